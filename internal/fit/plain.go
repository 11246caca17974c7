package fit

import (
	"math"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const coldSplineRounds = 20

// A Track is one model's account of a channel, per row and in the user's units.
type Track struct {
	Value, SD, Rate []float64
	// Forecast is the value as the rows before predicted it.
	Forecast []float64
}

func newTrack(rows int) *Track {
	return &Track{make([]float64, rows), make([]float64, rows), make([]float64, rows), make([]float64, rows)}
}

// set fills a row from standardised figures; rate is per that many seconds.
func (t *Track) set(row int, unit model.Unit, seconds, value, variance, rate, forecast float64) {
	t.Value[row], t.SD[row] = unit.Out(value), unit.Scale*math.Sqrt(variance)
	t.Rate[row], t.Forecast[row] = unit.Scale*rate/seconds, unit.Out(forecast)
}

func (t *Track) finite() bool {
	return linalg.Finite(t.Value...) && linalg.Finite(t.SD...) && linalg.Finite(t.Rate...)
}

// chain returns the column alone, in its own unit and with its usual interval as the unit of time.
func (c *column) chain() *statespace.Chain {
	intervals := c.intervals
	scaled := make([]float64, len(intervals))
	for j, dt := range intervals {
		if scaled[j] = dt / c.interval; dt < 0 {
			scaled[j] = -1
		}
	}
	return &statespace.Chain{Channels: 1, Intervals: scaled, Readings: c.in(c.unit), Meter: c.meter}
}

// processScale converts a spline's process noise from the column's units to the user's.
func (c *column) processScale(order int) float64 {
	return c.unit.Scale * c.unit.Scale / math.Pow(c.interval, float64(2*order-1))
}

// room returns the most deviance that a model could gain on the spline, by predicting the readings to
// within their noise: count·log(variance of an innovation / variance of what is new in the noise).
func (c *column) room() float64 {
	const most = 5 // for each reading; without noise there is no bound
	count, noise := float64(c.count), c.spline.Reading
	if c.lingering != nil {
		noise = c.lingering.Reading + c.lingering.Lingering.Variance*c.lingering.Lingering.Fresh(1)
	}
	return count * linalg.Clamp(c.spline.Deviance/count-1-math.Log(noise), 0, most)
}

// fitSplines fits splines of rising order, for as long as they gain or else up to that order, and
// picks the likeliest. It skips what is done.
func (c *column) fitSplines(upTo int) {
	chain, bounds := sync.OnceValue(c.chain), c.bounds(c.unit.Scale)
	c.spline = nil
	for k := range c.splines {
		order := k + 1
		if order > max(upTo, 2) && c.spline.Order < k {
			return
		}
		if c.splines[k] == nil {
			s := &linear.Spline{Order: order, Process: math.Pow(0.1, float64(order+1)), Reading: bounds.High, Inflation: linalg.Filled(len(c.values), 1)}
			if c.lingersByStatement() {
				s.Total = c.stated / (c.unit.Scale * c.unit.Scale)
				s.Lingering = linear.Lingering{Variance: s.Total - s.Reading, Memory: max(2*s.Total/s.Reading, 1)}
			}
			s.Fit(chain(), bounds, coldSplineRounds)
			c.splines[k] = s
		}
		if c.spline == nil || c.splines[k].Deviance < c.spline.Deviance {
			c.spline = c.splines[k]
		}
	}
}

// fitLingering gives the columns splines with coloured noise, if any shows such noise. They are
// channels of one device, and in some the signal hides it.
func fitLingering(columns []*column) {
	const (
		// White noise is as rough in every other reading as in all, and noise with a memory is rougher.
		leastRise = 1.3
		// leastGain is per reading. Under white noise, a rough signal alone gains a third of it.
		leastGain = 0.05
	)
	shows := func(c *column) bool {
		return c.lingersByStatement() || c.readings().AtStride(2) > leastRise*c.readings().AtStride(1) && c.fitLingering() > leastGain*float64(c.count)
	}
	found := slices.ContainsFunc(columns, shows)
	for _, c := range columns {
		if !found {
			c.lingering = nil
		} else if c.lingering == nil {
			c.fitLingering()
		}
	}
}

// fitLingering tries noise with a memory beside the smoothest spline, and returns what that gains:
// a signal is smooth, and such noise is still rough.
func (c *column) fitLingering() float64 {
	white, bounds := c.splines[linear.MaxOrder-1], c.bounds(c.unit.Scale)
	if c.lingersByStatement() {
		c.lingering = white
	}
	if c.exact || c.stated > 0 {
		return 0
	}
	var gain float64
	for _, smooth := range []bool{false, true} {
		s := &linear.Spline{
			Order: white.Order, Process: white.Process / 10, Reading: bounds.Clamp(white.Reading / 2), Inflation: slices.Clone(c.spline.Inflation),
			Lingering: linear.Lingering{Variance: max(2*white.Reading, c.readings().AtStride(4)), Memory: 2, Smooth: smooth},
		}
		s.Fit(c.chain(), bounds, coldSplineRounds/2)
		// Smooth noise is the more like a rough signal, so it has to be clearly the better.
		if s.Lingering.Variance < linear.MostLingering && (c.lingering == nil || s.Deviance < c.lingering.Deviance-leastStructure*float64(c.count)) {
			c.lingering, gain = s, white.Deviance-s.Deviance
		}
	}
	return gain
}

// refitSpline carries on from an earlier fit's spline, unless that proves far off.
func (c *column) refitSpline(last *model.Spline) {
	const farOff = 8.0 // the rise of a variance that a round may not have completed
	bounds := c.bounds(c.unit.Scale)
	c.spline = &linear.Spline{
		Order: last.Order, Process: last.Process / c.processScale(last.Order),
		Reading: bounds.Clamp(last.Reading / (c.unit.Scale * c.unit.Scale)), Inflation: linalg.Filled(len(c.values), 1),
	}
	c.spline.Fit(c.chain(), bounds, 1)
	if now := c.savedSpline(); now.Process > farOff*last.Process || now.Reading > farOff*last.Reading {
		c.fitSplines(0)
	}
}

func (c *column) savedSpline() *model.Spline {
	s := c.spline
	return &model.Spline{Order: s.Order, Process: s.Process * c.processScale(s.Order), Reading: s.Reading * c.unit.Scale * c.unit.Scale}
}

// splineTrack returns the account of a spline. One of first order has no rate of its own, and
// gets the slope between its neighbours.
func (c *column) splineTrack(s *linear.Spline) *Track {
	intervals := c.intervals
	t := newTrack(len(intervals))
	for j := range intervals {
		var rate float64
		if s.Order > 1 {
			rate = s.States[j*s.Order+1]
		} else if j+1 < len(intervals) && intervals[j] >= 0 && intervals[j+1] >= 0 && intervals[j]+intervals[j+1] > 0 {
			rate = (s.States[j+1] - s.States[j-1]) * c.interval / (intervals[j] + intervals[j+1])
		}
		t.set(j, c.unit, c.interval, s.States[j*s.Order], s.Variance[j], rate, s.Forecast[j])
	}
	return t
}

// heldForecast returns the last reading before each row.
func (c *column) heldForecast() (forecast []float64, last float64) {
	if first := slices.IndexFunc(c.values, func(y float64) bool { return !math.IsNaN(y) }); first >= 0 {
		last = c.values[first]
	}
	forecast = make([]float64, len(c.values))
	for j, y := range c.values {
		if forecast[j] = last; !math.IsNaN(y) {
			last = y
		}
	}
	return forecast, last
}

// heldTrack is the account of an input, or of a channel with nothing to fit: its last reading.
func (c *column) heldTrack() *Track {
	t := newTrack(len(c.values))
	forecast, last := c.heldForecast()
	t.Forecast, t.Value[copy(t.Value, forecast[1:])] = forecast, last
	return t
}

// meanSquaredError returns the mean squared error of a track's forecasts. Spikes are left out, and so
// are the first readings of a segment, which nothing predicts.
func (c *column) meanSquaredError(t *Track) float64 {
	const settling = 8
	var sum, count float64
	seen := 0
	for j, y := range c.values {
		if c.intervals[j] < 0 {
			seen = 0
		}
		if math.IsNaN(y) {
			continue
		}
		if seen++; seen > settling {
			weight, e := 1/c.spline.Inflation[j], y-t.Forecast[j]
			if c.Turn > 0 {
				e = linalg.Wrap(e, c.Turn)
			}
			sum, count = sum+weight*e*e, count+weight
		}
	}
	return sum / max(count, 1)
}
