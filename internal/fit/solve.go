package fit

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model/linear"
)

// solve refits the starting model's groups, and searches afresh where asked to, or where a
// channel has no field yet.
func (f *fit) solve(ctx context.Context) []*candidate {
	f.stage = "refitting"
	warm := f.refitAll(ctx)
	// A field that explains its readings, with no more states than it can need, has no rival. But
	// a state that it does not read may be among the channels that have no field.
	var settled, rivals []*candidate
	hidden := linear.MaxOrder
	if slices.ContainsFunc(f.columns, func(c *column) bool { return c.open() && !c.seasonal && !holds(warm, c) }) {
		hidden = 0
	}
	needed := f.Search || f.Start == nil
	for _, w := range warm {
		if w.solution == nil || w.kept == nil && w.explains() && !w.mayHideSignal() && w.solution.Field.States() <= max(len(w.columns), hidden) {
			settled = append(settled, w)
		} else {
			// Latent states are easily lost in a refit. On a stream, an alarm says if their field has failed.
			excused := f.Frugal && f.Suspect == 0 && w.solution.Field.Latent > 0
			for _, c := range w.columns {
				c.explained = w.kept == nil && w.explains()
			}
			rivals, needed = append(rivals, w), needed || math.IsInf(w.score, 1) && !excused
		}
	}
	var open []*column
	for _, c := range f.columns {
		if c.open() && (!c.seasonal || holds(rivals, c)) && !holds(settled, c) {
			open, needed = append(open, c), needed || !holds(rivals, c) && !f.knownPlain(c)
		}
	}
	if len(open) == 0 || !needed || f.Hold {
		return warm
	}
	f.stage = "searching"
	for _, c := range open {
		c.fitSplines(0)
		c.searched = true
	}
	found := slices.DeleteFunc(choose(rivals, f.searchAll(ctx, open)), func(c *candidate) bool {
		return c.solution == nil || ctx.Err() == nil && !f.worthKeeping(ctx, c)
	})
	return append(found, settled...)
}

func holds(candidates []*candidate, c *column) bool {
	return slices.ContainsFunc(candidates, func(w *candidate) bool { return slices.Contains(w.columns, c) })
}

// worthKeeping reports whether a field beats the splines by enough to be run on every sample, and
// beats the cycles too. One that explains its readings may tie with those, as it carries further.
func (f *fit) worthKeeping(ctx context.Context, c *candidate) bool {
	if !c.solution.Failed() && !search.Admits(&c.Problem, c.solution) {
		return false
	}
	tie := leastStructure * float64(readings(c.columns))
	if f.asked() || c.score >= plainScore(c.columns)-max(f.leastGain(c.columns)/2, tie) {
		return f.asked()
	}
	if c.explains() {
		return c.score < f.rivalScore(ctx, c.columns)+tie
	}
	// On a stream, a long equation that removes next to no noise costs more than it gives, unless it forecasts far better.
	const noRelief = 0.85 // of the splines' degrees of freedom
	needed := 0.0
	if s := c.solution; f.Frugal && s.Used > search.ShortEquation*float64(len(c.columns)) && s.Slack > noRelief*plainSlack(c.columns) {
		needed = search.ForecastGain * float64(readings(c.columns))
	}
	return c.score < f.rivalScore(ctx, c.columns)-needed
}

// knownPlain reports whether the starting model has looked at a column, and found no field for it.
func (f *fit) knownPlain(c *column) bool {
	last := f.Start.Channel(c.Identity)
	group, _ := f.Start.GroupOf(c.Name)
	return last != nil && last.Spline != nil && group == nil && f.Start.Solver == f.Solver && !f.asked()
}

// choose takes the better of warm and cold for each group that both have, and then the better
// for all the channels that they group differently.
func choose(warm, cold []*candidate) []*candidate {
	var chosen, coldRest []*candidate
	warm, uncovered := slices.Clone(warm), 0
	for _, c := range cold {
		if at := slices.IndexFunc(warm, func(w *candidate) bool { return slices.Equal(w.columns, c.columns) }); at >= 0 {
			if !(c.merit() < warm[at].merit()) {
				c = warm[at]
			}
			chosen = append(chosen, c)
			warm = slices.Delete(warm, at, at+1)
		} else {
			coldRest, uncovered = append(coldRest, c), uncovered+len(c.columns)
		}
	}
	for _, w := range warm {
		uncovered -= len(w.columns)
	}
	if uncovered > 0 {
		return append(chosen, coldRest...)
	}
	return append(chosen, better(warm, coldRest)...)
}
