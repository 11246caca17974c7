package payload

import (
	"bytes"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// isMetric reports whether object i is a metric as Telegraf and InfluxDB's clients write one.
func (d *Decoder) isMetric(i int) bool {
	t := &d.tree
	return t.kind(t.member(i, "fields")) == object && (d.metricName(i) != none || t.kind(t.member(i, "tags")) == object)
}

func (d *Decoder) metricName(i int) int {
	for _, key := range []string{"name", "measurement"} {
		if n := d.tree.member(i, key); d.tree.kind(n) == text {
			return n
		}
	}
	return none
}

// metric pushes a metric's leaves. Its name and its tags' values name the device.
func (d *Decoder) metric(i int, from origin) origin {
	t := &d.tree
	d.tags, from.metric = d.tags[:0], true
	name := d.metricName(i)
	for child := range t.children(i) {
		switch key := t.key(child); {
		case string(key) == "fields" && t.kind(child) == object:
			d.collect(child, leaf{role: valueOnly})
		case string(key) == "tags" && t.kind(child) == object:
			for tag := range t.children(child) {
				d.tags = append(d.tags, tag)
				d.visitKey(tag, t.key(tag), leaf{role: tagLabel})
			}
		case child == name:
			d.visitKey(child, key, leaf{role: tagLabel})
		default:
			d.visitKey(child, key, leaf{role: label})
		}
	}
	if d.rules.OneSensor || len(d.rules.SensorBy) > 0 {
		return from
	}
	d.tokens = append(d.tokens[:0], from.device...)
	d.addTags(name)
	from.device, from.tentative = d.names.device(d.tokens), len(d.tags) == 0
	return from
}

// addTags adds a name and the values of the tags, sorted by key, to the device's tokens.
func (d *Decoder) addTags(name int) {
	slices.SortFunc(d.tags, func(a, b int) int { return bytes.Compare(d.tree.key(a), d.tree.key(b)) })
	d.addToken(name)
	for _, tag := range d.tags {
		d.addToken(tag)
	}
}

// dropSequels drops the metrics without a reading that continue one from an earlier payload, at
// the same time. Telegraf sends a host's uptime so. It reports whether that leaves nothing.
func (d *Decoder) dropSequels() bool {
	count := len(d.drafts)
	d.drafts = slices.DeleteFunc(d.drafts, func(r draft) bool {
		if !r.metric || !r.stamped || !r.err.lacksReadings() {
			return false
		}
		last, known := d.source.metrics[r.device]
		return known && last == r.time
	})
	for i := range d.drafts {
		if r := &d.drafts[i]; r.metric && r.stamped && r.err == nil {
			d.source.metrics.set(r.device, r.time)
		}
	}
	return count > 0 && len(d.drafts) == 0
}

// isSenML reports whether array i is a SenML pack (RFC 8428), judging by its first record.
func (d *Decoder) isSenML(i int) bool {
	t := &d.tree
	if t.kind(i) != array || t.kind(t.first(i)) != object {
		return false
	}
	named := false
	for child := range t.children(t.first(i)) {
		switch string(t.key(child)) {
		case "bn", "bt", "bver":
			return true
		case "n":
			named = t.kind(child) == text
		case "bu", "bv", "bs", "u", "v", "vs", "vb", "vd", "s", "t", "ut":
		default:
			return false
		}
	}
	return named
}

// senMLBase holds the base fields in force, as nodes.
type senMLBase struct{ name, time, value, sum int }

func (b *senMLBase) update(t *tree, record int) {
	for child := range t.children(record) {
		switch string(t.key(child)) {
		case "bn":
			b.name = child
		case "bt":
			b.time = child
		case "bv":
			b.value = child
		case "bs":
			b.sum = child
		}
	}
}

// senML drafts a pack's records. Drafts of the standard put the base fields in an envelope.
func (d *Decoder) senML(pack, envelope int) {
	t := &d.tree
	base := senMLBase{none, none, none, none}
	if envelope != none {
		base.update(t, envelope)
	}
	firstUnit := t.member(t.first(pack), "bu")
	if firstUnit == none {
		firstUnit = t.member(t.first(pack), "u")
	}
	for record := range t.children(pack) {
		if t.kind(record) != object || d.failure != nil {
			continue
		}
		base.update(t, record)
		device, key := d.senMLName(record, base)
		// Without a name, only the unit tells one quantity from another.
		if u := t.member(record, "u"); len(key) == 0 && u != none && (firstUnit == none || !bytes.Equal(t.text(u), t.text(firstUnit))) {
			key = t.text(u)
		}
		start := len(d.leaves)
		d.senMLValues(record, key, base)
		if len(d.leaves) > start {
			from, err := d.senMLOrigin(record, device, base)
			d.emit(d.leaves[start:], from, err)
			d.leaves = d.leaves[:start]
		}
	}
}

// senMLName returns a record's device and channel. Its name is its base name and its own joined,
// wherever a sender cuts it, so the first cut that the source has seen holds for all.
func (d *Decoder) senMLName(record int, base senMLBase) (device, key []byte) {
	d.fullName = append(d.fullName[:0], d.spell(base.name)...)
	cut := len(d.fullName)
	d.fullName = append(d.fullName, d.spell(d.tree.member(record, "n"))...)
	if first, known := d.source.senMLCuts[string(d.fullName)]; known {
		cut = first
	} else if len(d.source.senMLCuts) < maxRemembered && len(d.fullName) <= MaxName {
		d.source.senMLCuts.set(string(d.fullName), cut)
	}
	return d.fullName[:cut], d.fullName[cut:]
}

// senMLValues pushes a record's value and its sum, with their bases added. A sum beside a value is NAME_sum.
func (d *Decoder) senMLValues(record int, key []byte, base senMLBase) {
	t, start := &d.tree, len(d.leaves)
	for _, field := range [...]string{"v", "s", "vb", "vs", "vd"} {
		value, offset := t.member(record, field), base.value
		if value == none || len(d.leaves) > start && field != "s" {
			continue
		}
		if field == "s" {
			offset = base.sum
		}
		v, isNumber := d.number(value)
		if b, hasBase := d.number(offset); isNumber && hasBase && offset != none && len(field) == 1 {
			t.nodes[value].kind, t.nodes[value].bits = float, math.Float64bits(v+b)
		}
		if len(d.leaves) > start {
			d.visitKey(value, []byte("sum"), leaf{name: d.names.field(key), role: valueOnly})
		} else {
			d.visitKey(value, key, leaf{role: valueOnly})
		}
	}
}

func (d *Decoder) senMLOrigin(record int, device []byte, base senMLBase) (origin, *Error) {
	// Smaller times are relative to the present.
	const firstAbsolute = 1 << 28 * 1e9
	t := &d.tree
	from := origin{time: d.arrival, tentative: true}
	if len(device) > 0 && !d.rules.OneSensor {
		d.tokens = datum.AppendToken(d.tokens[:0], bytes.TrimRight(device, ":/._-"))
		from.device = d.names.device(d.tokens)
	}
	var sum int64
	for _, part := range [...]int{base.time, t.member(record, "t")} {
		if t.kind(part) == null || d.rules.Arrival {
			continue
		}
		ns, ok := stamp.Span(d.spell(part), d.rules.Format.Unit)
		if !ok || (sum+ns < sum) != (ns < 0) {
			return from, Errorf(BadTime, "the SenML time %s is not a number of seconds", Quote(d.spell(part)))
		}
		sum += ns
	}
	if from.stamped = sum >= firstAbsolute; from.stamped {
		from.time = sum
	} else {
		from.time += sum
	}
	return from, nil
}
