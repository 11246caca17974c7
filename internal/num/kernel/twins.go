package kernel

import "math"

// The twins define what each kernel computes. They run where no vector
// instructions do, and the assembly is tested against them.

type float interface{ float32 | float64 }

func gemmGo[T float](m, n, k int, a []T, ai, al int, b []T, ldb int, c []T, ldc int, add bool) {
	if n == 0 {
		return
	}
	for i := range m {
		row := c[i*ldc:][:n]
		if !add {
			clear(row)
		}
		l := 0
		for ; l+2 <= k; l += 2 {
			a0, a1 := a[i*ai+l*al], a[i*ai+(l+1)*al]
			b0, b1 := b[l*ldb:][:n], b[(l+1)*ldb:][:n]
			for j := range row {
				row[j] += a0*b0[j] + a1*b1[j]
			}
		}
		if l < k {
			axpyGo(row, a[i*ai+l*al], b[l*ldb:][:n])
		}
	}
}

func affineGo(m, k int, a, w, bias, c []float32) {
	n := len(bias)
	for i := range m {
		copy(c[i*n:][:n], bias)
	}
	gemmGo(m, n, k, a, k, 1, w, n, c, n, true)
}

func projectGo(m, k int, a, w, bias, c []float32) {
	for i := range m {
		for j, b := range bias {
			c[i*len(bias)+j] = b + dotGo(a[i*k:][:k], w[j*k:])
		}
	}
}

func laneGemmGo(m, n, k int, a []float64, ai, al int, b []float64, bl, bj int, c []float64, ci, cj int, add bool) {
	for i := range m {
		for j := range n {
			sum := (*[Lanes]float64)(c[i*ci+j*cj:])
			if !add {
				clear(sum[:])
			}
			for l := range k {
				x, y := (*[Lanes]float64)(a[i*ai+l*al:]), (*[Lanes]float64)(b[l*bl+j*bj:])
				for v := range sum {
					sum[v] += x[v] * y[v]
				}
			}
		}
	}
}

func transposeGo(m, n int, a []float64, lda int, dst []float64, ldd int) {
	for i := range m {
		for j := range n {
			dst[j*ldd+i] = a[i*lda+j]
		}
	}
}

func tanhGo(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Tanh(x[i])
	}
}

func expGo(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Exp(x[i])
	}
}

func logGo(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Log(x[i])
	}
}

func mulGo[T float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

func axpyGo[T float](dst []T, alpha T, x []T) {
	for i := range dst {
		dst[i] += alpha * x[i]
	}
}

func dotGo[T float](a, b []T) (sum T) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

func eluGo(dst, x []float32) {
	for i := range dst {
		if v := x[i]; v > 0 {
			dst[i] = v
		} else {
			dst[i] = float32(math.Expm1(float64(v)))
		}
	}
}

func eluBackGo(m, k int, a, w, y, c, totals []float32) {
	// Adding and subtracting this rounds to a multiple of 2⁻⁶⁴.
	const flush = 0x1p-40
	n := len(totals)
	gemmGo(m, n, k, a, k, 1, w, n, c, n, false)
	for i := range m {
		row, values := c[i*n:][:n], y[i*n:][:n]
		for j := range row {
			row[j] = float32(row[j]*(min(values[j], 0)+1)+flush) - flush
			totals[j] += row[j]
		}
	}
}
