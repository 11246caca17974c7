package gaussnewton

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/rknnd/rknnd/internal/field"
	"github.com/rknnd/rknnd/internal/kalman"
	"github.com/rknnd/rknnd/internal/linalg"
	"github.com/rknnd/rknnd/internal/parallel"
)

const (
	// DefaultHidden is the number of tanh units.
	DefaultHidden = 16
	// maxWeights bounds the cost of an iteration, which grows with their square.
	maxWeights = 420
	// maxNonlinearStates is the largest state with hidden derivatives that gets a nonlinear field.
	maxNonlinearStates = 6
	// Each structure gets a short run; the best gets the rest.
	linearIterations, trialIterations, polishIterations = 10, 15, 6
	// explainedSlack is the share of the readings, in degrees of freedom, below which process
	// noise counts as gone: no other order could then do better.
	explainedSlack = 0.004
)

// A Start is what a cold fit begins with: smoothing splines, which need no field.
type Start struct {
	States  []float64                  // nodes × kalman.MaxOrder blocks
	Process [kalman.MaxOrder][]float64 // per order and channel
	Reading []float64
	Doubt   []float64
}

// A Scope limits a search.
type Scope struct {
	Order      int // 0 for any
	Hidden     int
	Iterations int // for the best structure
	Seed       uint64
}

type search struct {
	*Problem
	Scope
	start Start
}

var debug = os.Getenv("RKNND_DEBUG") != ""

func Trace(label string, s *Solution) *Solution {
	if debug {
		fmt.Fprintf(os.Stderr, "  %-10s order %d terms %3d hidden %2d it %3d cost %.1f used %.1f slack %.1f q %.2g r %.3g damp %.2g\n", label, s.Field.Order, len(s.Field.Terms), s.Field.Hidden, len(s.History), s.Cost, s.Used, s.Slack, s.Noise.Process, s.Noise.Reading, s.damping)
	}
	return s
}

// Search is a cold fit: it tries several orders and kinds of field, and refines the one with
// the best evidence. The result may have Failed.
func Search(ctx context.Context, p *Problem, start Start, scope Scope) *Solution {
	s := search{p, scope, start}
	best := s.tryOrder(ctx, max(scope.Order, 1))
	if scope.Order == 0 && !s.explains(best) && ctx.Err() == nil {
		var higher [kalman.MaxOrder - 1]*Solution
		parallel.For(len(higher), p.Threads, func(i, _ int) { higher[i] = s.tryOrder(ctx, i+2) })
		best = bestOf(best, higher[0], higher[1])
	}
	if best.Failed() || ctx.Err() != nil {
		return best
	}
	best = bestOf(best, Trace("final", Refine(ctx, p, best, scope.Iterations)))
	return s.simplify(ctx, best)
}

func bestOf(best *Solution, others ...*Solution) *Solution {
	for _, other := range others {
		if other.Better(best) {
			best = other
		}
	}
	return best
}

// Explains reports whether a solution leaves next to nothing to process noise.
func (p *Problem) Explains(s *Solution) bool {
	return !s.Failed() && s.Slack < explainedSlack*float64(p.Count())
}

func (s search) explains(best *Solution) bool { return s.Explains(best) }

// tryOrder gives a short run to a linear field, a polynomial one, and one with a network.
func (s search) tryOrder(ctx context.Context, order int) *Solution {
	shape := s.shape(order)
	run := func(label string, from *Solution, iterations int) *Solution {
		return Trace(label, Refine(ctx, s.Problem, from, min(iterations, s.Iterations)))
	}
	best := run("linear", s.blank(shape, 1), linearIterations)
	degree := s.degree(shape)
	if ctx.Err() != nil || order > 1 && s.Order == 0 && shape.States() > maxNonlinearStates {
		return best
	}
	if degree > 1 {
		best = bestOf(best, run("poly", s.blank(shape, degree), trialIterations))
	}
	if s.Hidden == 0 || ctx.Err() != nil {
		return best
	}
	from, iterations := s.blank(shape, degree), trialIterations
	if s.explains(best) {
		from, iterations = best, polishIterations
	}
	return bestOf(best, run("network", s.withNetwork(from), iterations))
}

// degree returns the highest degree that fits the budget of weights beside the network.
func (s search) degree(shape field.Shape) int {
	degree := field.MaxDegree
	for degree > 1 && len(shape.Terms(degree))+shape.NetworkSize(min(s.Hidden, DefaultHidden)) > maxWeights {
		degree--
	}
	return degree
}

// blank returns the splines' states with a polynomial field of zero.
func (s search) blank(shape field.Shape, degree int) *Solution {
	terms, n := shape.Terms(degree), shape.States()
	states := make([]float64, s.Nodes()*n)
	for j := range s.Nodes() {
		copy(states[j*n:][:n], s.start.States[j*kalman.MaxOrder*s.Channels:])
	}
	return &Solution{
		Field:     &field.Field{Shape: shape, Terms: terms, Weights: make([]float64, len(terms))},
		Precision: linalg.Filled(len(terms), 1),
		Noise:     kalman.Noise{Process: s.start.Process[shape.Order-1], Reading: s.start.Reading, Doubt: s.start.Doubt},
		States:    states, Cost: math.Inf(1), damping: firstDamping,
	}
}

// withNetwork adds a small random network, which at first contributes next to nothing.
func (s search) withNetwork(from *Solution) *Solution {
	const outerSpread = 1e-3
	c := from.clone()
	f, random := c.Field, rand.New(rand.NewPCG(s.Seed, 0))
	f.Hidden = s.Hidden
	f.Weights = slices.Concat(f.Weights, make([]float64, f.NetworkSize(f.Hidden)))
	c.Precision = slices.Concat(c.Precision, linalg.Filled(f.NetworkSize(f.Hidden), 1))
	for i := range f.Inner() {
		f.Inner()[i] = random.NormFloat64() / math.Sqrt(float64(f.Features()))
	}
	for i := range f.Outer() {
		f.Outer()[i] = random.NormFloat64() * outerSpread
	}
	c.Cost, c.damping = math.Inf(1), firstDamping
	return c
}

// simplify drops needless terms, so that a simple system yields its equations.
func (s search) simplify(ctx context.Context, best *Solution) *Solution {
	const rounds = 2 // the noise settles after the first, which shows more terms to be needless
	for range rounds {
		pruned := prune(s.Problem, best)
		if pruned == nil || ctx.Err() != nil {
			break
		}
		pruned = Trace("pruned", Refine(ctx, s.Problem, pruned, min(2*polishIterations, s.Iterations)))
		// A dropped term may cost up to its price, less what the score already charges for it.
		if !(pruned.Score() < best.Score()+max(best.Used-pruned.Used, 1)*termPrice/2) {
			break
		}
		best = pruned
	}
	return best
}
