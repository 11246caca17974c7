package tracker

import (
	"cmp"
	"time"

	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/forecast"
)

// At writes what each channel should be at a time from the newest sample on, and the standard
// deviation of that, without the noise of a reading. It leaves no trace.
func (t *Tracker) At(time int64, mean, sd []float64) {
	forecast.Of(t.forecaster).At(time, mean, sd)
	t.peersAt(time, mean, sd)
}

// Usual returns the part of a channel that the clock, the holidays and the inputs explain at the newest
// sample, and the standard deviation of readings about it. ok is false if it has no such part.
func (t *Tracker) Usual(channel int) (mean, sd float64, ok bool) {
	return forecast.Of(t.forecaster).Usual(channel)
}

// seasonalChannels names those whose daily season has been found, unless a model has earned its place in their forecasts.
func (t *Tracker) seasonalChannels() (names []string) {
	const earned = 0.25
	for i, c := range t.Channels() {
		if t.forecaster.Score(i).Seasons&forecaster.Daily != 0 && (t.modelGain(i) < earned || !t.hasInputs()) {
			names = append(names, c.Name)
		}
	}
	return names
}

// Step returns the spacing that suits a forecast's rows: the commonest gap between samples if most are just that, and else the mean.
func (t *Tracker) Step() time.Duration {
	return cmp.Or(forecast.Of(t.forecaster).Interval(), t.Interval())
}

// modelGain returns the weight, from 0 to 1, of the fitted models in a channel's forecasts.
func (t *Tracker) modelGain(channel int) float64 { return forecast.Of(t.forecaster).ModelGain(channel) }

// Replace starts a channel's level and noise afresh, or with −1 those of all. The seasons stay.
func (t *Tracker) Replace(channel int) {
	for i := range t.Channels() {
		if channel < 0 || i == channel {
			t.filter.Reset(i)
			forecast.Of(t.forecaster).Replace(i)
			t.peers.Replace(i)
		}
	}
}
