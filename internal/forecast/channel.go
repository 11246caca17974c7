package forecast

import (
	"math"

	"github.com/rknnd/rknnd/internal/forecast/analogue"
	"github.com/rknnd/rknnd/internal/forecast/history"
	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/forecast/trend"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A channel is all that has been learned of one.
type channel struct {
	index int
	input bool
	turn  float64

	past
	// blind is the record of forecasts that do not know what the inputs will do, and informed of those that do.
	blind, informed mixture.Table
	// pending holds the trial forecasts that wait for their time, by slot.
	pending []pending

	// now is the filter's view of the newest sample, and before the state at the one before.
	now    live.Outlook
	before state
	// residual is the newest reading less its state, or NaN.
	residual float64
}

// past is the part of a channel that is stored as it is. Its values are in its frame.
type past struct {
	Frame   frame                `msgpack:"extent"`
	Scales  trend.Scales         `msgpack:"scales"`
	History analogue.History     `msgpack:"history"`
	Seasons season.Model         `msgpack:"seasons"`
	Linear  [len(strides)]fitted `msgpack:"autoregressions"`
	Prior   prior                `msgpack:"prior"`
	Driven  *driven              `msgpack:"driven"`
	// Latest is the last state that was learned from.
	Latest state `msgpack:"latest"`
	// Silent counts the samples since the last reading that was believed, and UsualSilence is its usual peak. ReadAt is that reading's time.
	Silent       float64 `msgpack:"silent"`
	UsualSilence float64 `msgpack:"usual_silence"`
	ReadAt       int64   `msgpack:"read_at"`
	// Overdue says that readings have stayed away, so that the state is a forecast from Latest. Expected is that state.
	Overdue  bool    `msgpack:"overdue"`
	Expected float64 `msgpack:"expected"`
	// Missed counts the points of the grid since Latest.
	Missed int `msgpack:"missed"`
	// Tuned is the age of the grid at which the analogues were last tuned.
	Tuned int64 `msgpack:"tuned"`
}

// A state is a value, its rate per second and its standard deviation, at a time.
type state struct {
	Value float64 `msgpack:"value"`
	Rate  float64 `msgpack:"rate"`
	SD    float64 `msgpack:"sd"`
	Time  int64   `msgpack:"time"`
	// Target is what the predictors should have said of it.
	Target float64 `msgpack:"target"`
	// Sound says that it is of the newest sample.
	Sound bool `msgpack:"sound"`
}

// observe takes the filter's newest sample.
func (c *channel) observe(e *Engine, s *step, at season.Moment) {
	value, rate, reading := e.filter.Latest(c.index)
	now, read := e.filter.Time(), !math.IsNaN(reading)
	silence := e.pace.samples(c.ReadAt, now)
	if read && c.Frame.Replaced {
		c.Frame.Last = c.Latest.Value + c.Seasons.Swing(e.clock.At(c.Latest.Time), at)
	}
	if c.now = e.filter.Outlook(c.index); read && c.Frame.admit(reading, silence) {
		c.forget()
	}
	if read {
		c.heard()
		c.ReadAt, silence = now, 0
	} else {
		c.Silent++
		c.Overdue = c.Frame.Unit > 0 && c.late() && !c.modelKnowsBetter(silence)
	}
	if s.shift != 0 {
		c.blind.Shift(s.shift)
		c.informed, c.History, c.Linear, c.Driven = mixture.Table{}, analogue.History{}, [len(strides)]fitted{}, nil
	}
	if s.shift != 0 || s.broken || s.skipped {
		c.Scales.Break()
	}
	corrected := c.Prior.Correction
	c.before, c.residual, c.Latest.Sound, c.Prior.Correction = c.Latest, math.NaN(), false, 0
	if c.Missed += s.points; c.Frame.Unit == 0 || c.Overdue || c.Frame.onCode() || !read && !c.Frame.near(value, silence) {
		return
	}
	if read && (!c.Frame.near(value, silence) || c.Frame.Count == 0) { // the unit is not known until readings differ
		value, rate = reading, 0
	}
	x := c.Frame.in(value)
	c.Latest = state{Value: x, Rate: c.move(rate), SD: c.move(c.now.SD), Time: now, Target: x, Sound: true}
	if read {
		// What a model leaves is noise. What the kinematic filters leave may be a signal that they cannot follow.
		c.residual = c.Frame.Last - x
		c.Latest.Target += (1 - c.now.ModelShare) * c.residual
		c.correct(e, s, at, corrected)
		c.Seasons.Add(at, c.Frame.Last)
	}
	c.extend(s)
}

// heard ends the channel's silence.
func (c *channel) heard() {
	c.UsualSilence += (min(c.Silent, 2*c.UsualSilence+16) - c.UsualSilence) / 8
	c.Silent, c.Overdue = 0, false
}

// late reports whether the channel has been unread for longer than it usually is.
func (c *channel) late() bool { return c.Silent > 2*c.UsualSilence+1 }

// modelKnowsBetter reports whether a model leads the filter's state of an unread channel, as it does
// when other channels or inputs drive it, and is surer of it than forecasts from that far back have been.
func (c *channel) modelKnowsBetter(silence float64) bool {
	sd, known := c.blind.Error(silence)
	return c.now.ModelShare > 0.5 && (!known || c.move(c.now.SD) < sd)
}

// extend adds the points of the grid that lie between the last two states.
func (c *channel) extend(s *step) {
	// A long straight stretch would be taken for a part of the waveform, so the history leaves it out.
	const longestBridge = 16
	first, stride := s.first, s.stride
	if c.Missed > history.Capacity {
		c.Missed = 1
		c.Scales.Break()
	}
	if c.Missed != s.points {
		first, stride = 1/float64(c.Missed), 1/float64(c.Missed)
	}
	for k := range c.Missed {
		share := first + float64(k)*stride
		if c.Scales.Add(c.before.Value + share*(c.Latest.Value-c.before.Value)); c.Missed <= longestBridge || k == c.Missed-1 {
			c.History.Add(c.before.Target + share*(c.Latest.Target-c.before.Target))
		}
	}
	for k := range c.Linear {
		c.Linear[k].Age += c.Missed
	}
	c.Missed = 0
}

// forget starts again from the frame.
func (c *channel) forget() {
	c.past, c.blind, c.informed = past{Frame: c.Frame}, mixture.Table{}, mixture.Table{}
	clear(c.pending)
}

// move returns a difference of the channel's own values in its frame.
func (c *channel) move(d float64) float64 { return linalg.Clamp(d/c.Frame.Unit, -largest, largest) }

// between returns the state at a share of the last gap, of that many seconds: on the cubic through both
// ends' values and rates if a model leads, and else on the straight line.
func (c *channel) between(share, seconds float64) float64 {
	a, b := &c.before, &c.Latest
	rise := b.Value - a.Value
	value := a.Value + share*rise
	if share < 1 && c.now.ModelShare >= leading {
		bend := share * (1 - share) * ((1-share)*(a.Rate*seconds-rise) - share*(b.Rate*seconds-rise))
		if math.Abs(bend) < c.Frame.Range.width() {
			value += bend
		}
	}
	return value
}
