package modes

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Pool turns readings of channels into readings of modes, by weighted least squares. Channels that
// come a few at a time are pooled until they are worth half of a full row, so that a mode's readings
// all have about the same noise. It pools innovations, so the modes may move on meanwhile.
// It does not allocate.
type Pool struct {
	basis *Basis
	// Sums is the upper triangle of Σ a·aᵀ/variance, where a is a channel's loadings and then its
	// innovation. The last cell holds the readings' summed leverage instead.
	Sums []float64

	full           float64 // the leverage of a full row
	rows           []float64
	ridge, inverse []float64
	factor         linalg.Cholesky
}

// NewPool returns an empty Pool.
func NewPool(b *Basis) *Pool {
	k := b.Modes()
	p := &Pool{
		basis: b, Sums: make([]float64, (k+1)*(k+1)), rows: make([]float64, 0, len(b.Channels)*(k+1)),
		ridge: make([]float64, k), inverse: make([]float64, k),
	}
	for i := range b.Channels {
		p.full += b.Channels[i].leverage()
	}
	return p
}

// Add takes a reading of channel i less its value at the predicted modes, and the variance of its noise.
func (p *Pool) Add(i int, innovation, variance float64) {
	c, weight := &p.basis.Channels[i], 1/math.Sqrt(variance)
	var squares float64
	for _, loading := range c.Loadings {
		p.rows, squares = append(p.rows, weight*loading), squares+loading*loading
	}
	p.rows = append(p.rows, weight*innovation)
	p.Sums[len(p.Sums)-1] += squares / c.Noise
}

// Reset drops the readings so far.
func (p *Pool) Reset() {
	clear(p.Sums)
	p.rows = p.rows[:0]
}

// Take ends a row. If the pool holds enough, it writes each mode's innovation and starts afresh.
// It writes NaN for a mode that the readings do not determine, and for all while there are too few.
func (p *Pool) Take(innovations []float64) {
	const undetermined = 8 // the variance of a mode's reading, per that under evenly spread channels
	for m := range innovations {
		innovations[m] = math.NaN()
	}
	if p.sum(); !(p.Sums[len(p.Sums)-1] > p.full/2) {
		return
	}
	if information := p.solve(innovations); information > 0 {
		p.factor.InverseDiagonal(p.inverse)
		for m, variance := range p.inverse {
			if variance*information > undetermined {
				innovations[m] = math.NaN()
			}
		}
	}
}

// Project writes the modes that come nearest to a value for each channel, or NaN for none.
// Those that the values do not determine are 0. The pool must be empty.
func (p *Pool) Project(modes, values []float64) {
	for i, y := range values {
		if c := &p.basis.Channels[i]; !math.IsNaN(y) {
			p.Add(i, y-c.Offset, c.Noise)
		}
	}
	p.sum()
	clear(modes)
	p.solve(modes)
}

// projection returns channels × modes: what a unit of each channel adds to the modes of a full row. The pool must be empty.
func (p *Pool) projection() []float64 {
	k, channels := len(p.ridge), p.basis.Channels
	projection := make([]float64, len(channels)*k)
	for i := range channels {
		p.Add(i, 0, channels[i].Noise)
	}
	if p.sum(); p.solve(projection[:k]) > 0 {
		for i, c := range channels {
			p.factor.Solve(floats.ScaleTo(projection[i*k:][:k], 1/c.Noise, c.Loadings))
		}
	}
	return projection
}

func (p *Pool) sum() {
	width, leverage := len(p.ridge)+1, p.Sums[len(p.Sums)-1]
	kernel.Syrk(width, len(p.rows)/width, p.rows, width, p.Sums, width)
	p.Sums[len(p.Sums)-1], p.rows = leverage, p.rows[:0]
}

// solve empties the pool. It writes the least-squares solution and returns the mean information on a
// mode, or returns 0 if there is none.
func (p *Pool) solve(dst []float64) (information float64) {
	const ridge = 1e-9 // keeps the equations definite
	defer p.Reset()
	k := len(p.ridge)
	for m := range k {
		information += p.Sums[m*(k+2)] / float64(k)
	}
	for m := range k {
		p.ridge[m] = ridge * information
	}
	if !p.factor.Factor(k, p.Sums, k+1, p.ridge) {
		return 0
	}
	for m := range k {
		dst[m] = p.Sums[m*(k+1)+k]
	}
	p.factor.Solve(dst)
	return information
}
