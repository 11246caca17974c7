package payload

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// A source may mix series under one channel's name, with some field to tell them apart. The less
// that field's name says, the more its values must show before it is taken to name devices.

const (
	// What is watched of one source: so many devices, of each so many labels, against so many
	// channels, with a level for so many of a label's values.
	watchedDevices, watchedLabels, watchedChannels, watchedValues = 32, 12, 6, 16
	// watchedSeries bounds the series of batches that are remembered.
	watchedSeries = 256
	// maxSeriesFields bounds the fields that are found to name series, and maxWarnings the warnings.
	maxSeriesFields, maxWarnings = 4, 6

	// A reading is in step with a label if it lies this many times nearer to the last reading under
	// the same value than to the one just before. White noise does so one time in five.
	nearer = 3
	// The evidence is a cumulative sum that gains 1 for a reading in step and loses outOfStep for
	// another. Noise reaches proof about once in 1e8 changes of the label, and earlyProof without
	// a single loss once in 1e5 sources.
	outOfStep, proof, earlyProof = 2, 12, 7
	// Values take turns while one of two neighbouring runs is no longer than shortRun.
	shortRun = 4
)

// A standing is what a label must show, and what then follows.
type standing uint8

const (
	// A rotor must change with nearly every sample, in step with a channel. It gets a warning.
	rotor standing = iota
	// A suspect must be in step with a channel. It gets a warning.
	suspect
	// A candidate that also takes turns names devices, in a file.
	candidate
	// A likely label does so on the bus too.
	likely
	// A probable one need only take turns from the start.
	probable
	// A unit or a certain label names devices from its second value on. The latter makes the better name.
	unit
	certain
)

// A Label is a field of one sample that might tell series apart.
type Label struct {
	name     string
	itemKey  string // its own key, if it lies in an item of an array
	value    uint64 // a hash
	standing standing
	hint     datum.Hint
	// isChannel is set for a number that counts as a reading, unless it proves a label.
	isChannel bool
	// recalled is set if the device that it would name has a sensor already.
	recalled bool
}

var labelSeed = maphash.MakeSeed()

// NewLabel returns the label that a field is, if it can be one. besideValue says that the sample's
// reading is called no more than "value", so that something else must say what it is of.
func NewLabel(name string, n *datum.Name, text []byte, besideValue bool) (Label, bool) {
	if n.Hint == datum.Never || len(text) == 0 {
		return Label{}, false
	}
	l := Label{name: name, hint: n.Hint, value: maphash.Bytes(labelSeed, text)}
	isWhole := datum.IsWhole(text)
	l.isChannel = isWhole && n.Kind != datum.Identifier && n.Kind != datum.Metadata
	switch _, isTruth := datum.Truth(text); {
	case n.Hint == datum.Writer, besideValue && (n.Hint == datum.Address || n.Hint == datum.Subject && !l.isChannel):
		l.standing = certain
	case n.Hint == datum.Condition || isTruth:
		l.standing = rotor
	case l.isChannel && (n.Device || n.Hint == datum.Address):
		l.standing = likely
	case l.isChannel && besideValue:
		l.standing = suspect
	case l.isChannel:
		l.standing = rotor
	case n.Hint == datum.Unit && besideValue:
		l.standing = unit
	case n.Hint >= datum.AnyName:
		l.standing = probable
	case n.Hint == datum.AnyID || besideValue:
		l.standing = likely
	default:
		l.standing = candidate
	}
	return l, true
}

// A watched label is held against the channels of one device.
type watched struct {
	name string
	// cleared is set for a reading or a counter that has shown too many values to be a label.
	cleared bool
	tracks  []track
}

// A track follows one channel under the values of one label.
type track struct {
	channel string
	levels  []level // the last reading under each value
	crowded bool    // there are more values than levels
	last    level
	time    int64
	// The run of the last value began at began. If that lay far back in the run before, that one ended at
	// overlapped, and rewound is set once the new run has stayed within it.
	began, overlapped int64
	overlaps, rewound bool

	samples, changes int
	run, runBefore   int
	// Of the changes back to a known value: all of them, and the latest in a row that took turns.
	returns, turns int
	evidence       int
}

type level struct {
	label uint64
	value float64
}

func (t *track) see(l *Label, value float64, r *Record) {
	i := slices.IndexFunc(t.levels, func(known level) bool { return known.label == l.value })
	if t.samples++; t.samples > 1 && l.value != t.last.label {
		if i >= 0 {
			t.weigh(l, math.Abs(value-t.levels[i].value), math.Abs(value-t.last.value), r.Stamped && r.Time == t.time)
		}
		back := float64(t.time-r.Time) / float64(t.time-t.began)
		t.overlaps, t.overlapped = r.Stamped && t.run > shortRun && t.time != t.began && back > 0.5, t.time
		t.changes, t.run, t.runBefore = t.changes+1, 0, t.run
	}
	if t.run == 0 {
		t.began = r.Time
	}
	if t.overlaps && t.run == shortRun {
		t.rewound = t.rewound || (t.began < r.Time) == (r.Time <= t.overlapped)
	}
	t.run, t.last, t.time = t.run+1, level{l.value, value}, r.Time
	switch {
	case i >= 0:
		t.levels[i].value = value
	case len(t.levels) < watchedValues:
		t.levels = append(t.levels, t.last)
	default:
		t.crowded = true
	}
}

// weigh takes in a return to a known value, with the reading's distance from that value's level and from the last reading.
func (t *track) weigh(l *Label, fromLevel, fromLast float64, sameTime bool) {
	t.returns++
	if t.turns++; min(t.run, t.runBefore) > shortRun {
		t.turns = 0
	}
	switch {
	case l.isChannel && l.standing != rotor && fromLevel == 0: // one channel may be computed from the other
	case nearer*fromLevel < fromLast, sameTime && !l.isChannel && l.standing != rotor:
		t.evidence++
	default:
		t.evidence = max(0, t.evidence-outOfStep)
	}
}

func (t *track) inStep() bool {
	return t.evidence >= proof || t.evidence >= earlyProof && t.evidence == t.returns
}

func (t *track) rotates() bool { return !t.crowded && 10*t.changes >= 9*(t.samples-1) }

// namesSeries reports whether the label has shown enough to name devices.
func (t *track) namesSeries(s standing, recorded bool) bool {
	switch {
	case s >= unit:
		return t.changes > 0
	case s == probable && t.turns > 1 && !t.crowded && 2*t.changes >= t.samples, s >= candidate && recorded && t.rewound:
		return true
	}
	return (s >= likely || s == candidate && recorded) && t.inStep() && t.turns >= earlyProof
}

// Watch holds a sample's labels against its readings. It returns the name of a field that has
// just proved to name series, or "". The sample must then be read again, with that field.
func (s *Source) Watch(r *Record, labels []Label) string {
	if len(labels) == 0 || !s.watches() {
		return ""
	}
	fields, known := s.watched[r.Device]
	if !known && len(s.watched) == watchedDevices {
		return ""
	}
	count := len(fields)
	var best *Label
	for i := range labels {
		l := &labels[i]
		at := slices.IndexFunc(fields, func(w watched) bool { return w.name == l.name })
		// The unlikely ones leave half of the room to the others.
		if at < 0 && len(fields) < watchedLabels && (l.standing > suspect || len(fields) < watchedLabels/2) {
			at, fields = len(fields), append(fields, watched{name: l.name})
		}
		if (l.recalled && s.mayAdopt() || at >= 0 && s.follow(&fields[at], l, r)) && (best == nil || l.standing > best.standing) {
			best = l
		}
	}
	if best != nil {
		s.adopt(best, "samples take turns, or start over, in")
		return best.name
	}
	if len(fields) > count {
		if s.watched == nil {
			s.watched = map[string][]watched{}
		}
		s.watched[r.Device] = fields
	}
	return ""
}

func (s *Source) watches() bool { return !s.Surveying && !s.rules.OneSensor }

func (s *Source) mayAdopt() bool {
	return len(s.rules.SensorBy) == 0 && len(s.seriesFields) < maxSeriesFields
}

// follow reports whether the label names series. It warns of one that might.
func (s *Source) follow(w *watched, l *Label, r *Record) bool {
	for _, reading := range r.Readings[:min(len(r.Readings), watchedChannels)] {
		if w.cleared || reading.Name == l.name || math.IsNaN(reading.Value) {
			continue
		}
		at := slices.IndexFunc(w.tracks, func(t track) bool { return t.channel == reading.Name })
		if at < 0 && len(w.tracks) == watchedChannels {
			continue
		} else if at < 0 {
			at, w.tracks = len(w.tracks), append(w.tracks, track{channel: reading.Name})
		}
		t := &w.tracks[at]
		switch t.see(l, reading.Value, r); {
		case s.mayAdopt() && t.namesSeries(l.standing, s.Recorded):
			return true
		case l.standing <= suspect && t.crowded:
			w.cleared, w.tracks = true, nil
		case t.rewound && s.Recorded:
			s.warn(l.name, func() string {
				return fmt.Sprintf("the times start over where the field %s changes; if those are separate series, list that field in --sensor-by", Quote(l.name))
			})
		case t.inStep() && (l.standing != rotor || t.rotates()):
			s.warn(l.name, func() string {
				return fmt.Sprintf("the channel %s alternates between levels in step with the field %s; if those are separate series, list that field in --sensor-by",
					Quote(t.channel), Quote(l.name))
			})
		}
	}
	return false
}

// A seriesField has proved to name series. One with an itemKey names the items of its array.
type seriesField struct{ name, itemKey string }

func (s *Source) adopt(l *Label, evidence string) {
	s.seriesFields = append(s.seriesFields, seriesField{l.name, l.itemKey})
	s.several = s.several || l.itemKey == ""
	clear(s.watched) // the devices have other names now
	clear(s.series)
	if l.standing < unit && l.itemKey == "" {
		s.warn(l.name, func() string {
			return fmt.Sprintf("%s the field %s, which is taken to name devices; --sensor-by names it for good, or another field, or none", evidence, Quote(l.name))
		})
	}
}
