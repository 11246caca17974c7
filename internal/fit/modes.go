package fit

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/modes"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/window"
)

// A modalFit is the modes of some columns, and a fit of the modes as channels of their own.
type modalFit struct {
	basis   *modes.Basis
	columns []*column
	*Result
}

// runWithModes fits the modes of the columns that move together, if there are any, and then the other columns.
func (f *fit) runWithModes(ctx context.Context, data window.Series) *Result {
	basis, start := f.chooseBasis()
	if basis == nil {
		return f.run(ctx, data)
	}
	m, settings := &modalFit{basis: basis, columns: f.pick(model.LocateModal(basis, f.ids))}, f.Settings
	for _, c := range m.columns {
		c.modal = true
	}
	settings.Start, settings.Noise, settings.taken = start, nil, takeLatentNames(f.namesInUse(), f.Start)
	var ids []model.Identity
	for range basis.Modes() {
		ids = append(ids, model.Identity{Name: freeName("mode", settings.taken)})
	}
	for _, c := range f.inputs() {
		ids = append(ids, c.Identity)
	}
	readings := window.Series{Width: len(ids), Times: data.Times, Breaks: data.Breaks, Values: f.modeReadings(m)}
	m.Result = newFit(ids, readings, settings).run(ctx, readings)
	f.taken = takeLatentNames(map[string]bool{}, m.Model)
	result := f.run(ctx, data)
	m.addTo(result, f)
	return result
}

// chooseBasis carries the starting model's modes on, and returns their model too. A search replaces
// them only if they no longer hold or it finds more, since new modes need a new field.
func (f *fit) chooseBasis() (basis *modes.Basis, start *model.Model) {
	if last := f.Start.AllModes(); last != nil && !slices.Contains(model.LocateModal(last.Basis, f.ids), -1) {
		basis, start = last.Basis, last.Model
	}
	if f.Hold {
		return basis, start
	}
	var series []modes.Series
	if basis != nil {
		series = f.modeSeries(f.pick(model.LocateModal(basis, f.ids)))
		basis = basis.Refit(series)
	}
	eligible := slices.DeleteFunc(slices.Clone(f.columns), func(c *column) bool {
		return c.spline == nil || c.exact || c.Turn > 0 || !(c.ceiling > 0)
	})
	if f.Start != nil && !f.Search || basis == nil && len(eligible) < modes.LeastChannels {
		return basis, start
	}
	found := modes.Find(f.modeSeries(eligible))
	if basis != nil && basis.Holds(series) && (found == nil || found.Modes() <= basis.Modes() && len(found.Channels) <= len(basis.Channels)) {
		return basis, start
	}
	return found, nil
}

// modeSeries returns the columns without their outliers. A gap is filled where the spline is as sure as a reading.
func (f *fit) modeSeries(columns []*column) []modes.Series {
	const cellWork = 0.1
	series := make([]modes.Series, len(columns))
	for i, c := range columns {
		s := modes.Series{Name: c.Name, Readings: slices.Clone(c.values), Known: slices.Clone(c.values), Ceiling: max(c.ceiling, c.stated)}
		for j := 0; c.spline != nil && j < len(c.values); j++ {
			if c.spline.Inflation[j] > 1 {
				s.Readings[j], s.Known[j] = math.NaN(), math.NaN()
			} else if math.IsNaN(c.values[j]) && c.spline.Variance[j] < c.spline.Reading {
				s.Known[j] = c.unit.Out(c.spline.States[j*c.spline.Order])
			}
		}
		series[i] = s
		f.meter.Add(cellWork * float64(len(c.values)))
	}
	return series
}

// modeReadings returns, for each row, a reading or NaN for each mode, and then the inputs.
func (f *fit) modeReadings(m *modalFit) []float64 {
	series, inputs, k := f.modeSeries(m.columns), f.inputs(), m.basis.Modes()
	path, pool, width := m.basis.Path(series), modes.NewPool(m.basis), k+len(inputs)
	readings := make([]float64, len(f.intervals)*width)
	for j := range f.intervals {
		near, row := path[j*k:][:k], readings[j*width:][:width]
		for i, s := range series {
			if c := &m.basis.Channels[i]; !math.IsNaN(s.Readings[j]) {
				pool.Add(i, s.Readings[j]-c.Value(near), c.Noise)
			}
		}
		pool.Take(row[:k])
		for mode, x := range near {
			row[mode] += x
		}
		for i, c := range inputs {
			row[k+i] = c.values[j]
		}
	}
	return readings
}

// addTo adds the modes to the result of the other columns, and gives their own the tracks that they imply.
func (m *modalFit) addTo(r *Result, f *fit) {
	r.Model.Modes = &model.Modes{Basis: m.basis, Model: m.Model}
	r.History, r.Warm, r.Changed = addHistory(r.History, m.History), r.Warm && m.Warm, r.Changed || m.Changed
	r.Model.Iterations, r.Warnings = len(r.History), append(r.Warnings, m.Warnings...)
	maps.Copy(r.Latent, m.Latent)
	k, rows := m.basis.Modes(), len(f.intervals)
	value, variance, rate, forecast := make([]float64, rows*k), make([]float64, rows*k), make([]float64, rows*k), make([]float64, rows*k)
	for mode, a := range m.Channels[:k] {
		r.Latent[model.VariableName(m.Model.Channels[mode].Name, 1)] = a.Rate
		for j := range rows {
			at := j*k + mode
			value[at], variance[at], rate[at], forecast[at] = a.Value[j], a.SD[j]*a.SD[j], a.Rate[j], a.Forecast[j]
		}
	}
	for i, c := range m.columns {
		row, t := &m.basis.Channels[i], newTrack(rows)
		for j := range rows {
			t.Value[j], t.SD[j] = row.Value(value[j*k:]), math.Sqrt(row.Variance(variance[j*k:]))
			t.Rate[j], t.Forecast[j] = row.Rate(rate[j*k:]), row.Value(forecast[j*k:])
		}
		if at := slices.Index(f.columns, c); t.finite() {
			c.takeModal(&r.Model.Channels[at], &r.Channels[at], t, row.Noise)
		}
	}
}

// takeModal gives a column the modes' track if that predicts it better than its spline, and otherwise
// in the gaps where the modes are the surer.
func (c *column) takeModal(channel *model.Channel, a *Account, t *Track, noise float64) {
	if c.spline != nil {
		if mse := c.meanSquaredError(t); mse < a.MSE {
			a.Track, a.MSE, channel.NoiseSD = t, mse, math.Sqrt(noise)
		}
	}
	for j, y := range c.values {
		if !linalg.Finite(y) && t.SD[j] < a.SD[j] {
			a.Value[j], a.SD[j], a.Rate[j] = t.Value[j], t.SD[j], t.Rate[j]
		}
	}
	c.restoreExact(channel, a.Track)
}
