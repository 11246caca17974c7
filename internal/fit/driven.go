package fit

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/freerun"
	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// A search for a free run may spend runEffort for each row, times its scope's effort, up to
	// mostRunWork. Both are in the units of a statespace.Meter.
	runEffort, mostRunWork = 1200.0, 25e6
	// runIterations bounds a warm refit of a free run, and noiseIterations the tuning of its noise.
	runIterations, noiseIterations = 3, 25
	// A run follows the readings if it leaves less than that share of their variance.
	follows = 0.5
	// runWeight is how much more a free run's error counts than that in the next reading.
	// Whoever names an input wants to know what it will do.
	runWeight = 2
	// unseen is how much more error a long equation is taken to have on other rows. Its run is
	// judged on the rows that it was fitted to.
	unseen = 1.3
	// rivalRows caps the effort of the search by likelihood, where a run follows the readings already.
	rivalRows = 4000
)

// searchDriven finds a field for channels that have inputs. One that is fitted to its free run
// competes with one that is fitted to the next reading, which wins where the channels also move of
// their own accord, or are disturbed much.
func (f *fit) searchDriven(ctx context.Context, g *grid, scope search.Scope) *candidate {
	data := f.runData(g)
	found := freerun.Search(ctx, data, runScope(scope))
	run := f.runCandidate(g, found, nil)
	if run != nil && len(run.unproven()) == len(g.inputs) { // any slow signal can be followed for a while by chance
		run = nil
	}
	if run != nil && search.Solves(&run.Problem, run.solution) {
		return run
	}
	if run != nil && found.Drift < follows {
		g = f.tapped(g, found.Taps[:len(g.inputs)])
		scope.Rows, scope.Effort = min(scope.Rows, rivalRows), 1
	}
	c := f.searchByLikelihood(ctx, g, scope)
	if f.judgeRun(ctx, c); run != nil && run.merit() < c.merit() && (found.Drift < follows || run.score < c.score) {
		return run
	}
	return c
}

func runScope(scope search.Scope) freerun.Scope {
	return freerun.Scope{Order: scope.Order, Units: scope.Units, Work: min(runEffort*scope.Effort*float64(scope.Rows), mostRunWork)}
}

// merit is score + runWeight·readings·log(share of their variance that a free run leaves), and just the
// score without inputs. A field that leaves nothing to process noise counts as leaving only the noise.
func (c *candidate) merit() float64 { return c.score + c.reward }

// setReward rewards a free run that leaves that share of the readings' variance. None can do
// better than their noise.
func (c *candidate) setReward(share float64) {
	var noise float64
	for i, col := range c.columns {
		noise += math.Log(c.solution.Noise.Total(i)) + 2*math.Log(c.frame.Channels[i].Scale/col.spread)
	}
	if least := math.Exp(noise / float64(len(c.columns))); c.explains() {
		share = min(share, least)
	}
	c.reward = runWeight * float64(c.Count()) * math.Log(linalg.Clamp(share, statespace.LeastVariance, 1))
}

// judgeRun gives a candidate that was fitted to the next reading the reward for its free run.
func (f *fit) judgeRun(ctx context.Context, c *candidate) {
	if len(c.inputs) > 0 && !c.solution.Failed() {
		c.setReward(freerun.Error(ctx, f.runData(c.grid), c.solution.Field, c.taps(), c.solution.States))
		if !search.Solves(&c.Problem, c.solution) {
			c.reward = min(c.reward+runWeight*float64(c.Count())*math.Log(unseen), 0)
		}
	}
}

// refitRun carries a field that was fitted to its free run on to this window. last is that field
// as it was.
func (f *fit) refitRun(ctx context.Context, last *candidate) *candidate {
	g, group := last.grid, last.kept
	data := f.runData(g)
	var growth freerun.Scope
	if f.Search {
		growth = runScope(f.scope(g))
	}
	found := freerun.Refit(ctx, data, group.Field, g.taps(), last.solution.States, f.iterations(runIterations), growth)
	c := f.runCandidate(g, found, last.solution)
	if c == nil || found.Drift >= follows && c.broken(c.solution.Deviance) { // a search takes over
		return last
	}
	c.warm = true
	return c
}

// runCandidate gives a model of the free run the states and the noise that its filter needs,
// starting from an earlier solution's if there is one. It returns nil if that fails.
func (f *fit) runCandidate(g *grid, m *freerun.Model, earlier *gaussnewton.Solution) *candidate {
	if m.Failed() {
		return nil
	}
	g = f.tapped(g, m.Taps)
	s, iterations := gaussnewton.NewSolution(m.Field, nil, gaussnewton.Noise{}), noiseIterations
	if earlier != nil {
		s.States, s.Noise, iterations = earlier.Clone().States, earlier.Clone().Noise, runIterations
	} else {
		group := &model.Group{Frame: g.frame, Field: m.Field, Precision: s.Precision, Process: linalg.Filled(m.Field.Channels, m.Error/10)}
		group.Latent = make([]string, m.Field.Latent)
		for i, c := range g.columns {
			group.Reading = append(group.Reading, g.Bounds[i].Clamp(c.spline.Reading))
		}
		s, _ = f.resume(g, group)
		s = s.Clone()
	}
	if gaussnewton.Tune(&g.Problem, s, float64(m.Parameters()), iterations, 1); s.Failed() {
		return nil
	}
	f.report(s.Cost)
	c := g.candidate(s)
	c.freeRun = true
	c.setReward(m.Priced())
	return c
}

// taps returns what the grid's field reads.
func (g *grid) taps() []freerun.Tap {
	taps := make([]freerun.Tap, len(g.inputs))
	for k, c := range g.inputs {
		taps[k] = freerun.Tap{Input: slices.Index(g.inputs, c), Delay: g.frame.Delay(k) / g.frame.Seconds, Prompt: g.frame.Delay(k) == 0}
	}
	return taps
}

// tapped returns a grid of the same nodes, for a field that reads other taps of the inputs.
func (f *fit) tapped(g *grid, taps []freerun.Tap) *grid {
	frame, inputs := g.frame, make([]*column, len(taps))
	frame.Inputs, frame.Delays = make([]model.Unit, len(taps)), make([]float64, len(taps))
	for k, tap := range taps {
		inputs[k], frame.Inputs[k], frame.Delays[k] = g.inputs[tap.Input], g.frame.Inputs[tap.Input], tap.Delay*frame.Seconds
	}
	if frame.LongestDelay() == 0 {
		frame.Delays = nil
	}
	return f.newGrid(frame, g.columns, inputs, g.Periodic)
}

func (f *fit) runData(g *grid) *freerun.Data {
	d := &freerun.Data{Problem: &g.Problem, Inflation: g.inflations(), Measured: slices.Clone(g.Readings)}
	if !slices.ContainsFunc(g.columns, func(c *column) bool { return slices.Contains(c.splines[:], nil) }) {
		d.Smooth = g.smoothed(false).States
	}
	for i, c := range g.columns {
		unit := g.frame.Channels[i]
		low, high := c.limits().Range()
		d.Limits, d.Zeros = append(d.Limits, statespace.Bounds{Low: unit.In(low), High: unit.In(high)}), append(d.Zeros, unit.In(0))
		for row, level := range c.level {
			if level && c.Turn == 0 {
				d.Measured[g.nodeOf[row]*g.Channels+i] = unit.In(c.raw[row])
			}
		}
	}
	var held [][]float64
	for k, c := range g.inputs {
		if slices.Index(g.inputs, c) == k {
			held, d.Zeros = append(held, c.heldIn(g.frame.Inputs[k])), append(d.Zeros, g.frame.Inputs[k].In(0))
		}
	}
	d.Feed = func(k int, delay float64) []float64 {
		return g.inputAtNodes(held[k], f.intervals, g.frame.Inputs[k], delay*g.frame.Seconds)
	}
	d.Interval = usualInterval(slices.DeleteFunc(slices.Clone(f.intervals), func(dt float64) bool { return dt <= 0 })) / g.frame.Seconds
	return d
}

// limits returns the exact levels that no other reading of the channel goes beyond.
func (c *column) limits() (limits model.Limits) {
	low, high := c.low, c.high
	for row, level := range c.level {
		if y := c.raw[row]; level && c.Turn == 0 && y <= low {
			low, limits.Low = y, &y
		} else if level && c.Turn == 0 && y >= high {
			high, limits.High = y, &y
		}
	}
	return limits
}

// describeInputs adds to a group what its fit has found of the inputs.
func (c *candidate) describeInputs(group *model.Group) *model.Group {
	// Without process noise the likelihood is that of the free run, and its refits choose terms more finely.
	exact := c.explains() && c.frame.Delays == nil && c.solution.Field.Hidden == 0
	group.FreeRun, group.Growing = c.freeRun && !exact, group.Growing || c.freeRun && exact
	group.Unproven, group.Past = c.unproven(), c.past
	for i, col := range c.columns {
		if limits := col.limits(); len(c.inputs) > 0 && limits != (model.Limits{}) {
			if group.Limits == nil {
				group.Limits = make([]model.Limits, len(c.columns))
			}
			group.Limits[i] = limits
		}
	}
	return group
}
