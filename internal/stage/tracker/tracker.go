// Package tracker is the numerical life of one sensor: its window, its filter and its
// forecasts, and when and how it is refitted. One goroutine uses a Tracker at a time; only
// Refit.Run may go on beside it.
package tracker

import (
	"cmp"
	"errors"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/forecast"
	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/window"
)

// Config holds a sensor's settings. The zero value is the defaults.
type Config struct {
	Window window.Config
	// Fit.Start is the starting model, which with Pinned is never refitted.
	Fit        estimator.Options
	Pinned     bool
	RefitEvery int
	Forecast   forecaster.Config
	// Noise holds the stated standard deviation of a channel, by its name.
	Noise map[string]float64
	// Bounds holds the range that a channel cannot leave, by its name.
	Bounds map[string]event.Range
}

// ErrNewer is wrapped by the error of Restore for what a later release stored.
var ErrNewer = errors.New("the sensor was stored by a newer rknnd")

// defaultWindow is that of package window.
const defaultWindow = 2000

// LeastWindow is the fewest samples that a model is fitted on.
const LeastWindow = leastRows

// A Tracker follows one sensor.
type Tracker struct {
	config     Config
	window     *window.Window
	filter     *estimator.Filter
	forecaster *forecaster.Forecaster
	peers      peers.Group
	estimates  []peers.Estimate
	schedule   schedule
	history    history
	fitting    bool
	gain       float64 // from 0 to 1, as of the last refit

	described            estimator.Description // of the filter's model, without its equations
	coarse, clockStopped bool
	statusChanged        bool
}

// New returns a Tracker without channels.
func New(config Config) *Tracker {
	t := &Tracker{config: config, window: window.New(config.Window), filter: estimator.NewFilter()}
	t.forecaster = forecaster.New(t.filter, config.Forecast)
	t.setModel(config.Fit.Start, window.Series{})
	return t
}

func (t *Tracker) setModel(m *estimator.Model, recent window.Series) {
	if m != nil {
		t.filter.SetModel(m, recent)
		t.described = m.Describe()
		t.described.Equations = nil
	}
}

// AddChannel appends a channel, at any time.
func (t *Tracker) AddChannel(c estimator.Channel) {
	if t.filter.AddChannel(c); t.schedule.Fitted > 0 {
		t.schedule.Joined = t.schedule.Samples
	}
	added := len(t.Channels()) - 1
	t.peers.AddChannel(c.Name)
	if sd, stated := t.config.Noise[c.Name]; stated {
		t.filter.SetNoise(added, sd)
	}
	if bounds, stated := t.config.Bounds[c.Name]; stated {
		t.filter.SetBounds(added, bounds.Low, bounds.High)
	}
}

// Channels returns the channels. The caller must not change them.
func (t *Tracker) Channels() []estimator.Channel { return t.filter.Channels() }

// Observe takes a sample, and returns its state, which is valid until the next call.
// The only error is window.ErrImplausibleTime.
func (t *Tracker) Observe(time int64, values []float64) (*estimator.State, error) {
	return t.ObserveWeighted(time, values, nil)
}

// ObserveWeighted is Observe for readings that state their accuracy, as in Filter.UpdateWeighted.
func (t *Tracker) ObserveWeighted(time int64, values, accuracies []float64) (*estimator.State, error) {
	place, err := t.window.Add(time, values)
	if err != nil {
		return nil, err
	}
	if coarse := t.window.Coarse(); coarse != t.coarse {
		t.coarse, t.statusChanged = coarse, true
	}
	if !place.Repeat {
		t.schedule.count()
	}
	if place.Repeat {
		state := t.filter.Peek(place.Time, values)
		state.Late = place.Late
		t.peers.ObserveLate(place.Time, values)
		return state, nil
	}
	if !place.Late && (place.NewSegment || place.Time < t.filter.Time()) {
		t.filter.Restart()
	}
	state := t.filter.UpdateWeighted(place.Time, values, accuracies)
	if stopped := t.filter.ClockStopped(); stopped != t.clockStopped {
		t.clockStopped, t.statusChanged = stopped, true
	}
	if t.forecaster.Check(state); !state.Late {
		forecast.Of(t.forecaster).Refine(live.Estimate{Value: state.Value, SD: state.SD, Rate: state.Rate, Residual: state.Residual, Seen: state.Seen})
	}
	t.consultPeers(place.Time, values, state)
	if ago := t.filter.Alarm(); ago > 0 && t.schedule.suspect(ago) {
		t.statusChanged = true
	}
	return state, nil
}

// Forecast issues a forecast, which later samples are checked against. It is nil until the
// horizon is known, and valid until the next call.
func (t *Tracker) Forecast() *forecaster.Forecast {
	return t.withPeers(t.forecaster.Forecast(t.window.Interval()))
}

// Ahead is a forecast that leaves no trace, as in Forecaster.Ahead.
func (t *Tracker) Ahead(horizon time.Duration, steps int, plan forecaster.Plan) (*forecaster.Forecast, error) {
	f, err := t.forecaster.Ahead(t.window.Interval(), horizon, steps, plan)
	if err == nil && horizon > 0 && t.window.Interval() == 0 { // one reading gives no band
		return nil, forecaster.ErrNoHorizon
	}
	return t.withPeers(f), err
}

// WhatIf is a forecast under planned inputs, or none, that leaves no trace.
func (t *Tracker) WhatIf(plan forecaster.Plan) *forecaster.Forecast {
	return t.withPeers(t.forecaster.WhatIf(t.window.Interval(), plan))
}

// Window returns a copy of the samples that are kept, with a column for every channel.
func (t *Tracker) Window() window.Series { return t.tail(t.window.Len()) }

// Interval returns the usual time between samples, or 0 until that is known.
func (t *Tracker) Interval() time.Duration { return t.window.Interval() }

// Record returns how a channel has fared.
func (t *Tracker) Record(channel int) estimator.Record { return t.filter.Record(channel) }

// Changes returns how often the dynamics have changed, and the time of the last change.
func (t *Tracker) Changes() (count int, last int64) { return t.history.Changes, t.history.LastChange }

// Time returns that of the live state.
func (t *Tracker) Time() int64 { return t.filter.Time() }

// Capacity returns about how many samples the window holds when it is full.
func (t *Tracker) Capacity() int {
	size := cmp.Or(t.config.Window.Size, defaultWindow)
	if age, interval := t.config.Window.Age, t.window.Interval(); age > 0 && interval > 0 {
		return int(min(int64(size), int64(age/interval)))
	}
	return size
}

// SmoothAfter makes t's smoothed rows go on from those of the tracker that it replaces.
func (t *Tracker) SmoothAfter(old *Tracker) {
	s, from := &t.schedule, &old.schedule
	s.Unsmoothed, s.SmoothedUntil, s.AnySmoothed = from.Unsmoothed, from.SmoothedUntil, from.AnySmoothed
}
