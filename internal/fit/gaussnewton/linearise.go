package gaussnewton

import (
	"slices"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// chunkNodes is how many nodes' derivatives are held at once: few enough for the cache.
	chunkNodes = 2 * field.Lanes
	// vectorWidth rounds the rows of derivatives up to whole cache lines.
	vectorWidth = 8
)

// A threadMemory is the memory of one thread.
type threadMemory struct {
	batch                    field.Batch
	byWeights, rows, partial []float64
}

// chunks counts the runs of chunkNodes steps. Node 0 has no step.
func (w *workspace) chunks() int { return (w.Nodes() - 1 + chunkNodes - 1) / chunkNodes }

func (w *workspace) chunk(i int) (from, to int) {
	return 1 + i*chunkNodes, min(1+(i+1)*chunkNodes, w.Nodes())
}

// step takes the steps that end at up to field.Lanes nodes, from the given one on.
func (w *workspace) step(h *threadMemory, dst []float64, plan *field.Plan, states []float64, from, limit int) {
	h.batch.Step(dst, plan, &w.Tableau, states[(from-1)*plan.States():], w.Inputs[(from-1)*plan.Inputs:],
		w.Intervals[from:min(from+field.Lanes, limit)])
}

// linearise steps every state to the next node. Without transitions it leaves those as they are.
func (w *workspace) linearise(dst *statespace.Linearisation, f *field.Field, states []float64, transitions bool) {
	plan, n := field.NewPlan(f), f.States()
	dst.Resize(w.Nodes(), states)
	dst.Guarded = f.Channels
	parallel.For(w.chunks(), w.Threads, func(i, thread int) {
		parallel.GiveWay(i, 8)
		h := &w.threads[thread]
		for from, to := w.chunk(i); from < to; from += field.Lanes {
			w.step(h, dst.Ahead[from*n:], plan, states, from, to)
			if transitions {
				h.batch.ByState(dst.Transition[from*n*n:])
			}
		}
	})
}

// normalEquations runs a forward pass about a solution, and fills gram, (weights+1)², with the
// products of the rows that it gives once the states are eliminated. Its last column is the
// right-hand side. Without inner, the hidden layer's weights are left out. It returns the misfit,
// and the distance between gram's rows.
//
// Threads take chunks in turn. Only the pass and the sum wait for the chunk before,
// so the result is the same for any number of threads.
func (w *workspace) normalEquations(s *Solution, inner bool) (misfit float64, stride int) {
	f, system := s.Field, s.Noise.System(s.Field.Shape)
	plan, m, n, p := field.NewPlan(f), f.States(), system.States(), len(f.Weights)
	if !inner {
		p -= len(f.Inner())
	}
	const perState, perPair = 0.003, 0.00003 // of a weight with each state, and with each weight and channel
	w.Meter.Add(float64(w.Nodes()*p) * (perState*float64(n) + perPair*float64(w.Channels*p)))
	stride = (p + vectorWidth) / vectorWidth * vectorWidth
	w.gram, w.carried = linalg.Zeros(w.gram, (p+1)*stride), linalg.Zeros(w.carried, n*stride)
	w.steps.Resize(w.Nodes(), s.States)
	w.steps.Guarded = f.Channels
	w.pass.Begin(system, &w.Chain, s.Noise.White, &w.steps)
	eliminated, summed := make(parallel.Relay, w.chunks()), make(parallel.Relay, w.chunks())
	parallel.For(w.chunks(), w.Threads, func(i, thread int) {
		parallel.GiveWay(i, 4)
		defer eliminated.Finish(i)
		defer summed.Finish(i)
		h := &w.threads[thread]
		from, to := w.chunk(i)
		first := from
		if i == 0 {
			first = 0
		}
		h.byWeights = linalg.Resize(h.byWeights, (to-first)*n*stride)
		h.rows = linalg.Resize(h.rows, (to-first)*w.Channels*stride)
		for ; from < to; from += field.Lanes {
			w.step(h, w.steps.Ahead[from*m:], plan, s.States, from, to)
			h.batch.ByState(w.steps.Transition[from*m*m:])
			h.batch.ByWeights(h.byWeights[(from-first)*n*stride:], stride, n, inner)
		}
		eliminated.Await(i)
		misfit = w.pass.Advance(first, to)
		rows := w.pass.Eliminate(h.rows, h.byWeights, w.carried, first, p, stride)
		eliminated.Finish(i)
		h.partial = linalg.Zeros(h.partial, len(w.gram))
		kernel.Syrk(p+1, rows, h.rows, stride, h.partial, stride)
		summed.Await(i)
		kernel.Axpy(w.gram, 1, h.partial)
	})
	if f.Latent > 0 {
		slope := w.varianceSlope(s)
		if !inner {
			slope = slices.Delete(slope, len(f.Terms), len(f.Terms)+len(f.Inner()))
		}
		for i, v := range slope {
			w.gram[i*stride+p] -= v
		}
	}
	return misfit, stride
}

// varianceSlope returns half the derivative of the last pass's summed log variances by the weights,
// to first order in the intervals. Gauss-Newton leaves that out. With latent channels the weights
// would exploit it: the states shrink, and the estimate of the noise collapses.
func (w *workspace) varianceSlope(s *Solution) []float64 {
	f, m := s.Field, s.Field.States()
	adjoint, seed := f.NewJacobianAdjoint(), make([]float64, f.Channels*m)
	w.review.Visit = func(step *statespace.Step) {
		for k := range seed {
			seed[k] = step.Interval * step.VarianceSlope(m-f.Channels+k/m, k%m)
		}
		adjoint.Add(seed, s.States[step.Node*m:], w.Inputs[step.Node*f.Inputs:])
	}
	w.trialStates = linalg.Resize(w.trialStates, len(s.States))
	w.pass.Smooth(w.trialStates, &w.review)
	return adjoint.Sum
}
