package freerun

import (
	"context"
	"math"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// leastError is a mean squared error that rounding could cause.
	leastError = 1e-14
	// exploded is a size of a state from which a run does not return.
	exploded = 1e6
	// folds is the number of stretches that are left out in turn.
	folds = 8
	// startPrecision holds a first state that the readings do not show to about unit size.
	startPrecision = 0.1
)

// A solver fits models on one course. It holds their scratch memory.
type solver struct {
	*course
	ctx context.Context //nolint:containedctx // a solver lasts one call
	// left is the work that remains, in the units of a statespace.Meter.
	left float64
	// warm centres the prior on the weights that a fit starts from, and not on zero.
	warm bool

	batch                               field.Batch
	inputs, later, rows                 []float64
	ahead, byState, byWeights, byDelays []float64
	sensitivity, carried, product       []float64
	factor                              linalg.Cholesky
}

func newSolver(ctx context.Context, c *course, work float64) *solver {
	return &solver{course: c, ctx: ctx, left: work}
}

func (s *solver) spend(work float64) {
	s.left -= work
	s.Meter.Add(work)
}

func (s *solver) spent() bool { return s.left < 0 || s.ctx.Err() != nil }

func (s *solver) feedAll(taps []Tap) {
	s.inputs = linalg.Resize(s.inputs, len(s.nodes)*len(taps))
	for k, tap := range taps {
		s.feed(s.inputs[k:], len(taps), tap)
	}
	s.spend(0.02 * float64(s.Nodes()*len(taps)) / 2)
}

// simulate makes m's runs, and returns their mean cost but for the weights' prior, or +Inf.
func (s *solver) simulate(m *Model) (cost float64) {
	s.feedAll(m.Taps)
	for k := range m.runs {
		cost += s.follow(m, &m.runs[k]) / float64(len(m.runs))
	}
	return cost
}

// follow fills in a run from the first state of each piece.
func (s *solver) follow(m *Model, r *run) (cost float64) {
	pieces := r.pieces
	n, width, tableau, evaluator := m.Field.States(), len(m.Taps), &s.Tableau, m.Field.NewEvaluator()
	s.spend(float64(len(s.nodes)) * (0.2 + 0.015*float64(n+len(m.Field.Terms)) + 0.1*math.Sqrt(float64(m.Field.Hidden))))
	rates, point, u := make([]float64, len(tableau.B)*n), make([]float64, n), make([]float64, width)
	combine := func(dst, x, coefficients []float64, dt float64) {
		for i := range dst {
			sum := 0.0
			for stage, coefficient := range coefficients {
				sum += coefficient * rates[stage*n+i]
			}
			dst[i] = x[i] + dt*sum
		}
	}
	r.squares = linalg.Zeros(r.squares, s.Channels)
	for j, dt := range s.intervals {
		parallel.GiveWay(j, 1024)
		x := r.states[j*n:][:n]
		if j == pieces[0] {
			pieces, cost = pieces[1:], cost+startPrecision*kernel.Dot(x, x)
		} else {
			last, from, to := r.states[(j-1)*n:], s.inputs[(j-1)*width:], s.inputs[j*width:]
			for stage, row := range tableau.A {
				combine(point, last, row, dt)
				for k := range u {
					u[k] = from[k] + tableau.C[stage]*(to[k]-from[k])
				}
				evaluator.Rate(rates[stage*n:][:n], nil, point, u)
			}
			combine(x, last, tableau.B, dt)
		}
		for i := range r.squares {
			if !(math.Abs(x[i]) < exploded) {
				return math.Inf(1)
			}
			e, _ := s.residual(j, i, x[i])
			e *= s.trust[j*s.Channels+i]
			r.squares[i] += e * e
		}
	}
	for i, count := range s.counts {
		r.squares[i] = r.squares[i]/count + leastError
		cost += count * math.Log(r.squares[i])
	}
	return cost
}

// relativeError returns the geometric mean of some runs' errors, per variance of the readings.
func (s *solver) relativeError(runs ...run) float64 {
	var sum float64
	for _, r := range runs {
		for i, count := range s.counts {
			sum += count * math.Log(r.squares[i]/s.variance[i])
		}
	}
	return math.Exp(sum / s.count / float64(len(runs)))
}

// lasting returns the correlation between successive errors of m's longest run.
func (s *solver) lasting(m *Model) (correlation float64) {
	r := m.runs[len(m.runs)-1]
	for i, squares := range r.squares {
		last := 0.0
		for j := range s.nodes {
			if e, counts := s.residual(j, i, r.states[j*m.Field.States()+i]); counts {
				e *= s.trust[j*s.Channels+i]
				correlation, last = correlation+e*last/squares/s.count, e
			}
		}
	}
	return correlation
}
