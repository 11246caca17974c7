package live

import (
	"math"
	"slices"
)

// A FreeRun follows the fields that read inputs from some moment on, without their readings. So it
// is the forecast that a plan of the inputs as they then came would have given. A new model ends it.
type FreeRun struct{ parts []runPart }

type runPart struct {
	*group
	x []float64
	// length is that of the step in hand, in the field's units of time.
	length float64
	inputs []float64
}

// Rate is the field's, under inputs that move linearly from the last sample to this one.
func (p *runPart) Rate(dst, x []float64, t float64) {
	for k, from := range p.from {
		p.inputs[k] = from + t/p.length*(p.to[k]-from)
	}
	p.evaluator.Rate(dst, nil, x, p.inputs)
}

// Driven reports whether channel i is part of a field that reads inputs.
func (f *Filter) Driven(i int) bool {
	return slices.ContainsFunc(f.experts, func(e expert) bool {
		g, ok := e.(*group)
		return ok && len(g.inputs) > 0 && slices.Contains(g.channels, f.channels[i])
	})
}

// FittedRange returns the range of input i in the data of a field that reads it, or +Inf and −Inf.
func (f *Filter) FittedRange(i int) (low, high float64) {
	for _, e := range f.experts {
		if g, ok := e.(*group); ok && slices.Contains(g.inputs, f.channels[i]) {
			known := f.model.Channel(f.channels[i].Identity)
			return known.Low, known.High
		}
	}
	return math.Inf(1), math.Inf(-1)
}

// StartRun starts a run from the live state.
func (f *Filter) StartRun(r *FreeRun) {
	r.parts = r.parts[:0]
	for _, e := range f.experts {
		if g, ok := e.(*group); ok && len(g.inputs) > 0 {
			r.parts = slices.Grow(r.parts, 1)[:len(r.parts)+1]
			p := &r.parts[len(r.parts)-1]
			p.group, p.x, p.inputs = g, append(p.x[:0], g.state...), append(p.inputs[:0], g.to...)
		}
	}
}

// Advance takes a run on to the newest sample, which came that many seconds after the last.
func (f *Filter) Advance(r *FreeRun, seconds float64) {
	const mostSteps = 16
	a := &f.rollout.adaptive
	for k := range r.parts {
		p := &r.parts[k]
		p.length = seconds / p.Seconds
		a.RelTol, a.AbsTol, a.MaxSteps, a.Forced = rolloutTolerance, rolloutTolerance, mostSteps, 0
		f.rollout.leads = append(f.rollout.leads[:0], p.length)
		if !slices.Contains(f.experts, expert(p.group)) || a.Path(p.x, p, p.x, f.rollout.leads) == 0 {
			r.parts = r.parts[:0]
			return
		}
	}
}

// RunValue returns the value of channel i in a run, or NaN.
func (f *Filter) RunValue(r *FreeRun, i int) float64 {
	for _, p := range r.parts {
		if k := slices.Index(p.channels, f.channels[i]); k >= 0 {
			return f.channels[i].near(p.Clip(k, p.Channels[k].Out(p.x[k])))
		}
	}
	return math.NaN()
}
