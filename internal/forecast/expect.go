package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// At writes what each channel should be at a time that is not before the newest sample, and the
// standard deviation of that. It leaves no trace.
func (e *Engine) At(t int64, mean, sd []float64) {
	e.look()
	q := e.ask(t)
	defer q.release()
	for i, c := range e.channels {
		mean[i], sd[i] = q.expect(c)
		mean[i] = e.filter.Shown(i, mean[i])
	}
}

// Refine corrects the filter's estimate of the newest sample by what the forecasts know. A channel
// whose readings are overdue gets its expectation. The filter never learns from the result.
func (e *Engine) Refine(state live.Estimate) {
	var q *query
	for i, c := range e.channels {
		switch {
		case c.Prior.Correction != 0:
			floor, ceiling := e.filter.Domain(i)
			value := linalg.Clamp(state.Value[i]+c.Frame.Unit*c.Prior.Correction, floor, ceiling)
			state.Value[i], state.Residual[i] = value, state.Residual[i]+state.Value[i]-value
		case c.Overdue && !state.Seen[i]:
			if q == nil {
				q = e.ask(e.filter.Time())
			}
			before := c.Expected
			if c.Expected, state.SD[i] = q.expect(c); c.before.Sound {
				before = q.startValue()
			}
			if state.Value[i], state.Rate[i] = e.filter.Shown(i, c.Expected), 0; e.gap > 0 {
				state.Rate[i] = (c.Expected - before) / e.gap * 1e9
			}
		}
	}
	if q != nil {
		q.release()
	}
}

// ask returns a new query for one time, at which the inputs are taken to be as they are.
func (e *Engine) ask(t int64) *query {
	q, now := newQuery(), e.filter.Time()
	q.multiples, q.times = append(q.multiples[:0], 1), append(q.times[:0], max(t, now))
	q.begin(e, float64(uint64(q.times[0]-now)), asWeighted)
	if len(e.inputs.channels) > 0 {
		q.follow(Plan{}, true)
	}
	return q
}

// expect returns a channel's value at the query's one time, and its standard deviation.
func (q *query) expect(c *channel) (mean, sd float64) {
	if c.input || !q.take(c) {
		return c.now.Value, c.now.SD
	}
	// The inputs have been read meanwhile, which an overdue channel's blind forecast does not know.
	if q.answer(); q.plan.inputs != nil && c.Overdue {
		q.inform()
	}
	f, domain := &q.forecasts[0], q.domain()
	reading, noise := float64(f.High-f.Low)/(2*gaussian), float64(q.limits.Noise)/gaussian
	sd = math.Sqrt(max(reading*reading-noise*noise, q.start.SD*q.start.SD))
	if c.Overdue && !c.Seasons.Active() && c.Driven == nil { // from the channel's own past alone, the filter's doubt stands too
		sd = max(sd, c.move(c.now.SD))
	}
	return linalg.Clamp(q.startValue()+c.Frame.Unit*float64(f.Value), domain.Least, domain.Most), c.Frame.Unit * sd
}

// Usual returns the part of a channel that the clock and the inputs explain at the newest sample, and
// the standard deviation of readings about it. ok is false if it has no such part.
func (e *Engine) Usual(channel int) (mean, sd float64, ok bool) {
	if channel >= len(e.channels) {
		return 0, 0, false
	}
	c := e.channels[channel]
	mean, sd, ok = c.Seasons.Usual(e.clock.At(e.filter.Time()))
	if d := c.Driven; d != nil {
		// The regression serves once it has halved the blind forecasts' squared error, or bettered the seasons.
		informed, blind, _ := c.informed.Score(mostWait)
		if 2*informed < blind || ok && informed < blind && d.Size < c.Seasons.Error() {
			mean, sd, ok = d.Usual, math.Sqrt(math.Pi/2)*d.Size*c.Seasons.Spread(e.clock.At(e.filter.Time())), true
		}
	}
	// A leap moves the frame, but is no part of what is usual until it has lasted.
	origin := c.Frame.Origin
	if c.Frame.Away > 0 && c.Frame.Away < fadingReadings {
		origin = c.Frame.Home
	}
	return origin + c.Frame.Unit*mean, c.Frame.Unit * sd, ok
}

// Interval returns the step of the grid if most gaps between samples are just that, and else 0.
func (e *Engine) Interval() time.Duration {
	if e.pace.Run < steadyRun {
		return 0
	}
	return time.Duration(e.pace.Base)
}

// Range returns the least and the greatest value of an input that the regressions or the field have learned from.
func (e *Engine) Range(input int) (low, high float64) {
	f := &e.channels[input].Frame
	low, high = e.filter.FittedRange(input)
	if f.Unit == 0 {
		return low, high
	}
	return min(low, f.out(f.Range.Least)), max(high, f.out(f.Range.Most))
}

// Replace takes a channel's next reading to carry on from its last, at whatever level.
func (e *Engine) Replace(channel int) {
	if channel < len(e.channels) && !e.channels[channel].input {
		e.channels[channel].Frame.Replaced = true
	}
}

// Seasonal reports whether a channel is likely to have a day, a week or a year.
func (e *Engine) Seasonal(channel int) bool {
	return channel < len(e.channels) && e.channels[channel].Seasons.Active()
}

// ModelGain returns the weight of the fitted models in a channel's forecasts, with a plan or without,
// as a mean over the buckets up to 64 samples.
func (e *Engine) ModelGain(channel int) (sum float64) {
	const buckets = 6
	for k := 0; k < buckets && channel < len(e.channels); k++ {
		c := e.channels[channel]
		sum += max(c.blind.Weight(byCycles, k)+c.blind.Weight(byField, k)+c.blind.Weight(byModelOnSeasons, k), c.informed.Weight(mixture.Specialist, k))
	}
	return sum / buckets
}
