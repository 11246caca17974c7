package readings

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/num/plausible"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

const (
	// DefaultInputReadings is how many readings of a source are kept, past and future: two years of hours.
	DefaultInputReadings = 16_384
	// A source is stale after staleFactor times the longest of its last rhythmReadings pauses.
	staleFactor, rhythmReadings = 5, 64
	// firstPatience serves until it has shown fewestPauses.
	firstPatience, fewestPauses = 24 * time.Hour, 4
	// mostListed bounds the channels that an explanation names.
	mostListed = 8
)

// A Source says where an input gets its values.
type Source struct {
	// Input is the input's own name, and Sensor the other sensor's. Channel is empty unless the user named one.
	Input, Sensor, Channel string
}

// Pick returns the source's channel among a sample's readings, or -1. Unless the channel is named, it is
// the one called as the input is, or value, or the only one that was read.
func (s Source) Pick(readings []payload.Reading) int {
	wanted := []string{s.Input, "value"}
	if s.Channel != "" {
		wanted = []string{s.Channel, strings.ReplaceAll(s.Channel, ".", "_")}
	}
	for _, name := range wanted {
		if at := slices.IndexFunc(readings, func(r payload.Reading) bool { return isRead(r) && strings.EqualFold(r.Name, name) }); at >= 0 {
			return at
		}
	}
	at := slices.IndexFunc(readings, isRead)
	if s.Channel != "" || slices.ContainsFunc(readings[at+1:], isRead) {
		return -1
	}
	return at
}

func isRead(r payload.Reading) bool { return !math.IsNaN(r.Value) }

// NamesIn returns the names that the source's sensor may have in a recording of subject,
// where a device's name alone stands for it too.
func (s Source) NamesIn(subject string) []string {
	device := func(name string) string {
		return subjects.Sensor(subject, string(datum.AppendToken(nil, []byte(name))))
	}
	asTopic := strings.ReplaceAll(s.Sensor, ".", "/")
	return slices.Compact([]string{s.Sensor, subjects.Sensor(subject, s.Sensor), device(s.Sensor), device(asTopic)})
}

// An Input holds the readings of one source. Each holds until the next.
type Input struct {
	series
	// source.Channel is filled in once a channel has been picked.
	source Source
	// passedOver lists the channels of the last sample in which none could be picked.
	passedOver string
	// reached is the latest time that a sensor has come to. Rows after it are a plan.
	reached int64
	plans   uint64 // how many messages have brought one
	version uint64
	// low and high are the least and the greatest value so far.
	low, high float64
	// issue collects the rows of one message, under the store's lock.
	issue []Reading
}

func newInput(source Source, limit int) *Input {
	return &Input{series: series{limit: limit}, source: source, reached: math.MinInt64, low: math.Inf(1), high: math.Inf(-1)}
}

// collect takes a sample of the source's sensor, for commit.
func (in *Input) collect(record *payload.Record) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if at := in.source.Pick(record.Readings); at >= 0 {
		in.source.Channel = record.Readings[at].Name
		in.issue = append(in.issue, Reading{record.Time, record.Readings[at].Value})
	} else if len(in.rows) == 0 {
		var names []string
		for _, reading := range record.Readings[:min(len(record.Readings), mostListed)] {
			names = append(names, reading.Name)
		}
		in.passedOver = phrase.List(names)
	}
}

// commit stores the rows of a message. They replace those of the same span, and a plan of several rows also all after it.
func (in *Input) commit() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.issue) == 0 {
		return
	}
	if first, last := in.issue[0].Time, in.issue[len(in.issue)-1].Time; first < last {
		if last > in.reached {
			last, in.plans = plausible.Latest, in.plans+1
		}
		in.rows = slices.Delete(in.rows, countUntil(in.rows, first-1), countUntil(in.rows, last))
	}
	for _, row := range in.issue {
		in.take(row)
	}
	in.issue = in.issue[:0]
	in.version++
}

func (in *Input) take(row Reading) {
	in.put(row)
	in.low, in.high = min(in.low, row.Value), max(in.high, row.Value)
}

// Span returns the width of the range that the source has kept to, once it has had a reading.
func (in *Input) Span() float64 {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.high - in.low
}

// Version changes whenever rows come.
func (in *Input) Version() uint64 {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.version
}

// Plans counts the messages with several rows that have reached into the future.
func (in *Input) Plans() uint64 {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.plans
}

// Reach returns the reading that holds at a sensor's present time, and notes that time.
// stale reports that it is the last one, and far older than the source's rhythm and than least.
func (in *Input) Reach(now int64, least time.Duration) (held Reading, found, stale bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.reached = now
	at := countUntil(in.rows, now)
	if at == 0 {
		return Reading{}, false, false
	}
	held = in.rows[at-1]
	age := time.Duration(now - held.Time)
	return held, true, at == len(in.rows) && age > least && in.isOverdue(age)
}

func (in *Input) isOverdue(age time.Duration) bool {
	recent := in.rows[max(len(in.rows)-rhythmReadings, 0):]
	if !slices.ContainsFunc(recent, func(r Reading) bool { return r.Value != 0 && r.Value != 1 }) {
		return false // a switch may stay off all summer
	}
	if len(recent) <= fewestPauses && age <= firstPatience {
		return false
	}
	for i := len(recent) - 1; i > 0; i-- {
		if time.Duration(recent[i].Time-recent[i-1].Time) >= age/staleFactor {
			return false
		}
	}
	return true
}

// Append appends the reading that holds at from, if there is one, and those after it up to and including to.
func (in *Input) Append(dst []Reading, from, to int64) []Reading {
	in.mu.Lock()
	defer in.mu.Unlock()
	return append(dst, in.rows[max(countUntil(in.rows, from)-1, 0):countUntil(in.rows, max(from, to))]...)
}

// Next returns the time of the first row after a time, which says that the value before holds until then. Without one, it returns that time.
func (in *Input) Next(time int64) int64 {
	in.mu.Lock()
	defer in.mu.Unlock()
	if at := countUntil(in.rows, time); at < len(in.rows) {
		return in.rows[at].Time
	}
	return time
}

// Recall takes rows that a checkpoint has kept. Where the source has been heard since, that counts instead.
func (in *Input) Recall(rows []Reading) {
	in.mu.Lock()
	defer in.mu.Unlock()
	first, last := int64(math.MaxInt64), int64(math.MinInt64)
	if n := len(in.rows); n > 0 {
		first, last = in.rows[0].Time, in.rows[n-1].Time
	}
	if in.plans > 0 {
		last = math.MaxInt64
	}
	for _, row := range rows {
		if (row.Time < first || row.Time > last) && plausible.Time(row.Time) && len(in.rows) < in.limit {
			in.take(row)
		}
	}
}

// PassedOver lists the channels of the source's sensor, if it has been heard but none of them is the source's.
func (in *Input) PassedOver() string {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.rows) > 0 {
		return ""
	}
	return in.passedOver
}
