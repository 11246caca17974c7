package payload

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// A payload or a file may hold several series, each a batch in an envelope. Two batches of one
// channel that cover the same times are two series. A field in which their envelopes differ then
// names them, and failing that, their place does.

type seriesKey struct{ device, channel string }

// A series is the latest run of batches of one device and channel whose envelopes are alike.
type series struct {
	labels   []Label
	payload  uint64 // the Source's number for the last that added to it
	from, to int64
	// last is its newest reading. A batch that holds it again is a resend.
	last  float64
	place int
}

// A stretch is what one batch holds of its first device and channel.
type stretch struct {
	seriesKey
	from, to int64
	last     float64
	samples  int
	// resends is set if it holds the last reading of the series before it.
	resends bool
}

// nameByLabels names an envelope's device as a metric's is: by its name and its map of labels.
func (d *Decoder) nameByLabels(i int, from *origin) {
	t := &d.tree
	if t.kind(i) != object || d.rules.OneSensor || len(d.rules.SensorBy) > 0 {
		return
	}
	d.tags, d.tokens = d.tags[:0], append(d.tokens[:0], from.device...)
	name := none
	for child := range t.children(i) {
		switch key := t.key(child); {
		case t.kind(child) == object && isAny(key, "metric", "tags", "labels"):
			d.tags = slices.AppendSeq(d.tags, t.children(child))
		case t.kind(child) == text && isAny(key, "name", "measurement", "metric"):
			name = child
		}
	}
	if len(d.tags) > 0 {
		d.addTags(name)
		from.device, from.tentative = d.names.device(d.tokens), true
	}
}

// seeBatch shows the source the batch b, whose drafts are those from first on that no inner batch has claimed.
func (d *Decoder) seeBatch(b leaf, first int, envelope origin) {
	own := d.claim(first, envelope)
	if d.failure != nil || len(own) == 0 || !d.source.watches() {
		return
	}
	s, now := d.source, d.stretchOf(own)
	d.labels = d.labels[:0]
	d.addLabels(d.leaves[max(len(d.leaves)-maxLeftOut, 0):], 0, now.device) // the innermost envelopes'
	known := s.series[now.seriesKey]
	if known == nil {
		if len(s.series) == watchedSeries {
			return
		}
		if known = new(series); s.series == nil {
			s.series = map[seriesKey]*series{}
		}
		s.series[now.seriesKey] = known
	} else if d.compare(known, now); d.failure != nil {
		return
	}
	if known.payload == 0 || d.differing(known) != nil {
		known.from, known.to = now.from, now.to
	}
	known.labels, known.payload = append(known.labels[:0], d.labels[:min(len(d.labels), watchedLabels)]...), s.payloads
	if known.from = min(known.from, now.from); now.to >= known.to {
		known.to, known.last = now.to, now.last
	}
	if s.byPlace {
		d.nameByPlace(b, own, known.place)
	}
}

// claim returns the places of the drafts from first on that are a batch's own, and have readings and a time.
func (d *Decoder) claim(first int, envelope origin) []int {
	d.claimed = d.claimed[:0]
	named := 0
	for i := first; i < len(d.drafts); i++ {
		r := &d.drafts[i]
		if !r.batched && r.err == nil && r.stamped {
			if d.claimed = append(d.claimed, i); r.device != envelope.device {
				named++
			}
		}
		r.batched = true
	}
	// Home Assistant names the entity in the first record of its list alone.
	if named == 1 && d.drafts[d.claimed[0]].device != envelope.device {
		head := d.drafts[d.claimed[0]]
		for _, i := range d.claimed {
			d.drafts[i].device, d.drafts[i].tentative = head.device, head.tentative
		}
	}
	return d.claimed
}

func (d *Decoder) stretchOf(own []int) stretch {
	head := &d.drafts[own[0]]
	channel := d.values[head.values.from].name
	s := stretch{seriesKey: seriesKey{head.device, channel.text}, from: head.time, to: head.time}
	known := d.source.series[s.seriesKey]
	for _, i := range own {
		r := &d.drafts[i]
		if v := d.values[r.values.from]; r.device == s.device && v.name == channel {
			if s.samples, s.from = s.samples+1, min(s.from, r.time); r.time >= s.to {
				s.to, s.last = r.time, v.value
			}
			s.resends = s.resends || known != nil && r.time == known.to && v.value == known.last
		}
	}
	return s
}

// differing returns the label of the batch at hand that best tells it from a known series, or nil.
func (d *Decoder) differing(known *series) (best *Label) {
	merit := func(l *Label) int {
		if l.hint == datum.Unit {
			return int(candidate)
		}
		return int(l.standing)
	}
	for i := range d.labels {
		l := &d.labels[i]
		differs := slices.ContainsFunc(known.labels, func(k Label) bool { return k.name == l.name && k.value != l.value })
		if differs && l.itemKey == "" && l.standing >= candidate && (best == nil || merit(l) > merit(best)) {
			best = l
		}
	}
	return best
}

// compare decides whether the batch at hand goes on with a known series, or is another. It may stop the decoding, to start over.
func (d *Decoder) compare(known *series, now stretch) {
	s, label := d.source, d.differing(known)
	together := known.payload == s.payloads
	named := label != nil && (label.hint >= datum.AnyName || label.standing >= likely && label.hint != datum.AnyID)
	overlaps := now.from < known.to && known.from < now.to || now.from == known.from && now.to == known.to
	overlaps = overlaps && (together || named || !now.resends)
	if !together && !s.Recorded {
		known.place = 0
	}
	// Only its envelope says what a series of mere values is of.
	unexplained := named && label.hint >= datum.Subject && (together || s.Recorded) && isAny([]byte(now.channel), "value", "values", "data")
	parallel := max(now.from-known.from, known.from-now.from) <= (now.to-now.from)/int64(now.samples)
	switch {
	case !overlaps && !unexplained:
	case label != nil && s.mayAdopt() && (together || named || s.Recorded):
		s.adopt(label, "batches of the same times differ in")
		d.failure = errRelearned
	case label == nil && len(s.rules.SensorBy) == 0 && (together || s.Recorded && parallel):
		known.place, known.from, known.to = known.place+1, now.from, now.to
		if !s.byPlace {
			s.byPlace, s.several, d.failure = true, true, errRelearned
			clear(s.series)
			s.warn("place", func() string {
				return fmt.Sprintf("several series of the channel %s have no names, and are told apart by their places; --sensor-by names a field for that, or none", Quote(now.channel))
			})
		}
	case label != nil:
		s.warn(label.name, func() string {
			return fmt.Sprintf("batches of the same times differ in the field %s; if those are separate series, list that field in --sensor-by", Quote(label.name))
		})
	case together || s.Recorded:
		s.warn("place", func() string {
			return fmt.Sprintf("batches of the channel %s cover the same times; if those are separate series, list the field that names them in --sensor-by", Quote(now.channel))
		})
	}
}

// nameByPlace adds to the devices of a batch the keys that lead to it, or else its number among its like.
func (d *Decoder) nameByPlace(b leaf, own []int, place int) {
	d.path = strconv.AppendInt(d.path[:0], int64(place), 10)
	if b.name != b.own && cmp.Or(b.name, unnamed) != unnamed && b.own != nil {
		d.withoutKey(b)
	}
	for _, i := range own {
		r := &d.drafts[i]
		if d.tokens = datum.AppendToken(append(d.tokens[:0], r.device...), d.path); len(d.tokens) <= MaxDevice {
			r.device, r.tentative = d.names.device(d.tokens), false
		}
	}
}
