// Package forecast continues a filter's channels into the future, and learns how far each way of
// doing so can be trusted.
//
// All learning happens in Observe. Every few samples it makes a sparse forecast of its own, a
// probe, at leads from one sample to weeks, and it checks each point when its time comes. A
// forecast only reads that record. So it is the same whether or not others were asked for, and any
// horizon is as well calibrated as the usual one.
package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/live"
)

// An Engine forecasts for one filter.
type Engine struct {
	filter   *live.Filter
	clock    season.Clock
	pace     pace
	probes   probes
	channels []*channel
	sketch   sketch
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
		e.channels = append(e.channels, nil)
	}
	if c := e.channels[i]; c == nil || c.turn != turn {
		e.channels[i] = &channel{index: i, input: input, turn: turn}
	}
}

// Observe learns from the filter's newest sample.
func (e *Engine) Observe() {
	now := e.filter.Time()
	step := e.pace.advance(now, e.clock.Zone)
	if step.broken || step.shift != 0 {
		e.probes.drop()
	}
	moment := e.clock.At(now)
	for _, c := range e.channels {
		if !c.input {
			value, rate, reading := e.filter.Latest(c.index)
			c.observe(&step, moment, value, rate, reading)
		}
	}
	if step.gap > 0 {
		e.check(now, step.gap)
		if e.probes.Wait -= float64(step.points); e.probes.Wait <= 0 {
			e.probe(now)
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
	if horizon > 0 && e.pace.Base > 0 {
		samples = math.Round(float64(horizon) / e.pace.Base)
	}
	c := e.channels[channel]
	squared, held, coverage := c.ladder.Score(samples)
	s := Score{Skill: live.Skill(squared, held), Coverage: coverage}
	s.Day, s.Week, s.Year = c.Seasons.Found()
	return s
}
