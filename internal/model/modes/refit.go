package modes

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// Refit returns the basis after one step of alternating least squares on a window, which has a series
// for each channel. The modes keep their meaning, so a field that was learned on them still applies.
func (b *Basis) Refit(series []Series) *Basis {
	// The old loadings count as that share of a window in which the modes move as they once did.
	// So a standstill, or a channel that has fallen silent, erases nothing.
	const kept = 0.02
	k, path := b.Modes(), b.Path(series)
	next := &Basis{slices.Clone(b.Channels), b.Variance}
	width, rows := k+1, len(path)/k
	table := make([]float64, 0, rows*width) // a row holds the modes and 1
	for modes := range slices.Chunk(path, k) {
		table = append(append(table, modes...), 1)
	}
	prior, step, residuals := linalg.Filled(width, 1), make([]float64, width), make([]float64, rows)
	for m, variance := range b.Variance {
		prior[m] = kept * float64(rows) * variance
	}
	// A channel's normal equations are those of all rows, less those of the rows that it lacks.
	all, gram, unread := make([]float64, width*width), make([]float64, width*width), make([]float64, 0, len(table))
	kernel.Syrk(width, rows, table, width, all, width)
	var factor linalg.Cholesky
	for i, s := range series {
		c := &next.Channels[i]
		unread = unread[:0]
		for j, y := range s.Readings {
			if residuals[j] = y - c.Value(path[j*k:]); math.IsNaN(y) {
				residuals[j], unread = 0, append(unread, table[j*width:][:width]...)
			}
		}
		clear(gram)
		kernel.Syrk(width, len(unread)/width, unread, width, gram, width)
		if !factor.Factor(width, floats.SubTo(gram, all, gram), width, prior) {
			continue
		}
		linalg.MulVecT(step, table, residuals)
		factor.Solve(step)
		c.Offset, c.Loadings = c.Offset+step[k], slices.Clone(c.Loadings)
		kernel.Axpy(c.Loadings, 1, step)
	}
	next.measure(series, path)
	return next
}

// measure sets the noise and the bias of each channel that has more readings than loadings.
func (b *Basis) measure(series []Series, path []float64) {
	parameters := float64(b.Modes() + 1)
	for i, s := range series {
		c := &b.Channels[i]
		r := c.residuals(s, path)
		if r.count <= 2*parameters {
			continue
		}
		// Noise is white, so what neighbouring residuals share, beyond two standard errors, is signal.
		c.Bias = r.variance*parameters/r.count + max(r.lagged-2*r.variance/math.Sqrt(r.count), 0)
		c.Noise = max(min(r.variance, s.Ceiling), math.Sqrt(statespace.LeastVariance)*s.Ceiling)
	}
}

// residuals describes a channel's readings less its values along a path.
type residuals struct {
	// variance is corrected for the reading's own share in the path, and lagged is the covariance of neighbours.
	count, variance, lagged float64
}

func (c *Channel) residuals(s Series, path []float64) (r residuals) {
	const leastFreedom = 0.05
	var last float64
	for j, y := range s.Readings {
		if !math.IsNaN(y) {
			e := y - c.Value(path[j*len(c.Loadings):])
			r.count, r.variance, r.lagged, last = r.count+1, r.variance+e*e, r.lagged+e*last, e
		}
	}
	r.variance, r.lagged = r.variance/r.count/max(1-c.leverage(), leastFreedom), r.lagged/r.count
	return r
}
