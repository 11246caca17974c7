package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/history"
	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/forecast/regression"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// An informed forecast knows what the inputs will do. It is a second mixture, whose default is the
// blind forecast, so an effect that the data have not shown is not applied. The other members are the
// regression with one of its departures carried on, and the specialist is the field under those inputs.
// A trial is completed when it is due, with the inputs as they came.
const (
	blindly = iota
	asUsual
	withPresent
	withRecent
	withLasting
	withYesterday
	withYesterdayAndChange
	withLastWeek
	inProportion
	informedRows
)

var informedMembers = mixture.NewMembers([]mixture.Member{
	blindly:                {Name: "blind"},
	asUsual:                {Name: "usual", Settled: true},
	withPresent:            {Name: "present"},
	withRecent:             {Name: "recent"},
	withLasting:            {Name: "lasting", Settled: true},
	withYesterday:          {Name: "yesterday", Settled: true},
	withYesterdayAndChange: {Name: "change"},
	withLastWeek:           {Name: "last_week", Settled: true},
	inProportion:           {Name: "proportion", Settled: true},
})

// driven is what a channel has learned of the inputs.
type driven struct {
	Model regression.Model `msgpack:"model"`
	// Usual is the regression's value at the newest sample, from before it.
	Usual float64 `msgpack:"usual"`
	// Past holds the departures from that, and Size is their mean size.
	Past       history.Ring `msgpack:"past"`
	Size       float64      `msgpack:"size"`
	Departures departures   `msgpack:"departures"`
	// Height is the mean square of the regression's height, over the samples of Departures.Share.
	Height float64 `msgpack:"height"`
}

// departures are a state's from the regression: its own, the means over 8 and 64 samples, and its own less that of a day before.
type departures struct {
	Present float32 `msgpack:"present"`
	Recent  float32 `msgpack:"recent"`
	Lasting float32 `msgpack:"lasting"`
	Change  float32 `msgpack:"change"`
	// Share is the recent departures' share of the regression's height above the least reading.
	Share float32 `msgpack:"share"`
}

const day, week = 24 * time.Hour, 7 * 24 * time.Hour

// observeInputs takes the newest sample, after observe.
func (c *channel) observeInputs(e *Engine, s *step, learn bool) {
	if c.Driven == nil {
		c.Driven = new(driven)
	}
	d, from := c.Driven, &c.Driven.Departures
	d.Usual = linalg.Clamp(d.Model.Predict(&e.inputs.row), -largest, largest)
	var departure float64
	if c.Latest.Sound {
		departure = c.Latest.Target - d.Usual
		from.Present = float32(c.Latest.Value - d.Usual)
		from.Recent += (float32(departure) - from.Recent) / 8
		from.Lasting += (float32(departure) - from.Lasting) / 64
		const shareMemory = 24
		height := max(d.Usual-c.Frame.Range.Least, 0)
		if d.Height += (height*height - d.Height) / shareMemory; d.Height > 0 {
			from.Share = float32(linalg.Clamp(float64(from.Share)+height*(departure-float64(from.Share)*height)/(shareMemory*d.Height), -1, 1))
		}
	}
	for range s.points {
		d.Past.Add(departure)
	}
	if c.Latest.Sound {
		from.Change = from.Present - d.earlier(day, e.pace.Base, 1, 1)
	}
	if learn && !math.IsNaN(c.residual) {
		d.Model.Learn(&e.inputs.row, e.inputs.terms, c.Latest.Target)
		d.Size += (math.Abs(departure) - d.Size) / (1 + d.Model.Rows()/8)
	}
}

// informedOffer returns the members on offer. A regression that began later than the channel did, as when an
// input is added, waits until it has seen each day of the week, or as much as the blind forecasts read.
func (c *channel) informedOffer(base float64) mixture.Set {
	if float64(len(c.Driven.Past.Values)) < min(float64(week)/base, float64(len(c.History.Values))/2) {
		return mixture.Set(0).With(blindly)
	}
	return 1<<informedRows - 1
}

// earlier returns the last departure, before a forecast's start, at the same time of a period as its
// lead. passed is the number of samples since that start.
func (d *driven) earlier(period time.Duration, base, lead, passed float64) float32 {
	samples := float64(period) / base
	return float32(d.Past.Back(int(min(math.Ceil(lead/samples)*samples-lead+passed+0.5, history.Capacity))))
}

// inform returns an informed forecast's members, from a blind forecast and the regression's move.
func (d *driven) inform(blind *mixture.Forecast, usual float64, from *departures, base, lead, passed float64) mixture.Forecast {
	f := mixture.Forecast{Spread: blind.Spread, Least: blind.Least, Most: blind.Most}
	yesterday := d.earlier(day, base, lead, passed)
	for row, departure := range [...]float32{
		withPresent: from.Present, withRecent: from.Recent, withLasting: from.Lasting, withYesterday: yesterday,
		withYesterdayAndChange: yesterday + from.Change, withLastWeek: d.earlier(week, base, lead, passed),
		inProportion: from.Share * min(max(float32(usual)-blind.Least, 0), blind.Most-blind.Least),
	} {
		// At an hour that is quiet whatever the inputs do, the regression has only its errors to add.
		f.Set(row, blind.Value+(1-blind.Quiet)*(float32(linalg.Clamp(usual+float64(departure), -largest, largest))-blind.Value))
	}
	f.Set(blindly, blind.Value)
	// The range of the past says nothing of other inputs.
	f.Least, f.Most = f.Least+min(f.Moves[asUsual]-f.Least, 0)*2, f.Most+max(f.Moves[asUsual]-f.Most, 0)*2
	return f
}

// checkInformed completes a trial with the inputs as they came, and checks it at the newest sample.
func (e *Engine) checkInformed(c *channel, waiting *pending, p *point, outcome mixture.Outcome) {
	lead := float64(p.lead)
	outcome.Move, outcome.Reading = float32(c.Latest.Target-waiting.start), float32(c.Frame.Last-waiting.start)
	f := c.Driven.inform(&waiting.forecast, c.Driven.Usual-waiting.start, &waiting.departures, e.pace.Base, lead, lead)
	if e.drivesField(c) {
		value := math.NaN()
		if p.run > 0 {
			value = e.filter.RunValue(&e.inputs.runs[p.run-1].FreeRun, c.index)
		}
		if move := c.Frame.in(value) - waiting.start; math.Abs(move) < largest {
			f.Set(mixture.Specialist, float32(move))
		} else if c.informed.Weight(mixture.Specialist, math.Ilogb(lead)) > 0.8 { // the band is that of forecasts with the field
			outcome.Read = false
		}
	}
	floor, ceiling := e.filter.Domain(c.index)
	start, noise := c.Frame.out(waiting.start), c.move(c.now.NoiseSD)
	var mixer mixture.Mixer
	mixer.Start(&c.informed, informedMembers, noise, mixture.Limits{Floor: float32(c.move(floor - start)), Ceiling: float32(c.move(ceiling - start)), Noise: float32(gaussian * noise)})
	mixer.Seek(mixture.Place(lead))
	mixer.Mix(&f)
	mixer.Finish(&f)
	c.informed.Check(informedMembers, &f, &outcome)
}

// drivesField reports whether a channel follows a field that reads inputs.
func (e *Engine) drivesField(c *channel) bool {
	return c.now.ModelShare >= leading && e.filter.Driven(c.index)
}

// followsField reports whether that field is worth a rollout under a plan.
func (e *Engine) followsField(c *channel) bool { return e.drivesField(c) && !c.informed.Distrusts() }

// inform replaces the blind forecasts of the channel in hand by informed ones, under the query's plan.
func (q *query) inform() {
	// Beyond the inputs' range, the band widens by that many times the share of the range that they are out.
	const widening = 4
	c, p := q.channel, &q.plan
	d, field := c.Driven, q.plannedField()
	if d == nil {
		d = new(driven)
	}
	passed := q.leads[0] - float64(q.multiples[0])*q.step/q.base
	q.mixer.Start(&c.informed, informedMembers, q.sd, q.limits)
	for k := range q.forecasts {
		f := d.inform(&q.forecasts[k], p.usual[k*len(q.engine.channels)+c.index]-q.start.Value, &d.Departures, q.base, q.leads[k], passed)
		wider := float32(1 + widening*min(p.beyond[k], leapRatio))
		f.Spread *= wider
		q.mixer.Seek(q.places[k])
		q.mixer.Mix(&f)
		if k < len(field) {
			// Out there the regression goes on straight, and no polynomial is followed in its place.
			trusted := 1 - float32(min(widening*p.beyond[k], 1))*(1-q.mixer.Weight(blindly))
			f.Set(mixture.Specialist, f.Mixed+trusted*(float32(field[k])-f.Mixed))
		}
		q.mixer.Finish(&f)
		// Knowing the inputs makes no forecast less sure, though its record may be too short to show that.
		blind := &q.forecasts[k]
		if _, known := c.informed.Error(q.leads[k]); !known {
			f.Low, f.High = max(f.Low, f.Value-wider*max(blind.Down, blind.Value-blind.Low)), min(f.High, f.Value+wider*max(blind.Up, blind.High-blind.Value))
		}
		*blind = f
	}
}

// help returns the share of a channel's squared errors that knowing an input ahead removes, over the leads up to a horizon in samples.
func (e *Engine) help(c *channel, input int, horizon float64) float64 {
	informed, blind, _ := c.informed.Score(horizon)
	if c.Driven == nil || !(informed < blind) {
		return 0
	}
	var own, all float64
	for i, in := range e.inputs.channels {
		variance := c.Driven.Model.Variance(i)
		if all += variance; in.index == input {
			own = variance
		}
	}
	if own == 0 {
		return 0
	}
	return (1 - informed/blind) * own / all
}
