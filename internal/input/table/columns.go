package table

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// columnFormat reads the lines of a table.
type columnFormat struct {
	rules     *payload.Rules
	source    *payload.Source
	separator separator
	width     int
	repeats   map[string]bool
	timing    timing
	devices   []*column
	channels  []*column
	raters    []ratingColumn
	strands   []*strand
	leftOut   []payload.Omission
	// watched are the columns that may yet prove to tell series apart.
	watched  []*column
	watching bool
	// timesBlank says that rows without a reading get their origin too.
	timesBlank bool

	seconds rowCounter
	// The cells of channels that were not numbers, the rows that were short, and the marks of bad readings.
	unread, short, marked oddity

	cells    [][]byte
	readings []payload.Reading
	labels   []payload.Label
	tokens   []byte
}

// An oddity counts something that was put up with, and describes its first case.
type oddity struct {
	count int
	first string
}

func (o *oddity) note(describe func() string) {
	if o.count++; o.count == 1 {
		o.first = describe()
	}
}

// newColumns works out a table's layout from its head, and returns the head's lines of data.
func newColumns(head []piece, rules *payload.Rules) (*columnFormat, []piece, error) {
	f := &columnFormat{rules: rules, source: rules.NewSource(), separator: chooseSeparator(head), seconds: rowCounter{}}
	g, err := newGrid(head, f.separator)
	if err != nil {
		return nil, nil, err
	}
	h, err := g.header()
	if err != nil {
		return nil, nil, err
	}
	f.width, f.repeats = len(h.names), h.repeats
	columns, rows := f.survey(g, h)
	if f.timing, err = findTiming(columns, h, rules); err != nil {
		return nil, nil, err
	}
	if err := f.findDevices(columns); err != nil {
		return nil, nil, err
	}
	if err := f.findChannels(columns); err != nil {
		return nil, nil, err
	}
	f.source.Recorded = true
	if err := f.findRaters(columns, rows); err != nil {
		return nil, nil, err
	}
	if err := f.checkChannels(); err != nil {
		return nil, nil, err
	}
	f.findStrands(columns, rows)
	f.findWatched(columns)
	return f, head[h.data:], settleMarks(slices.Concat(f.timing.columns, f.channels), f.separator, rules.Decimal)
}

// survey returns the columns, with distinct names and what the head holds in each, and the head's rows of data.
func (f *columnFormat) survey(g *grid, h *header) (columns []*column, rows [][][]byte) {
	columns = make([]*column, f.width)
	taken := map[string]int{}
	for i, name := range h.names {
		c := newColumn(i, name, h.remarks[i])
		c.switches = f.rules.Switches
		for first := c.name; taken[c.name] > 0; {
			taken[first]++
			c.name = first + "_" + strconv.Itoa(taken[first])
		}
		columns[i], taken[c.name] = c, 1
	}
	for i := h.data; i < len(g.cells); i++ {
		if cells := g.cells[i]; !f.isAside(g.lines[i].text) && filled(cells) <= f.width && (len(cells) > 1 || f.width == 1) {
			rows = append(rows, cells)
			for c, cell := range cells[:min(len(cells), f.width)] {
				columns[c].see(cell, g.lines[i].line, f.rules)
			}
		}
	}
	return columns, rows
}

// isAside reports whether a line among the data is a comment or the header over again.
func (f *columnFormat) isAside(line []byte) bool {
	if f.repeats[string(line)] {
		return true
	}
	if !isComment(line) {
		return false
	}
	first, _, _ := f.separator.next(line)
	return !datum.IsMissing(first) // #N/A
}

func (f *columnFormat) findDevices(columns []*column) error {
	for _, wanted := range f.rules.SensorBy {
		c, err := find(columns, wanted, "--sensor-by")
		if err != nil {
			return err
		}
		f.devices = append(f.devices, c)
	}
	if len(f.devices) > 0 || f.rules.OneSensor {
		return nil
	}
	// A long table has one column of values, and others that say what they are of.
	long := slices.ContainsFunc(columns, func(c *column) bool { return c.PairValue })
	for _, c := range columns {
		isText := c.present > 0 && !c.mostly(c.numbers+c.dates)
		if c.Device && (isText || c.Kind != datum.Plain) || long && c.PairName && isText {
			f.devices = append(f.devices, c)
		}
	}
	// A column that is the same throughout tells nothing apart, if another does.
	if varying := slices.DeleteFunc(slices.Clone(f.devices), func(c *column) bool { return !c.varies }); len(varying) > 0 {
		f.devices = varying
	}
	return nil
}

func (f *columnFormat) findChannels(columns []*column) error {
	var chosen []*column
	for _, wanted := range f.rules.Channels {
		c, err := find(columns, wanted, "--channels")
		if err != nil {
			return err
		}
		chosen = append(chosen, c)
	}
	for _, c := range columns {
		why := ""
		switch isDevice := slices.Contains(f.devices, c); {
		case slices.Contains(chosen, c):
		case f.timing.uses(c), isDevice && (c.varies || len(f.rules.SensorBy) > 0), !c.named && c.present == 0:
			continue
		case len(chosen) > 0:
			why = payload.WhyNotChosen
		default:
			why = c.whyNotChannel(len(f.timing.columns) > 0)
		}
		if why == "" {
			f.channels = append(f.channels, c)
		} else if len(f.leftOut) < maxListed {
			f.leftOut = append(f.leftOut, payload.Omission{Name: c.name, Why: why})
		}
	}
	return nil
}

func (f *columnFormat) checkChannels() error {
	switch n := len(f.channels); {
	case n == 0:
		var reasons []string
		for _, omission := range f.leftOut[:min(len(f.leftOut), 5)] {
			reasons = append(reasons, fmt.Sprintf("; %s is left out (%s)", payload.Quote(omission.Name), omission.Why))
		}
		return fmt.Errorf("no column but the time holds numbers to take for a channel%s; --channels takes a column whatever its name", strings.Join(reasons, ""))
	case n > payload.MaxChannels:
		return fmt.Errorf("it has %d channels, and the limit is %d; choose some with --channels", n, payload.MaxChannels)
	case n == 1 && !f.channels[0].named && len(f.rules.Channels) == 0:
		f.channels[0].name = "value"
	}
	for _, c := range f.channels {
		if len(c.name) > payload.MaxName {
			return fmt.Errorf("the column %s has a name of over %d bytes; shorten it", payload.Quote(c.name), payload.MaxName)
		}
	}
	return nil
}

func (f *columnFormat) rows(dst []Row, p piece) []Row {
	if p.tooLong {
		return append(dst, p.tooLongRow())
	}
	if f.isAside(p.text) {
		return dst
	}
	f.cells = f.separator.split(f.cells[:0], p.text)
	row := Row{Line: p.line, Raw: p.text}
	row.Readings, row.LeftOut = f.readChannels(p.line), f.leftOut
	if !row.isEmpty() && len(f.strands) > 0 && filled(f.cells) <= f.width {
		return f.strandRows(dst, row)
	}
	if !row.isEmpty() {
		if row.Err = f.readOrigin(&row); row.Err == nil && f.findsSeries(&row) {
			return f.rows(dst, p)
		}
	} else if f.timesBlank {
		f.readBlankOrigin(&row)
	}
	row.Warnings = f.source.Warnings()
	return append(dst, row)
}

func (f *columnFormat) cell(c *column) []byte {
	if c.index >= len(f.cells) {
		return nil
	}
	return f.cells[c.index]
}

func (f *columnFormat) readChannels(line int) []payload.Reading {
	f.readings = f.readings[:0]
	f.readMarks(line)
	for _, c := range f.channels {
		cell := f.cell(c)
		v, ok := c.number(cell)
		if c.bad {
			v, ok, c.bad = math.NaN(), true, false
		} else if !ok {
			v = math.NaN()
		}
		if !ok && !f.rules.IsMissing(cell) {
			f.unread.note(func() string {
				return fmt.Sprintf("%s in the column %s at line %d", payload.Quote(cell), payload.Quote(c.name), line)
			})
		}
		f.readings = append(f.readings, payload.Reading{Name: c.name, Value: f.rules.Screen(v)})
	}
	return f.readings
}

// readOrigin sets the device and the time of a row that has readings.
func (f *columnFormat) readOrigin(row *Row) *payload.Error {
	// Between spaces, a cell that is left out shifts the rest.
	if n := filled(f.cells); n > f.width || n < f.width && f.separator == spaces {
		return payload.Errorf(payload.Malformed, "the row has %d cells, but the table has %d columns", n, f.width)
	}
	if last := f.channels[len(f.channels)-1]; last.index >= len(f.cells) && last.present > 0 {
		f.short.note(func() string { return "at line " + strconv.Itoa(row.Line) })
	}
	f.tokens = f.tokens[:0]
	for _, c := range f.devices {
		if f.tokens = datum.AppendToken(f.tokens, f.cell(c)); len(f.tokens) > payload.MaxDevice {
			return payload.Errorf(payload.NameTooLong, "the device %s has a name of over %d bytes", payload.Quote(f.cell(c)), payload.MaxDevice)
		}
	}
	if device := string(f.tokens); len(f.rules.SensorBy) > 0 || f.source.Several(device) {
		row.Device = device
	}
	if len(f.timing.columns) == 0 {
		f.seconds.stamp(row)
		return nil
	}
	return f.readTime(row, &f.timing, &f.source.Clock)
}

// readBlankOrigin is readOrigin for a row without a reading. That may be a footer, so it
// teaches the source nothing, and is left without a time if it has none.
func (f *columnFormat) readBlankOrigin(row *Row) {
	if len(f.timing.columns) == 0 || len(f.strands) > 0 {
		return
	}
	f.tokens = f.tokens[:0]
	for _, c := range f.devices {
		f.tokens = datum.AppendToken(f.tokens, f.cell(c))
	}
	if device := string(f.tokens); len(f.rules.SensorBy) > 0 || !f.source.IsOnly(device) {
		row.Device = device
	}
	clock := f.source.Clock
	_ = f.readTime(row, &f.timing, &clock)
}

func (f *columnFormat) readTime(row *Row, t *timing, clock *stamp.Clock) *payload.Error {
	at, written, err := t.read(clock, f.cell)
	switch {
	case len(bytes.TrimSpace(written)) == 0:
		return payload.Errorf(payload.BadTime, "the row has no time in the column %s", payload.Quote(t.columns[0].name))
	case err != nil:
		return payload.TimeError(written, err)
	}
	row.Time, row.Stamped, row.Stamp = at, true, string(written)
	return nil
}

func (f *columnFormat) rewind() {
	f.source.Rewind()
	clear(f.seconds)
	f.unread, f.short, f.marked = oddity{}, oddity{}, oddity{}
	for _, s := range f.strands {
		s.clock.Rewind()
	}
}

func (f *columnFormat) undecided() bool {
	return f.source.Clock.Undecided() || slices.ContainsFunc(f.strands, func(s *strand) bool { return s.clock.Undecided() })
}

func (f *columnFormat) warnings() (warnings []string) {
	if f.timing.warning != "" {
		warnings = append(warnings, f.timing.warning)
	}
	if f.unread.count > 0 {
		warnings = append(warnings, fmt.Sprintf("cells that are not numbers were taken as missing: %d, first %s; --missing names such words", f.unread.count, f.unread.first))
	}
	if f.marked.count > 0 {
		warnings = append(warnings, fmt.Sprintf("readings that their rows mark as bad were taken as missing: %d, first by %s; --quality none keeps them", f.marked.count, f.marked.first))
	}
	if f.short.count > 0 {
		warnings = append(warnings, fmt.Sprintf("rows that end early had the rest taken as missing: %d, first %s", f.short.count, f.short.first))
	}
	return append(warnings, f.source.Warnings()...)
}
