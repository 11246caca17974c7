// Package live estimates a sensor's state at each sample, from the first, without waiting for a fit.
//
// Each channel has a bank of kinematic filters that tunes itself. A model adds its field and
// its cycles as further experts, and they count only as far as they predict new readings
// better. That is what keeps a poor model from making a sensor worse.
package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// HugeValue bounds readings, so that their squares and products stay finite.
	HugeValue = 1e100
	// conclusive is the log likelihood ratio that settles a question about a model.
	conclusive = 20.0
	// farthest is the most standard deviations that noise is taken to reach.
	farthest = 5.0
	// mostSurprise caps anomaly and novelty, which on a channel without noise have no bound.
	mostSurprise = 1e6
)

// The filter has three time scales, in readings. shortMemory is what has just happened. Noise and weights
// are averaged over memory, and a channel's level and rare events over longMemory.
const shortMemory, memory, longMemory = 16, 500.0, 2000.0

// A Filter follows one sensor. The zero value has no channels.
type Filter struct {
	ids      []model.Identity
	channels []*channel
	experts  []expert
	model    *model.Model

	started, restarting bool
	driven              bool // whether a channel is an input
	time                int64
	clock               clock
	history             history

	rollout    rollout
	projection projection
}

// A Holder is embedded by a public type that is built on a Filter. Other packages of this module
// can then reach the Filter through Of, and no method has to be exported for that.
type Holder struct{ filter Filter }

func (h *Holder) held() *Filter { return &h.filter }

// Of returns the Filter of a value that embeds a Holder.
func Of(holder interface{ held() *Filter }) *Filter { return holder.held() }

// An Estimate is where Update writes, per channel.
type Estimate struct {
	Value, SD, Rate, Residual, Anomaly []float64
	Seen                               []bool
}

// A Summary is what Update says of a whole sample.
type Summary struct {
	Anomaly, Novelty float64
	Late             bool
}

// AddChannel appends a channel.
func (f *Filter) AddChannel(id model.Identity) {
	f.ids, f.channels = append(f.ids, id), append(f.channels, newChannel(id, len(f.channels)))
	f.history, f.driven = history{}, f.driven || id.Input
	if f.model != nil {
		f.adopt(f.model, recent{})
	}
}

// Time returns the time of the live state.
func (f *Filter) Time() int64 { return f.time }

// Model returns the model in use, or nil.
func (f *Filter) Model() *model.Model { return f.model }

// Restart says that the next sample starts a segment.
func (f *Filter) Restart() { f.restarting = f.started }

// Reset forgets the level, the noise and the habits of channel i, whose probe has been replaced.
// Its model stays, and has to earn its weight again.
func (f *Filter) Reset(i int) {
	c := f.channels[i]
	if c.Input {
		return
	}
	*c = channel{wiring: c.wiring, Compass: c.Compass, Seen: c.Seen, Value: c.Value, Variance: c.Variance, Kinematic: kinematic{Last: c.Value}, bankWeights: c.bankWeights}
	c.wait(0)
	c.enter()
	c.yield(1)
}

// Update takes a sample, with NaN for a missing reading, and writes its estimate to dst.
// accuracies holds what each reading states of its own error, in any unit, or NaN. It may be nil.
func (f *Filter) Update(dst Estimate, time int64, values, accuracies []float64) Summary {
	seconds, ok := f.elapse(time, values)
	if !ok {
		s := f.Recall(dst, time, values)
		f.observeLate(dst, time, values, accuracies)
		s.Anomaly = largest(dst.Anomaly)
		return s
	}
	s := Summary{Late: seconds >= 0 && time < f.time}
	if !s.Late {
		f.time = time
	}
	f.advance(seconds, values)
	s.Novelty = f.absorb(dst, values, accuracies)
	f.history.add(f.time, f.channels)
	f.findAngles()
	s.Anomaly = largest(dst.Anomaly)
	return s
}

// absorb takes the readings of the sample that advance has moved on to, and writes its estimate.
func (f *Filter) absorb(dst Estimate, values, accuracies []float64) (novelty float64) {
	for i, c := range f.channels {
		if y := reading(values, i); !c.Input && !math.IsNaN(y) {
			c.observe(y, reading(accuracies, i))
		}
	}
	for _, e := range f.experts {
		novelty = max(novelty, linalg.Clamp(e.update(), 0, mostSurprise))
	}
	for i, c := range f.channels {
		if !c.Input {
			c.settle()
		}
		c.write(dst, i, estimate{c.Value, c.Variance, c.Rate}, values)
		dst.Anomaly[i] = c.sample.anomaly
	}
	for _, e := range f.experts {
		e.recover()
	}
	return novelty
}

func largest(values []float64) (most float64) {
	for _, v := range values {
		most = max(most, v)
	}
	return most
}

// advance moves on by that many seconds, or starts a segment if that is negative, and takes a sample's inputs.
func (f *Filter) advance(seconds float64, values []float64) {
	if seconds < 0 {
		f.history.times, f.history.states = f.history.times[:0], f.history.states[:0]
	}
	for i, c := range f.channels {
		c.wait(max(seconds, 0))
		c.Watch.Since++
		switch y := reading(values, i); {
		case c.Input && !math.IsNaN(y):
			c.Value, c.Kinematic.Count = y, 1
		case c.Input:
		case seconds < 0:
			c.Kinematic.Restarted = c.Kinematic.Count > 0
		case c.Turn > 0: // the experts' predictions go on the turn nearest to this
			c.Value += c.Rate * min(seconds, silence*c.Kinematic.Unit)
		}
		if c.AtLevel && f.driven && len(c.bindings) > 0 && c.Quiet > silence*c.Screen.Interval {
			c.AtLevel = false // an input may have moved it on, and a model can tell where to
		}
		if c.travel.kept {
			c.travel.sum -= c.modelReading()
		}
	}
	for _, e := range f.experts {
		e.predict(seconds)
	}
	for _, c := range f.channels {
		if c.travel.kept {
			c.travel.sum, c.travel.since = c.travel.sum+c.modelReading(), min(c.travel.since+1, remembered)
		}
	}
	f.started, f.restarting = true, false
}

// secondsBetween subtracts in integers, which keeps the nanoseconds, unless that overflows.
func secondsBetween(from, to int64) float64 {
	if d := to - from; (d >= 0) == (to >= from) {
		return float64(d) / 1e9
	}
	return (float64(to) - float64(from)) / 1e9
}

// reading returns value i within the bounds that the filters can bear, or NaN.
func reading(values []float64, i int) float64 {
	if i >= len(values) || !linalg.Finite(values[i]) {
		return math.NaN()
	}
	return linalg.Clamp(values[i], -HugeValue, HugeValue)
}

// beyondScale reports whether the channel is so large or so small that its squares overflow or
// vanish. Its readings then pass through.
func (c *channel) beyondScale(values []float64, i int) bool {
	const tiny = 1e-90
	size := math.Abs(reading(values, i))
	return size == HugeValue && math.Abs(c.Screen.Previous()) == HugeValue && c.Kinematic.Count > 0 || size < tiny && c.Screen.Move < tiny && math.Abs(c.Value) < tiny
}

func (c *channel) write(dst Estimate, i int, g estimate, values []float64) {
	if !linalg.Finite(g.value+g.variance+g.rate) || g.variance < 0 {
		g = estimate{value: c.Kinematic.Last}
	}
	dst.Value[i], dst.SD[i], dst.Rate[i] = g.value, math.Sqrt(g.variance), g.rate
	if g.variance > 0 {
		dst.SD[i] = max(dst.SD[i], c.ambiguous)
	}
	if !c.Input {
		dst.Value[i] = c.shown(g.value)
	}
	if c.beyondScale(values, i) {
		dst.Value[i] = values[i]
	}
	dst.Seen[i], dst.Residual[i] = !math.IsNaN(reading(values, i)), 0
	if dst.Seen[i] {
		if dst.Residual[i] = values[i] - dst.Value[i]; c.Turn > 0 {
			dst.Residual[i] = linalg.Wrap(dst.Residual[i], c.Turn)
		}
	}
}

// Alarm returns how many samples ago a model that was relied on began to fail, or one that
// had failed began to lead again, or 0.
// It says so once for each time that the evidence builds up.
func (f *Filter) Alarm() int {
	ago := 0
	for _, e := range f.experts {
		if n, ok := e.(nesting); ok {
			ago = max(ago, n.nested().Alarm())
		}
	}
	for _, c := range f.channels {
		if c.Watch.Sum > conclusive {
			ago = max(ago, c.Watch.Since, 1)
			c.Watch = watch{Proven: true}
			for _, e := range c.entries {
				e.usual = e.weight
			}
		}
	}
	return ago
}
