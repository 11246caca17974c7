package regression

import (
	"errors"
	"math"
	"sync"

	"github.com/rknnd/rknnd/internal/forecast/packed"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// Memory is the number of rows over which the sums fade.
	Memory = 2000
	// mostWait is the most rows from one fit to the next.
	mostWait = 24
)

// A Model is the regression of one channel. The zero value is empty.
type Model struct {
	// Products is the lower triangle, row by row, of the summed products of the terms. Moments are those with the channel.
	Products packed.Floats `msgpack:"products"`
	Moments  packed.Floats `msgpack:"moments"`
	Weights  packed.Floats `msgpack:"weights"`
	// Left is the mean squared error of its recent predictions, and Spread that of the mean.
	Left   float64 `msgpack:"left"`
	Spread float64 `msgpack:"spread"`
	// Fresh counts the rows since the Weights were fitted.
	Fresh int `msgpack:"fresh"`
}

func cell(a, b int) int { return max(a, b)*(max(a, b)+1)/2 + min(a, b) }

// Rows returns the faded number of rows that it has learned from.
func (m *Model) Rows() float64 {
	if len(m.Products) == 0 {
		return 0
	}
	return float64(m.Products[0])
}

// Predict returns what the channel should read at a row.
func (m *Model) Predict(r *Row) (sum float64) {
	for k, term := range r.terms {
		if term < len(m.Weights) {
			sum += float64(m.Weights[term]) * float64(r.values[k])
		}
	}
	return sum
}

// Learn takes the channel's value at a row of those inputs.
func (m *Model) Learn(r *Row, inputs []Input, value float64) {
	if n := clockTerms + len(inputs)*inputTerms; n > len(m.Weights) {
		grown := func(f packed.Floats, size int) packed.Floats {
			return append(make(packed.Floats, 0, size), f...)[:size]
		}
		m.Products, m.Moments, m.Weights = grown(m.Products, n*(n+1)/2), grown(m.Moments, n), grown(m.Weights, n)
	}
	if rows := m.Rows(); rows > 0 {
		left, spread := value-m.Predict(r), value-float64(m.Moments[0])/rows
		m.Left, m.Spread = m.Left+(left*left-m.Left)/(1+rows/8), m.Spread+(spread*spread-m.Spread)/(1+rows/8)
	}
	for k, a := range r.terms {
		first, products, values := r.values[k], m.Products[cell(a, 0):], r.values[:k+1]
		for j, b := range r.terms[:k+1] {
			products[b] += first * values[j]
		}
		m.Moments[a] += first * float32(value)
	}
	if m.Fresh++; float64(m.Fresh) >= min(m.Rows()/8, mostWait) {
		m.fit(inputs)
	}
}

// unexplained returns the share of the channel's variance that the regression leaves. The less that is, the more the rows can show.
func (m *Model) unexplained() float64 {
	if !(m.Left < m.Spread) {
		return 1
	}
	return max(m.Left/m.Spread, 0.01)
}

// ridge returns the penalty on a term's squared weight, where the regression leaves all of the variance. It is in rows
// in which the term is 1, or as large as its input's range. A bend or a product must show far more than a straight line.
func ridge(term int, inputs []Input) float64 {
	const clock, straight, bend = 0.5, 0.125, 12
	if term < clockTerms {
		return clock * float64(min(term, 1))
	}
	l := &inputs[(term-clockTerms)/inputTerms].Lattices[0]
	square := (l.Most - l.Least) * (l.Most - l.Least)
	if (term-clockTerms)%inputTerms >= scales {
		return bend * square
	}
	return straight * square
}

// A solver is the working memory of a fit, which is several times a Model's own.
type solver struct {
	square   []float64
	cholesky linalg.Cholesky
}

var solvers = sync.Pool{New: func() any { return new(solver) }}

func (m *Model) fit(inputs []Input) {
	// rounding is the share of the products' size that their float32 sums can be off by.
	const rounding = 1e-5
	var terms [mostTerms]int
	var penalties, weights [mostTerms]float64
	n := 0
	for term := range clockTerms + len(inputs)*inputTerms {
		square := float64(m.Products[cell(term, term)])
		if square <= 0 {
			continue
		}
		terms[n], penalties[n], weights[n] = term, m.unexplained()*ridge(term, inputs)+rounding*square*float64(min(term, 1)), float64(m.Moments[term])
		n++
	}
	s := solvers.Get().(*solver) //nolint:forcetypeassert // the pool holds nothing else
	defer solvers.Put(s)
	s.square = linalg.Resize(s.square, n*n)
	for b, second := range terms[:n] {
		products := m.Products[cell(second, 0):]
		for a, first := range terms[:b+1] {
			s.square[a*n+b] = float64(products[first])
		}
	}
	if s.cholesky.Factor(n, s.square, n, penalties[:n]) {
		s.cholesky.Solve(weights[:n])
		clear(m.Weights)
		for k, term := range terms[:n] {
			m.Weights[term] = float32(linalg.Clamp(weights[k], -math.MaxFloat32, math.MaxFloat32))
		}
	}
	kept := float32(math.Exp(-float64(m.Fresh) / Memory))
	for _, sums := range [...]packed.Floats{m.Products, m.Moments} {
		for k := range sums {
			sums[k] *= kept
		}
	}
	m.Fresh = 0
}

// move rearranges the knots from a first term on, as lattice.widen says. The next row brings a fit.
func (m *Model) move(first int, from [knots]int) {
	if first >= len(m.Weights) {
		return
	}
	gather := func(at func(term int) *float32) {
		var moved [knots]float32
		for s, old := range from {
			if old >= 0 {
				moved[s] = *at(first + old)
			}
		}
		for s, value := range moved {
			*at(first + s) = value
		}
	}
	var block [knots][knots]float32
	for a, oldA := range from {
		for b, oldB := range from {
			if oldA >= 0 && oldB >= 0 {
				block[a][b] = m.Products[cell(first+oldA, first+oldB)]
			}
		}
	}
	for other := range m.Weights {
		if s := other - first; s >= 0 && s < knots {
			copy(m.Products[cell(other, first):], block[s][:s+1])
		} else {
			gather(func(term int) *float32 { return &m.Products[cell(term, other)] })
		}
	}
	gather(func(term int) *float32 { return &m.Moments[term] })
	gather(func(term int) *float32 { return &m.Weights[term] })
	m.Fresh = mostWait
}

// Variance returns that of the part of the channel that input i explains.
func (m *Model) Variance(i int) float64 {
	first := clockTerms + i*inputTerms
	if first >= len(m.Weights) || m.Rows() <= 0 {
		return 0
	}
	var mean, square float64
	for a := first; a < first+inputTerms; a++ {
		mean += float64(m.Weights[a]) * float64(m.Products[cell(a, 0)]) / m.Rows()
		for b := first; b < first+inputTerms; b++ {
			square += float64(m.Weights[a]) * float64(m.Weights[b]) * float64(m.Products[cell(a, b)]) / m.Rows()
		}
	}
	return max(square-mean*mean, 0)
}

// Validate reports whether a Model that was read from storage is safe to use.
func (m *Model) Validate() error {
	n := len(m.Weights)
	if n > mostTerms || n > 0 && (n < clockTerms || (n-clockTerms)%inputTerms != 0) || len(m.Moments) != n || len(m.Products) != n*(n+1)/2 || m.Fresh < 0 {
		return errors.New("a channel's regression is incomplete")
	}
	return nil
}
