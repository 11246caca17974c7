// Package fit turns a window of readings into a model. It cleans and standardises the
// channels, groups them, runs a solver on each group, and decides what replaces the last model.
package fit

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/fit/paper"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/internal/num/statespace"
	"github.com/rknnd/rknnd/window"
)

// Settings are validated options, as package estimator describes them.
type Settings struct {
	Solver              string
	Order               int
	Hidden              []int
	Tableau             rk.Tableau
	Paper               paper.Settings // only those of the loss
	Iterations, Threads int
	Seed                uint64
	Start               *model.Model
	Search              bool
	Suspect             int
	Hold, Frugal        bool
	Noise               map[string]float64
	Seasonal            []string
	Progress            func(stage string, iteration int, loss float64)

	// The fits that serve one call of Fit share a meter, and avoid the names that others have taken.
	meter *statespace.Meter
	taken map[string]bool
}

// A Result is a model, with its account of each channel.
type Result struct {
	Model    *model.Model
	Channels []Account
	// Latent holds, for each state that is never read and by its name, a smoothed value per row.
	Latent map[string][]float64
	// History is the cost after each iteration, summed over the groups.
	History       []float64
	Warm, Changed bool
	Warnings      []string
	// Work is what the fit has done, as a statespace.Meter counts it.
	Work int64
}

// An Account is the best track of a channel, and the mean squared errors of the forecasts of
// that track, of the best spline, and of the last reading.
type Account struct {
	*Track
	// Readings are those that were weighed; an absurd one is NaN.
	Readings                []float64
	MSE, SplineMSE, HoldMSE float64
}

type fit struct {
	Settings
	ids       []model.Identity
	intervals []float64
	columns   []*column

	// tried holds the outcome of each search, and wasted the work of those that explained nothing.
	tried  []*candidate
	wasted int64

	progress  sync.Mutex
	stage     string
	iteration int
}

// Fit learns a model of data, which has at least one row, and a column for each of ids.
func Fit(ctx context.Context, ids []model.Identity, data window.Series, settings Settings) (*Result, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	settings.meter = new(statespace.Meter)
	f := newFit(ids, data, settings)
	if f.Solver == model.Paper {
		return f.fitPaper(ctx, data)
	}
	result := f.runWithModes(ctx, data)
	if result.Work = f.meter.Work(); f.Hold {
		result.Model = f.Start
	}
	return result, nil
}

// run fits the columns that no modes describe.
func (f *fit) run(ctx context.Context, data window.Series) *Result {
	settings := f.Settings
	if from := f.joined(); from > 0 && f.Search && f.Start != nil {
		// The rows that lack a channel hide how it relates to the others, so the search begins without them.
		tail := f.tail(data, from, settings)
		f.Start = tail.assemble(ctx, tail.solve(ctx)).Model
	}
	found := f.solve(ctx)
	result := f.assemble(ctx, found)
	if from := data.Len() - f.Suspect; f.Suspect >= leastReadings && !f.Hold && from > 0 && result.Warm && len(found) > 0 && ctx.Err() == nil {
		settings.Search = true
		tail := f.tail(data, from, settings)
		if since := tail.solve(ctx); changed(found, since, tail, from) {
			result = splice(result, tail.assemble(ctx, since), from)
		}
	}
	result.Model.End = data.Times[data.Len()-1]
	return result
}

// tail returns a fit of the rows from one on.
func (f *fit) tail(data window.Series, from int, settings Settings) *fit {
	tail := newFit(f.ids, data.Slice(from, data.Len()), settings)
	for i, c := range tail.columns {
		c.modal = f.columns[i].modal
	}
	return tail
}

func newFit(ids []model.Identity, data window.Series, settings Settings) *fit {
	const cellWork = 0.4 // of screening and measuring a reading
	f := &fit{Settings: settings, ids: ids, intervals: intervalsOf(data), columns: make([]*column, len(ids))}
	f.meter.Add(cellWork * float64(len(data.Values)))
	parallel.For(len(ids), f.Threads, func(i, _ int) {
		c := newColumn(ids[i], data, i, f.intervals, f.Solver != model.Paper) // which needs every reading
		f.columns[i], c.meter = c, f.meter
		if sd, stated := f.Noise[c.Name]; stated {
			c.stated, c.exact = sd*sd, sd == 0
		}
		if c.Input || !c.varies() {
			return
		}
		last := f.Start.Channel(c.Identity)
		if !c.exact && c.Turn == 0 && (last == nil || last.Uneven || f.Search) {
			c.measureUnevenNoise(f.intervals)
		}
		if last != nil && last.Spline != nil && !f.Search && !c.lingersByStatement() {
			c.refitSpline(last.Spline)
		} else {
			c.fitSplines(0)
			c.searched = last == nil || last.Spline == nil || f.Search
		}
		f.leaveToSeasons(c)
	})
	return f
}

// joined returns the row of the last channel to appear, if many rows lie on either side of it, and else 0.
func (f *fit) joined() (row int) {
	const many = 100
	for _, c := range f.columns {
		if first := slices.IndexFunc(c.values, func(y float64) bool { return !math.IsNaN(y) }); c.open() && first >= many && c.count >= many {
			row = max(row, first)
		}
	}
	return row
}

func (f *fit) inputs() []*column {
	return slices.DeleteFunc(slices.Clone(f.columns), func(c *column) bool { return !c.Input })
}

func (f *fit) iterations(usual int) int {
	if f.Iterations > 0 {
		return f.Iterations
	}
	return usual
}

func (f *fit) report(loss float64) {
	if f.Progress != nil {
		f.progress.Lock()
		defer f.progress.Unlock()
		f.iteration++
		f.Progress(f.stage, f.iteration, loss)
	}
}

// assemble makes the model, and gives each channel the track that predicts it best.
func (f *fit) assemble(ctx context.Context, found []*candidate) *Result {
	m := &model.Model{Solver: f.Solver, Tableau: f.Tableau, Samples: len(f.intervals), Channels: make([]model.Channel, len(f.columns))}
	r := &Result{Model: m, Channels: make([]Account, len(f.columns)), Warm: f.Start != nil, Latent: map[string][]float64{}}
	learned := make([]fieldTrack, len(f.columns))
	f.nameLatents(found)
	for _, c := range found {
		for i, t := range c.tracks() {
			learned[slices.Index(f.columns, c.columns[i])] = fieldTrack{t, c, i}
		}
	}
	parallel.For(len(f.columns), f.Threads, func(i, _ int) {
		m.Channels[i], r.Channels[i] = f.account(ctx, f.columns[i], learned[i])
		f.admitAmbiguity(f.columns[i], &m.Channels[i], r.Channels[i].Track, learned[i].from)
		f.columns[i].admitIgnorance(&m.Channels[i], r.Channels[i].Track, f.Start.Channel(f.ids[i]))
		f.columns[i].restoreExact(&m.Channels[i], r.Channels[i].Track)
	})
	for _, c := range found {
		if !c.usable() {
			r.Warnings = append(r.Warnings, fmt.Sprintf("no field could be fitted to %q and the channels grouped with it", c.columns[0].Name))
			continue
		}
		m.Groups, r.Warm = append(m.Groups, c.group()), r.Warm && c.warm
		c.addLatents(r.Latent)
		if c.solution != nil {
			r.History = addHistory(r.History, c.solution.History)
		}
	}
	if m.Iterations = len(r.History); slices.ContainsFunc(found, func(c *candidate) bool { return c.solution != nil }) {
		m.Iterations = max(m.Iterations, 1) // none means that the system stood still, and not that a refit was turned down
	}
	for _, c := range f.columns {
		if c.count < leastReadings && !c.Input && !c.modal && !slices.Contains(c.level, true) {
			r.Warnings = append(r.Warnings, fmt.Sprintf("channel %q has %d readings, too few to learn from", c.Name, c.count))
		} else if c.spread > 0 && c.interval == 0 && !c.Input {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the readings of channel %q all have the same time, so there are no dynamics to learn", c.Name))
		}
	}
	return r
}

// addHistory sums two histories, the shorter staying at its last value.
func addHistory(a, b []float64) []float64 {
	if len(a) < len(b) {
		a, b = b, a
	}
	a = slices.Clone(a)
	for i := 0; i < len(a) && len(b) > 0; i++ {
		a[i] += b[min(i, len(b)-1)]
	}
	return a
}
