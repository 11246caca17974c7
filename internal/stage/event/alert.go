package event

import (
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
)

// A value that hovers at a limit must not flap. Its condition clears once it is back by
// more than its uncertainty, or has stayed inside for long.
const (
	// clearance is in standard deviations of a reading.
	clearance     = 2
	statesToClear = 100
	// A forecast must be back by bandShare of its band's width, in the last of fewestForecasts.
	bandShare                         = 0.25
	fewestForecasts, forecastsToClear = 3, 20
	// forecastReadings pass before a channel's forecasts are worth an alert.
	forecastReadings = 30
	// Until a daily pattern has had patternLearned to show, its fall looks like a trend. A crossing then begins only within
	// nearlyStraight, over which such a pattern hardly bends, within pastShare of the channel's past, or if the whole band leaves.
	patternLearned = 4 * 24 * time.Hour
	nearlyStraight = time.Hour
	pastShare      = 1.0 / 8
)

func (w *Watch) watchBeyond(channel int, now int64, reading float64, state *estimator.State, numerics Numerics) {
	c, value := &w.Channels[channel], state.Value[channel]
	limit, outside := c.alert.passed(value)
	if !outside {
		c.StatesInside++
		// The state lags behind a leap, until it is sure that the reading was no outlier.
		if c.open[Beyond] && c.alert.depth(reading) >= 0 && (c.StatesInside >= statesToClear || c.alert.depth(value) >= clearance*max(state.SD[channel], numerics.Record(channel).NoiseSD)) {
			w.end(&c.subject, Beyond, now, "is back in range")
		}
		return
	}
	c.StatesInside = 0
	w.endAtOtherLimit(c, Beyond, now, limit)
	if w.due(&c.subject, Beyond) {
		w.end(&c.subject, Crossing, now, "has left the range")
		w.begin(&c.subject, Event{Time: now, Kind: Beyond, Limit: limit, Detail: "is " + number(value, limit) + ", " + c.alert.past(limit)})
	}
}

// endAtOtherLimit clears a condition that began at the range's other end, or under other settings.
func (w *Watch) endAtOtherLimit(c *Channel, kind Kind, now int64, limit float64) {
	if !c.open[kind] {
		return
	}
	// An event that only a transport remembered has neither detail nor limit.
	if open := &w.Open[w.find(kind, c.name)]; open.Detail == "" {
		open.Limit, open.Detail = limit, c.alert.past(limit)
	} else if open.Limit != limit {
		w.end(&c.subject, kind, now, "another limit is passed now")
	}
}

// Forecast takes a forecast from the last sample.
func (w *Watch) Forecast(f *forecaster.Forecast) {
	width := len(f.Value) / len(f.Times)
	for i := range min(width, w.added) {
		switch c := &w.Channels[i]; {
		case c.Absence.overdue():
			w.end(&c.subject, Crossing, f.Issued, "is no longer read")
		case c.alert != Unbounded && c.Readings >= forecastReadings && !c.open[Beyond] || c.open[Crossing]:
			w.watchCrossing(c, f, i, width)
		}
	}
}

func (w *Watch) watchCrossing(c *Channel, f *forecaster.Forecast, channel, width int) {
	wellInside, lastTime, last := true, f.Issued, c.State
	for row, at := range f.Times {
		k := row*width + channel
		if limit, outside := c.alert.passed(f.Value[k]); outside {
			share := 0.0
			if c.alert.depth(last) > 0 {
				share = (limit - last) / (f.Value[k] - last)
			}
			if eta := lastTime + int64(share*float64(at-lastTime)); c.open[Crossing] || c.believes(f, eta, k, width) {
				w.crosses(c, f.Issued, eta, limit)
			}
			return
		}
		wellInside = wellInside && c.alert.depth(f.Value[k]) >= bandShare*(f.High[k]-f.Low[k])
		lastTime, last = at, f.Value[k]
	}
	if c.ForecastsInside++; c.ForecastsInside >= forecastsToClear || wellInside && c.ForecastsInside >= fewestForecasts {
		w.end(&c.subject, Crossing, f.Issued, "the forecast stays in range")
	}
}

// believes reports whether a forecast that leaves the range at eta, by its k-th value, is worth an event.
func (c *Channel) believes(f *forecaster.Forecast, eta int64, k, width int) bool {
	past := float64(c.Readings) * c.Absence.Interval
	if past >= float64(patternLearned) || float64(eta-f.Issued) <= max(float64(nearlyStraight), pastShare*past) {
		return true
	}
	for ; k < len(f.Value); k += width {
		if f.High[k] < c.alert.Low || f.Low[k] > c.alert.High {
			return true
		}
	}
	return false
}

func (w *Watch) crosses(c *Channel, now, eta int64, limit float64) {
	c.ForecastsInside = 0
	w.endAtOtherLimit(c, Crossing, now, limit)
	if w.due(&c.subject, Crossing) {
		w.begin(&c.subject, Event{Time: now, Kind: Crossing, Limit: limit, ETA: eta, Detail: "is forecast to go " + c.alert.past(limit)})
	} else if c.open[Crossing] {
		w.Open[w.find(Crossing, c.name)].ETA = eta // for the status
	}
}
