package payload

import (
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// errRelearned stops a decoding that must start over, since the source has learned to name series.
var errRelearned = &Error{Malformed, "the payload must be read again"}

// watch shows the source the last draft, whose leaves are the top of the stack from start on.
// The leaves below them are its envelopes'.
func (d *Decoder) watch(start int) {
	if d.failure != nil || !d.source.watches() {
		return
	}
	r := &d.drafts[len(d.drafts)-1]
	values := d.values[r.values.from:r.values.to]
	d.labels = d.labels[:0]
	d.addLabels(d.leaves[start:], len(values), r.device)
	d.addLabels(d.leaves[:start], 0, r.device)
	if len(d.labels) == 0 {
		return
	}
	d.readings = d.readings[:0]
	for _, v := range values[:min(len(values), watchedChannels)] {
		d.readings = append(d.readings, Reading{v.name.text, v.value})
	}
	if d.source.Watch(&Record{Device: r.device, Time: r.time, Stamped: r.stamped, Readings: d.readings}, d.labels) != "" {
		d.failure = errRelearned
	}
}

// addLabels lists the texts and whole numbers among the leaves of a device's record with so many readings.
func (d *Decoder) addLabels(leaves []leaf, readings int, device string) {
	leaves = leaves[:min(len(leaves), maxLeftOut)]
	valued := slices.ContainsFunc(leaves, func(v leaf) bool { return v.role <= label && (v.own.PairValue || v.depth == 1) })
	for i := range leaves {
		l := &leaves[i]
		if l.role > label || !d.isLabel(l) || slices.ContainsFunc(d.labels, func(have Label) bool { return have.name == l.name.text }) {
			continue
		}
		// Of {"tag": {"name": …}}, the whole path says more than the last key.
		meaning := &l.own.Name
		if l.depth > 0 && l.name.Hint > meaning.Hint && meaning.Hint != datum.Condition {
			meaning = &l.name.Name
		}
		if found, ok := NewLabel(l.name.text, meaning, d.spell(l.node), valued && isBesideValue(leaves, l, readings)); ok {
			if l.indexed {
				found.itemKey = l.own.text
			} else if found.standing >= likely && d.source.mayAsk() {
				d.tokens = append(d.tokens[:0], device...)
				d.addToken(l.node)
				found.recalled = !slices.ContainsFunc(d.source.seriesFields, func(f seriesField) bool { return f.name == found.name }) && d.source.knows(d.tokens)
			}
			d.labels = append(d.labels, found)
		}
	}
}

func (d *Decoder) isLabel(l *leaf) bool {
	switch kind := d.tree.kind(l.node); {
	case l.own.PairValue || l.own.Hint == datum.Never || slices.ContainsFunc(d.rules.Channels, l.isChosenBy):
		return false
	case d.rules.Switches && isTruth(d.spell(l.node)):
		return false
	case kind == integer, kind == boolean, (kind == numeral || kind == text) && datum.IsWhole(d.spell(l.node)):
		return true
	case kind != text:
		return false
	}
	_, isNumber := d.number(l.node)
	return (!isNumber || l.own.Hint >= datum.AnyID && !d.rules.IsMissing(d.spell(l.node))) && !d.isDate(l.node)
}

// isBesideValue reports whether the map that holds l, or a map of tags within it, has a key such as "value".
func isBesideValue(leaves []leaf, l *leaf, readings int) bool {
	return slices.ContainsFunc(leaves, func(v leaf) bool {
		if v.role > label {
			return false
		}
		if v.depth == 1 && strings.HasPrefix(v.name.text, "value_") { // a position or a vector
			return l.depth == 0
		}
		return (v.depth == l.depth || v.depth == 0 && !l.indexed) && IsValueName(v.own.text, &v.own.Name, readings)
	})
}

// IsValueName reports whether a field of a sample with so many readings is called no more than "value".
// Among several readings, a v is rather volts or a speed.
func IsValueName(name string, n *datum.Name, readings int) bool {
	return n.PairValue && (len(name) > 1 || readings <= 2)
}

// addSeriesTokens adds the fields that have proved to name series to the device's tokens.
func (d *Decoder) addSeriesTokens(leaves []leaf) {
	for _, field := range d.source.seriesFields {
		if i := slices.IndexFunc(leaves, func(l leaf) bool { return l.role <= label && l.name.text == field.name }); i >= 0 && field.itemKey == "" {
			leaves[i].role = used
			d.addToken(leaves[i].node)
		}
	}
}

// itemName returns the member that has proved to name item i of the array at, or none.
func (d *Decoder) itemName(i int, at leaf) int {
	for _, field := range d.source.seriesFields {
		if field.itemKey == "" || d.tree.kind(i) != object || at.name != nil && !strings.HasPrefix(field.name, at.name.text) {
			continue
		}
		if member := d.tree.member(i, field.itemKey); member != none && len(d.spell(member)) > 0 {
			return member
		}
	}
	return none
}
