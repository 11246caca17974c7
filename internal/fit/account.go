package fit

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// A fieldTrack is the track that a candidate gives one of its channels.
type fieldTrack struct {
	*Track
	from  *candidate
	index int
}

// plainAccount is the account of a channel by its spline, or by its last reading if it has none.
func (f *fit) plainAccount(c *column) (model.Channel, Account) {
	channel := model.Channel{Identity: c.Identity, Low: c.low, High: c.high, Uneven: c.relative != nil}
	if c.spline == nil {
		return channel, Account{Track: c.heldTrack(), Readings: c.values}
	}
	channel.Spline = c.savedSpline()
	lingering := c.spline.Lingering.Variance * c.unit.Scale * c.unit.Scale
	channel.NoiseSD, channel.LingeringSD, channel.NoiseMemory = math.Sqrt(channel.Spline.Reading+lingering), math.Sqrt(lingering), c.spline.Lingering.Memory*c.interval
	held, _ := c.heldForecast()
	a := Account{Track: c.splineTrack(c.spline), Readings: c.values, HoldMSE: c.meanSquaredError(&Track{Forecast: held})}
	a.SplineMSE = c.meanSquaredError(a.Track)
	a.MSE, a.SplineMSE = a.SplineMSE, min(a.SplineMSE, a.HoldMSE) // holding is a kinematic filter too
	return channel, a
}

// priced returns error · exp(Price · degrees of freedom / readings), which ranks tracks as the score does.
func priced(meanSquaredError, degreesPerReading float64) float64 {
	return meanSquaredError * math.Exp(statespace.Score(0, degreesPerReading))
}

// account gives a channel the track that predicts it best, and finds its cycles.
func (f *fit) account(ctx context.Context, c *column, learned fieldTrack) (model.Channel, Account) {
	// Cycles cost time with every sample. They stay if they beat the spline, and come this near
	// to the field, so that they may forecast better than it.
	const cyclesLag = 1.5
	channel, a := f.plainAccount(c)
	if !c.open() {
		return channel, a
	}
	if learned.Track != nil {
		if mse := priced(c.meanSquaredError(learned.Track), learned.from.leverage()); mse < a.MSE {
			a.Track, a.MSE = learned.Track, mse
			learned.describeNoise(&channel)
		}
		s := learned.from.solution
		if search.Solves(&learned.from.Problem, s) || learned.from.explains() && len(f.inputs()) > 0 || channel.LingeringSD > 0 {
			return channel, a
		}
	}
	if last := f.Start.Channel(c.Identity); last != nil && last.Cycles != nil && c.still(last.Cycles.Spread()) && learned.Track == nil {
		channel.Cycles = last.Cycles
	} else if found := f.cyclesOf(ctx, c); found.mse < min(a.SplineMSE, cyclesLag*a.MSE) {
		if channel.Cycles = found.model; found.mse < a.MSE {
			a.Track, a.MSE, channel.NoiseSD = found.track, found.mse, math.Sqrt(found.model.Reading)
		}
	}
	return channel, a
}

// describeNoise writes the field's account of a channel's noise.
func (t fieldTrack) describeNoise(channel *model.Channel) {
	noise, frame := t.from.solution.Noise, t.from.frame
	scale := frame.Channels[t.index].Scale
	channel.NoiseSD = scale * math.Sqrt(noise.Total(t.index))
	for _, l := range noise.Lingering {
		if l.Channel == t.index {
			channel.LingeringSD, channel.NoiseMemory = scale*math.Sqrt(l.Variance), l.Memory*frame.Seconds
		}
	}
}

// admitAmbiguity widens a track by what may be coloured noise, unless the user or a field has settled that.
func (f *fit) admitAmbiguity(c *column, channel *model.Channel, t *Track, field *candidate) {
	if !c.open() || c.exact || c.stated > 0 || channel.LingeringSD > 0 || field != nil && field.explains() {
		return
	}
	if last := f.Start.Channel(c.Identity); f.Hold && last != nil { // its few rows show less
		channel.AmbiguousSD = last.AmbiguousSD
	} else {
		channel.AmbiguousSD = math.Sqrt(c.readings().Plateau(c.rounding, linear.MostLingering*c.spread*c.spread))
	}
	for j, sd := range t.SD {
		t.SD[j] = max(sd, channel.AmbiguousSD)
	}
}

// admitIgnorance adds range · min(time to the nearest reading / trusted, 1)² to a track's SD, in
// quadrature, since nothing in a long gap shows whether a model is right. last is the starting model's, or nil.
func (c *column) admitIgnorance(channel *model.Channel, t *Track, last *model.Channel) {
	const trusted = 300.0 // usual intervals
	read := func(j int) bool { return !math.IsNaN(c.values[j]) }
	if c.Input || slices.Contains(c.level, true) || c.count == len(c.values) && c.count >= leastReadings {
		return
	}
	rows := len(c.values)
	unread, since := make([]float64, rows), math.Inf(1) // seconds to the nearest reading
	for j := range rows {
		if since += max(c.intervals[j], 0); read(j) {
			since = 0
		}
		unread[j] = since
	}
	if last != nil && (c.count < leastReadings || since > trusted*c.interval/10) {
		if c.count == 0 {
			channel.Low, channel.High, t.Value = last.Low, last.High, linalg.Filled(rows, last.Low/2+last.High/2)
		}
		channel.Low, channel.High = min(channel.Low, last.Low), max(channel.High, last.High)
	}
	for j := rows - 1; j >= 0; j-- {
		if j+1 < rows {
			unread[j] = min(unread[j], unread[j+1]+max(c.intervals[j+1], 0))
		}
		if share := min(unread[j]/(trusted*c.interval), 1); !read(j) && share > 0 {
			t.SD[j] = math.Hypot(t.SD[j], share*share*(channel.High-channel.Low))
		}
	}
}

// restoreExact gives a track the readings that are exactly the state, which the fit left out.
func (c *column) restoreExact(channel *model.Channel, t *Track) {
	if c.exact {
		channel.NoiseSD = 0
	}
	for j, level := range c.level {
		if y := c.raw[j]; level {
			if c.count == 0 && !slices.Contains(c.level[:j], true) {
				channel.Low, channel.High = y, y
			}
			t.Value[j], t.SD[j], t.Rate[j] = y, 0, 0
			channel.Low, channel.High = min(channel.Low, y), max(channel.High, y)
		} else if j > 0 && c.count == 0 {
			t.Value[j] = t.Value[j-1]
		}
	}
}
