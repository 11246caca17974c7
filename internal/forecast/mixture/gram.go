package mixture

// A gram holds the summed products of the errors of each pair of members. The squared error of
// weights w is then wᵀ·G·w.
type gram [Size][Size]float32

// A triangle holds the upper triangle of a gram, row by row.
type triangle [Size * (Size + 1) / 2]float32

func (t *triangle) add(errors *[Size]float32, weight float32) {
	row := t[:]
	for a, first := range errors {
		rest := errors[a:]
		cells := row[:len(rest)]
		first *= weight
		for b, second := range rest {
			cells[b] += first * second
		}
		row = row[len(rest):]
	}
}

func (t *triangle) scale(by float32) {
	for k := range t {
		t[k] *= by
	}
}

// square returns a member's summed squared error.
func (t *triangle) square(m int) float32 { return t[m*Size-m*(m-1)/2] }

func (t *triangle) expand(dst *gram) {
	k := 0
	for a := range dst {
		for b := a; b < Size; b++ {
			dst[a][b], dst[b][a] = t[k], t[k]
			k++
		}
	}
}

func (g *gram) fold(dst *triangle) {
	k := 0
	for a := range g {
		k += copy(dst[k:], g[a][a:])
	}
}

// slope writes G·w, and returns wᵀ·G·w.
func (g *gram) slope(dst *[Size]float32, w *weights) (squared float32) {
	*dst = [Size]float32{}
	for a, weight := range w {
		if weight > 0 {
			for b, product := range &g[a] {
				dst[b] += weight * product
			}
		}
	}
	for a, weight := range w {
		squared += weight * dst[a]
	}
	return max(squared, 0)
}

func (g *gram) squared(w *weights) float32 {
	var slope [Size]float32
	return g.slope(&slope, w)
}

// minimise improves weights by pairwise coordinate descent, and returns their squared error. Each step
// moves weight from the member that adds most to the error to the allowed one that gains most by it.
func (g *gram) minimise(w *weights, allowed Set) float32 {
	const steps = 6 // the next review goes on from here
	var slope [Size]float32
	g.slope(&slope, w)
	for range steps {
		from, to := Default, Default
		for m := range w {
			if w[m] > 0 && (w[from] == 0 || slope[m] > slope[from]) {
				from = m
			}
		}
		var move, gain float32
		for m := range w {
			fall, curvature := slope[from]-slope[m], g[from][from]+g[m][m]-2*g[from][m]
			if fall > 0 && allowed.Has(m) {
				if step := min(fall/max(curvature, 0), w[from]); step*(2*fall-step*curvature) > gain {
					to, move, gain = m, step, step*(2*fall-step*curvature)
				}
			}
		}
		if gain == 0 {
			break
		}
		w[from], w[to] = w[from]-move, w[to]+move
		for m := range slope {
			slope[m] += move * (g[to][m] - g[from][m])
		}
	}
	return g.slope(&slope, w)
}

// impute gives the members outside a set the errors of a mixture, so that the record says nothing for or against them.
func (g *gram) impute(w *weights, known Set) {
	var slope [Size]float32
	squared := g.slope(&slope, w)
	for a := range g {
		for b := range g {
			switch {
			case known.Has(a):
			case known.Has(b):
				g[a][b], g[b][a] = slope[b], slope[b]
			default:
				g[a][b] = squared
			}
		}
	}
}
