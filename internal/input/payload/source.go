package payload

import (
	"fmt"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/input/stamp"
)

// maxRemembered bounds each of a Source's maps.
const maxRemembered = 1024

// A Source is what one subject or file has taught about itself.
type Source struct {
	// Clock reads its stamps.
	Clock stamp.Clock
	// Recorded is set for a file, whose stamps need not be near their arrival.
	Recorded bool
	// Surveying is set while a file's layout is open, and its samples are not to be watched.
	Surveying bool
	// LeadingT takes a first field called t for the time, whatever its value.
	LeadingT bool
	// Counters are fields, such as count, that were seen to do no more than count records.
	Counters []string
	// Remarks are the labels of serial lines that were seen to belong to log lines.
	Remarks map[string]bool
	// Knows, if not nil, reports whether a device of this source already has a sensor, as after a
	// restart. Its samples then need not show again that there are several.
	Knows func(device string) bool

	rules   *Rules
	label   string // the first device that was seen
	several bool
	alone   int // samples of that device before a second appeared
	asked   int // calls of Knows

	watched      map[string][]watched // by device
	seriesFields []seriesField
	series       map[seriesKey]*series
	payloads     uint64 // decoded so far
	// byPlace is set once series without names have had to be told apart.
	byPlace bool

	raters remembered[*Rater]

	// serialLead is by how many its latest serial lines outnumber its other payloads, within maxLead.
	serialLead int

	units     remembered[string] // the first unit after each label of a serial line
	senMLCuts remembered[int]    // how much of each SenML name was the base, at first
	metrics   remembered[int64]  // the latest time of each metric with readings

	offset  time.Duration // of local stamps from their arrival
	offsets int           // in a row

	warnings, warnedOf []string
}

// A remembered is a map that stops growing at maxRemembered.
type remembered[V any] map[string]V

func (m *remembered[V]) set(key string, value V) {
	if *m == nil {
		*m = remembered[V]{}
	}
	if _, known := (*m)[key]; known || len(*m) < maxRemembered {
		(*m)[key] = value
	}
}

// NewSource returns the memory for one subject or file.
func (r *Rules) NewSource() *Source { return &Source{rules: r} }

// Several notes the device that a sample says it is from, and reports whether
// there have been several. A lone device keeps the plain name of its subject.
func (s *Source) Several(label string) bool {
	if s.label == "" {
		s.label, s.several = label, s.several || s.knows([]byte(label))
	}
	s.several = s.several || label != "" && label != s.label
	if !s.several && label != "" {
		s.alone++
	}
	return s.several
}

// IsOnly reports whether label is that of the source's one device so far.
func (s *Source) IsOnly(label string) bool { return !s.several && label == s.label }

// Lone returns the device whose samples had the plain name before there were several, or "".
// One or two samples do not tell: after a restart, the newcomer's may come first.
func (s *Source) Lone() string {
	if s.alone < 3 {
		return ""
	}
	return s.label
}

// maxAsked calls of Knows cover a source's first samples, and keep it off the live path after them.
const maxAsked = 64

func (s *Source) mayAsk() bool { return s.Knows != nil && s.asked < maxAsked }

func (s *Source) knows(device []byte) bool {
	if len(device) == 0 || !s.mayAsk() {
		return false
	}
	s.asked++
	return s.Knows(string(device))
}

// Rewind prepares to read the same samples again. What they have settled stays.
func (s *Source) Rewind() {
	s.Clock.Rewind()
	clear(s.watched)
	clear(s.series)
}

const maxLead = 4

func (s *Source) isSerial() bool { return s.serialLead > 0 }

// admitsSerial counts a line such as "RSSI: -67", and reports whether it is a sample. From a device
// that sends its samples in another form, it is a log line.
func (s *Source) admitsSerial() bool {
	s.serialLead = min(s.serialLead+1, maxLead)
	return s.serialLead >= 0
}

// Warnings returns how the source may be misread. The caller must not change them.
func (s *Source) Warnings() []string { return slices.Clip(s.warnings) }

// warn adds a warning, unless there is one on the topic.
func (s *Source) warn(topic string, text func() string) {
	if len(s.warnings) < maxWarnings && !slices.Contains(s.warnedOf, topic) {
		s.warnings, s.warnedOf = append(s.warnings, text()), append(s.warnedOf, topic)
	}
}

// checkZone warns of stamps that name no zone, and keep lying off their arrival as a zone would put them.
func (s *Source) checkZone(t, arrival int64) {
	// Zones differ from UTC by quarter hours. A device's clock may be off by slack.
	const step, most, slack, inARow = 15 * time.Minute, 14 * time.Hour, 2 * time.Minute, 3
	lead := time.Unix(0, t).Sub(time.Unix(0, arrival))
	offset := lead.Round(step)
	if s.offsets++; offset != s.offset {
		s.offset, s.offsets = offset, 1
	}
	if offset.Abs() < time.Hour || offset.Abs() > most || (lead-offset).Abs() > slack {
		s.offsets = 0
	}
	if s.offsets == inARow {
		s.warn("", func() string {
			return fmt.Sprintf("the times name no zone and are read as UTC, but they look like local times at UTC%s; set --time-zone, or --time arrival",
				time.Unix(0, 0).In(time.FixedZone("", int(offset.Seconds()))).Format("-07:00"))
		})
	}
}
