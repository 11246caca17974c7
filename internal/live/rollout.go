package live

import (
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/rk"
)

const (
	// rolloutTolerance is in standardised units, well below any noise worth removing.
	rolloutTolerance = 1e-4
	// rolloutSteps caps the cost of a forecast. The rest of the path is then left unwritten.
	rolloutSteps = 500
	// delaySteps is the fewest steps over the inputs that have yet to act.
	delaySteps = 10
)

// A rollout is a group's field under inputs that move linearly from step to step.
type rollout struct {
	*group
	step    float64
	planned []float64 // (steps+1) × inputs, or empty to hold them
	inputs  []float64

	adaptive    rk.Adaptive
	leads, path []float64
}

func (r *rollout) Rate(dst, x []float64, t float64) {
	u := r.to
	if len(r.planned) > 0 || r.Delays != nil {
		u = r.inputs
		for k := range u {
			u[k] = r.input(k, t-r.Delay(k)/r.Seconds)
		}
	}
	r.evaluator.Rate(dst, nil, x, u)
}

// input returns input k at a time from now, which may be past.
func (r *rollout) input(k int, t float64) float64 {
	m := len(r.latest)
	if t < 0 && r.Delays != nil {
		return r.past.At(k, -t*r.Seconds)
	}
	if len(r.planned) == 0 {
		return r.latest[k]
	}
	at := min(int(t/r.step), len(r.planned)/m-2)
	from, to := r.planned[at*m+k], r.planned[(at+1)*m+k]
	return from + (t/r.step-float64(at))*(to-from)
}

func (g *group) project(p *projection) {
	f, steps, stepSeconds, plan := p.filter, p.steps, p.stepSeconds, p.plan
	n, r := len(g.state), &f.rollout
	r.group, r.step, r.planned, r.inputs = g, stepSeconds/g.Seconds, r.planned[:0], linalg.Resize(r.inputs, len(g.to))
	if plan != nil {
		r.planned = append(r.planned, g.latest...)
		for k := range steps {
			for j, c := range g.inputs {
				u := r.planned[k*len(g.to)+j]
				if value := plan[k*len(f.channels)+c.index]; linalg.Finite(value) {
					u = g.standardInput(j, value)
				}
				r.planned = append(r.planned, u)
			}
		}
	}
	r.leads, r.path = linalg.Resize(r.leads, steps), linalg.Resize(r.path, steps*n)
	for k := range r.leads {
		r.leads[k] = float64(p.at[k]) * r.step
	}
	r.adaptive.RelTol, r.adaptive.AbsTol, r.adaptive.MaxSteps = rolloutTolerance/1000, rolloutTolerance, rolloutSteps
	r.adaptive.Forced = g.LongestDelay() / g.Seconds
	if r.adaptive.Stride = r.adaptive.Forced / delaySteps; len(r.planned) > 0 {
		r.adaptive.Forced = r.leads[steps-1]
		r.adaptive.Stride = max(r.step, 2*r.adaptive.Forced/rolloutSteps)
	}
	filled := r.adaptive.Path(r.path, r, g.state, r.leads)
	for i, c := range g.channels {
		unit, known := g.Channels[i], f.model.Channel(c.Identity)
		start := unit.Out(g.state[i])
		shift, span := c.near(start)-start-c.Value, max(known.High-known.Low, unit.Scale)
		if len(g.inputs) > 0 || c.Turn > 0 { // inputs may well lead it out of its range, and an angle may turn on
			span *= farInput / escapeMargin
		}
		path, fitted := p.path(g.bound[i]), float64(f.model.Samples)*c.Kinematic.Unit
		for k := range filled {
			move := g.Clip(i, unit.Out(r.path[k*n+i])) + shift
			if escapes(c.Value, c.Value+move, known, span, float64(p.at[k])*stepSeconds/fitted) {
				break
			}
			path[k] = move
		}
	}
}

// A rollout may leave a channel's fitted range by escapeMargin of its span, and at escapeSlope times its mean slope.
const escapeMargin, escapeSlope = 0.2, 3

// escapes reports whether a path has left a channel's fitted range faster than a trend would. passed is its lead,
// per the time that was fitted. The field is unfounded out there, and seldom leads back, so it gives up.
func escapes(from, to float64, known *model.Channel, span, passed float64) bool {
	allowed := (escapeMargin + escapeSlope*passed) * span
	return to < min(known.Low, from)-allowed || to > max(known.High, from)+allowed
}
