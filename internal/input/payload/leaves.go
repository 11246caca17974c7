package payload

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// maxLeaves bounds the fields of one record, chosen or not.
const maxLeaves = 1 << 15

var errTooManyFields = Errorf(TooManyChannels,
	"the payload has more than %d different fields, counting each item of an array; send a series as a batch of maps with times", maxLeaves)

type role uint8

const (
	ordinary  role = iota
	valueOnly      // may be a channel, but not the time or the device
	label          // may be the time or the device, but not a channel
	tagLabel       // a metric's name or tag, which only --sensor-by reads
	used           // is the time or the device
	rating         // marks readings as good or bad
	skipped        // a container of metadata

	// The containers that hold records of their own.
	list    // of maps
	rows    // an array of arrays
	point   // an array of a time and a value
	columns // a map of arrays, one of them times
	byTime  // a map whose keys are times
)

// A leaf is a field of the record at hand.
type leaf struct {
	node    int
	heading int   // the array beside it that names columns, or 0
	name    *name // the keys that lead to it, joined
	own     *name // the last of those keys
	depth   int
	role    role
	// indexed is set within an array that is spread over channels.
	indexed bool
	// bad is set if its record marks it so.
	bad bool
}

// hasName reports whether a user means this leaf, writing its keys joined by "_" or by dots.
func (l *leaf) hasName(wanted string) bool {
	return strings.EqualFold(l.name.text, wanted) || strings.Contains(wanted, ".") && l.name.text == strings.ReplaceAll(wanted, ".", "_")
}

// goesBy also accepts the last key alone, which is enough to name one field.
func (l *leaf) goesBy(wanted string) bool {
	return l.hasName(wanted) || !l.indexed && l.own.text == wanted
}

// isChosenBy also accepts the name of the array that the leaf is an item of.
func (l *leaf) isChosenBy(wanted string) bool {
	return l.hasName(wanted) || l.indexed && strings.TrimRight(l.name.text, "_0123456789") == wanted
}

// collect pushes the leaves of container i, whose own leaf is at.
func (d *Decoder) collect(i int, at leaf) {
	t := &d.tree
	if t.kind(i) == array {
		d.collectItems(i, i+1, at)
		return
	}
	at.heading = d.heading(i)
	length := 0
	if times := d.timeColumn(i); times != none {
		length = t.count(times)
		d.push(leaf{node: i, name: cmp.Or(at.name, unnamed), own: at.own, role: columns})
	}
	for child := range t.children(i) {
		if child != at.heading && (length == 0 || !d.isColumn(child, length) && !d.holdsColumns(child, length)) {
			d.visitKey(child, t.key(child), at)
		}
	}
}

// collectItems spreads an array over channels: by name if it lists pairs, else by index.
func (d *Decoder) collectItems(i, first int, at leaf) {
	t := &d.tree
	at.indexed, at.heading = true, 0
	if t.count(i) > maxLeaves {
		d.failure = errTooManyFields
	}
	for item, index := first, 0; item < t.next(i) && d.failure == nil; item, index = t.next(item), index+1 {
		if key, value := d.pair(item); value != none {
			named := at
			named.name = nil
			if at.name != at.own && at.own != nil { // only the list's own key is dropped
				named.name = d.names.field(d.withoutKey(at))
			}
			start := len(d.leaves)
			d.visitKey(value, t.text(key), named)
			d.markPair(item, value, start)
		} else {
			d.visitItem(item, index, at)
		}
	}
}

// visitItem pushes the leaves of an item of the array at, under its index or the member that names it.
func (d *Decoder) visitItem(item, index int, at leaf) {
	d.path = append(append(d.path[:0], cmp.Or(at.name, unnamed).text...), '_')
	member := d.itemName(item, at)
	if member != none {
		d.path = append(d.path, d.spell(member)...)
	} else {
		d.path = strconv.AppendInt(d.path, int64(index), 10)
	}
	at.name, at.own = d.names.field(d.path), cmp.Or(at.own, unnamed)
	start := len(d.leaves)
	d.visit(item, at)
	for i := start; i < len(d.leaves) && member != none; i++ {
		if d.leaves[i].node == member {
			d.leaves[i].role = used
		}
	}
}

// withoutKey returns the name of the container that holds at.
func (d *Decoder) withoutKey(at leaf) []byte {
	d.path = append(d.path[:0], strings.TrimSuffix(strings.TrimSuffix(at.name.text, at.own.text), "_")...)
	return d.path
}

// unnamed stands in for the name of a payload that is an array.
var unnamed = &name{text: "value"}

// visitKey pushes the leaves of node i, which has the key within at.
func (d *Decoder) visitKey(i int, key []byte, at leaf) {
	own := d.names.field(key)
	switch {
	case at.name == nil:
		at.name = own
	case at.depth == 0 && own.PairValue: // "flow": [{"ts": 1, "value": 2}]
	default:
		d.path = append(append(append(d.path[:0], at.name.text...), '_'), own.text...)
		at.name = d.names.field(d.path)
	}
	at.own = own
	d.visit(i, at)
}

// visit pushes the leaves of node i, which at names.
func (d *Decoder) visit(i int, at leaf) {
	if d.failure != nil {
		return
	}
	at.node = i
	if k := d.tree.kind(i); k != object && k != array || at.own.Kind == datum.Time && d.isSplitTime(i) {
		d.push(at)
		return
	}
	automatic := len(d.rules.Channels) == 0 && len(d.rules.SensorBy) == 0 && d.rules.TimeField == ""
	if automatic && (at.own.Kind == datum.Metadata || at.name.Kind == datum.Metadata) {
		at.role = skipped
	} else if shape := d.batchShape(i, at); shape != ordinary {
		at.role = shape
	} else {
		at.depth++
		d.collect(i, at)
		return
	}
	d.push(at)
}

func (d *Decoder) push(l leaf) {
	if len(d.leaves) >= maxLeaves || d.names.full() {
		d.failure = errTooManyFields
		return
	}
	d.leaves = append(d.leaves, l)
}

// pair returns the name and the value of a map such as {"name": "flow", "value": 3}, or none.
func (d *Decoder) pair(i int) (key, value int) {
	t := &d.tree
	if t.kind(i) != object || d.timeColumn(i) != none {
		return none, none
	}
	key, value = none, none
	fallback := none
	for child := range t.children(i) {
		switch own, kind := d.names.field(t.key(child)), t.kind(child); {
		case slices.Contains(d.rules.SensorBy, own.text):
		case own.PairValue, kind == object && own.text == "values":
			value = child
		case kind == text && own.PairName && (key == none || isAny(t.key(child), "name")):
			key = child
		case kind == text && isAny(t.key(child), "id", "sensor"):
			fallback = child
		case own.Kind == datum.Plain && kind >= numeral && kind <= float && !d.namesRater(own) && !isAny(t.key(child), "datatype", "alias"):
			return none, none // a record with channels of its own
		}
	}
	// Beside a time, these usually name a message or a device. OPC gateways write "id" with "v".
	if key == none && fallback != none && (!d.isTimed(i) || t.member(i, "v") != none) {
		key = fallback
	}
	if key == none || value == none || slices.Contains(d.rules.Channels, string(t.key(value))) {
		return none, none
	}
	return key, value
}
