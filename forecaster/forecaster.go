// Package forecaster continues a filter's state into the future, with bands.
//
// A forecast blends several paths: the learned field and cycles, the seasons of the day, the week
// and the year, what followed similar stretches of the past, trends, means, and the held state.
// The forecaster keeps checking such forecasts against what then happens, at leads from one sample
// to weeks. The blend and the bands at each lead come from that record, so a path counts only as
// far ahead as it has been right.
package forecaster

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/forecast"
	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/live"
)

const defaultSteps, defaultIntervals = 50, 50

// Config says what to forecast. The zero value gives 50 steps over 50 usual intervals.
type Config struct {
	Horizon time.Duration
	Steps   int
	// Zone is the time zone whose clock the seasons follow. Nil means UTC.
	Zone *time.Location
	// Holidays are forecast as a kind of day of their own. Nil means that there are none.
	Holidays Holidays
}

// Holidays says which dates, in the Config's zone, are holidays.
type Holidays interface {
	Has(year int, month time.Month, day int) bool
}

// inner lends a Forecaster the method by which the stage reaches its internals.
type inner = forecast.Holder

// A Forecast has a row for each of its times, with a finite value for each channel.
type Forecast struct {
	// Issued is the time of the state that it starts from.
	Issued int64
	// Times are evenly spaced. Steps of whole months keep to the calendar if the samples do.
	Times []int64
	// 95% of readings fall between Low and High, which need not be equally far from Value.
	// An angle's Value is wrapped; its band is not.
	Value, Low, High []float64
}

// A Plan gives the future values of the inputs. They move linearly from the present ones
// through its rows, and stay at the last.
type Plan struct {
	// Times must rise.
	Times []int64
	// Values has a row for each time, with a value for each channel. Only those of inputs
	// are read, and NaN leaves an input out of that row.
	Values []float64
}

// A Forecaster forecasts for one filter. One goroutine uses both at a time.
type Forecaster struct {
	inner
	config  Config
	filter  *estimator.Filter
	engine  *forecast.Engine
	horizon time.Duration
	out     Forecast
}

// New returns a Forecaster that has no record yet.
func New(filter *estimator.Filter, config Config) *Forecaster {
	if config.Steps <= 0 {
		config.Steps = defaultSteps
	}
	engine := forecast.New(live.Of(filter), season.Clock{Zone: config.Zone, Holidays: config.Holidays})
	return &Forecaster{inner: forecast.Hold(engine), config: config, filter: filter, engine: engine, horizon: min(max(config.Horizon, 0), MaxHorizon)}
}

// Check learns from a state that the filter has just returned from Update. Call it for every
// sample. All learning happens here, whether or not forecasts are asked for.
func (f *Forecaster) Check(s *estimator.State) {
	if f.followChannels(); s.Late {
		f.engine.ObserveLate(s.Seen)
	} else {
		f.engine.Observe(s.Seen)
	}
}

// Forecast returns a forecast from the filter's live state, with the inputs held. It is valid until
// the next call. interval is the usual time between samples, which sets the default horizon; while
// there is neither, the result is nil.
func (f *Forecaster) Forecast(interval time.Duration) *Forecast { return f.WhatIf(interval, Plan{}) }

// WhatIf is Forecast under planned inputs.
func (f *Forecaster) WhatIf(interval time.Duration, plan Plan) *Forecast {
	if f.prepare(interval); f.horizon == 0 {
		return nil
	}
	f.engine.Compose((*forecast.Rows)(&f.out), f.horizon, f.config.Steps, forecast.Plan(plan))
	return &f.out
}

func (f *Forecaster) prepare(interval time.Duration) {
	// The default horizon keeps two digits and moves reluctantly, so that dashboards do not jitter.
	const drift = 0.15
	if wanted := min(float64(interval)*defaultIntervals, float64(MaxHorizon)); f.config.Horizon <= 0 && wanted > 0 &&
		math.Abs(float64(f.horizon)-wanted) > drift*wanted {
		unit := math.Pow(10, math.Floor(math.Log10(float64(interval)))-1)
		f.horizon = time.Duration(min(math.Round(float64(interval)/unit)*unit*defaultIntervals, float64(MaxHorizon)))
	}
	f.followChannels()
}

// followChannels catches up with the filter's channels.
func (f *Forecaster) followChannels() {
	for i, c := range f.filter.Channels() {
		f.engine.SetChannel(i, c.Role == estimator.Input, c.Role.Turn())
	}
}
