package payload

import (
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// batchKeys are the keys that say no more than "the records are in here".
var batchKeys = []string{
	"data", "samples", "readings", "records", "measurements", "metrics", "values", "items", "rows", "points",
	"results", "result", "events", "feeds", "batch", "series", "observations", "list", "messages", "telemetry", "payload",
}

func isBatchKey(own *name) bool {
	return own == nil || slices.ContainsFunc(batchKeys, func(key string) bool { return strings.EqualFold(key, own.text) })
}

// root drafts the records of one of the payload's top-level values.
func (d *Decoder) root(i int) {
	t := &d.tree
	from := origin{time: d.arrival}
	switch kind := t.kind(i); {
	case kind == broken && t.serial: // a log line before the first serial one
	case kind == broken:
		d.draft(draft{origin: from, err: &Error{Malformed, string(t.text(i))}})
	case kind != object && kind != array && len(t.nodes) > 1:
		d.failure = Errorf(Malformed, "the payload has a stray value beside its maps; text must start with a byte below 0x80, or it is read as MessagePack")
	case kind == array && d.isSenML(i):
		d.senML(i, none)
	case kind == array && d.batchShape(i, leaf{}) != ordinary:
		d.batch(leaf{node: i, role: d.batchShape(i, leaf{})}, from)
	default:
		d.record(i, nil, from, false)
	}
}

// record drafts the record in node i, or those of the batches in it. Its
// channels' names start with prefix.
func (d *Decoder) record(i int, prefix *name, from origin, inList bool) {
	t := &d.tree
	start := len(d.leaves)
	at := leaf{node: i, name: prefix}
	switch kind := t.kind(i); {
	case kind == object && d.isMetric(i):
		from = d.metric(i, from)
	case kind == object && d.isSenML(t.member(i, "e")):
		d.senML(t.member(i, "e"), i)
		return
	case kind == object && d.keysAreTimes(i):
		d.batch(leaf{node: i, name: prefix, own: prefix, role: byTime}, from)
		return
	case kind == object && d.isList(i):
		d.batch(leaf{node: i, name: prefix, own: prefix, role: list}, from)
		return
	case kind == object && inList && d.collectPair(i, at):
	case kind == object || kind == array:
		d.collect(i, at)
	default:
		d.visitKey(i, nil, at)
	}
	d.finish(i, start, from)
}

// collectPair pushes the leaves of a pair of name and value that has its own time.
func (d *Decoder) collectPair(i int, at leaf) bool {
	t := &d.tree
	key, value := d.pair(i)
	if value == none {
		return false
	}
	for child := range t.children(i) {
		if child == value {
			at.role = valueOnly
			d.visitKey(value, t.text(key), at)
		} else if child != key {
			d.visitKey(child, t.key(child), leaf{role: label})
		}
	}
	return true
}

// batchShape tells whether container i holds records, and how.
func (d *Decoder) batchShape(i int, at leaf) role {
	t := &d.tree
	first := t.first(i)
	switch {
	case t.kind(i) == object && d.keysAreTimes(i):
		return byTime
	case t.kind(i) == object && !d.isList(i):
		return ordinary
	case t.kind(first) == array && (at.own == nil || at.heading != 0 || d.timeIn(first) != none):
		return rows
	case at.own != nil && at.own.PairValue && t.kind(i) == array && d.timeIn(i) == first && t.count(i) == 2 && t.kind(t.next(first)) == text:
		return point // as in Prometheus's replies
	case at.own == nil && t.kind(first) != object && t.count(i) < t.next(i)-i-1: // [null, {…}]
		return list
	case t.kind(first) != object:
		return ordinary
	case d.isTimed(first):
		return list
	}
	if _, value := d.pair(first); value == none && isBatchKey(at.own) {
		return list
	}
	return ordinary
}

// isList reports whether object i is a list keyed by row number, as pandas writes one.
func (d *Decoder) isList(i int) bool {
	first := d.tree.first(i)
	return d.tree.kind(first) == object && string(d.tree.key(first)) == "0" && d.isTimed(first)
}

func (d *Decoder) keysAreTimes(i int) bool {
	first := d.tree.first(i)
	if first == none {
		return false
	}
	key := d.tree.key(first)
	return len(key) > 0 && isDigit(key[0]) && (stamp.IsEpoch(key) || stamp.ShapeOf(key)&stamp.Date != 0)
}

// isTimed reports whether object i has a time among its own members.
func (d *Decoder) isTimed(i int) bool {
	for child := range d.tree.children(i) {
		own := d.names.field(d.tree.key(child))
		if own.Kind == datum.Time || own.text == d.rules.TimeField ||
			(own.Kind == datum.LetterT || own.Kind == datum.TimeLike) && d.looksLikeTime(child) {
			return true
		}
	}
	return false
}

// batch drafts the records in a container that batchShape has recognised.
func (d *Decoder) batch(b leaf, from origin) {
	first, named := len(d.drafts), b
	if isBatchKey(b.own) {
		b.name = nil
	}
	switch {
	case b.role == columns:
		d.columns(b, from)
	case b.role == point:
		d.row(b.node, b, from)
	case b.role == rows && b.heading == 0 && d.isTransposed(b.node):
		d.transposed(b, from)
	default:
		d.items(b, from)
	}
	d.seeBatch(named, first, from)
}

func (d *Decoder) items(b leaf, from origin) {
	t := &d.tree
	for item := range t.children(b.node) {
		switch {
		case d.failure != nil:
			return
		case b.role == byTime:
			d.keyedByTime(item, b.name, from)
		case b.role == rows && t.kind(item) == array && t.kind(t.first(item)) != object:
			d.row(item, b, from)
		case t.kind(item) == array && t.kind(t.first(item)) == object:
			d.batch(leaf{node: item, name: b.name, own: b.own, role: list}, from)
		case t.kind(item) == object:
			d.record(item, b.name, from, true)
		default:
			d.draft(draft{origin: from, err: Errorf(Malformed, "an item of the batch is not a map like the others")})
		}
	}
}

func (d *Decoder) keyedByTime(item int, prefix *name, from origin) {
	key := d.tree.key(item)
	at, err := d.source.Clock.Read(key, d.rules.Format)
	if err != nil {
		d.draft(draft{origin: from, err: TimeError(key, err)})
		return
	}
	from.time, from.stamped, from.stamp = at, true, d.tree.nodes[item].key
	d.record(item, prefix, from, false)
}

// heading returns the array that names the columns of the rows beside it in object i, or 0.
func (d *Decoder) heading(i int) int {
	t := &d.tree
	for child := range t.children(i) {
		if t.kind(child) == array && t.kind(t.first(child)) == text && isAny(t.key(child), "columns", "header", "headers", "fields") &&
			t.count(child) == t.next(child)-child-1 {
			return child
		}
	}
	return 0
}

// timeIn returns the item of array i that is a time: its first, or the last of two, as Graphite writes them.
func (d *Decoder) timeIn(i int) int {
	t := &d.tree
	switch first := t.first(i); {
	case d.looksLikeTime(first):
		return first
	case first != none && t.next(i) == first+2 && d.looksLikeTime(first+1):
		return first + 1
	}
	return none
}

// row drafts one array among several: by its heading, or as a time and values.
func (d *Decoder) row(i int, b leaf, from origin) {
	t := &d.tree
	start, at := len(d.leaves), leaf{name: b.name}
	model := t.first(b.node) // the first row tells where all have their time
	if b.role == point {
		model = i
	}
	switch first, width := t.first(i), t.count(i); {
	case b.heading != 0:
		title := t.first(b.heading)
		if count := t.next(b.heading) - title; width != count {
			d.draft(draft{origin: from, err: Errorf(Malformed, "a row has %d values for %d columns", width, count)})
			return
		}
		for cell := range t.children(i) {
			d.visitKey(cell, t.text(title), at)
			title = t.next(title)
		}
	case width == 2 && d.timeIn(model) != none && d.timeIn(model) != t.first(model):
		d.visitKey(t.next(first), []byte("time"), leaf{})
		d.visitKey(first, nil, at)
	case width > 1 && d.timeIn(model) == t.first(model):
		d.visitKey(first, []byte("time"), leaf{})
		if width == 2 {
			d.visitKey(t.next(first), nil, at)
		} else {
			d.collectItems(i, t.next(first), at)
		}
	default:
		d.collect(i, at)
	}
	d.finish(none, start, from)
}

// IsPart reports whether a JSON value makes sense only with the rest of its
// array, as a SenML record, a pair of name and value, or a row that starts with
// its time does.
func (d *Decoder) IsPart(source *Source, item []byte) bool {
	d.begin(source, 0)
	d.tree.reset(slices.Concat([]byte("["), item, []byte("]")))
	if d.tree.parseJSON() != nil {
		return false
	}
	only := d.tree.first(0)
	if only != none && d.tree.kind(only) == array {
		return d.tree.count(only) > 1 && d.timeIn(only) != none
	}
	_, value := d.pair(only)
	return value != none || d.isSenML(0)
}
