// Package sensor is one sensor's life around its numerics: the channels and
// their keys, when forecasts are due, its latest results and its checkpoint.
package sensor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/score"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// ImplausibleTime is the reason for rejecting a sample far from its sensor's clock.
const ImplausibleTime payload.Reason = "implausible_time"

// maxLeftOut bounds the fields that a status lists as left out.
const maxLeftOut = 64

// Sensor serves one goroutine at a time.
type Sensor struct {
	// Tracker is exported for refits, which the engine schedules.
	Tracker *tracker.Tracker
	// Position is that of the last stored sample taken, in durable mode.
	Position Position
	// LastSeen is when the latest message arrived, by the wall clock.
	LastSeen time.Time

	settings *Settings
	format   wire.Format
	layout   wire.Layout
	index    map[string]int // of each channel, by name
	values   []float64
	// accuracies has a figure for each channel, if any is to state one.
	accuracies []float64
	watch      event.Watch
	notices    notices
	echo       echo
	scores     []score.Channel // one for each channel
	links      links
	rows       *evenRows // nil unless they are asked for

	samples, rejects int
	leftOut          []payload.Omission
	readingWarnings  []string
	changed          bool // something in the status that the tracker does not know of

	latestTime int64
	// blankFor is how far a recording's blank rows have gone on since latestTime.
	blankFor int64
	latest   estimator.State // of the newest sample that was not late
	forecast forecaster.Forecast

	sinceForecast int   // samples
	forecastAt    int64 // arrival time
}

// Position places a sample in a stored stream: the message's sequence number,
// and the sample's index in the message.
type Position struct {
	Sequence uint64
	Index    int
}

// After reports whether p comes later than q.
func (p Position) After(q Position) bool {
	return cmp.Or(cmp.Compare(p.Sequence, q.Sequence), cmp.Compare(p.Index, q.Index)) > 0
}

// New returns a sensor without channels. Its keys are chosen to suit format.
func New(name string, settings *Settings, format wire.Format) *Sensor {
	return around(tracker.New(settings.Tracker), event.Watch{}, name, settings, format)
}

func around(t *tracker.Tracker, watch event.Watch, name string, settings *Settings, format wire.Format) *Sensor {
	s := &Sensor{Tracker: t, watch: watch, settings: settings, format: format, layout: wire.Layout{Sensor: name}, index: map[string]int{}}
	s.watch.Configure(settings.watching())
	for _, channel := range t.Channels() {
		s.register(channel)
	}
	s.link()
	s.startRows(nil)
	return s
}

func (s *Sensor) register(channel estimator.Channel) {
	s.index[channel.Name] = len(s.values)
	s.values, s.scores = append(s.values, math.NaN()), append(s.scores, score.Channel{})
	s.layout.Keys = append(s.layout.Keys, wire.NextKey(s.format, s.layout.Keys, channel.Name))
	alert, ok := s.settings.Alerts[channel.Name]
	if !ok {
		alert = event.Unbounded
	}
	s.watch.AddChannel(channel.Name, alert)
}

// Settings returns the sensor's settings. The caller must not change them.
func (s *Sensor) Settings() *Settings { return s.settings }

// Layout returns the sensor's name and keys. Keys are only ever appended, so
// the result stays valid.
func (s *Sensor) Layout() wire.Layout { return s.layout }

// Channels returns the channels, in the order of their first readings.
func (s *Sensor) Channels() []estimator.Channel { return s.Tracker.Channels() }

// Has reports whether the sensor has a channel of that name.
func (s *Sensor) Has(channel string) bool {
	_, has := s.index[channel]
	return has
}

// Samples returns the number of samples that got a state.
func (s *Sensor) Samples() int { return s.samples }

// Width returns the number of channels.
func (s *Sensor) Width() int { return len(s.values) }

// CountRejects adds to the sensor's count of rejects.
func (s *Sensor) CountRejects(n int) { s.rejects += n }

// Observe takes one sample and returns its state, which is valid until the next
// call. arrival is when it reached the stage, or Recorded. The sample may bring
// up to room new channels.
func (s *Sensor) Observe(record *payload.Record, arrival int64, room int) (*estimator.State, *payload.Error) {
	// A channel is for life, so a sample that may be rejected for its time adds none.
	// If it proves a jump of the clock instead, the next sample adds them.
	trusted := s.onClock(record.Time)
	if trusted && len(s.links.inputs) > 0 {
		s.passSteps(record)
		record = s.join(record)
	}
	unknown := s.place(record.Readings)
	if unknown > 0 && trusted {
		if err := s.checkRoom(unknown, room); err != nil {
			return nil, err
		}
		s.addChannels(record.Readings)
	}
	if s.Width()+unknown == 0 {
		return nil, ErrNoReadings
	}
	state, err := s.Tracker.ObserveWeighted(record.Time, s.values, s.placeAccuracies(record.Readings))
	if err != nil {
		return nil, &payload.Error{Reason: ImplausibleTime, Detail: err.Error()}
	}
	s.samples++
	s.sinceForecast++
	s.noteLeftOut(record.LeftOut)
	if len(record.Warnings) > len(s.readingWarnings) {
		s.readingWarnings, s.changed = slices.Clone(record.Warnings), true
	}
	if resend := s.isResend(record, arrival); !resend || !s.watch.IsSilent() {
		s.arrive(record.Time, arrival, state.Late)
	}
	if !state.Late {
		s.latestTime, s.blankFor = record.Time, 0
		copyState(&s.latest, state)
		s.scoreReadings(record.Time)
	}
	s.watch.Sample(record.Time, s.values, state, s.Tracker)
	return state, nil
}

// ErrNoReadings refuses a sample that has nothing to start a sensor from.
var ErrNoReadings = &payload.Error{
	Reason: payload.NoReadings,
	Detail: "every reading is missing, and this sensor has had none before; send at least one number",
}

// ErrNoRoom refuses channels beyond the limit for all sensors.
var ErrNoRoom = &payload.Error{
	Reason: payload.TooManyChannels,
	Detail: "all sensors together have as many channels as --max-sensors allows for; raise it, or list the wanted ones in --channels",
}

// place puts readings into values, and returns how many belong to no channel yet.
func (s *Sensor) place(readings []payload.Reading) (unknown int) {
	for c := range s.values {
		s.values[c] = math.NaN()
	}
	for _, reading := range readings {
		if c, ok := s.index[reading.Name]; ok {
			s.values[c] = reading.Value
		} else if s.startsChannel(reading) {
			unknown++
		}
	}
	return unknown
}

func (s *Sensor) startsChannel(reading payload.Reading) bool {
	return !math.IsNaN(reading.Value) && !s.settings.statesAccuracy(reading.Name)
}

// placeAccuracies returns the accuracy that the readings state for each channel, or NaN.
func (s *Sensor) placeAccuracies(readings []payload.Reading) []float64 {
	if len(s.settings.Accuracy) == 0 {
		return nil
	}
	s.accuracies = s.accuracies[:0]
	for _, channel := range s.Channels() {
		accuracy := math.NaN()
		if field, ok := s.settings.Accuracy[channel.Name]; ok {
			if at := slices.IndexFunc(readings, func(r payload.Reading) bool { return r.Name == field }); at >= 0 {
				accuracy = readings[at].Value
			}
		}
		s.accuracies = append(s.accuracies, accuracy)
	}
	return s.accuracies
}

func (s *Sensor) checkRoom(wanted, room int) *payload.Error {
	switch {
	case s.Width()+wanted > payload.MaxChannels:
		return &payload.Error{Reason: payload.TooManyChannels, Detail: fmt.Sprintf(
			"this sample would give its sensor %d channels, and the limit is %d; if field names keep changing, list the wanted ones in --channels",
			s.Width()+wanted, payload.MaxChannels)}
	case wanted > room:
		return ErrNoRoom
	}
	return nil
}

func (s *Sensor) addChannels(readings []payload.Reading) {
	for _, reading := range readings {
		if _, ok := s.index[reading.Name]; ok || !s.startsChannel(reading) {
			continue
		}
		channel := estimator.Channel{Name: reading.Name, Role: s.settings.Role(reading.Name)}
		s.Tracker.AddChannel(channel)
		s.register(channel)
		s.values[s.Width()-1] = reading.Value
		s.leftOut = slices.DeleteFunc(s.leftOut, func(o payload.Omission) bool { return o.Name == reading.Name })
	}
}

func (s *Sensor) noteLeftOut(fields []payload.Omission) {
	for _, field := range fields {
		if len(s.leftOut) == maxLeftOut {
			return
		}
		if _, isChannel := s.index[field.Name]; isChannel ||
			slices.ContainsFunc(s.leftOut, func(o payload.Omission) bool { return o.Name == field.Name }) {
			continue
		}
		s.leftOut = append(s.leftOut, payload.Omission{Name: strings.Clone(field.Name), Why: field.Why})
		s.changed = true
	}
}

func copyState(dst, src *estimator.State) {
	dst.Source, dst.Anomaly, dst.Novelty, dst.Late = src.Source, src.Anomaly, src.Novelty, src.Late
	dst.Value = append(dst.Value[:0], src.Value...)
	dst.SD = append(dst.SD[:0], src.SD...)
	dst.Rate = append(dst.Rate[:0], src.Rate...)
	dst.Residual = append(dst.Residual[:0], src.Residual...)
	dst.Seen = append(dst.Seen[:0], src.Seen...)
}

// Latest returns the state of the newest sample and its time, or nil before the first.
func (s *Sensor) Latest() (int64, *estimator.State) {
	if len(s.latest.Value) == 0 {
		return 0, nil
	}
	return s.latestTime, &s.latest
}

// StatusChanged reports, once, that the status has news.
func (s *Sensor) StatusChanged() bool {
	changed := s.Tracker.StatusChanged() || s.changed
	s.changed = false
	return changed
}

// Report returns the sensor's status, which shares no memory with it.
func (s *Sensor) Report() *wire.Report {
	report := &wire.Report{
		Status: s.Tracker.Status(), Time: s.latestTime, Samples: s.samples, Rejects: s.rejects,
		LeftOut: slices.Clone(s.leftOut),
	}
	report.Events, report.Muted = s.notices.split(s.watch.Open)
	report.Mutes = slices.Clone(s.notices.Mutes)
	report.Warnings = slices.Concat(report.Warnings, s.readingWarnings, s.SourceWarnings(), s.peersWarning())
	if refusal := s.RowsRefused(); refusal != nil {
		report.Warnings = append(report.Warnings, "there are no even rows: "+refusal.Error())
	}
	return report
}

// ReadingWarnings returns the doubts about how the sensor's payloads are read. They are only ever appended to.
func (s *Sensor) ReadingWarnings() []string { return s.readingWarnings }
