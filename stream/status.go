package stream

import (
	"fmt"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/verdict"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Status says how a sensor is doing. Its fields are those of the status message in docs/messages.md.
type Status struct {
	// Time is that of the newest sample.
	Time    time.Time
	Model   estimator.Source
	Verdict Verdict
	// Samples and Rejects count from the sensor's first message, across restarts.
	Samples, Rejects int
	// Interval is the usual time between samples.
	Interval time.Duration
	// LastError is that of the last refit, if it failed.
	Refits, FailedRefits int
	LastError            string
	// ModelAge counts the samples since the data that the model was fitted on.
	ModelAge int
	// Work is about the CPU time of all its fits. It is counted, and not timed.
	Work time.Duration
	// Changes counts the changes of dynamics. LastChange is zero before the first.
	Changes    int
	LastChange time.Time
	Warnings   []string
	// Channels is in the order of their first readings.
	Channels []ChannelStatus
	// Peers has, for each channel that others help, their names, the most useful first.
	// That of another sensor's channel is SENSOR/CHANNEL.
	Peers map[string][]string
	// Events holds the open ones, oldest first, and Muted the conditions that would be but for Mutes.
	Events, Muted []Event
	Mutes         []Mute
}

// ChannelStatus is one channel of a [Status].
type ChannelStatus struct {
	Name string
	// Learned says that the model leads on this channel.
	Input, Learned bool
	Kind           estimator.Kind
	Seasons        forecaster.Seasons
	// Turn is a full turn of an angle, stated or found, and else 0.
	Turn float64
	// NoiseMemory is the time over which the noise forgets itself, or 0 for white noise.
	NoiseSD     float64
	NoiseMemory time.Duration
	// A skill is 1 less the ratio of our squared error to a rival's: a plain filter's and
	// holding's for the next reading, and holding's for whole forecasts.
	SkillKinematic, SkillHold, ForecastSkill float64
	// Coverage is the share of readings that fell inside forecasts' bands.
	Coverage float64
	// VerdictReason gives the figures behind Verdict, for people.
	Verdict       Verdict
	VerdictReason string
}

// Verdict says whether the stage predicts better than a plain filter, and than holding the last value.
type Verdict string

// The verdicts. A sensor's is that of its channels, where one that is worse outweighs any that are helped.
const (
	VerdictHelps  = Verdict(verdict.Helps)
	VerdictTies   = Verdict(verdict.Ties)
	VerdictWorse  = Verdict(verdict.Worse)
	VerdictTooFew = Verdict(verdict.TooFew)
	VerdictInput  = Verdict(verdict.Input)
)

// Status returns a sensor's status. The sensor may be fed by pushes or by [Stage.Run].
func (s *Stage) Status(sensor string) (Status, error) {
	r, err := s.engine.Status(sensor)
	if err != nil {
		return Status{}, err
	}
	status := Status{
		Time: time.Unix(0, r.Time), Model: r.Source, Verdict: Verdict(r.Verdict), Samples: r.Samples, Rejects: r.Rejects, Interval: r.Interval,
		Refits: r.Refits, FailedRefits: r.FailedRefits, LastError: r.LastError, ModelAge: r.ModelAge, Work: time.Duration(r.Work) * time.Microsecond,
		Changes: r.Changes, LastChange: timeOrZero(r.LastChange), Warnings: r.Warnings, Events: newEvents(sensor, r.Events),
	}
	status.Muted = newEvents(sensor, r.Muted)
	for _, m := range r.Mutes {
		status.Mutes = append(status.Mutes, Mute{Kind: EventKind(m.Kind), Channel: m.Channel, Until: time.Unix(0, m.Until)})
	}
	status.Peers = map[string][]string{}
	for _, c := range r.Channels {
		if len(c.Peers) > 0 {
			status.Peers[c.Name] = c.Peers
		}
		status.Channels = append(status.Channels, ChannelStatus{
			Name: c.Name, Input: c.Input, Learned: c.Learned, Kind: c.Kind, Turn: c.Turn, Seasons: c.Seasons, NoiseSD: c.NoiseSD, NoiseMemory: c.NoiseMemory,
			SkillKinematic: c.SkillKinematic, SkillHold: c.SkillHold, ForecastSkill: c.ForecastSkill, Coverage: c.Coverage,
			Verdict: Verdict(c.Verdict.Grade), VerdictReason: c.Verdict.Reason,
		})
	}
	return status, nil
}

// Sensor is an entry in the list of a stage's sensors.
type Sensor struct {
	Name     string
	Channels []string
	Model    estimator.Source
	Samples  int
	// LastSeen is when its latest message arrived.
	LastSeen time.Time
	// Stored says that it is not in memory, but in its checkpoint.
	Stored bool
	// Events holds the open ones, oldest first.
	Events []Event
}

// Sensors lists the sensors by name. Those in [Config.DataDir] join the list in
// the background, soon after [New].
func (s *Stage) Sensors() []Sensor {
	fleet := s.engine.Fleet()
	sensors := make([]Sensor, len(fleet))
	for i := range fleet {
		f := &fleet[i]
		sensors[i] = Sensor{
			Name: f.Name, Channels: slices.Clone(f.Channels), Model: f.Source, Samples: f.Samples,
			LastSeen: f.LastSeen, Stored: f.Stored, Events: newEvents(f.Name, f.Events),
		}
	}
	return sensors
}

// Latest returns a sensor's latest state, forecast, ahead, status or score message, or the list
// of its open events, in [Config.Format]. The sensor may be fed by pushes or by [Stage.Run].
func (s *Stage) Latest(kind Kind, sensor string) ([]byte, error) {
	known, ok := wire.ParseKind(string(kind))
	if !ok {
		return nil, fmt.Errorf("unknown kind of message %q", kind)
	}
	return s.engine.Request(known, sensor, nil)
}
