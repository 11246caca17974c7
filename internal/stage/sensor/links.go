package sensor

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/readings"
)

const (
	// graceSamples is how many samples a source may lag behind before it counts as missing or stale.
	graceSamples = 10
	// savedRows bounds the rows of a source that a checkpoint keeps.
	savedRows = 1024
)

// links is what a sensor takes from other sensors.
type links struct {
	inputs []link
	// forecastFrom and savedFrom are the sources' versions at the last forecast and the last checkpoint.
	forecastFrom, savedFrom uint64
	// plansFollowed counts their plans up to the last forecast.
	plansFollowed uint64
	others        peers.Others // nil without peers

	joined payload.Record
	rows   []readings.Reading
}

// A link is an input that comes from another sensor.
type link struct {
	from   readings.Source
	source *readings.Input
	// value is the last that the tracker was given, or NaN.
	value float64
	// lacking counts the samples in a row that went without it, and heard is the time of a stale source's last reading.
	lacking int
	stale   bool
	heard   int64
}

func (l *links) named(input string) *link {
	for i := range l.inputs {
		if l.inputs[i].from.Input == input {
			return &l.inputs[i]
		}
	}
	return nil
}

// Linked returns the inputs that come from other sensors, in order of name.
func (s *Settings) Linked() (sources []readings.Source) {
	for _, name := range slices.Sorted(maps.Keys(s.Sources)) {
		sources = append(sources, readings.Source{Input: name, Sensor: s.Sources[name].Sensor, Channel: s.Sources[name].Channel})
	}
	return sources
}

// ownInputs returns the inputs that come in the sensor's own messages.
func (s *Settings) ownInputs() []string {
	return slices.DeleteFunc(slices.Clone(s.Inputs), func(name string) bool {
		_, linked := s.Sources[name]
		return linked
	})
}

// link connects the sensor to the store. One that is itself a source under its settings takes
// from none, so that settings for a whole fleet can name some of its members.
func (s *Sensor) link() {
	store, name := s.settings.Store, s.layout.Sensor
	if store == nil {
		return
	}
	if len(s.settings.Peers) > 0 {
		s.links.others = store.Peers(name, s.settings.Peers)
		s.Tracker.SetPeers(s.links.others)
	}
	s.links.inputs = nil
	sources := s.settings.Linked()
	if slices.ContainsFunc(sources, func(from readings.Source) bool { return slices.Contains(store.Names(from), name) }) {
		return
	}
	for _, from := range sources {
		s.links.inputs = append(s.links.inputs, link{from: from, source: store.Input(from), value: math.NaN()})
	}
}

// join returns the sample with the value that each source holds at its time. A reading
// that the sample has under the input's name counts instead.
func (s *Sensor) join(record *payload.Record) *payload.Record {
	joined, newest := &s.links.joined, s.samples == 0 || record.Time >= s.latestTime
	kept := joined.Readings[:0]
	kept = append(kept, record.Readings...)
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		value, found := readings.Find(record.Readings, l.from.Input)
		stale := false
		if !found {
			var held readings.Reading
			held, found, stale = l.source.Reach(record.Time, graceSamples*s.Tracker.Interval())
			if value, found, l.heard = held.Value, found && !stale, held.Time; found {
				kept = append(kept, payload.Reading{Name: l.from.Input, Value: value})
			}
		}
		if newest {
			s.changed = l.note(value, found, stale) || s.changed
		}
	}
	*joined = *record
	joined.Readings = kept
	return joined
}

// note reports whether the link's warning has come or gone.
func (l *link) note(value float64, found, stale bool) (changed bool) {
	before := l.isLacking()
	if l.lacking, l.stale = l.lacking+1, stale; found {
		l.value, l.lacking = value, 0
	}
	return l.isLacking() != before
}

func (l *link) isLacking() bool { return l.stale || l.lacking >= graceSamples }

// SourceWarnings returns a sentence for each input whose source is missing or stale.
func (s *Sensor) SourceWarnings() (warnings []string) {
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		if !l.isLacking() {
			continue
		}
		cause, cure := "has sent no reading so far", "check its name, and that it comes before this sensor's samples"
		if channels := l.source.PassedOver(); l.stale {
			cause, cure = "is stale: its last reading is of "+time.Unix(0, l.heard).UTC().Format(time.RFC3339), "check that it still reports"
		} else if channels != "" {
			cause, cure = "has the channels "+channels, fmt.Sprintf("name one, as in %s=@%s:CHANNEL", l.from.Input, l.from.Sensor)
		}
		warnings = append(warnings, fmt.Sprintf("forecasts do without the input %q, since its source %s %s; %s", l.from.Input, l.from.Sensor, cause, cure))
	}
	return warnings
}

// peersWarning says, once the others have had time to report, that the patterns of the peers match none.
func (s *Sensor) peersWarning() []string {
	others := s.links.others
	if others == nil || s.samples < graceSamples {
		return nil
	}
	for i := range min(others.Len(), s.Width()+1) {
		if others.Candidate(i) != nil {
			return nil
		}
	}
	return []string{fmt.Sprintf("no other sensor matches the peers %s; write a pattern that covers names like %s", strings.Join(s.settings.Peers, ", "), s.layout.Sensor)}
}

// SourcesLacking returns the number of SourceWarnings.
func (s *Sensor) SourcesLacking() (count int) {
	for i := range s.links.inputs {
		if s.links.inputs[i].isLacking() {
			count++
		}
	}
	return count
}

// sourceVersions changes whenever a source has news.
func (s *Sensor) sourceVersions() (sum uint64) {
	for i := range s.links.inputs {
		sum += s.links.inputs[i].source.Version()
	}
	return sum
}

func (s *Sensor) sourcePlans() (sum uint64) {
	for i := range s.links.inputs {
		sum += s.links.inputs[i].source.Plans()
	}
	return sum
}

// HasNewPlan reports that a source has sent a plan since the last forecast, and that the usual next one is too far off to wait for.
func (s *Sensor) HasNewPlan() bool {
	const tooFar = time.Minute
	return s.settings.ForecastEvery == 0 && s.sourcePlans() != s.links.plansFollowed && s.Tracker.Interval() > tooFar/defaultForecastEvery
}

// SourcesChanged reports, once, that a source has had news which a checkpoint should keep.
func (s *Sensor) SourcesChanged() bool {
	before := s.links.savedFrom
	s.links.savedFrom = s.sourceVersions()
	return s.links.savedFrom != before
}

// savedLink is a source's held reading and its plan, in a checkpoint.
type savedLink struct {
	Source readings.Source `msgpack:"source"`
	Times  []int64         `msgpack:"times"`
	Values []float64       `msgpack:"values"`
}

func (s *Sensor) savedLinks() (saved []savedLink) {
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		s.links.rows = l.source.Append(s.links.rows[:0], s.latestTime, math.MaxInt64)
		one := savedLink{Source: l.from}
		for _, row := range s.links.rows[:min(len(s.links.rows), savedRows)] {
			one.Times, one.Values = append(one.Times, row.Time), append(one.Values, row.Value)
		}
		saved = append(saved, one)
	}
	return saved
}

func (s *Sensor) recallLinks(saved []savedLink) {
	for _, one := range saved {
		l := s.links.named(one.Source.Input)
		if l == nil || l.from != one.Source || len(one.Times) != len(one.Values) {
			continue
		}
		rows := make([]readings.Reading, len(one.Times))
		for i := range rows {
			rows[i] = readings.Reading{Time: one.Times[i], Value: one.Values[i]}
		}
		l.source.Recall(rows)
	}
	for i := range s.links.inputs {
		if c, ok := s.index[s.links.inputs[i].from.Input]; ok && c < len(s.latest.Value) {
			s.links.inputs[i].value = s.latest.Value[c]
		}
	}
	s.links.forecastFrom = math.MaxUint64 // the stored forecast may be from before the last plan
	if len(s.links.inputs) == 0 {
		s.links.forecastFrom = 0
	}
}
