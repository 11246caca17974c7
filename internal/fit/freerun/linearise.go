package freerun

import (
	"math"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A quadratic is the squared error of the runs as a function of a step of its parameters, with the
// first states eliminated. The parameters are some weights and then the delays.
type quadratic struct {
	size int // the parameters, and one for the residual
	// gram is the upper triangle of [J r]ᵀ[J r], and parts divides it among the folds.
	gram  []float64
	parts [folds][]float64
	// starts holds states × size for each piece of each run: its first state moves by the last
	// column, less the others times the step.
	starts [][]float64
}

func (q *quadratic) slope(i int) float64 { return q.gram[(i+1)*q.size-1] }

// linearise returns the quadratic about m's runs, or nil. Without inner, columns count the weights
// as if the hidden layer had none.
func (s *solver) linearise(m *Model, columns []int, delays int, inner bool) *quadratic {
	size := len(columns) + delays + 1
	q := &quadratic{size: size, gram: make([]float64, size*size)}
	for fold := range q.parts {
		q.parts[fold] = make([]float64, size*size)
	}
	s.feedAll(m.Taps)
	for _, r := range m.runs {
		if s.differentiate(m, r, columns, delays, inner); !s.eliminate(q, m, r) {
			return nil
		}
		n := m.Field.States()
		s.spend(float64(len(s.nodes)) * (0.15 + 0.05*float64(delays) + 0.003*float64(n*(len(m.Field.Weights)+size)) + 0.00005*float64(s.Channels*size*size)))
	}
	for _, part := range q.parts {
		kernel.Axpy(q.gram, 1, part)
	}
	return q
}

// eliminate takes a run's first states out of rows, and adds those to the folds. It reports whether it could.
func (s *solver) eliminate(q *quadratic, m *Model, r run) bool {
	n, c, size, pieces := m.Field.States(), s.Channels, q.size, r.pieces
	width, starts := size+n, make([]float64, (len(pieces)-1)*n*size)
	q.starts = append(q.starts, starts)
	prior, solved := linalg.Filled(n, startPrecision/float64(len(m.runs))), make([]float64, n)
	for piece, from := range pieces[:len(pieces)-1] {
		rows, count, start := s.rows[from*c*width:], (pieces[piece+1]-from)*c, starts[piece*n*size:][:n*size]
		s.product = linalg.Resize(s.product, n*width)
		kernel.Gemm(n, width, count, rows[size:], 1, width, rows, width, s.product, width, false)
		if !s.factor.Factor(n, s.product[size:], width, prior) {
			return false
		}
		for a := range n {
			s.product[a*width+size-1] -= prior[a] * r.states[from*n+a]
		}
		for k := range size {
			for a := range n {
				solved[a] = s.product[a*width+k]
			}
			s.factor.Solve(solved)
			for a, v := range solved {
				start[a*size+k], s.product[a*width+k] = v, -v
			}
		}
		kernel.Gemm(count, size, n, rows[size:], width, 1, s.product, width, rows, width, true)
	}
	for fold, part := range q.parts {
		from, to := fold*len(s.nodes)/folds, (fold+1)*len(s.nodes)/folds
		kernel.Syrk(size, (to-from)*c, s.rows[from*c*width:], width, part, size)
	}
	return true
}

// differentiate fills rows, for each node and channel, with the weighted derivatives of the run by
// the parameters, the residual, and the derivatives by the piece's first state. They follow
// S[j] = Φ[j]·S[j-1] + ∂step/∂parameters.
func (s *solver) differentiate(m *Model, r run, columns []int, delays int, inner bool) {
	plan, n, c, taps, stride := field.NewPlan(m.Field), m.Field.States(), s.Channels, len(m.Taps), len(m.Field.Weights)
	size, nodes, pieces := len(columns)+delays+1, len(s.nodes), r.pieces
	width, nudge := size+n, 1e-3*s.Interval
	s.rows, s.later = linalg.Zeros(s.rows, nodes*c*width), linalg.Resize(s.later, delays*len(s.inputs))
	for k := range delays {
		later := s.later[k*len(s.inputs):]
		copy(later, s.inputs)
		s.feed(later[k:], taps, Tap{Input: m.Taps[k].Input, Delay: m.Taps[k].Delay + nudge})
	}
	s.ahead, s.byDelays = linalg.Resize(s.ahead, field.Lanes*n), linalg.Resize(s.byDelays, delays*field.Lanes*n)
	s.byState, s.byWeights = linalg.Resize(s.byState, field.Lanes*n*n), linalg.Resize(s.byWeights, field.Lanes*n*stride)
	s.sensitivity, s.carried = linalg.Resize(s.sensitivity, n*width), linalg.Resize(s.carried, n*width)
	for j := range nodes {
		lane := (j - 1) % field.Lanes
		if lane == 0 {
			parallel.GiveWay(j/field.Lanes, 16)
			x, intervals := r.states[(j-1)*n:], s.intervals[j:min(j+field.Lanes, nodes)]
			for k := range delays {
				s.batch.Step(s.byDelays[k*field.Lanes*n:], plan, &s.Tableau, x, s.later[k*len(s.inputs)+(j-1)*taps:], intervals)
			}
			s.batch.Step(s.ahead, plan, &s.Tableau, x, s.inputs[(j-1)*taps:], intervals)
			s.batch.ByState(s.byState)
			s.batch.ByWeights(s.byWeights, stride, n, inner)
		}
		if j == pieces[0] {
			pieces = pieces[1:]
			clear(s.sensitivity)
			for a := range n {
				s.sensitivity[a*width+size+a] = 1
			}
		} else {
			s.sensitivity, s.carried = s.carried, s.sensitivity
			kernel.Gemm(n, width, n, s.byState[lane*n*n:], n, 1, s.carried, width, s.sensitivity, width, false)
			for a := range n {
				row, own := s.sensitivity[a*width:], s.byWeights[(lane*n+a)*stride:]
				for k, column := range columns {
					row[k] += own[column]
				}
				for k := range delays {
					row[len(columns)+k] += (s.byDelays[(k*field.Lanes+lane)*n+a] - s.ahead[lane*n+a]) / nudge
				}
			}
		}
		for i, squares := range r.squares {
			if e, counts := s.residual(j, i, r.states[j*n+i]); counts {
				row, weight := s.rows[(j*c+i)*width:][:width], s.trust[j*c+i]/math.Sqrt(squares*float64(len(m.runs)))
				kernel.Axpy(row, weight, s.sensitivity[i*width:])
				row[size-1] = weight * e
			}
		}
	}
}
