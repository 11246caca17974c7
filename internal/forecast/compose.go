package forecast

import (
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// MaxHorizon keeps the times of a forecast within an int64.
const MaxHorizon = 20 * 365 * 24 * time.Hour

// Rows is a forecast: a row for each of its times, with a value for each channel.
type Rows struct {
	Issued           int64
	Times            []int64
	Value, Low, High []float64
}

// Compose writes a forecast of that many steps to dst, reusing its memory. It leaves no trace.
func (e *Engine) Compose(dst *Rows, horizon time.Duration, steps int, plan Plan) {
	q := newQuery()
	defer q.release()
	e.compose(dst, q, horizon, steps, plan)
}

// ComposeOnce is Compose for a size that is not the usual one: it keeps no working memory.
func (e *Engine) ComposeOnce(dst *Rows, horizon time.Duration, steps int, plan Plan) {
	e.compose(dst, new(query), horizon, steps, plan)
}

func (e *Engine) compose(dst *Rows, q *query, horizon time.Duration, steps int, plan Plan) {
	size := steps * len(e.channels)
	*dst = Rows{e.filter.Time(), slices.Grow(dst.Times[:0], steps)[:steps], linalg.Resize(dst.Value, size), linalg.Resize(dst.Low, size), linalg.Resize(dst.High, size)}
	step := e.times(dst.Times, horizon)
	q.multiples, q.times = q.multiples[:0], append(q.times[:0], dst.Times...)
	for k := range steps {
		q.multiples = append(q.multiples, k+1)
	}
	e.look()
	q.begin(e, step, asWeighted)
	q.follow(plan, false)
	for _, c := range e.channels {
		switch {
		case c.input:
			q.fillInput(dst, c)
		case q.take(c):
			if q.answer(); q.plan.inputs != nil {
				q.inform()
			}
			q.fill(dst)
		default:
			e.fillHeld(dst, c)
		}
	}
}

// look takes the filter's view of each channel, which a refit may have changed since the last sample.
func (e *Engine) look() {
	for _, c := range e.channels {
		c.now = e.filter.Outlook(c.index)
	}
}

// fill writes the forecasts of the channel in hand.
func (q *query) fill(dst *Rows) {
	c, width := q.channel, len(q.engine.channels)
	start, domain, unit := q.startValue(), q.domain(), c.Frame.Unit
	for k := range q.forecasts {
		f, at := &q.forecasts[k], k*width+c.index
		if c.now.Total && k > 0 {
			f.Value = max(f.Value, q.forecasts[k-1].Value)
		}
		value := linalg.Clamp(start+unit*float64(f.Value), domain.Least, domain.Most)
		low, high := linalg.Clamp(start+unit*float64(f.Low), domain.Least, value), linalg.Clamp(start+unit*float64(f.High), value, domain.Most)
		// Rounding must not leave a band short of a bound that readings rest on.
		if f.Low == q.limits.Floor {
			low = domain.Least
		}
		if f.High == q.limits.Ceiling {
			high = domain.Most
		}
		if c.turn > 0 {
			shown := q.engine.filter.Shown(c.index, value)
			value, low, high = shown, shown-min(value-low, c.turn/2), shown+min(high-value, c.turn/2)
		}
		dst.Value[at], dst.Low[at], dst.High[at] = value, low, high
	}
}

// fillHeld holds a channel that has had no reading, or whose state has just leapt.
func (e *Engine) fillHeld(dst *Rows, c *channel) {
	floor, ceiling := e.filter.Domain(c.index)
	value := linalg.Clamp(e.filter.Shown(c.index, c.now.Value), floor, ceiling)
	half := linalg.Clamp(gaussian*math.Hypot(c.now.SD, c.now.NoiseSD), 0, live.HugeValue)
	for at := c.index; at < len(dst.Value); at += len(e.channels) {
		dst.Value[at], dst.Low[at], dst.High[at] = value, max(value-half, floor), min(value+half, ceiling)
	}
}

func (q *query) fillInput(dst *Rows, c *channel) {
	p, width := &q.plan, len(q.engine.channels)
	for k := range dst.Times {
		value, at := c.now.Value, k*width+c.index
		if planned := ((k+1)*p.stride-1)*width + c.index; p.inputs != nil && !math.IsNaN(p.inputs[planned]) {
			value = p.inputs[planned]
		}
		dst.Value[at], dst.Low[at], dst.High[at] = value, value, value
	}
}
