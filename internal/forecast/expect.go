package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/blend"
)

// At writes what each channel should be at a time that is not before the newest sample, and the
// standard deviation of that. It leaves no trace.
func (e *Engine) At(t int64, mean, sd []float64) {
	var rows Rows
	e.Compose(&rows, time.Duration(max(t-e.filter.Time(), 1)), 1, Plan{})
	for i := range e.channels {
		o, half := e.filter.Outlook(i), (rows.High[i]-rows.Low[i])/(2*gaussian)
		mean[i], sd[i] = rows.Value[i], math.Sqrt(max(half*half-o.NoiseSD*o.NoiseSD, o.SD*o.SD))
	}
}

// Usual returns the part of a channel that the clock explains at the newest sample, and the standard
// deviation of readings about it. ok is false if it has no such part.
func (e *Engine) Usual(channel int) (mean, sd float64, ok bool) {
	if channel >= len(e.channels) {
		return 0, 0, false
	}
	c := e.channels[channel]
	mean, sd, ok = c.Seasons.Usual(e.clock.At(e.filter.Time()))
	return c.Extent.Origin + c.Extent.Unit*mean, c.Extent.Unit * sd, ok
}

// ModelGain returns the weight of the fitted models in a channel's forecasts, as a mean over the octaves of lead up to 64 samples.
func (e *Engine) ModelGain(channel int) float64 {
	if channel >= len(e.channels) {
		return 0
	}
	const octaves = 6
	var sum float32
	for k := range octaves {
		var a blend.Advice
		if l := &e.channels[channel].ladder; k < len(l.Rungs) {
			l.Advise(&a, k, 0, 0)
		}
		sum += a.Mix[blend.Cycles] + a.Mix[blend.Field] + a.Mix[blend.Riding]
	}
	return float64(sum) / octaves
}
