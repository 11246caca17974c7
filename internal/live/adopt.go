package live

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/window"
)

// recent is the newest samples, over which a new model's filters catch up.
type recent struct {
	window.Series
	// fitted is the last row that the model was fitted on, or -1 if that is not among them.
	fitted int
}

// seconds returns the time from the row before, or -1 where a segment starts.
func (r recent) seconds(row int) float64 {
	if row == 0 || slices.Contains(r.Breaks, row) {
		return -1
	}
	return secondsBetween(r.Times[row-1], r.Times[row])
}

// SetModel puts a model to use. Its filters start where the fit ended, and catch up over
// samples, which must end with the live state's. Without those they start from the live state.
func (f *Filter) SetModel(m *model.Model, samples window.Series) {
	r := recent{samples, -1}
	if r.Len() > 0 && r.Times[r.Len()-1] != f.time {
		r.Series = window.Series{}
	}
	for row, t := range r.Times {
		if m != nil && m.End == t {
			r.fitted = row
		}
	}
	f.adopt(m, r)
}

func adoptFields(a *adoption) (experts []expert) {
	f := a.filter
	for _, source := range a.model.AllGroups() {
		channels, inputs, ok := a.model.Locate(source, f.ids)
		if !ok {
			continue
		}
		g := a.findGroup(func(g *group) bool { return g.Group == source })
		if g == nil {
			g = newGroup(source, a.model.Tableau, f.pick(channels), f.pick(inputs))
			g.catchUp(a.recent, channels, inputs)
			for i, c := range g.channels {
				// A warm refit keeps its frame, and with it the weight that the field has earned.
				old := a.findGroup(func(old *group) bool { return slices.Contains(old.channels, c) })
				scale := source.Channels[i].Scale
				s := a.bind(c, levelNames, source.Reading[i]*scale*scale, old == nil || old.Seconds != g.Seconds)
				if s.colour = (colour{}); len(source.Lingering) > 0 { // the split between white and lingering is the fit's
					s.white = source.Reading[i] * scale * scale
				}
				s.driven = source.Driven()
				g.bound = append(g.bound, s)
			}
			for _, l := range source.Lingering {
				scale := source.Channels[l.Channel].Scale
				g.bound[l.Channel].colour = colour{l.Variance * scale * scale, l.Memory * g.Seconds}
			}
		}
		g.tell()
		g.mixState()
		experts = append(experts, g)
	}
	return experts
}

// findGroup returns the first of the last model's groups that matches, or nil.
func (a *adoption) findGroup(matches func(*group) bool) *group {
	for _, e := range a.before {
		if g, ok := e.(*group); ok && matches(g) {
			return g
		}
	}
	return nil
}

func (f *Filter) pick(indices []int) []*channel {
	picked := make([]*channel, len(indices))
	for i, at := range indices {
		picked[i] = f.channels[at]
	}
	return picked
}

// catchUp runs one filter over the samples that the fit has not seen, and starts all from it.
// channels and inputs are the group's columns among the samples.
func (g *group) catchUp(r recent, channels, inputs []int) {
	const level = 1 // tight enough to be accurate, loose enough not to get lost
	if r.Len() == 0 {
		return
	}
	e, first := g.filters[level], 0
	if r.fitted >= 0 && e.Resume(g.End) {
		first = r.fitted + 1
	}
	for row := range r.Len() {
		for k, at := range inputs {
			if u := reading(r.Row(row), at); !math.IsNaN(u) {
				g.latest[k] = g.standardInput(k, u)
			}
		}
		if g.moveInputs(r.seconds(row)); row == r.fitted {
			g.resumeInputs(g.Past)
		}
		if row < first {
			continue
		}
		if e.Lost() || !e.Predict(g.from, g.to, r.seconds(row)/g.Seconds) {
			e.Forget()
		}
		for i, at := range channels {
			if y := reading(r.Row(row), at); !math.IsNaN(y) {
				e.Observe(i, g.standard(i, y, e.X[i]), g.Reading[i], false)
			}
		}
	}
	if e.Lost() {
		g.reseed(level)
	}
	for _, other := range g.filters {
		other.Resume(e.Gaussian)
	}
}
