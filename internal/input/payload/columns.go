package payload

import (
	"bytes"
	"strconv"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// timeColumn returns the member of object i that lists times, or none.
func (d *Decoder) timeColumn(i int) int {
	t := &d.tree
	for child := range t.children(i) {
		first := t.first(child)
		if first == none || t.next(first) != first+1 || t.kind(child) == object && !bytes.Equal(t.key(first), []byte("0")) {
			continue
		}
		own := d.names.field(t.key(child))
		if own.Kind == datum.Time || own.text == d.rules.TimeField ||
			(own.Kind == datum.LetterT || isAny(t.key(child), "times", "timestamps", "dates", "datetimes")) && d.looksLikeTime(first) ||
			isAny(t.key(child), "x", "labels") && d.isDate(first) || d.isAbscissa(t.key(child), first) && t.member(i, "y") != none || // a chart's axis
			isAny(t.key(child), "times", "timestamps") && d.isColumn(t.member(i, "values"), t.count(child)) {
			return child
		}
	}
	return none
}

func (d *Decoder) isColumn(i, length int) bool {
	first := d.tree.first(i)
	return first != none && (d.tree.kind(i) == array || string(d.tree.key(first)) == "0") && d.tree.count(i) == length
}

// holdsColumns reports whether node i is a map of columns, or a list of series that each have one,
// which share the times beside it.
func (d *Decoder) holdsColumns(i, length int) bool {
	t := &d.tree
	first := t.first(i)
	if t.kind(i) == array {
		return t.kind(first) == object && d.timeColumn(first) == none && d.firstColumn(first, length) != none
	}
	return d.timeColumn(i) == none && d.firstColumn(i, length) != none
}

// firstColumn returns the first member of object i that is an array of so many scalars, or none.
func (d *Decoder) firstColumn(i, length int) int {
	t := &d.tree
	for child := range t.children(i) {
		if t.kind(i) == object && t.kind(child) == array && t.next(child) == child+1+length && t.count(child) == length {
			return child
		}
	}
	return none
}

// A column is an array that has a cell for each time.
type column struct {
	key  []byte
	cell int // the next
}

// columns drafts a record from each position of the arrays in a map.
func (d *Decoder) columns(b leaf, from origin) {
	t := &d.tree
	times := d.timeColumn(b.node)
	length := t.count(times)
	var all []column
	for child := range t.children(b.node) {
		switch own := d.names.field(t.key(child)); {
		case child == times && own.Kind != datum.Time && own.Kind != datum.LetterT && own.text != d.rules.TimeField:
			all = append(all, column{[]byte("time"), t.first(child)})
		case d.holdsColumns(child, length):
			all = d.appendInner(all, child, length)
		case d.isColumn(child, length):
			all = append(all, column{t.key(child), t.first(child)})
		}
	}
	d.zip(all, length, b, from)
}

// isTransposed reports whether the first of the arrays in i holds all the times, as in Grafana's frames.
func (d *Decoder) isTransposed(i int) bool {
	t := &d.tree
	times := t.first(i)
	return t.next(times) < t.next(i) && t.next(times) > times+2 && d.looksLikeTime(times+1) && d.looksLikeTime(t.next(times)-1) &&
		d.isColumn(t.next(times), t.count(times)) && !d.looksLikeTime(t.first(t.next(times)))
}

// transposed drafts a record from each position of the arrays in an array.
func (d *Decoder) transposed(b leaf, from origin) {
	t := &d.tree
	times := t.first(b.node)
	all, length := []column{{[]byte("time"), t.first(times)}}, t.count(times)
	for child := range t.children(b.node) {
		if child != times && d.isColumn(child, length) {
			all = append(all, column{strconv.AppendInt([]byte("value_"), int64(len(all)-1), 10), t.first(child)})
		}
	}
	if len(all) == 2 {
		all[1].key = nil
	}
	d.zip(all, length, b, from)
}

func (d *Decoder) zip(all []column, length int, b leaf, from origin) {
	t := &d.tree
	for row := 0; row < length && d.failure == nil; row++ {
		start := len(d.leaves)
		for i := range all {
			d.visitKey(all[i].cell, all[i].key, leaf{name: b.name})
			all[i].cell = t.next(all[i].cell)
		}
		d.finish(none, start, from)
	}
}

// appendInner appends the columns that node i holds. That of a series goes by the series' name, or its place.
func (d *Decoder) appendInner(all []column, i, length int) []column {
	t := &d.tree
	for item := range t.children(i) {
		if t.kind(i) == object && d.isColumn(item, length) {
			all = append(all, column{t.key(item), t.first(item)})
		} else if values := d.firstColumn(item, length); t.kind(i) == array && values != none {
			key := strconv.AppendInt(append(bytes.Clone(t.key(i)), '_'), int64(len(all)), 10)
			for member := range t.children(item) {
				if hint := d.names.field(t.key(member)).Hint; t.kind(member) == text && hint >= datum.AnyID && hint != datum.Unit {
					key = t.text(member)
					break
				}
			}
			all = append(all, column{key, t.first(values)})
		}
	}
	return all
}
