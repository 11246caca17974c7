package forecast

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/forecast/trend"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// gaussian is the number of standard deviations that hold 95%.
const gaussian = 1.96

// An effort says how far the costly predictors are worked out.
type effort int

const (
	// asWeighted is as far as they have weight.
	asWeighted effort = iota
	// asTrial is a little further, so that a predictor can earn weight at the next bucket.
	asTrial
	// inFull is at every lead, so that one without weight gets its chance.
	inFull
)

// A query asks what the channels will do at some times. It is also the working memory of the answer.
type query struct {
	engine *Engine
	effort effort
	// The times lie rising multiples of step after the newest sample. step and base are in nanoseconds.
	times      []int64
	multiples  []int
	step, base float64
	// moments and paths are worked out when a channel first needs them.
	moments []season.Moment
	paths   [live.Ways][]float64
	plan    planned

	// The rest is of the channel in hand. Its forecast starts from start, and sd is that of the next reading.
	channel *channel
	start   state
	sd      float64
	offered mixture.Set
	limits  mixture.Limits
	// leads holds the times after the start in samples, and places says where each lies in a mixture's table.
	leads  []float64
	places []float32
	line   trend.Line

	seasons   []season.Point
	moves     []float64
	mixer     mixture.Mixer
	forecasts []mixture.Forecast
}

// begin starts on the times and multiples that have been set.
func (q *query) begin(e *Engine, step float64, effort effort) {
	q.engine, q.effort, q.step, q.base = e, effort, step, e.pace.Base
	if q.base == 0 {
		q.base = max(step, 1)
	}
	q.moments, q.leads, q.plan.inputs = q.moments[:0], q.leads[:0], nil
	for way := range q.paths {
		q.paths[way] = q.paths[way][:0]
	}
}

// take turns to a channel. It reports whether the channel's past applies to its state.
func (q *query) take(c *channel) bool {
	o, now, before := &c.now, q.engine.filter.Time(), q.start.Time
	switch q.channel = c; {
	case c.Overdue:
		q.start = c.Latest
	case c.Frame.Unit == 0 || !c.Frame.near(o.Value, q.engine.pace.samples(c.ReadAt, now)):
		return false
	default:
		q.start = state{Value: c.Frame.in(o.Value), Rate: c.move(o.Rate), SD: c.move(o.SD), Time: now}
	}
	if len(q.leads) == 0 || q.start.Time != before {
		q.leads, q.places = q.leads[:0], q.places[:0]
		for _, multiple := range q.multiples {
			lead := (max(float64(now)-float64(q.start.Time), 0) + float64(multiple)*q.step) / q.base
			q.leads, q.places = append(q.leads, lead), append(q.places, mixture.Place(lead))
		}
	}
	noise := c.move(o.NoiseSD)
	q.sd, q.offered = math.Sqrt(q.start.SD*q.start.SD+noise*noise), 0
	for row := range predictors {
		if predictors[row].offers(q) {
			q.offered = q.offered.With(row)
		}
	}
	domain, start := q.domain(), q.startValue()
	q.limits = mixture.Limits{Floor: float32(c.move(domain.Least - start)), Ceiling: float32(c.move(domain.Most - start)), Noise: float32(gaussian * noise)}
	if c.Silent > 0 {
		q.limits.Doubt = float32(gaussian * q.start.SD)
	}
	return true
}

// startValue returns the start as the channel's own value.
func (q *query) startValue() float64 {
	if c := q.channel; c.Overdue {
		return c.Frame.out(q.start.Value)
	}
	return q.channel.now.Value
}

// domain returns the values that the channel can come to. An open end lies as far as the frame reaches.
func (q *query) domain() bounds {
	c, start := q.channel, q.startValue()
	low, high := q.engine.filter.Domain(c.index)
	if c.now.Total {
		low = max(low, start)
	}
	return bounds{max(low, start-largest*c.Frame.Unit), min(high, start+largest*c.Frame.Unit)}
}

// wanted returns at how many of the leads a row of predictors is to be worked out for a channel.
func (q *query) wanted(c *channel, row int) int {
	// With less weight than slight, a predictor is not worth a trial's time. A model that leads is
	// always tried up to modelPlace, since a refit may have made it good.
	const slight, modelPlace = 0.03, 5.4
	last := q.places[len(q.places)-1]
	var limit float32
	switch {
	case q.effort == asWeighted:
		limit = c.blind.Reach(row, 0, last)
	case q.effort == inFull || !predictors[row].costly || row == byAnalogy && c.blind.Promising(row):
		return len(q.places)
	case row == byAnalogy:
		limit = math.MaxFloat32 * min(c.blind.Reach(row, slight, last-0.6), 1) // further leads cost little once the search is done
	default:
		limit = max(c.blind.Reach(row, slight, last)+0.5, modelPlace)
	}
	steps, _ := slices.BinarySearch(q.places, limit)
	return steps
}

// answer works out the blind forecasts of the channel in hand.
func (q *query) answer() {
	c := q.channel
	q.forecasts = slices.Grow(q.forecasts[:0], len(q.leads))[:len(q.leads)]
	clear(q.forecasts)
	q.readSeasons()
	for row := range predictors {
		p := &predictors[row]
		if !q.offered.Has(row) {
			continue
		}
		steps := q.wanted(c, row)
		if f, ok := p.predictor.(fitter); ok && steps > 0 && q.effort != asWeighted {
			f.fit(q)
		}
		q.ask(p.predictor, row, p.member.Fallback, steps)
	}
	if (line{}).offers(q) {
		q.ask(line{}, mixture.Specialist, mixture.Default, len(q.leads))
		q.limits.Held = float32(q.line.Steps)
	}
	known := bounds{c.Frame.Range.Least - q.start.Value, c.Frame.Range.Most - q.start.Value}
	if c.turn > 0 {
		known = bounds{-largest, largest}
	}
	q.mixer.Start(&c.blind, blindMembers, q.sd, q.limits)
	for k := range q.forecasts {
		f := &q.forecasts[k]
		f.Least, f.Most = float32(known.Least), float32(known.Most)
		q.mixer.Seek(q.places[k])
		q.mixer.Mix(f)
		q.mixer.Restrain(f)
		q.followHours(f, k)
		q.mixer.Finish(f)
	}
}

// ask gives the first few forecasts a predictor's moves.
func (q *query) ask(p predictor, member, fallback, steps int) {
	if steps == 0 {
		return
	}
	q.moves = linalg.Resize(q.moves, steps)
	p.predict(q.moves, q)
	gaveUp := -1
	for k, move := range q.moves {
		if q.forecasts[k].Set(member, float32(linalg.Clamp(move, -largest, largest))); math.IsNaN(move) && gaveUp < 0 {
			gaveUp = k
		}
	}
	if gaveUp < 0 {
		return
	}
	predictors[fallback].predict(q.moves, q)
	for k := gaveUp; k < steps; k++ {
		q.forecasts[k].Set(member, float32(linalg.Clamp(q.moves[k], -largest, largest)))
	}
}
