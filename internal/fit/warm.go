package fit

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// A refit takes up to warmIterations, and stops once the next would gain under warmCalm.
	warmIterations, warmCalm = 12, 8.0
	// growthEffort is the share of a search's work that growth between searches may take.
	growthEffort = 0.1
)

// refitAll refits those groups of the starting model whose channels are all here.
func (f *fit) refitAll(ctx context.Context) []*candidate {
	if f.Start == nil {
		return nil
	}
	var found []*candidate
	for _, group := range f.Start.Groups {
		channels, inputs, ok := f.Start.Locate(group, f.ids)
		described := func(c *column) bool { return c.modal || c.seasonal && !group.Solved }
		if ok && f.Start.Solver == f.Solver && f.allows(group) && !slices.ContainsFunc(f.pick(channels), described) {
			found = append(found, f.refit(ctx, group, f.pick(channels), f.pick(inputs)))
		}
	}
	return found
}

// allows reports whether a group has a structure that the settings ask for.
func (f *fit) allows(group *model.Group) bool {
	hidden, _ := group.Size()
	return (f.Order == 0 || f.Order == group.Shape().Order) && distinctInputs(group) == len(f.inputs()) &&
		(f.Order == 0 || len(group.Latent) == 0) &&
		(len(f.Hidden) == 0 || len(hidden) == 0 || slices.Equal(hidden, f.Hidden) || group.Network == nil && hidden[0] < f.Hidden[0])
}

func (f *fit) pick(indices []int) []*column {
	picked := make([]*column, len(indices))
	for i, at := range indices {
		picked[i] = f.columns[at]
	}
	return picked
}

func (f *fit) refit(ctx context.Context, group *model.Group, columns, inputs []*column) *candidate {
	if quiet(group, columns) {
		return &candidate{grid: &grid{columns: columns}, kept: group, warm: true, score: math.Inf(-1)}
	}
	g := f.newGrid(group.Frame, columns, inputs, group.Shape().Periodic)
	old, before := f.resume(g, group)
	if g.weighUnevenly(old) {
		gaussnewton.Inspect(&g.Problem, old, func(p *statespace.Pass) { before = p.Deviance(0) })
	}
	old.Used = group.Leverage * float64(g.Count())
	last := &candidate{grid: g, solution: old, kept: group, warm: true, score: math.Inf(1)}
	if f.Hold {
		return last
	}
	if group.FreeRun {
		return f.refitRun(ctx, last)
	}
	fresh := gaussnewton.Refine(ctx, &g.Problem, old, gaussnewton.Budget{Iterations: f.iterations(warmIterations), Calm: warmCalm, Warm: true})
	if fresh.Failed() || g.broken(fresh.Deviance) { // a search takes over
		return last
	}
	// Where the new rows asked more of the weights than chance would, they may need new terms too.
	surprised := statespace.Score(fresh.Deviance, fresh.Used/2) < before
	growing := surprised
	if group.Growing || surprised || f.Search {
		scope := f.scope(g)
		if !f.Search {
			scope.Effort *= growthEffort
		}
		if !search.Explains(&g.Problem, fresh) && !f.Search {
			scope.Plain = f.rivalScore(ctx, columns) - g.unitCost(0)
		}
		if grown := search.Grow(ctx, &g.Problem, fresh, scope); grown != fresh {
			fresh, growing = grown, true
		}
	}
	if !search.Admits(&g.Problem, fresh) {
		return last
	}
	c := g.candidate(fresh)
	c.warm, c.growing = true, growing && !search.Solves(&g.Problem, fresh)
	if f.Search {
		f.judgeRun(ctx, c)
	}
	return c
}

// resume returns a group's field with states for the grid, and its deviance. The states come from
// its filter, unless that loses its way, as it can in a region that is new to it. Then the
// splines' states compete.
func (f *fit) resume(g *grid, group *model.Group) (*gaussnewton.Solution, float64) {
	inflation := g.inflations()
	settle := func(states []float64, loosest float64) (*gaussnewton.Solution, float64) {
		s := &gaussnewton.Solution{
			Field: group.Field, Precision: group.Precision, Dense: gaussnewton.IsDense(group.Field, group.Precision), States: states, Cost: math.Inf(1),
			Noise: gaussnewton.Noise{Process: group.Process, White: statespace.White{Variance: group.Reading, Inflation: inflation}, Lingering: group.Lingering},
		}
		return s, gaussnewton.Settle(&g.Problem, s, loosest)
	}
	followed, deviance := settle(g.follow(group, inflation))
	if !g.broken(deviance) || len(group.Latent) > 0 || f.Hold {
		return followed, deviance
	}
	for _, c := range g.columns {
		c.fitSplines(linear.MaxOrder)
	}
	if smoothed, rival := settle(g.smoothed(false).StatesOf(g.Channels, group.Shape().Order), math.Inf(1)); rival < deviance {
		return smoothed, rival
	}
	return followed, deviance
}

// broken reports whether a deviance is far above that of the splines, which need no field.
func (g *grid) broken(deviance float64) bool {
	const margin = 0.5 // for each reading
	return !(deviance+g.unitCost(0) < plainScore(g.columns)+margin*float64(readings(g.columns)))
}

// quiet reports whether a group's channels show nothing that its field could be refitted on.
// A machine that is switched off will move as before once it is on again.
func quiet(group *model.Group, columns []*column) bool {
	still := true
	for i, c := range columns {
		if !c.varies() {
			return true
		}
		still = still && c.still(group.Channels[i].Scale)
	}
	return still
}
