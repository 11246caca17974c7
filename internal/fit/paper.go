package fit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/paper"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/statespace"
	"github.com/rknnd/rknnd/window"
)

const useDefaultSolver = "use the gauss-newton solver"

// fitPaper is Fit for the paper's solver. All channels that vary form one group, since the
// method takes them as the whole state.
func (f *fit) fitPaper(ctx context.Context, data window.Series) (*Result, error) {
	columns, err := f.paperColumns()
	if err != nil {
		return nil, err
	}
	m := &model.Model{Solver: f.Solver, Tableau: f.Tableau, Samples: data.Len(), End: data.Times[data.Len()-1]}
	r := &Result{Model: m}
	var tracks []*Track
	if last, lastColumns := f.lastPaperGroup(); last != nil && quiet(last, lastColumns) && (len(columns) == 0 || slices.Equal(columns, lastColumns)) {
		m.Groups, r.Warm, columns = []*model.Group{last}, true, nil
	} else if len(columns) > 0 {
		if !slices.Equal(columns, lastColumns) {
			last = nil
		}
		if tracks, err = f.solvePaper(ctx, r, data, columns, last); err != nil {
			return nil, err
		}
	}
	for _, c := range f.columns {
		channel, a := f.plainAccount(c)
		if i := slices.Index(columns, c); i >= 0 {
			a.Track, a.MSE = tracks[i], c.meanSquaredError(tracks[i])
			channel.NoiseSD = m.Groups[0].Channels[i].Scale * math.Sqrt(m.Groups[0].Reading[i])
		}
		m.Channels, r.Channels = append(m.Channels, channel), append(r.Channels, a)
	}
	r.Work = f.meter.Work()
	return r, nil
}

// paperColumns returns the columns that vary, or says why the method cannot use the readings.
func (f *fit) paperColumns() ([]*column, error) {
	var columns []*column
	for _, c := range f.columns {
		missing := slices.IndexFunc(c.values, math.IsNaN)
		switch {
		case c.Input:
			return nil, fmt.Errorf("%q is an input, and the paper solver has none; %s", c.Name, useDefaultSolver)
		case c.Turn > 0:
			return nil, fmt.Errorf("%q is an angle, and the paper solver cannot wrap one; %s", c.Name, useDefaultSolver)
		case c.spread == 0:
		case missing >= 0:
			return nil, fmt.Errorf("the paper solver needs every reading, but %q is missing or absurd in %d of %d samples, first in sample %d; %s",
				c.Name, len(c.values)-c.count, len(c.values), missing+1, useDefaultSolver)
		case !c.varies():
			return nil, fmt.Errorf("%w: %q needs at least %d, at different times", paper.ErrTooShort, c.Name, leastReadings)
		default:
			columns = append(columns, c)
		}
	}
	if len(columns) > model.MaxGroup {
		return nil, fmt.Errorf("the paper solver takes up to %d channels, not %d; %s", model.MaxGroup, len(columns), useDefaultSolver)
	}
	return columns, nil
}

// lastPaperGroup returns the starting model's network group with its columns, if they are all here.
func (f *fit) lastPaperGroup() (*model.Group, []*column) {
	for _, group := range f.Start.AllGroups() {
		if channels, _, ok := f.Start.Locate(group, f.ids); ok && group.Network != nil && f.allows(group) {
			return group, f.pick(channels)
		}
	}
	return nil, nil
}

// solvePaper fits the columns, from last unless that is nil. It adds the group to r, and returns the columns' tracks.
func (f *fit) solvePaper(ctx context.Context, r *Result, data window.Series, columns []*column, last *model.Group) ([]*Track, error) {
	// The model keeps this for the next refit, so it shares nothing with the caller's data.
	own := window.Series{Width: len(columns), Times: slices.Clone(data.Times)}
	for j, dt := range f.intervals {
		if dt < 0 && j > 0 {
			own.Breaks = append(own.Breaks, j)
		}
		for _, c := range columns {
			own.Values = append(own.Values, c.values[j])
		}
	}
	s := f.Paper
	s.Hidden, s.Tableau, s.Iterations, s.Threads, s.Seed = f.Hidden, f.Tableau, f.Iterations, max(f.Threads, 1), f.Seed
	s.Progress, f.stage = func(_ int, loss float64) { f.report(loss) }, "fitting"
	if last != nil {
		s.Start, f.stage = &paper.Start{Network: last.Network, Units: last.PaperUnits(), Data: last.Data, States: last.States}, "refitting"
	}
	fitted, err := paper.Fit(ctx, own, s)
	if err != nil {
		return nil, err
	}
	const weightWork = 1e-3 // for each weight, row and iteration
	f.meter.Add(weightWork * float64(len(fitted.Network.Weights)) * float64(own.Len()) * float64(len(fitted.Loss)))
	if fitted.Skipped > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("%d samples are in trajectories too short for the paper solver's steps, and were not denoised", fitted.Skipped))
	}
	group, states := newPaperGroup(columns, own, fitted)
	tracks := f.filterPaper(group, columns, states)
	r.Model.Groups, r.Model.Iterations, r.History, r.Warm = []*model.Group{group}, len(fitted.Loss), fitted.Loss, fitted.Warm
	return tracks, nil
}

// newPaperGroup returns the group of a fit, still without Process and End, and its states in the group's frame.
func newPaperGroup(columns []*column, data window.Series, fitted *paper.Result) (*model.Group, []float64) {
	// The field was learned with one step for each interval, so a usual interval is not split.
	const usualIntervals = 1.5
	n, rows := len(columns), float64(data.Len())
	g := &model.Group{
		Frame:   model.Frame{Seconds: fitted.Units.Seconds, MaxStep: max(usualMaxStep, usualIntervals*columns[0].interval/fitted.Units.Seconds)},
		Field:   &field.Field{Shape: field.Shape{Channels: n, Order: 1}},
		Network: fitted.Network, Data: data, States: fitted.States,
	}
	states := make([]float64, len(fitted.States))
	for i, c := range columns {
		unit := model.Unit{Name: c.Name, Offset: fitted.Units.Center[i], Scale: fitted.Units.Scale[i]}
		var noise float64
		for k := i; k < len(states); k += n {
			states[k] = unit.In(fitted.States[k])
			residual := unit.In(data.Values[k]) - states[k]
			noise += residual * residual
		}
		g.Channels, g.Equations = append(g.Channels, unit), append(g.Equations, model.Equation{NetworkShare: 1})
		g.Reading = append(g.Reading, max(noise/max(rows-float64(fitted.Skipped), 1), statespace.LeastVariance))
		g.Field.Low, g.Field.High = append(g.Field.Low, unit.In(c.low)), append(g.Field.High, unit.In(c.high))
	}
	g.Region = model.NewRegion(thin(states, n), n)
	return g, states
}
