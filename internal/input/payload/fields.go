package payload

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// finish drafts the record whose leaves start at start, or those of the batches among them. It is node i, or none.
func (d *Decoder) finish(i, start int, from origin) {
	end := len(d.leaves)
	leaves := d.leaves[start:end]
	inherited, outer := from.stamped, from.device
	err := d.readTime(leaves, &from)
	d.readDevice(leaves, &from)

	// A list under a telling key, beside a complete sample, is a forecast or a history.
	var batches, telling int
	for i := range leaves {
		if leaves[i].role >= list {
			if batches++; !isBatchKey(leaves[i].own) {
				telling++
			}
		}
	}
	hasOwn := batches > 0 && slices.ContainsFunc(leaves, func(l leaf) bool { v, why := d.reading(&l); return why == "" && !math.IsNaN(v) })
	if batches == 0 || hasOwn && (len(d.rules.Channels) > 0 || from.stamped && !inherited && telling == batches) {
		if err == nil && d.rules.TimeField != "" && !from.stamped {
			err = Errorf(BadTime, "there is no field %s, which --time names", Quote(d.rules.TimeField))
		}
		d.readMarks(leaves)
		d.emit(leaves, from, err)
		d.watch(start)
	} else {
		if from.device == outer {
			d.nameByLabels(i, &from)
		}
		d.finishEnvelope(start, end, from, err)
	}
	d.leaves = d.leaves[:start]
}

// finishEnvelope drafts the batches among the leaves, and lists the rest as left out with the first record.
func (d *Decoder) finishEnvelope(start, end int, from origin, err *Error) {
	if err != nil {
		from.stamped, from.time = false, d.arrival // its records may have times of their own
	}
	first := len(d.drafts)
	for i := start; i < end; i++ {
		if d.leaves[i].role >= list {
			d.batch(d.leaves[i], from)
		}
	}
	if first == len(d.drafts) {
		return
	}
	for i := first; i < len(d.drafts) && err != nil; i++ {
		if r := &d.drafts[i]; !r.stamped && r.err == nil {
			r.err = err
		}
	}
	r, mark := &d.drafts[first], len(d.leftOut)
	d.leftOut = append(d.leftOut, d.leftOut[r.leftOut.from:r.leftOut.to]...)
	for i := start; i < end; i++ {
		if l := &d.leaves[i]; l.role == ordinary {
			d.omit(mark, l.name, whyEnvelope)
		}
	}
	r.leftOut = span{int32(mark), int32(len(d.leftOut))}
}

// readDevice adds to the device of from, if the leaves name one.
func (d *Decoder) readDevice(leaves []leaf, from *origin) {
	if d.rules.OneSensor {
		return
	}
	d.tokens = append(d.tokens[:0], from.device...)
	for _, wanted := range d.rules.SensorBy {
		if i := slices.IndexFunc(leaves, func(l leaf) bool { return l.role < skipped && l.goesBy(wanted) }); i >= 0 {
			leaves[i].role = used
			d.addToken(leaves[i].node)
		}
	}
	for i := 0; i < len(leaves) && len(d.rules.SensorBy) == 0; i++ {
		if d.namesDevice(leaves, &leaves[i]) {
			d.addToken(leaves[i].node)
			from.tentative = from.tentative || from.device == ""
		}
	}
	d.addSeriesTokens(leaves)
	if len(d.tokens) > len(from.device) {
		from.device = d.names.device(d.tokens)
	}
}

// namesDevice reports whether a leaf such as device_id, or the name beside a lone value, tells devices apart.
func (d *Decoder) namesDevice(leaves []leaf, l *leaf) bool {
	switch {
	case l.role != ordinary && l.role != label || l.indexed:
		return false
	case l.name.Device || l.depth == 0 && l.own.Device:
		_, isNumber := d.number(l.node)
		return !isNumber || l.own.Kind != datum.Plain // {"sensor": 512} is a reading
	}
	beside := func(is func(*name) bool) bool {
		return slices.ContainsFunc(leaves[:min(len(leaves), maxLeftOut)], func(v leaf) bool { return v.role == ordinary && v.depth == 0 && is(v.own) })
	}
	if l.own.text == "id" && l.depth == 0 { // radio receivers such as rtl_433 write a model and an id
		return beside(func(n *name) bool { return n.text == "model" })
	}
	return l.own.PairName && l.depth == 0 && l.role == ordinary && d.tree.kind(l.node) == text &&
		beside(func(n *name) bool { return n.PairValue })
}

func (d *Decoder) addToken(i int) {
	if len(d.tokens) <= MaxDevice {
		text := d.spell(i)
		d.tokens = datum.AppendToken(d.tokens, text[:min(len(text), MaxDevice+1)])
	}
}

// emit drafts one record from its leaves.
func (d *Decoder) emit(leaves []leaf, from origin, err *Error) {
	d.serial++
	first, mark := len(d.values), len(d.leftOut)
	for i := range leaves {
		l := &leaves[i]
		v, why := d.reading(l)
		switch {
		case l.role == used || l.role == tagLabel || l.role == label && d.tree.kind(l.node) == text:
		case why != "":
			d.omit(mark, l.name, why)
		case l.name.seen == d.serial:
			d.omit(mark, l.name, whyRepeated)
		case len(l.name.text) > MaxName && err == nil:
			err = Errorf(NameTooLong, "the channel %s has a name of over %d bytes", Quote(l.name.text), MaxName)
		default:
			if l.name.seen = d.serial; l.bad {
				v = math.NaN()
			}
			d.values = append(d.values, value{l.name, v})
		}
	}
	switch count := len(d.values) - first; {
	case len(from.device) > MaxDevice:
		err = Errorf(NameTooLong, "the device %s has a name of over %d bytes; choose fewer fields with --sensor-by", Quote(from.device), MaxDevice)
		from.device = ""
	case count == 0 && (err == nil || err.Reason != NameTooLong):
		err = d.noReadings(d.leftOut[mark:])
	case count > MaxChannels && err == nil:
		err = Errorf(TooManyChannels, "the sample has %d channels, and the limit is %d; choose some with --channels", count, MaxChannels)
	}
	if err != nil {
		d.values = d.values[:first]
	}
	d.draft(draft{origin: from, err: err, values: span{int32(first), int32(len(d.values))}, leftOut: span{int32(mark), int32(len(d.leftOut))}})
}

func (d *Decoder) draft(r draft) {
	if len(d.drafts) >= MaxBatch {
		d.failure = Errorf(TooLarge, "the batch has more than %d records; send smaller ones", MaxBatch)
		return
	}
	r.place = len(d.drafts)
	d.drafts = append(d.drafts, r)
}

// omit lists a field as left out of the record whose omissions start at mark.
func (d *Decoder) omit(mark int, n *name, why string) {
	if len(d.leftOut)-mark < maxLeftOut && len(d.leftOut) < MaxBatch {
		d.leftOut = append(d.leftOut, Omission{n.text, why})
	}
}

// reading returns a leaf's value, or why it is not a channel.
func (d *Decoder) reading(l *leaf) (v float64, why string) {
	switch {
	case l.role >= list:
		return 0, whyList
	case l.role == rating:
		return 0, WhyQuality
	case l.role == skipped:
		return 0, WhyMetadata
	case l.role != ordinary && l.role != valueOnly:
		return 0, whyBeside
	case len(d.rules.Channels) > 0 && !slices.ContainsFunc(d.rules.Channels, l.isChosenBy):
		return 0, WhyNotChosen
	case d.source.Remarks[l.name.text]:
		return 0, WhyRemark
	}
	v, isNumber := d.number(l.node)
	if isNumber && (len(d.rules.Channels) > 0 || l.own.Kind == datum.Plain) {
		return v, ""
	} else if isNumber {
		return v, d.whyNotChannel(l)
	}
	v, isTruth := datum.Truth(d.spell(l.node))
	switch {
	case isTruth && (len(d.rules.Channels) > 0 || d.rules.Switches):
		return v, ""
	case isTruth:
		return 0, WhyTruth
	case d.isDate(l.node):
		return 0, WhyTime
	}
	return 0, WhyText
}

// whyNotChannel returns why a number is not a channel by default, or "" if it is one.
func (d *Decoder) whyNotChannel(l *leaf) string {
	switch kind := d.tree.kind(l.node); l.own.Kind {
	case datum.Metadata:
		return WhyMetadata
	case datum.Identifier:
		if kind != float && bytes.IndexByte(d.tree.text(l.node), '.') < 0 {
			return WhyIdentifier
		}
	case datum.Time, datum.TimeLike, datum.OtherTime:
		if d.namesTime(l) || d.looksLikeTime(l.node) {
			return WhyTime
		}
	case datum.Counter:
		if slices.Contains(d.source.Counters, l.name.text) {
			return WhyIdentifier
		}
	case datum.LetterT:
		if strings.HasPrefix(l.own.text, "t") && d.looksLikeTime(l.node) {
			return WhyTime
		}
	default:
	}
	return ""
}

// number returns the value of node i if it is a number or a missing one.
func (d *Decoder) number(i int) (v float64, ok bool) {
	switch d.tree.kind(i) {
	case null:
		return math.NaN(), true
	case numeral:
		v, ok = datum.Float(d.tree.text(i)), true
	case integer:
		v, ok = float64(d.tree.nodes[i].whole()), true
	case float:
		v, ok = d.tree.nodes[i].real(), true
	case text:
		text := d.spell(i)
		if d.rules.IsMissing(text) {
			return math.NaN(), true
		}
		mark := d.rules.Decimal
		if mark == 0 && bytes.IndexByte(text, ',') < 0 {
			mark = datum.Point
		} else if mark == 0 {
			if mark, _ = datum.MarkOf(text); mark == 0 {
				return 0, false // "1,234" could be either
			}
		}
		v, ok = datum.Number(text, mark)
	default:
	}
	return d.rules.Screen(v), ok
}
