package tracker

import (
	"fmt"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/forecast"
	"github.com/rknnd/rknnd/internal/stage/verdict"
)

// mostWarnings bounds those kept from a fit, which may have one for every channel.
const mostWarnings = 8

// history is what the refits have reported. Its fields are stored in checkpoints under their names.
type history struct {
	Refits, Failed, Iterations, Changes int
	Warm                                bool
	LastError                           string
	LastChange                          int64
	Noise                               []estimator.Moments
	Warnings                            []string
}

func (h *history) note(r *Refit) {
	h.Refits, h.Iterations, h.Warm, h.LastError = h.Refits+1, r.result.Iterations, r.result.Warm, ""
	h.Warnings, h.Noise = r.result.Warnings[:min(len(r.result.Warnings), mostWarnings)], h.Noise[:0]
	for _, c := range r.result.Channels {
		h.Noise = append(h.Noise, c.Noise)
	}
	if r.result.Changed {
		h.Changes, h.LastChange = h.Changes+1, r.data.Times[r.data.Len()-r.suspect]
	}
}

// Status says how a sensor is doing.
type Status struct {
	Source  estimator.Source
	Verdict verdict.Grade
	// Iterations and Warm are of the last refit. LastError is its error, if it failed.
	Refits, FailedRefits, Iterations int
	Warm                             bool
	LastError                        string
	// Changes counts the changes of dynamics, and LastChange is the time of the last, or 0.
	Changes    int
	LastChange int64
	// ModelAge counts the samples since the model's window ended.
	ModelAge int
	// Work is that of all fits so far, in about microseconds of CPU. It is counted, and not timed.
	Work     int64
	Solver   estimator.Solver
	Order    int
	Hidden   []int
	Weights  int
	Interval time.Duration
	Channels []ChannelStatus
	Warnings []string
}

// ChannelStatus says how a channel is doing. Noise is from the last refit; the rest is live.
type ChannelStatus struct {
	Name                                               string
	Input, Learned                                     bool
	NoiseSD                                            float64
	Noise                                              estimator.Moments
	SkillKinematic, SkillHold, ForecastSkill, Coverage float64

	Kind estimator.Kind
	// Turn is a full turn of an angle, stated or found, and else 0.
	Turn float64
	// NoiseMemory is the time over which the noise forgets itself, or 0 for white noise.
	NoiseMemory time.Duration
	Seasons     forecaster.Seasons
	Verdict     verdict.Verdict
	// Peers names the channels that help this one, the most useful first.
	Peers []string
	// InputHelp is the share of the channel's squared forecast errors that a true plan of the inputs removes.
	// For an input, it is the most that it removes from any channel.
	InputHelp float64
}

// Part returns how the channel's states fare against the better of their rivals.
func (c *ChannelStatus) Part() verdict.Part {
	return verdict.Part{Name: c.Name, Grade: c.Verdict.Grade, Skill: min(c.SkillKinematic, c.SkillHold)}
}

// StatusChanged reports, once, that there is a new warning or one less, between refits.
func (t *Tracker) StatusChanged() bool {
	changed := t.statusChanged
	t.statusChanged = false
	return changed
}

// Status returns the sensor's status, which shares no memory that will change.
func (t *Tracker) Status() Status {
	h, d := &t.history, &t.described
	s := Status{
		Source: t.filter.Source(), Refits: h.Refits, FailedRefits: h.Failed, Iterations: h.Iterations, Warm: h.Warm, LastError: h.LastError,
		Changes: h.Changes, LastChange: h.LastChange, ModelAge: t.schedule.Samples - t.schedule.Modelled, Work: t.Work(),
		Solver: d.Solver, Order: d.Order, Hidden: d.Hidden, Weights: d.Weights, Interval: t.window.Interval(),
		Channels: make([]ChannelStatus, len(t.Channels())), Warnings: t.warnings(),
	}
	parts := make([]verdict.Part, len(s.Channels))
	for i, c := range t.Channels() {
		record, score := t.filter.Record(i), t.forecaster.Score(i)
		if left := forecast.Of(t.forecaster).Unexplained(i); left < 1 { // the seasons and the autoregression predict too
			record.SkillKinematic, record.SkillHold = 1-left*(1-record.SkillKinematic), 1-left*(1-record.SkillHold)
		}
		s.Channels[i] = ChannelStatus{
			Name: c.Name, Input: c.Role == estimator.Input, Learned: record.Learned, NoiseSD: record.NoiseSD,
			SkillKinematic: record.SkillKinematic, SkillHold: record.SkillHold, ForecastSkill: score.Skill, Coverage: score.Coverage,
			Kind: record.Kind, Turn: c.Role.Turn(), NoiseMemory: record.NoiseMemory, Seasons: score.Seasons, Peers: t.Peers(i), InputHelp: t.inputHelp(i),
			Verdict: verdict.Of(verdict.Evidence{
				Rows: t.schedule.Samples, SkillKinematic: record.SkillKinematic, SkillHold: record.SkillHold, ForecastSkill: score.Skill,
				Warming: s.Source == estimator.Warming && h.Refits+h.Failed == 0, Input: c.Role == estimator.Input,
			}),
		}
		parts[i] = s.Channels[i].Part()
		if i < len(h.Noise) {
			s.Channels[i].Noise = h.Noise[i]
		}
	}
	s.Verdict = verdict.OfStates(parts).Grade
	return s
}

func (t *Tracker) warnings() []string {
	warnings, s := slices.Clone(t.history.Warnings), &t.schedule
	if t.coarse {
		warnings = append(warnings, "timestamps are coarser than the sampling, so samples that share one are spread evenly; finer stamps would be more accurate")
	}
	if t.filter.ClockStopped() {
		warnings = append(warnings, "the timestamps have stopped advancing (a frozen clock, or an uptime that keeps restarting), "+
			"so samples are taken to be evenly spaced; set the device's clock, or use --time arrival")
	}
	if held := t.window.Len(); held < leastRows && s.Samples >= firstFit && !t.config.Pinned {
		warnings = append(warnings, fmt.Sprintf("the window holds %d samples, and a fit needs %d; raise --window or --window-age", held, leastRows))
	}
	if s.Inquiries == inquiries {
		warnings = append(warnings, fmt.Sprintf("the dynamics may have changed %d samples ago; the next refit will tell", s.Samples-s.Failing))
	} else if s.Changed > 0 && s.Samples-s.Changed < t.window.Len() {
		warnings = append(warnings, fmt.Sprintf("the dynamics changed %d samples ago; the model is learned from the samples since", s.Samples-s.Changed))
	}
	for _, name := range t.described.UnknownInputs[:min(len(t.described.UnknownInputs), mostWarnings)] {
		if !t.helps(name) {
			warnings = append(warnings, UnknownInputNote(name))
		}
	}
	if m := t.config.Fit.Start; m != nil && (t.config.Pinned || t.history.Refits == 0) {
		for _, c := range m.Channels() {
			if !slices.Contains(t.Channels(), c) {
				return append(warnings, fmt.Sprintf("the starting model needs a channel %q in the role that it was fitted with, which this sensor lacks", c.Name))
			}
		}
	}
	return warnings
}

// Health returns the part of the status that a list of sensors shows, at less cost.
func (t *Tracker) Health() (source estimator.Source, refits, warnings, modelAge int) {
	return t.filter.Source(), t.history.Refits, len(t.warnings()), t.schedule.Samples - t.schedule.Modelled
}
