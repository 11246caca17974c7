package payload

import (
	"bytes"
	"time"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// maxSpelled is longer than any number, time or device's name.
const maxSpelled = 2 * MaxDevice

// spell returns a scalar as text, valid until the next call.
func (d *Decoder) spell(i int) []byte {
	if k := d.tree.kind(i); k == text || k == numeral {
		// Base values are read once for each record, so their length must not matter.
		text := d.tree.text(i)
		if len(text) > maxSpelled {
			return text[:maxSpelled]
		}
		return bytes.TrimSpace(text)
	}
	d.spelled = d.tree.spell(d.spelled[:0], i)
	return d.spelled
}

func (d *Decoder) isDate(i int) bool {
	return d.tree.kind(i) == instant || d.tree.kind(i) == text && stamp.ShapeOf(d.spell(i))&stamp.Date != 0
}

func (d *Decoder) looksLikeTime(i int) bool {
	return i != none && (d.isDate(i) || stamp.IsEpoch(d.spell(i)) || d.isSplitTime(i))
}

// splitTime returns the seconds and nanoseconds of a time as ROS and Protobuf write it.
func (d *Decoder) splitTime(i int) (seconds, nanos int) {
	seconds, nanos = none, none
	for child := range d.tree.children(i) {
		switch key := bytes.TrimPrefix(d.tree.key(child), []byte("_")); {
		case isAny(key, "sec", "secs", "seconds"):
			seconds = child
		case isAny(key, "nsec", "nsecs", "nanos", "nanosec", "nanoseconds"):
			nanos = child
		default:
			return none, none
		}
	}
	return seconds, nanos
}

func (d *Decoder) isSplitTime(i int) bool {
	seconds, _ := d.splitTime(i)
	return seconds != none
}

// namesTime reports whether a leaf is a time by its name. A nested or unusual name
// needs more to go on: {"pump": {"time": 35}} and {"elapsed": 3} are readings.
func (d *Decoder) namesTime(l *leaf) bool {
	if l.own.Kind != datum.Time || l.role != ordinary && l.role != label {
		return false
	}
	return l.depth == 0 && l.own.Sure || d.looksLikeTime(l.node)
}

// findTime returns the leaf that holds the record's time, or nil.
func (d *Decoder) findTime(leaves []leaf) *leaf {
	var best *leaf
	for i := range leaves {
		switch l := &leaves[i]; {
		case l.role >= skipped || d.tree.kind(l.node) == null:
		case d.rules.TimeField != "":
			if l.goesBy(d.rules.TimeField) {
				return l
			}
		case d.namesTime(l) && (best == nil || d.isBetterTime(l, best)):
			best = l
		}
	}
	if best != nil || d.rules.TimeField != "" {
		return best
	}
	return d.guessTime(leaves)
}

// isBetterTime prefers the less nested of two times, then one that gives a plausible date, then the better name.
func (d *Decoder) isBetterTime(l, than *leaf) bool {
	if l.depth != than.depth {
		return l.depth < than.depth
	}
	if dated := d.givesDate(l); dated != d.givesDate(than) && d.rules.Format.Unit == stamp.Auto {
		return dated
	}
	return l.own.Rank < than.own.Rank
}

func (d *Decoder) givesDate(l *leaf) bool {
	if kind := d.tree.kind(l.node); kind == instant || kind == object {
		return true
	}
	text := d.spell(l.node)
	return stamp.ShapeOf(text) != stamp.Date && stamp.GivesDate(text, l.own.Format)
}

// guessTime returns the one leaf that holds a date, or else a t or the like that holds an epoch.
func (d *Decoder) guessTime(leaves []leaf) *leaf {
	var date, epoch *leaf
	dates := 0
	for i := range leaves {
		switch l := &leaves[i]; {
		case l.role != ordinary && l.role != label || l.own.Kind == datum.OtherTime || l.own.Kind == datum.Metadata:
		case d.isDate(l.node):
			if date == nil || l.remoteness() < date.remoteness() {
				date, dates = l, 1
			} else if l.remoteness() == date.remoteness() {
				dates++
			}
		case l.own.Kind == datum.LetterT && (i == 0 && d.source.LeadingT || d.looksLikeTime(l.node)),
			l.own.Kind == datum.TimeLike && (epoch == nil || l.own.IsOfSource()) && d.looksLikeTime(l.node),
			epoch == nil && len(leaves) == 2 && leaves[1].own != nil && leaves[1].own.text == "y" && d.isAbscissa(d.tree.key(l.node), l.node):
			epoch = l
		}
	}
	if dates == 1 {
		return date
	}
	return epoch
}

// remoteness orders dates: the least nested describes the message itself. A name such as
// SourceTimestamp breaks a tie, and then one such as received_at.
func (l *leaf) remoteness() int {
	switch {
	case l.own.IsOfSource():
		return 3 * l.depth
	case l.own.Kind == datum.TimeLike:
		return 3*l.depth + 1
	}
	return 3*l.depth + 2
}

// isAbscissa reports whether node i is the x of a chart's point, in epoch milliseconds. Few readings are as large.
func (d *Decoder) isAbscissa(key []byte, i int) bool {
	return string(key) == "x" && len(d.spell(i)) >= len("1000000000000") && stamp.IsEpoch(d.spell(i)) && datum.IsWhole(d.spell(i))
}

// readTime sets the time of from, if the leaves hold one.
func (d *Decoder) readTime(leaves []leaf, from *origin) *Error {
	if d.rules.Arrival {
		return nil
	}
	l := d.findTime(leaves)
	if l == nil {
		return nil
	}
	l.role = used
	from.stamped, from.stamp = true, d.tree.nodes[l.node].text
	format := d.rules.Format.Or(l.own.Format)
	var err error
	switch n := &d.tree.nodes[l.node]; n.kind {
	case instant:
		from.time = n.whole()
	case object:
		seconds, nanos := d.splitTime(l.node)
		format.Unit = stamp.Seconds
		from.time, err = d.source.Clock.Read(d.spell(seconds), format)
		if rest, ok := stamp.Span(d.spell(nanos), stamp.Nanoseconds); ok {
			from.time += rest % int64(time.Second)
		}
	default:
		if date, clock := d.datePair(leaves, l); date != nil {
			date.role, clock.role, from.stamp = used, used, span{}
			format = format.Or(date.own.Format)
			if from.time, err = d.source.Clock.ReadPair(d.tree.text(date.node), d.tree.text(clock.node), format); err != nil {
				return TimeError(bytes.Join([][]byte{d.tree.text(date.node), d.tree.text(clock.node)}, []byte(" ")), err)
			}
			return nil
		}
		from.time, err = d.source.Clock.Read(d.spell(l.node), format)
		if err == nil && !d.source.Recorded && d.source.Clock.AssumedUTC() {
			d.source.checkZone(from.time, d.arrival)
		}
	}
	if err != nil {
		return TimeError(d.spell(l.node), err)
	}
	return nil
}

// datePair returns a date and a time of day in separate fields, one of which is chosen.
func (d *Decoder) datePair(leaves []leaf, chosen *leaf) (date, clock *leaf) {
	if d.tree.kind(chosen.node) != text || len(d.tree.text(chosen.node)) >= len("2006-01-02T15:04:05") {
		return nil, nil
	}
	for i := range leaves {
		l := &leaves[i]
		if l != chosen && (l.role >= skipped || l.own.Kind != datum.Time || l.depth != chosen.depth) || d.tree.kind(l.node) != text {
			continue
		}
		switch shape := stamp.ShapeOf(d.spell(l.node)); {
		case shape == stamp.TimeOfDay && clock == nil:
			clock = l
		case shape == stamp.Date && date == nil:
			date = l
		}
	}
	if date == nil || clock == nil || chosen != date && chosen != clock {
		return nil, nil
	}
	return date, clock
}
