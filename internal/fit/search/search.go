// Package search finds the structure of a field: its order, its terms and hidden units, the states
// that are never read, and whether the noise lingers. Package gaussnewton fits each structure,
// and their scores decide.
package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// DefaultUnits is the most hidden units that a field grows, unless the user sets that.
	DefaultUnits = 24
	// maxTerms bounds the cost of an iteration, which grows with the square of the weights.
	maxTerms = 180
	// maxNonlinearStates is the largest state with hidden derivatives that gets a nonlinear field.
	maxNonlinearStates = 6
	// Each structure gets a short run; the best gets the rest.
	linearIterations, trialIterations, polishIterations = 10, 15, 6
	// explainedSlack is the share of the readings, in degrees of freedom, below which process
	// noise counts as gone: no other structure could then do better. Below nearlySlack the
	// state is complete, and what is missing is in the field.
	explainedSlack, nearlySlack = 0.01, 0.04
	// tightStart is the process noise, per variance of a reading, beside noise that lingers.
	tightStart = 0.3
	// ShortEquation is a number of weights per channel.
	ShortEquation = 5.5
	// clearGain is a fall of the score that shows more than luck.
	clearGain = 6 * statespace.Price
	// calmChange is a change of cost that no longer matters: a likelihood ratio near 1.
	calmChange = 0.7
)

// A Start is what a cold fit begins with: smoothing splines, which need no field.
type Start struct {
	States  []float64                  // nodes × linear.MaxOrder blocks
	Process [linear.MaxOrder][]float64 // per order and channel
	White   statespace.White
	// Lingering is empty for splines that take the noise for white.
	Lingering []linear.Lingering
}

// StatesOf returns the measured channels' states up to an order.
func (s Start) StatesOf(channels, order int) []float64 {
	block := linear.MaxOrder * channels
	states := make([]float64, 0, len(s.States)/linear.MaxOrder*order)
	for node := range slices.Chunk(s.States, block) {
		states = append(states, node[:channels*order]...)
	}
	return states
}

// A Scope limits a search.
type Scope struct {
	Order      int // 0 for any, and for latent channels
	Units      int
	Iterations int // of any one run
	Seed       uint64
	// Plain is the score without a field, and PlainSlack the degrees of freedom of the states then.
	Plain, PlainSlack float64
	// Rows times Effort sizes the budget of work. Asked grants all of it, without a sign of promise.
	Rows   int
	Effort float64
	Asked  bool
	// Frugal ends a search whose first trials gain nothing.
	Frugal bool
	// Curved says that there is a sign of nonlinear dynamics. Without one, they are sought only
	// beside a linear field that removes much of the noise.
	Curved bool
}

type search struct {
	*gaussnewton.Problem
	Scope
	ctx    context.Context //nolint:containedctx // a search lasts one call
	random *rand.Rand
	// best has the lowest score of the solutions that are admitted, and leader of all.
	best, leader *gaussnewton.Solution
	grown        []*gaussnewton.Solution
	// forms holds the best field of each form that has been grown.
	forms    []*gaussnewton.Solution
	straight float64   // the best score of a linear field
	begun    int64     // the problem's work at the start
	smooth   []float64 // the first start's states
}

func newSearch(ctx context.Context, p *gaussnewton.Problem, scope Scope) *search {
	return &search{Problem: p, Scope: scope, ctx: ctx, straight: math.Inf(1), begun: p.Meter.Work(), random: rand.New(rand.NewPCG(scope.Seed, uint64(p.Nodes())))}
}

// Cold tries fields of rising order from each start, until one explains the readings, and then
// extends the best. The result may have Failed.
func Cold(ctx context.Context, p *gaussnewton.Problem, starts []Start, scope Scope) Finding {
	s := newSearch(ctx, p, scope)
	s.smooth, s.Effort = starts[0].States, s.Effort*float64(len(starts))
	first, last := 1, linear.MaxOrder
	if scope.Order > 0 {
		first, last = scope.Order, scope.Order
	}
	for order := first; order <= last && (s.best == nil || !s.complete()); order++ {
		for _, start := range starts {
			if s.best == nil || !s.admits(s.best) || !s.over() {
				s.tryOrder(start, order)
			}
		}
	}
	// One channel is seldom the whole state, so there hidden states come before a network.
	observed := s.best
	if s.nonlinear() && s.Channels == 1 {
		s.extend((*search).proposeHidden)
	}
	if s.best == observed || !s.over() {
		s.grow(observed)
	}
	if s.nonlinear() && s.Channels > 1 {
		s.extend((*search).proposeHidden)
	}
	if s.nonlinear() {
		s.extend((*search).proposeDrive)
	}
	return Finding{s.best, s.average()}
}

// nonlinear reports whether a field has clearly beaten the linear ones. Otherwise more states would
// only add oscillations, which cycles hold for less.
func (s *search) nonlinear() bool { return s.leader.Score() < min(s.straight, s.Plain)-2*clearGain }

// complete reports whether the best solution seems to have all the states that it needs.
func (s *search) complete() bool { return s.nearly(s.best) && s.best.Field.States() >= hiddenStates }

// Probe reports whether a few iterations of a field of first order gain that much on the splines.
// A polynomial is tried where a linear field gets an eighth of the way.
func Probe(ctx context.Context, p *gaussnewton.Problem, start Start, scope Scope, needed float64) bool {
	const iterations, partWay = 3, 0.125
	s := newSearch(ctx, p, scope)
	shape := s.Shape(1, 0)
	gain := func(degree int) float64 {
		return s.Plain - s.try(s.blank(start, shape, degree), iterations, nil).Score()
	}
	straight := gain(1)
	return straight > needed || straight > partWay*needed && gain(degree(shape)) > needed
}

// Grow gives a refined solution the terms and units that pay.
func Grow(ctx context.Context, p *gaussnewton.Problem, from *gaussnewton.Solution, scope Scope) *gaussnewton.Solution {
	s := newSearch(ctx, p, scope)
	if s.best, s.leader = from, from; s.promise(s.Plain) < leastPromise {
		return from
	}
	return s.restructure(s.simplify(from))
}

// Explains reports whether a solution leaves next to nothing to process noise.
func Explains(p *gaussnewton.Problem, s *gaussnewton.Solution) bool {
	return !s.Failed() && s.Slack < explainedSlack*float64(p.Count())
}

// nearly reports whether a solution beats the splines, and leaves little to process noise.
func (s *search) nearly(tried *gaussnewton.Solution) bool {
	return s.admits(tried) && tried.Score() < s.Plain && tried.Slack < nearlySlack*float64(s.Count())
}

// Solves reports whether a solution explains the readings with a short equation. A long one
// that does so only approximates the dynamics, and another kind of model may carry further.
//
// A quadratic one may be twice as long. Channels that mix a system's states, as modes do, multiply its terms but keep their degree.
func Solves(p *gaussnewton.Problem, s *gaussnewton.Solution) bool {
	return Explains(p, s) && (length(s) < 1 || length(s) < 2 && s.Field.Hidden == 0 && len(cubicTerms(s)) == 0)
}

// length returns the weights that a solution uses, per those of a short equation.
func length(s *gaussnewton.Solution) float64 {
	return s.Used / (ShortEquation * float64(s.Field.Channels+1))
}

// cubicTerms returns the terms above the second degree that a solution uses.
func cubicTerms(s *gaussnewton.Solution) (terms []field.Term) {
	for t, term := range s.Field.Terms {
		if term.Factors.Degree(s.Field.Features()) > 2 && s.Uses(t) {
			terms = append(terms, term)
		}
	}
	return terms
}

// over reports whether there is no point in trying another structure.
func (s *search) over() bool { return s.spent() || s.nearly(s.best) && Explains(s.Problem, s.best) }

// try refines a structure, and keeps it if it is the best so far.
func (s *search) try(from *gaussnewton.Solution, iterations int, rival *gaussnewton.Solution) *gaussnewton.Solution {
	tried := gaussnewton.Refine(s.ctx, s.Problem, from, gaussnewton.Budget{Iterations: min(iterations, s.Iterations), Calm: calmChange, Rival: rival, Work: overrun * s.allowance()})
	if s.leader == nil || tried.Better(s.leader) {
		s.leader = tried
	}
	if s.best == nil || s.admits(tried) && (tried.Better(s.best) || !s.admits(s.best)) {
		s.best = tried
	}
	return tried
}

// Admits holds back a solution that calls part of the signal noise. Slow noise can be told from
// signal only where it is small, and a field explains the rest: it leaves little to process noise,
// and has far fewer degrees of freedom than a spline would need for the distance that it covers.
func Admits(p *gaussnewton.Problem, s *gaussnewton.Solution) bool {
	const mostPerDistance = 0.5 // for each standard deviation travelled
	if len(s.Noise.Lingering) == 0 {
		return true
	}
	var distance float64
	for k, n := s.Field.States(), s.Field.States(); k < len(s.States); k++ {
		if k%n < p.Channels && p.Intervals[k/n] >= 0 {
			distance += math.Abs(s.States[k] - s.States[k-n])
		}
	}
	large := func(l linear.Lingering) bool { return l.Variance > linear.MostLingering }
	return s.Slack < nearlySlack*float64(p.Count()) && s.Slack+s.Used < mostPerDistance*distance && !slices.ContainsFunc(s.Noise.Lingering, large)
}

func (s *search) admits(tried *gaussnewton.Solution) bool { return Admits(s.Problem, tried) }

// tryOrder gives a short run to a linear field and to a polynomial one. If the second does better,
// it is offered a drive, and is grown at once if its state may be complete. That may spare the
// higher orders.
func (s *search) tryOrder(start Start, order int) {
	shape := s.Shape(order, 0)
	straight := s.try(s.blank(start, shape, 1), linearIterations, s.best)
	s.straight = min(s.straight, straight.Score())
	if !s.Curved && straight.Slack > float64(s.Count())/2 || s.ctx.Err() != nil || order > 1 && s.Order == 0 && shape.States() > maxNonlinearStates {
		return
	}
	curved := s.try(s.blank(start, shape, degree(shape)), trialIterations, s.best)
	if curved.Failed() || curved.Score() > min(s.best.Score(), s.Plain)+s.lead()/2+clearGain {
		return
	}
	if shape.States() == 2 && s.Order == 0 && !s.nearly(curved) && s.nonlinear() {
		// A true drive takes much of the process noise away.
		if driven := s.race(s.proposeDrive(curved)); driven != nil && s.Plain-driven.Score() > 1.25*(s.Plain-curved.Score()) {
			s.grow(driven)
		}
	}
	if s.nearly(curved) || s.Channels > 1 && shape.States() >= hiddenStates && curved.Score() < straight.Score()-clearGain {
		s.grow(curved)
	}
}

// lead returns how far the best solution is ahead of having no field.
func (s *search) lead() float64 { return max(s.Plain-s.best.Score(), 0) }

// degree returns the highest whose terms are few enough.
func degree(shape field.Shape) int {
	degree := field.MaxDegree
	for degree > 1 && len(shape.Terms(degree)) > maxTerms {
		degree--
	}
	return degree
}

// blank returns the splines' states with a polynomial field to start from.
func (s *search) blank(start Start, shape field.Shape, degree int) *gaussnewton.Solution {
	terms, states := shape.Terms(degree), start.StatesOf(s.Channels, shape.Order)
	noise := gaussnewton.Noise{Process: start.Process[shape.Order-1], White: start.White, Lingering: start.Lingering}
	if len(start.Lingering) == 0 {
		return gaussnewton.NewSolution(field.Assemble(shape, terms, make([]float64, len(terms)), nil), states, noise)
	}
	// Process noise would take the lingering noise's part, and give it back only slowly.
	tight := s.regress(shape, terms, states, noise)
	for i, q := range tight.Noise.Process {
		tight.Noise.Process[i] = min(q, tightStart*noise.Total(i))
	}
	return tight
}
