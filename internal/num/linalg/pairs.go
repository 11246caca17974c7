package linalg

// InPairs returns the operations for an A that is block diagonal, with blocks of 2 × 2, as that of a sum of
// oscillations is. A sandwich then costs n² instead of n³.
func (ops Square) InPairs(n int) Square {
	ops.Sandwich = func(s, a, _ []float64) { sandwichPairs(s, a, n, 1, n) }
	ops.SandwichT = func(s, a, _ []float64) { sandwichPairs(s, a, n, n, 1) }
	ops.MulVec = func(dst, a, x []float64) { mulPairs(dst[:n], a, x, 1, n) }
	return ops
}

// A pair is a block of 2 × 2.
type pair struct{ a, b, c, d float64 }

// pairAt returns the block whose first cell is m[0], with its other cells that far to the right and down.
func pairAt(m []float64, right, down int) pair { return pair{m[0], m[right], m[down], m[right+down]} }

func sandwichPairs(s, a []float64, n, right, down int) {
	for i := 0; i < n; i += 2 {
		l := pairAt(a[i*(n+1):], right, down)
		upper, lower := s[i*n:][:n], s[(i+1)*n:][:n]
		for j := 0; j <= i; j += 2 {
			r := pairAt(a[j*(n+1):], right, down)
			h := pair{l.a*upper[j] + l.b*lower[j], l.a*upper[j+1] + l.b*lower[j+1], l.c*upper[j] + l.d*lower[j], l.c*upper[j+1] + l.d*lower[j+1]}
			p := pair{h.a*r.a + h.b*r.b, h.a*r.c + h.b*r.d, h.c*r.a + h.d*r.b, h.c*r.c + h.d*r.d}
			if j == i {
				p.c = p.b
			}
			upper[j], upper[j+1], lower[j], lower[j+1] = p.a, p.b, p.c, p.d
			mirror := s[j*n+i:][:n+2]
			mirror[0], mirror[1], mirror[n], mirror[n+1] = p.a, p.c, p.b, p.d
		}
	}
}

func mulPairs(dst, a, x []float64, right, down int) {
	for i, n := 0, len(dst); i < n; i += 2 {
		p := pairAt(a[i*(n+1):], right, down)
		dst[i], dst[i+1] = p.a*x[i]+p.b*x[i+1], p.c*x[i]+p.d*x[i+1]
	}
}
