package wire

import (
	"cmp"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// Report is what a status message says.
type Report struct {
	tracker.Status
	// Time is that of the latest sample.
	Time             int64
	Samples, Rejects int
	LeftOut          []payload.Omission
	// Events holds the open ones, and Muted the conditions that would be but for Mutes.
	Events, Muted []event.Event
	Mutes         []Mute
}

// Mute keeps conditions from giving events. An empty kind or channel stands for all.
type Mute struct {
	Kind    string `msgpack:"kind"`
	Channel string `msgpack:"channel"`
	// Until is by the wall clock, in epoch nanoseconds.
	Until int64 `msgpack:"until"`
}

// Status returns a status message.
func (e *Encoder) Status(l Layout, r *Report) []byte {
	e.out.reset(Status, l.Sensor)
	e.out.beginRow()
	e.out.stamp(r.Time)
	e.text(keyModel, r.Source.String())
	e.text("verdict", string(r.Verdict))
	e.integer("samples", r.Samples)
	e.integer("rejects", r.Rejects)
	e.float("interval", "", r.Interval.Seconds())

	e.integer("refits", r.Refits)
	e.integer("failed_refits", r.FailedRefits)
	e.text("last_error", r.LastError)
	e.boolean("warm", "", r.Warm)
	e.integer("iterations", r.Iterations)
	e.float("work", "", float64(r.Work)/1e6)
	e.integer("model_age", r.ModelAge)
	e.integer("changes", r.Changes)
	e.time("last_change", r.LastChange)

	e.text("solver", string(cmp.Or(r.Solver, estimator.GaussNewton)))
	e.integer("order", r.Order)
	e.out.key("hidden", "")
	e.out.integers(r.Hidden)
	e.integer("weights", r.Weights)
	e.out.key("warnings", "")
	e.out.texts(r.Warnings)

	e.out.parts(tableChannels)
	for c := range r.Channels {
		e.channelStatus(l.Keys[c], &r.Channels[c])
	}
	e.out.endList()
	e.out.parts(tableLeftOut)
	for _, field := range r.LeftOut {
		e.out.beginPart(tableLeftOut, field.Name)
		e.text("why", field.Why)
		e.out.endRow()
	}
	e.out.endList()
	e.out.parts(tableEvents)
	for i := range r.Events {
		e.eventRow(tableEvents, &r.Events[i])
	}
	e.out.endList()
	e.out.parts(tableMuted)
	for i := range r.Muted {
		e.eventRow(tableMuted, &r.Muted[i])
	}
	e.out.endList()
	e.out.parts(tableMutes)
	for _, mute := range r.Mutes {
		e.out.beginEvent(tableMutes, mute.Kind, mute.Channel)
		e.time("until", mute.Until)
		e.out.endRow()
	}
	e.out.endList()
	e.out.endRow()
	return e.out.message()
}

const (
	tableChannels = "channels"
	tableLeftOut  = "left_out"
	tableEvents   = "events"
	tableMuted    = "muted"
	tableMutes    = "mutes"
)

func (e *Encoder) channelStatus(key string, c *tracker.ChannelStatus) {
	e.out.beginPart(tableChannels, c.Name)
	e.text("key", key)
	e.boolean("input", "", c.Input)
	e.boolean("learned", "", c.Learned)
	e.text(keyKind, c.Kind.String())
	e.float("turn", "", c.Turn)
	e.text("verdict", string(c.Verdict.Grade))
	e.text("verdict_reason", c.Verdict.Reason)
	e.out.key("seasons", "")
	e.out.texts(c.Seasons.Names())
	e.out.key("peers", "")
	e.out.texts(c.Peers)
	e.float("noise_sd", "", c.NoiseSD)
	e.float("noise_memory", "", c.NoiseMemory.Seconds())
	e.float("noise_mean", "", c.Noise.Mean)
	e.float("noise_variance", "", c.Noise.Variance)
	e.float("noise_skew", "", c.Noise.Skew)
	e.float("noise_excess_kurtosis", "", c.Noise.ExcessKurtosis)
	e.float("skill_kinematic", "", c.SkillKinematic)
	e.float("skill_hold", "", c.SkillHold)
	e.float("forecast_skill", "", c.ForecastSkill)
	e.float("coverage", "", c.Coverage)
	e.float("input_help", "", c.InputHelp)
	e.out.endRow()
}
