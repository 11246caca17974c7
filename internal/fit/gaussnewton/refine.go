package gaussnewton

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// calmIterations in a row end a fit.
	calmIterations = 2
	// wandering is how many iterations may pass without a better cost.
	wandering = 8
	// leastDamping and firstDamping scale the vague prior that a step adds about the present weights.
	leastDamping, firstDamping = 1e-3, 1.0
	// mostDamping is what an iteration starts from, however many tries the last one took.
	mostDamping = 1e6
	// While a network gains stillGaining an iteration, process noise keeps room times the weights'
	// degrees of freedom. Its update does not see that they have taken over its work.
	room, stillGaining = 3.0, 3.0
	// FewWeights is the most with which an equation is short enough to be read.
	FewWeights = 60
	// ridge keeps the normal equations positive definite in floating point.
	ridge = 1e-13
	// noiseStep is the most that a variance moves in one iteration. After a step that fell
	// short, process noise falls by carefulStep only, and by gentleStep while the cost has
	// farToGo: a tight q freezes a poor field in place.
	noiseStep, carefulStep, gentleStep, farToGo = 3.0, 1.8, 1.15, 100.0
)

// reaches are the shares of the states' step that successive tries take. The costs of two
// linearisations compare only if their states are close, so that step shrinks with the weights'.
var reaches = [...]float64{1, 1, 1.0 / 2, 1.0 / 4, 1.0 / 8, 1.0 / 16, 1.0 / 64, 0}

// A Budget says when a fit ends.
type Budget struct {
	Iterations int
	// Calm is a change of cost that no longer matters.
	Calm float64
	// Warm says that the priors have settled, so that one step which went as predicted may do.
	Warm bool
	// Rival, if set, ends a fit that at its present pace would stay far behind it.
	Rival *Solution
	// Work, if set, ends a fit that has spent that much, by the problem's Meter.
	Work float64
}

// hopeless reports whether s, after that many iterations, cannot catch up with the rival.
func (b Budget) hopeless(s *Solution, done int) bool {
	const pace, optimism = 3, 1.5 // the iterations that show the pace, and what is allowed on top
	if b.Rival == nil || done <= pace {
		return false
	}
	gain := (s.History[len(s.History)-1-pace] - s.Cost) / pace
	return s.Score()-optimism*max(gain, 0)*float64(b.Iterations-done) > b.Rival.Score()+termPrice*termPrice
}

// Refine runs Levenberg-Marquardt iterations from start, which it leaves as it is.
// If ctx ends it stops, as soon as it has a result.
func Refine(ctx context.Context, p *Problem, start *Solution, b Budget) *Solution {
	w := borrow(p)
	defer w.release()
	s := start.Clone()
	s.damping, s.optimism = max(s.damping, leastDamping), 0
	for i, r := range s.Noise.Variance {
		s.Noise.Variance[i] = p.Bounds[i].Clamp(r)
	}
	var best *Solution
	begun := p.Meter.Work()
	for done, calm := 0, 0; done < b.Iterations && calm < calmIterations && (ctx.Err() == nil || s.Failed()) && !b.hopeless(s, done); done++ {
		if done > 0 && b.Work > 0 && float64(p.Meter.Work()-begun) > b.Work {
			break
		}
		before := s.Cost
		if !w.iterate(s) {
			break
		}
		if calm++; !(math.Abs(s.Cost-before) < b.Calm) {
			calm = 0
		}
		if b.Warm && w.left < b.Calm {
			calm = calmIterations
		}
		s.History = append(s.History, s.Cost)
		if p.Progress != nil {
			p.Progress(s.Cost)
		}
		// Retuning and relinearising can raise the cost. A fit that wanders off ends at its best.
		if best == nil || s.Better(best) {
			best = s.Clone()
		} else if len(s.History)-len(best.History) >= wandering {
			break
		}
	}
	if best != nil && !(s.Score() < best.Score()+termPrice) {
		s = best
	}
	p.audit(s)
	return s
}

// A quadratic is the cost as a function of the weights' step, with the states eliminated.
type quadratic struct {
	stride          int
	cost            float64
	slope, diagonal []float64 // diagonal is what the priors add to the workspace's gram
}

func (w *workspace) quadratic(s *Solution) quadratic {
	misfit, stride := w.normalEquations(s, true)
	p := len(s.Precision)
	q := quadratic{stride, misfit + varianceCost(s, &w.pass) + penalty(s.Precision, s.Field.Weights), make([]float64, p), make([]float64, p)}
	for i, precision := range s.Precision {
		q.slope[i] = w.gram[i*q.stride+p] - precision*s.Field.Weights[i]
		q.diagonal[i] = precision + ridge*w.gram[i*q.stride+i]
	}
	return q
}

// varianceCost returns the part of the log variances that a step heeds: all or none.
func varianceCost(s *Solution, pass *statespace.Pass) float64 {
	if s.Field.Latent > 0 {
		return pass.LogVariance(0)
	}
	return 0
}

// iterate takes one step, then retunes the noise and the priors. It reports whether it could.
func (w *workspace) iterate(s *Solution) bool {
	q, p := w.quadratic(s), len(s.Precision)
	if !linalg.Finite(q.cost) || !linalg.Finite(q.slope...) {
		s.Cost = math.Inf(1)
		return false
	}
	s.damping = min(s.damping, mostDamping)
	damped, move := make([]float64, p), make([]float64, p)
	for try, reach := range reaches {
		for i := range damped {
			damped[i] = q.diagonal[i] + s.damping*vague(s.Field.Weights[i])
		}
		if !w.factor.Factor(p, w.gram, q.stride, damped) {
			s.damping = max(8*s.damping, firstDamping)
			continue
		}
		copy(move, q.slope)
		w.factor.Solve(move)
		slope, length := kernel.Dot(move, q.slope), 0.0
		for i, weight := range s.Field.Weights {
			length += vague(weight) * move[i] * move[i]
		}
		promised := slope + s.damping*length
		cost := w.try(s, move, reach)
		if cost < q.cost+1 {
			fall := noiseStep
			if gained := q.cost - cost; try == 0 && gained > 0.75*promised-1 {
				s.damping = max(s.damping/3, leastDamping)
			} else if fall = carefulStep; promised > farToGo {
				fall = gentleStep
			}
			if s.Field.Hidden > 0 && s.Slack < room*s.Used && q.cost-cost > stillGaining {
				fall = 1
			}
			if w.left = math.Abs(promised - (q.cost - cost)); try > 0 {
				w.left = math.Inf(1)
			}
			return w.accept(s, q, move, cost, reach == 1, fall)
		}
		// Damping bites once it nears the curvature along the step, whatever the scale of the cost.
		s.damping = max(4*s.damping, linalg.Clamp(slope/length/8, firstDamping, math.MaxFloat64))
	}
	return false
}

// try returns the cost after a step of the weights, with the states solved for again:
// judged at fixed states, a good step would be refused.
func (w *workspace) try(s *Solution, move []float64, reach float64) float64 {
	weights := slices.Clone(s.Field.Weights)
	kernel.Axpy(weights, 1, move)
	trial := s.Field.WithWeights(weights)
	w.linearise(&w.steps, trial, s.States, false)
	w.pass.Refilter()
	w.trialStates = linalg.Resize(w.trialStates, len(s.States))
	w.pass.Smooth(w.trialStates, nil)
	w.restrain(w.trialStates, s.States, reach)
	w.linearise(&w.trialSteps, trial, w.trialStates, true)
	misfit := w.trialPass.Filter(s.Noise.System(trial.Shape), &w.Chain, s.Noise.White, &w.trialSteps)
	return misfit + varianceCost(s, &w.trialPass) + penalty(s.Precision, weights)
}

// restrain takes that share of the way from one set of states to the next, and no more than
// a linearisation can be trusted for. Between distant readings nothing else holds the states,
// and where they stray a polynomial explodes.
func (w *workspace) restrain(next, last []float64, reach float64) {
	const stride, box = 0.5, 2.0 // for the channels, and for the growth of hidden derivatives
	n := len(last) / w.Nodes()
	for at := 0; at < len(last); at += n {
		farthest := 0.0
		for i, x := range last[at : at+w.Channels] {
			if d := math.Abs(next[at+i] - x); d > farthest {
				farthest = d
			}
		}
		share := reach
		if !linalg.Finite(next[at : at+n]...) {
			copy(next[at:at+n], last[at:])
		} else if farthest*reach > stride {
			share = stride / farthest
		}
		for i := at; i < at+n && share < 1; i++ {
			next[i] = last[i] + share*(next[i]-last[i])
		}
		for i := at + w.Channels; i < at+n; i++ {
			if limit := box + math.Abs(last[i]); math.Abs(next[i]) > limit {
				next[i] = math.Copysign(limit, next[i])
			}
		}
	}
}

// accept makes the last trial the solution.
func (w *workspace) accept(s *Solution, q quadratic, move []float64, cost float64, fullReach bool, fall float64) bool {
	kernel.Axpy(s.Field.Weights, 1, move)
	decaySlopes := w.smoothTrial(s)
	if fullReach {
		w.restrain(s.States, w.trialStates, 1)
	} else {
		copy(s.States, w.trialStates)
	}
	if !w.factor.Factor(len(move), w.gram, q.stride, q.diagonal) {
		s.Cost = math.Inf(1)
		return false
	}
	cost += w.trialPass.LogVariance(0) - varianceCost(s, &w.trialPass)
	s.Cost, s.Deviance = cost+w.factor.LogDet(), cost-penalty(s.Precision, s.Field.Weights)
	for _, precision := range s.Precision {
		s.Cost -= math.Log(precision)
	}
	if s.cov = nil; len(move) <= FewWeights && w.left < 1 && s.Field.Latent == 0 {
		s.cov = make([]float64, len(move)*len(move))
		w.factor.Inverse(s.cov)
	}
	variance := move
	w.factor.InverseDiagonal(variance)
	s.retunePriors(variance, func(i int) float64 { return w.gram[i*q.stride+i] })
	w.retuneNoise(s, decaySlopes, fall)
	s.rescaleLatents()
	return true
}
