// Package payload turns a message as a device sends it into records: JSON,
// MessagePack, Influx line protocol or serial lines; flat, nested or in batches.
//
// Each format is parsed into one kind of tree. The tree's shape (shapes.go) then
// decides which of its leaves make up each record, and their names and values
// decide which are the time, the device and the channels (fields.go). Other
// fields are watched, in case they tell mixed series apart (mixture.go).
package payload

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// keptValues is the size of scratch memory, in values, that a Decoder keeps after a large payload.
const keptValues = 1 << 15

// A Decoder holds the scratch memory for decoding. The zero value is ready to
// use. It serves any number of sources, on one goroutine at a time.
type Decoder struct {
	scratch
	pack  packParser
	names names
	// serial numbers records, for telling which names one already has.
	serial uint64

	// For the payload at hand.
	source  *Source
	rules   *Rules
	arrival int64
	failure *Error
}

type scratch struct {
	tree     tree
	leaves   []leaf // a stack: the envelope's, then those of the record at hand
	path     []byte
	spelled  []byte
	tokens   []byte
	fullName []byte // in SenML
	tags     []int
	labels   []Label
	drafts   []draft
	values   []value
	leftOut  []Omission
	order    map[string]int
	byWords  map[string]int // the leaves of a record that are readings
	claimed  []int          // the drafts of a batch

	records  []Record
	readings []Reading
	stamps   []span
}

// A draft is a record before sorting and merging.
type draft struct {
	origin
	values, leftOut span
	place, order    int // in the payload, of itself and of its device's first record
	err             *Error
	// batched is set once its batch has been seen.
	batched bool
}

// An origin is when and where a record was taken. A batch inherits its envelope's.
type origin struct {
	time    int64
	stamped bool
	stamp   span // the time as written
	device  string
	// tentative is set if the device counts only once the source has shown several.
	tentative bool
	// metric is set for Telegraf's metrics, of which several may make up one sample.
	metric bool
}

type value struct {
	name  *name
	value float64
}

// Decode returns the records in data, sorted by time, with those of one time
// and device merged if their channels differ. The records are valid until the
// next call, but their strings may be kept. An error refuses the whole payload.
// There is neither a record nor an error if the payload only adds text to samples before it.
func (d *Decoder) Decode(source *Source, data []byte, arrival int64) ([]Record, *Error) {
	source.payloads++
	for d.failure = errRelearned; d.failure == errRelearned; { // a few times at most, since what a source learns is bounded
		d.begin(source, arrival)
		d.failure = d.parse(data)
		for root := 0; root < len(d.tree.nodes) && d.failure == nil; root = d.tree.next(root) {
			d.root(root)
		}
		if d.failure == errTooManyFields && d.names.kept > 0 { // the names of other payloads must not count
			d.names, d.failure = names{}, errRelearned
			clear(source.series)
		}
	}
	if d.failure != nil {
		return nil, d.failure
	}
	if d.dropSequels() {
		return nil, nil
	}
	if !slices.ContainsFunc(d.drafts, func(r draft) bool { return !r.err.lacksReadings() }) {
		return nil, d.noReadings(d.leftOut)
	}
	if !slices.ContainsFunc(d.drafts, func(r draft) bool { return r.err == nil || r.err.Reason != Malformed }) {
		return nil, d.drafts[0].err
	}
	if !d.tree.serial {
		d.source.serialLead = max(d.source.serialLead-1, -maxLead)
	}
	d.settleDevices()
	d.sortDrafts()
	d.mergeDrafts()
	return d.records, nil
}

// Stamp returns the time of record i of the last payload as it was written. It
// is empty for an arrival time and for a time that was not one piece of text.
func (d *Decoder) Stamp(i int) string { return string(d.tree.slice(d.stamps[i])) }

func (d *Decoder) begin(source *Source, arrival int64) {
	if cap(d.tree.nodes) > keptValues || cap(d.tree.bytes) > keptValues*32 {
		d.scratch = scratch{}
	}
	d.names.trim()
	d.source, d.rules, d.arrival, d.failure = source, source.rules, arrival, nil
	if !source.Recorded {
		source.Clock.Now = arrival
	}
	d.leaves, d.drafts, d.values, d.leftOut = d.leaves[:0], d.drafts[:0], d.values[:0], d.leftOut[:0]
}

func (d *Decoder) parse(data []byte) *Error {
	if len(data) > MaxPayload {
		return Errorf(TooLarge, "the payload has %d bytes, and the limit is %d; send smaller batches", len(data), MaxPayload)
	}
	data, isText := bytes.CutPrefix(data, []byte("\ufeff"))
	if !isText && len(data) > 0 && data[0] >= 0x80 {
		if decoded, ok := fromUTF16(data); ok {
			data = decoded
		} else {
			d.tree.reset(data)
			return d.pack.parse(&d.tree)
		}
	}
	// C programs often send a string's closing zero as well.
	data = bytes.TrimSpace(bytes.TrimRight(data, "\x00"))
	if len(data) == 0 {
		return Errorf(Empty, `the payload is empty; send a number, or a map such as {"level": 3.1}`)
	}
	d.tree.reset(data)
	switch data[0] {
	case '{', '"':
		return d.tree.parseJSON()
	case '[':
		err := d.tree.parseJSON()
		if err != nil && err.Reason == Malformed && (d.source.isSerial() || FirstLabel(data[:lineEnd(data)]) != "") { // "[21:00:00] temp: 22"
			d.tree.reset(data)
			return d.tree.parseLines(d.source)
		}
		return err
	case 0x1f:
		return Errorf(Malformed, "the payload looks compressed; send it as it is")
	}
	if _, isNumber := datum.MarkOf(data); isNumber || d.rules.IsMissing(data) || isTruth(data) {
		d.tree.add(node{kind: text, text: span{0, int32(len(data))}})
		return nil
	}
	return d.tree.parseLines(d.source)
}

// fromUTF16 decodes text that starts with a UTF-16 byte-order mark, as Windows tools write it.
func fromUTF16(data []byte) ([]byte, bool) {
	if !bytes.HasPrefix(data, []byte{0xff, 0xfe}) && !bytes.HasPrefix(data, []byte{0xfe, 0xff}) {
		return nil, false
	}
	decoded, err := unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM).NewDecoder().Bytes(data)
	return decoded, err == nil
}

func isTruth(text []byte) bool {
	_, ok := datum.Truth(text)
	return ok
}

func (d *Decoder) noReadings(leftOut []Omission) *Error {
	const listed = 5
	detail := "there is no number to take for a channel"
	if len(d.rules.Channels) > 0 {
		detail = "there is no number in any of --channels " + Quote(strings.Join(d.rules.Channels, ","))
	}
	for i, omission := range leftOut[:min(len(leftOut), listed)] {
		lead := ", "
		if i == 0 {
			lead = "; left out: "
		}
		detail += lead + Quote(omission.Name) + " (" + omission.Why + ")"
	}
	if slices.ContainsFunc(leftOut, func(o Omission) bool { return o.Why != WhyText && o.Why != WhyNotChosen }) {
		detail += "; --channels takes a field whatever its name"
	}
	return &Error{NoReadings, detail}
}

// settleDevices drops tentative device names while the source has shown only one.
func (d *Decoder) settleDevices() {
	for i := range d.drafts {
		if r := &d.drafts[i]; r.tentative {
			d.source.Several(r.device)
		}
	}
	for i := range d.drafts {
		if r := &d.drafts[i]; r.tentative && !d.source.several {
			r.device = ""
		}
	}
}

func (d *Decoder) sortDrafts() {
	if len(d.drafts) == 1 {
		return
	}
	if d.order == nil {
		d.order = map[string]int{}
	}
	clear(d.order)
	for i := range d.drafts {
		r := &d.drafts[i]
		order, ok := d.order[r.device]
		if !ok {
			order = i
			d.order[r.device] = i
		}
		if r.order = order; r.err != nil && (!r.err.lacksReadings() || !r.stamped) && i > 0 {
			r.time = d.drafts[i-1].time // stays where it was written
		}
	}
	slices.SortFunc(d.drafts, func(a, b draft) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.order, b.order), cmp.Compare(a.place, b.place))
	})
}

func (d *Decoder) mergeDrafts() {
	d.records, d.stamps = d.records[:0], d.stamps[:0]
	d.readings = slices.Grow(d.readings[:0], len(d.values))
	from := 0
	for i := range d.drafts {
		r := &d.drafts[i]
		values := d.values[r.values.from:r.values.to]
		if !d.joinsLast(r, values) {
			d.serial++
			from = len(d.readings)
			d.records = append(d.records, Record{Device: r.device, Time: r.time, Stamped: r.stamped, Warnings: d.source.Warnings(), Err: r.err})
			d.stamps = append(d.stamps, r.stamp)
		}
		for _, v := range values {
			v.name.seen = d.serial
			d.readings = append(d.readings, Reading{v.name.text, v.value})
		}
		record := &d.records[len(d.records)-1]
		if r.err == nil {
			record.Err = nil
		}
		record.Readings = d.readings[from:len(d.readings):len(d.readings)]
		if int(r.leftOut.to-r.leftOut.from) > len(record.LeftOut) {
			record.LeftOut = d.leftOut[r.leftOut.from:r.leftOut.to:r.leftOut.to]
		}
	}
}

// joinsLast reports whether a draft adds other channels to the last record's time and device.
func (d *Decoder) joinsLast(r *draft, values []value) bool {
	if len(d.records) == 0 {
		return false
	}
	last := &d.records[len(d.records)-1]
	// A record of text alone is no fault beside one with readings.
	usable := func(err *Error) bool { return err == nil || err.lacksReadings() && r.stamped == last.Stamped }
	return usable(r.err) && usable(last.Err) && last.Time == r.time && last.Device == r.device &&
		len(last.Readings)+len(values) <= MaxChannels &&
		!slices.ContainsFunc(values, func(v value) bool { return v.name.seen == d.serial })
}
