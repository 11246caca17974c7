package backtest

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/event"
)

const (
	// maxChannels is the most channels that a Record follows, and maxSensorChannels the most of one sensor.
	maxChannels, maxSensorChannels = 24, 12
	// maxSpells is the most events that a Record lists.
	maxSpells = 500
)

// A Record is what a report needs of a replay. The zero value is ready, and takes days in UTC.
type Record struct {
	// Zone is that of the clock by which "same time yesterday" goes.
	Zone *time.Location
	// Sensors holds the first sensors, as far as maxChannels allows.
	Sensors []*Sensor
	// Spells holds the first events, in the order in which they began.
	Spells []Spell

	channels int
}

// A Spell is a condition from its beginning to its end.
type Spell struct {
	Sensor string
	// Event began it. Unless it is still Active, it cleared at Cleared.
	event.Event
	Cleared int64
	// offset takes its times to its sensor's timeline.
	offset int64
}

// OnTimeline returns when the spell set in and cleared, on its sensor's timeline.
func (s Spell) OnTimeline() (began, cleared int64) {
	return cmp.Or(s.Since, s.Time) + s.offset, s.Cleared + s.offset
}

// A Sensor is the record of one sensor. Its times are on a timeline: the recording's own,
// but where the clock starts over, what follows is laid on at the end.
type Sensor struct {
	Name     string
	Channels []*Channel
	// First and Last are the ends of the timeline.
	First, Last int64
	// Restarted says that the clock started over, so that the timeline tells no dates.
	Restarted bool
	// ScoredFrom is the time from which forecasts are scored: the first fit, if there was one.
	ScoredFrom int64

	zone     *time.Location
	offset   int64 // from the rows' times to the timeline
	modelled bool
}

func (r *Record) sensor(name string) *Sensor {
	if at := slices.IndexFunc(r.Sensors, func(s *Sensor) bool { return s.Name == name }); at >= 0 {
		return r.Sensors[at]
	}
	return nil
}

// AddSample takes a sample, and returns its sensor if that is followed and the sample is its newest.
func (r *Record) AddSample(sample Sample) *Sensor {
	s, clock := r.sensor(sample.Sensor), sample.Row.Time
	if sample.State.Late || s == nil && r.channels >= maxChannels {
		return nil
	}
	if s == nil {
		s = &Sensor{Name: sample.Sensor, First: clock, Last: clock, ScoredFrom: clock, zone: cmp.Or(r.Zone, time.UTC)}
		r.Sensors = append(r.Sensors, s)
	}
	for len(s.Channels) < min(len(sample.Channels), maxSensorChannels) && r.channels < maxChannels {
		s.Channels, r.channels = append(s.Channels, newChannel(sample.Channels[len(s.Channels)])), r.channels+1
	}
	if clock+s.offset < s.Last {
		s.offset, s.Restarted = s.Last-clock, true
		for _, c := range s.Channels {
			c.open = nil
		}
	}
	s.Last = clock + s.offset
	// A sensor spends its life after the first fit, so the forecasts before it would mislead.
	if !s.modelled && sample.State.Source != estimator.Warming {
		s.modelled, s.ScoredFrom = true, s.Last
		for _, c := range s.Channels {
			c.card, c.open = nil, nil
		}
	}
	for i, c := range s.Channels[:min(len(s.Channels), len(sample.Channels))] {
		c.Channel = sample.Channels[i]
		c.observe(s.Last, clock, readingOf(sample.Row.Readings, c.Name), sample.State.Value[i], sample.State.SD[i])
	}
	return s
}

func readingOf(readings []payload.Reading, name string) float64 {
	if at := slices.IndexFunc(readings, func(r payload.Reading) bool { return r.Name == name }); at >= 0 {
		return readings[at].Value
	}
	return math.NaN()
}

// AddForecast takes the forecast, if any, that was issued from the sensor's latest sample.
func (s *Sensor) AddForecast(f *forecaster.Forecast) {
	if f == nil || len(f.Times) == 0 {
		return
	}
	for i, c := range s.Channels {
		c.issue(f, i, s.Last, s.Last-s.offset, s.zone)
	}
}

// AddEvent takes the beginning or the end of a condition.
func (r *Record) AddEvent(sensor string, e event.Event) {
	if !e.Active {
		for i, spell := range slices.Backward(r.Spells) {
			if spell.Active && spell.Sensor == sensor && spell.Kind == e.Kind && spell.Channel == e.Channel {
				r.Spells[i].Active, r.Spells[i].Cleared = false, e.Time
				break
			}
		}
		return
	}
	if len(r.Spells) < maxSpells {
		spell := Spell{Sensor: sensor, Event: e}
		if s := r.sensor(sensor); s != nil {
			spell.offset = s.offset
		}
		r.Spells = append(r.Spells, spell)
	}
}
