// Package forecast says what each channel of a filter should read at any time from now on, and how surely.
// That one expectation is a mixture of predictors. Forecasts, the states of unread channels and events all read it.
//
// All learning happens in Observe. Every few samples it makes a sparse forecast of its own, a
// trial, at leads from one sample to weeks, and it checks each point when its time comes. A
// forecast only reads that record. So it is the same whether or not others were asked for, and any
// horizon is as well calibrated as the usual one.
package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/regression"
	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/live"
)

// An Engine forecasts for one filter.
type Engine struct {
	filter   *live.Filter
	clock    season.Clock
	pace     pace
	trials   trials
	channels []*channel
	inputs   inputs
	// gap is the time before the newest sample, in nanoseconds.
	gap float64
}

// New returns an Engine that has learned nothing.
func New(filter *live.Filter, clock season.Clock) *Engine {
	return &Engine{filter: filter, clock: clock}
}

// A Holder is embedded by the public type that is built on an Engine, so that this module can reach
// the Engine through Of without an exported method.
type Holder struct{ engine *Engine }

// Hold returns the Holder of an Engine.
func Hold(e *Engine) Holder { return Holder{e} }

func (h *Holder) held() *Engine { return h.engine }

// Of returns the Engine of a value that embeds a Holder.
func Of(holder interface{ held() *Engine }) *Engine { return holder.held() }

// Channels returns the number of channels.
func (e *Engine) Channels() int { return len(e.channels) }

// SetChannel says what the filter's channel i is, which may be the next one. turn is a full turn
// if it is an angle, and else 0. A channel that turns out to be an angle starts afresh.
func (e *Engine) SetChannel(i int, input bool, turn float64) {
	if i == len(e.channels) {
		e.channels = append(e.channels, &channel{index: i, input: input, turn: turn})
		if in := &e.inputs; input && len(in.channels) < regression.MostInputs {
			in.channels, in.terms = append(in.channels, e.channels[i]), append(in.terms, regression.Input{})
		}
	}
	if c := e.channels[i]; c.turn != turn {
		*c = channel{index: i, input: input, turn: turn}
	}
}

// Observe learns from the filter's newest sample. seen marks the channels that it read.
func (e *Engine) Observe(seen []bool) {
	now := e.filter.Time()
	step := e.pace.advance(now, e.clock.Zone)
	if e.gap = step.gap; step.broken || step.shift != 0 {
		e.trials.drop()
	}
	moment := e.clock.At(now)
	driven := len(e.inputs.channels) > 0 && e.pace.Base > 0
	learn := driven && e.inputs.observe(e, &step, moment, seen)
	for _, c := range e.channels {
		if c.input {
			continue
		}
		if c.observe(e, &step, moment); driven && c.Frame.Unit > 0 {
			c.observeInputs(e, &step, learn)
		}
	}
	if step.gap > 0 {
		e.check(now, step.gap)
		if e.trials.wait -= float64(step.points); e.trials.wait <= 0 {
			e.try(now)
		}
	}
}

// ObserveLate notes the channels that a late sample has read. One whose readings always lag is not overdue.
func (e *Engine) ObserveLate(seen []bool) {
	for i, c := range e.channels {
		if i < len(seen) && seen[i] {
			c.heard()
		}
	}
}

// A Score says how a channel's recent forecasts turned out, and which seasons it has.
type Score struct {
	Skill, Coverage float64
	Day, Week, Year bool
}

// Score returns the score of a channel over the leads up to a horizon, or to that many samples if it is 0.
func (e *Engine) Score(channel int, horizon time.Duration, samples float64) Score {
	c := e.channels[channel]
	squared, held, coverage := c.blind.Score(e.leads(horizon, samples))
	s := Score{Skill: live.Skill(squared, held), Coverage: coverage}
	s.Day, s.Week, s.Year = c.Seasons.Found()
	return s
}

// Help returns the share of a channel's squared errors, over the leads as in Score, that knowing an input ahead removes.
func (e *Engine) Help(channel, input int, horizon time.Duration, samples float64) float64 {
	return e.help(e.channels[channel], input, e.leads(horizon, samples))
}

func (e *Engine) leads(horizon time.Duration, samples float64) float64 {
	if horizon > 0 && e.pace.Base > 0 {
		return math.Round(float64(horizon) / e.pace.Base)
	}
	return samples
}
