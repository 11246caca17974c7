package roughness

import "math"

// Readings are those of one channel, each with the time since the last.
type Readings struct{ Gaps, Values []float64 }

// AtStride estimates the variance of the noise from every stride-th reading, as if it were white.
func (r Readings) AtStride(stride int) float64 {
	stencils, last, sizes, now := make([]Stencil, stride), make([]float64, stride), make([]float64, 0, len(r.Values)), 0.0
	for j, y := range r.Values {
		k := j % stride
		now += r.Gaps[j]
		if size, _ := stencils[k].Add(now-last[k], y); stencils[k].Full() {
			sizes = append(sizes, size)
		}
		last[k] = now
	}
	return Variance(sizes)
}

// Plateau returns the variance, up to most, of a part of the readings that could be coloured noise, or 0.
// white is the least that their white noise is taken to be.
//
// The variance at stride s grows as s⁰ for white noise, s¹ for a random walk and s⁸ for a smooth signal.
// Coloured noise lifts it above the white level, and then lets it flatten until the signal takes
// over. An oscillation makes it fall instead. It reads a low quantile, so the plateau shows between
// spikes that would hide it from any mean square.
func (r Readings) Plateau(white, most float64) float64 {
	const flat, bend = 3, 1.5 // the most exponent on a plateau, and how much more it is elsewhere
	strides := [...]int{1, 2, 3, 4, 6, 8, 12, 16, 24, 32}
	at := make([]float64, strides[len(strides)-1]+1)
	least, steepest, level := math.Inf(1), 0.0, 0.0
	for _, s := range strides {
		if len(r.Values) < span*span*s {
			break
		}
		if at[s] = max(r.AtStride(s), white); s%2 == 1 {
			continue
		}
		exponent := math.Log2(at[s] / at[s/2])
		if steepest = max(steepest, exponent); at[s/2] > most {
			break
		}
		if s > 2 && exponent < least {
			if least, level = exponent, 0; at[s/2] > Ceiling(at[1], len(r.Values)/span) {
				level = math.Sqrt(at[s/2] * at[s])
			}
		}
	}
	if least < -1 || least > flat || !(steepest > least+bend) || level > most {
		return 0
	}
	return level
}
