package fit

import (
	"cmp"
	"context"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model/linear"
)

const (
	// coldIterations bounds any one run of a search.
	coldIterations = 60
	// fullEffort multiplies the work that a search may spend, unless it is frugal.
	fullEffort = 4
	// fruitlessEffort is the work, for each row, after which a frugal fit that has explained nothing starts no further search.
	fruitlessEffort = 40
)

// searchAll divides the columns into groups, and finds a field for each that shows any structure.
func (f *fit) searchAll(ctx context.Context, columns []*column) []*candidate {
	if len(columns) == 1 || len(columns) <= maxGroup && f.Order > 0 {
		return f.searchEach(ctx, [][]*column{columns})
	}
	var found []*candidate
	for near := range slices.Chunk(columns, neighbourhood) {
		links := f.links(near)
		if len(near) > maxGroup {
			var solved []*candidate
			solved, near = f.searchClosest(ctx, near, links)
			found = append(found, solved...)
		}
		groups := cluster(near, links, maxGroup)
		if len(columns) <= maxGroup && len(groups) > 1 && f.coupled(columns, groups) {
			groups = [][]*column{columns}
		}
		found = append(found, f.searchEach(ctx, groups)...)
	}
	return found
}

// coupled reports whether columns show clearly more structure together than in parts.
func (f *fit) coupled(columns []*column, parts [][]*column) bool {
	gain := f.structure(columns).gain()
	for _, part := range parts {
		gain -= f.structure(part).gain()
	}
	return gain > leastStructure*float64(readings(columns))
}

// searchClosest tries the small groups that the closest links make, and returns those that
// explain their channels, and the other columns. Among many channels some correlate by chance,
// and would otherwise fill every group with strangers.
func (f *fit) searchClosest(ctx context.Context, columns []*column, links []link) (solved []*candidate, rest []*column) {
	rest = slices.Clone(columns)
	for size := 2; size <= maxGroup/2; size++ {
		for _, c := range f.searchEach(ctx, cluster(rest, links, size)) {
			if c.explains() {
				solved = append(solved, c)
				rest = slices.DeleteFunc(rest, func(other *column) bool { return slices.Contains(c.columns, other) })
			}
		}
	}
	return solved, rest
}

// searchEach searches the groups that show structure, those with most first. On a stream they share
// one allowance, which a field that explains its readings does not draw on. So a wide sensor pays
// for a search that finds nothing once, and not for each group.
func (f *fit) searchEach(ctx context.Context, groups [][]*column) []*candidate {
	found, shown, order := make([]*candidate, len(groups)), make([]structure, len(groups)), make([]int, len(groups))
	for i, columns := range groups {
		if at := slices.IndexFunc(f.tried, func(c *candidate) bool { return slices.Equal(c.columns, columns) }); at >= 0 {
			found[i] = f.tried[at]
		} else if !f.spent() {
			shown[i] = f.structure(columns)
		}
		order[i] = i
	}
	evidence := func(i int) float64 { return shown[i].gain() / f.leastGain(groups[i]) }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(evidence(b), evidence(a)) })
	for _, i := range order {
		if found[i] != nil {
			continue
		}
		before := f.meter.Work()
		if found[i] = f.search(ctx, groups[i], shown[i]); !found[i].explains() {
			f.wasted += f.meter.Work() - before
		}
		f.tried = append(f.tried, found[i])
	}
	return found
}

// spent reports whether a frugal fit has used up its allowance on searches that explained nothing.
func (f *fit) spent() bool {
	return f.Frugal && !f.asked() && float64(f.wasted) > fruitlessEffort*float64(len(f.intervals))
}

func (f *fit) search(ctx context.Context, columns []*column, shown structure) *candidate {
	plain := &candidate{grid: &grid{columns: columns}, score: plainScore(columns)}
	if f.spent() {
		return plain
	}
	// Coloured noise looks like room to gain, and is sought only once there is some structure.
	hopeful := f.hopeful(columns)
	if !hopeful && shown.gain() < min(f.leastGain(columns), roomShare*float64(readings(columns))) {
		if hopeful = f.probe(ctx, columns); !hopeful {
			return plain
		}
	}
	for _, c := range columns {
		c.fitSplines(linear.MaxOrder)
	}
	if !hopeful && f.leftToCycles(ctx, columns, shown) {
		return plain
	}
	curved := hopeful || shown.all > shown.linear || !f.Frugal
	if curved || len(columns) <= maxGroup/2 || shown.gain() > f.leastGain(columns)/2 { // it more than doubles the states
		fitLingering(columns)
	}
	if !hopeful && shown.gain() < f.leastGain(columns) {
		return plain
	}
	var periodic []int
	for i, c := range columns {
		if c.periodic() {
			periodic = append(periodic, i)
		}
	}
	g := f.newGrid(f.newFrame(columns), columns, f.inputs(), periodic)
	scope := f.scope(g)
	scope.Curved, scope.Plain = curved, f.rivalScore(ctx, columns)-g.unitCost(0)
	if slices.ContainsFunc(g.inputs, (*column).moves) {
		return f.searchDriven(ctx, g, scope)
	}
	return f.searchByLikelihood(ctx, g, scope)
}

// leftToCycles reports whether the searches on fewer rows have found no field, and cycles hold the structure that there is.
func (f *fit) leftToCycles(ctx context.Context, columns []*column, shown structure) bool {
	if len(f.intervals) <= 2*fewRows || slices.ContainsFunc(columns, func(c *column) bool { return !f.knownPlain(c) }) {
		return false
	}
	held := min(shown.linear, plainScore(columns)-f.rivalScore(ctx, columns))
	return held > 0 && shown.gain()-held < f.leastGain(columns)
}

func (f *fit) searchByLikelihood(ctx context.Context, g *grid, scope search.Scope) *candidate {
	found := search.Cold(ctx, &g.Problem, g.starts(), scope)
	if !found.Failed() && g.weighUnevenly(found.Solution) {
		budget := gaussnewton.Budget{Iterations: f.iterations(warmIterations), Calm: warmCalm}
		found = search.Finding{Solution: gaussnewton.Refine(ctx, &g.Problem, found.Solution, budget)}
	}
	c := g.candidate(found.Solution)
	c.growing, c.shift = !c.explains(), found.Shift
	return c
}

// probe reports whether a field gains enough on a few related channels. Regression overlooks
// what shows only in a few bursts, until there are many rows.
func (f *fit) probe(ctx context.Context, columns []*column) bool {
	if rows := len(f.intervals); len(columns) == 1 || len(columns) > maxGroup/2 || rows < fewRows/2 || rows > 2*fewRows {
		return false
	}
	for _, c := range columns {
		c.fitSplines(linear.MaxOrder)
	}
	g := f.newGrid(f.newFrame(columns), columns, nil, nil)
	return search.Probe(ctx, &g.Problem, g.smoothed(false), f.scope(g), 2*f.leastGain(columns))
}

// asked reports whether the user has said that there are dynamics.
func (f *fit) asked() bool { return f.Order > 0 || len(f.inputs()) > 0 }

func (f *fit) scope(g *grid) search.Scope {
	scope := search.Scope{
		Order: f.Order, Units: search.DefaultUnits, Iterations: f.iterations(coldIterations), Seed: f.Seed,
		Plain: plainScore(g.columns) - g.unitCost(0), PlainSlack: plainSlack(g.columns),
		Rows: len(f.intervals), Effort: 1, Asked: f.asked(), Frugal: f.Frugal, Curved: f.asked() || !f.Frugal,
	}
	if !f.Frugal {
		scope.Effort = fullEffort
	}
	if len(f.Hidden) > 0 {
		scope.Units = f.Hidden[0]
	}
	return scope
}

// plainScore returns the score of the columns' splines, in the user's units.
func plainScore(columns []*column) (score float64) {
	for _, c := range columns {
		score += c.plainScore()
	}
	return score
}

// better returns whichever of two accounts of the same channels has the lower score, or else the first.
func better(a, b []*candidate) []*candidate {
	if totalScore(b) < totalScore(a) {
		return b
	}
	return a
}

func totalScore(candidates []*candidate) float64 {
	var sum float64
	for _, c := range candidates {
		sum += c.merit()
	}
	return sum
}
