// Package gaussnewton fits a vector field, the states and the noise together. It minimises
//
//	Σ (y − x − lingering noise)²/r + Σ |x[j+1] − RK(x[j])|²/Q + Σ precision·weight²
//
// and tunes the noise and the precisions by marginal likelihood as it goes. A state touches only
// its neighbours, so a Kalman pass eliminates all of them exactly, and leaves a small dense
// problem in the weights. Everything here is in standardised units.
package gaussnewton

import (
	"math"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// A Problem is a window on a grid that is fine enough for one Runge-Kutta step per interval.
type Problem struct {
	statespace.Chain
	Inputs   []float64 // nodes × inputs
	Periodic []int
	// Bounds are those of each channel's white noise, and Spacing the usual time between its readings.
	Bounds  []statespace.Bounds
	Spacing []float64
	// Stated is the known variance of all of a channel's noise, or 0. It may be empty.
	Stated  []float64
	Tableau rk.Tableau
	Threads int
	// Progress, if set, hears the cost after each iteration. Calls may be concurrent.
	Progress func(cost float64)
}

// Shape returns that of a field of some order, with that many channels that are never read.
func (p *Problem) Shape(order, latent int) field.Shape {
	return field.Shape{Channels: p.Channels + latent, Latent: latent, Order: order, Inputs: len(p.Inputs) / p.Nodes(), Periodic: p.Periodic}
}

// Count returns the number of readings.
func (p *Problem) Count() int {
	count := 0
	for _, y := range p.Readings {
		if !math.IsNaN(y) {
			count++
		}
	}
	return count
}

// A Solution is a field with its states and noise.
type Solution struct {
	Field     *field.Field
	Precision []float64 // of each weight's prior
	// Dense gives the hidden layer one prior, and each channel's outer weights one. That suits a smooth
	// field of no simple form. Otherwise each weight has its own, and most come to rest at zero.
	Dense  bool
	Noise  Noise
	States []float64 // nodes × the field's states
	// Cost is -2 log evidence, or +Inf for a fit that failed or has not run.
	Cost float64
	// Deviance is -2 log likelihood.
	Deviance float64
	// Slack is the number of degrees of freedom that process noise lends to the states: what
	// the field fails to explain. Used is the number that the weights take up.
	Slack, Used float64
	// History holds the cost after each iteration that led here.
	History []float64

	used     []float64 // each weight's share of Used
	moves    []float64 // the last change of each process noise's logarithm
	cov      []float64 // of the weights, if they are few and the last step was near the optimum
	optimism float64   // what a filter's deviance has more
	chosen   float64   // the part of Used whose weights were chosen among many
	damping  float64
}

// NewSolution returns where a fit starts, under vague priors.
func NewSolution(f *field.Field, states []float64, noise Noise) *Solution {
	s := &Solution{Field: f, Noise: noise, States: states, Cost: math.Inf(1), damping: firstDamping}
	for _, weight := range f.Weights {
		s.Precision = append(s.Precision, vague(weight))
	}
	return s
}

// Failed reports whether the solution is unusable.
func (s *Solution) Failed() bool { return !linalg.Finite(s.Cost) }

// Score is that of package statespace, or +Inf for a solution that failed.
func (s *Solution) Score() float64 {
	if s.Failed() {
		return math.Inf(1)
	}
	return statespace.Score(s.Deviance+s.optimism, s.Used+s.chosen+s.Noise.parameters())
}

// Better reports whether s is a better account of the readings than other.
func (s *Solution) Better(other *Solution) bool { return s.Score() < other.Score() }

// Clone returns a copy that shares nothing that a fit changes.
func (s *Solution) Clone() *Solution {
	c := *s
	c.Field = s.Field.WithWeights(slices.Clone(s.Field.Weights))
	c.Precision, c.States, c.History = slices.Clone(s.Precision), slices.Clone(s.States), slices.Clone(s.History)
	c.Noise, c.moves = s.Noise.clone(), slices.Clone(s.moves)
	return &c
}

// A workspace is the memory of one running fit. It belongs to whoever is fitting, not to a sensor.
type workspace struct {
	*Problem
	steps, trialSteps statespace.Linearisation
	pass, trialPass   statespace.Pass
	review            statespace.Review
	trialStates       []float64
	threads           []threadMemory
	gram, carried     []float64
	factor            linalg.Cholesky
	// left estimates what another iteration would gain.
	left float64
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func borrow(p *Problem) *workspace {
	w := workspaces.Get().(*workspace)
	w.Problem = p
	for len(w.threads) < max(p.Threads, 1) {
		w.threads = append(w.threads, threadMemory{})
	}
	return w
}

func (w *workspace) release() { workspaces.Put(w) }

// filter runs a forward pass about a solution's states.
func (w *workspace) filter(s *Solution) {
	w.linearise(&w.steps, s.Field, s.States, true)
	w.pass.Filter(s.Noise.System(s.Field.Shape), &w.Chain, s.Noise.White, &w.steps)
}

// Inspect calls look with the forward pass of a solution, which is valid only during the call.
func Inspect(p *Problem, s *Solution, look func(*statespace.Pass)) {
	w := borrow(p)
	defer w.release()
	w.filter(s)
	look(&w.pass)
}
