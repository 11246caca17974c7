package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// timing is where a table keeps its times.
type timing struct {
	// columns are none; one; a date and a time of day; or the parts from year to second.
	columns []*column
	// suffix is a column of AM and PM, or of zones.
	suffix *column
	parts  bool
	// extra is a column of hours or days beside a date, or of milliseconds beside a time.
	extra     *column
	extraUnit stamp.Unit
	format    stamp.Format
	warning   string
	text      []byte
}

// partNames are the headings of a date that is spread over columns, from year to second.
var partNames = [...][]string{
	{"year", "yr", "yyyy", "yy"}, {"month", "mon", "mo", "MM"}, {"day", "dy", "dd", "da"},
	{"hour", "hr", "hh"}, {"minute", "min", "mn", "mm"}, {"second", "sec", "ss"},
}

func findTiming(columns []*column, h *header, rules *payload.Rules) (t timing, err error) {
	if rules.Arrival {
		return t, nil
	}
	var chosen *column
	if rules.TimeField != "" {
		if chosen, err = find(columns, rules.TimeField, "--time"); err != nil {
			return t, err
		}
	} else if chosen = namedTime(columns); chosen == nil {
		if t.columns = dateParts(columns); t.columns != nil {
			t.parts, t.format = true, rules.Format.Or(stamp.Format{Zone: h.zone})
			return t, nil
		}
		chosen, t.warning = guessedTime(columns)
	}
	if chosen == nil {
		t.warning = noTimeWarning
		return t, nil
	}
	t.take(chosen, columns, h, rules)
	if rules.TimeField != "" || rules.Format.Unit != stamp.Auto || len(t.columns) > 1 || t.extra != nil || givesDates(chosen) {
		return t, nil
	}
	// A clock that counts from its start may be the finer one. One that is far from 0 counts something else.
	const year = 365 * 24 * time.Hour
	start, isNumber := stamp.Span(chosen.first, t.format.Unit)
	odd := isNumber && time.Duration(start) > year
	dated := slices.IndexFunc(columns, func(c *column) bool {
		isTime := c.Kind == datum.Time || c.Kind == datum.TimeLike || c.Kind == datum.Plain && c.mostly(c.dates)
		return isTime && givesDates(c) && c.varies && (odd || 2*c.changes > chosen.changes)
	})
	if dated >= 0 {
		t = timing{}
		t.take(columns[dated], columns, h, rules)
	} else if odd && t.format.Unit != stamp.Auto {
		t.warning = fmt.Sprintf("the column %s starts in the year %d; if it counts another unit, set --time-unit, or name another with --time",
			payload.Quote(chosen.name), time.Unix(0, start).UTC().Year())
	}
	return t, nil
}

// givesDates reports whether a column's clock was set, by the end of the head at the latest.
func givesDates(c *column) bool {
	return stamp.GivesDate(c.first, c.Format) || stamp.GivesDate(c.latest, c.Format) || c.isCompact()
}

// take sets the timing of a column, with the neighbours that complete it.
func (t *timing) take(chosen *column, columns []*column, h *header, rules *payload.Rules) {
	t.columns, t.format = withOtherHalf(columns, chosen), rules.Format
	for _, c := range t.columns {
		t.format = t.format.Or(c.Format)
	}
	t.format = t.format.Or(stamp.Format{Zone: h.zone, Calendar: chosen.isCompact()})
	t.findNeighbour(columns)
	if t.format.Unit != stamp.Auto || len(t.columns) > 1 || t.format.Calendar {
		return
	}
	// A spreadsheet that has lost its formats shows days, and the time of day as a fraction.
	days := slices.IndexFunc(columns, func(c *column) bool { return c.Kind == datum.Time && c.Format.Calendar && c.holdsSpreadsheetDays() })
	if days >= 0 && chosen.mostly(chosen.numbers) && 0 <= chosen.low && chosen.high < 1 {
		t.columns, t.extra, t.extraUnit, t.format.Unit = columns[days:days+1], chosen, stamp.Days, stamp.Excel
	} else if chosen.holdsSpreadsheetDays() && chosen.wholes < chosen.numbers {
		t.warning = fmt.Sprintf("the column %s is read as seconds; if it holds a spreadsheet's dates, set --time-unit excel", payload.Quote(chosen.name))
	}
}

// findNeighbour takes in the column after the time, if it says more about the time.
func (t *timing) findNeighbour(columns []*column) {
	last := t.columns[len(t.columns)-1]
	for _, next := range columns[last.index+1 : min(last.index+2, len(columns))] {
		name := strings.ToLower(next.name)
		wholeDays := len(t.columns) == 1 && (last.mostly(last.datesAlone) || last.isCompact() && len(last.first) == len("20060102"))
		switch {
		case slices.Contains(t.columns, next) || last.mostly(last.numbers) && !wholeDays && len(t.columns) == 1:
		case wholeDays && next.wholes == next.present && slices.Contains(partNames[3], name):
			t.extra, t.extraUnit = next, stamp.Hours
		case wholeDays:
		case next.mostly(next.meridiems), next.mostly(next.zones) && (strings.HasPrefix(name, "tz") || strings.Contains(name, "zone")):
			t.suffix = next
		case next.wholes == next.present && stamp.UnitNamed(name) == stamp.Milliseconds && len(next.last) <= len("999"):
			t.extra, t.extraUnit = next, stamp.Milliseconds
		}
	}
}

func (t *timing) uses(c *column) bool {
	return slices.Contains(t.columns, c) || c == t.suffix || c == t.extra
}

func namedTime(columns []*column) (best *column) {
	for _, c := range columns {
		plausible := c.Sure || c.holdsTimes() || c.mostly(c.timesOfDay) || c.rising()
		if c.Kind == datum.Time && c.present > 0 && plausible && (best == nil || c.Rank < best.Rank) {
			best = c
		}
	}
	return best
}

func dateParts(columns []*column) (parts []*column) {
	for _, names := range partNames {
		i := slices.IndexFunc(columns, func(c *column) bool {
			return c.mostly(c.numbers) && !slices.Contains(parts, c) &&
				(slices.Contains(names, c.name) || slices.Contains(names, strings.ToLower(c.name)))
		})
		if i < 0 {
			break
		}
		parts = append(parts, columns[i])
	}
	if len(parts) < 3 {
		return nil
	}
	return parts
}

// guessedTime finds the time by its content: dates, else epochs, else a rising first column.
func guessedTime(columns []*column) (chosen *column, warning string) {
	first := columns[0]
	for _, test := range []func(*column) bool{
		func(c *column) bool { return c.holdsTimes() && c.varies && c.IsOfSource() },
		func(c *column) bool { return c.mostly(c.dates) && c.varies && c.Kind != datum.OtherTime },
		func(c *column) bool { return c.mostly(c.timesOfDay) && c.Kind != datum.OtherTime },
		func(c *column) bool { return c.mostly(c.dates) && c.present == 1 },
		func(c *column) bool {
			return c.mostly(c.epochs) && (c.Kind == datum.LetterT || c.Kind == datum.TimeLike || c == first && len(columns) > 1 && (c.varies || !c.named))
		},
		func(c *column) bool { // a clock that was set late
			return (c.Kind == datum.LetterT || c.Kind == datum.TimeLike) && stamp.IsEpoch(c.last) && c.rising()
		},
		func(c *column) bool { return c.isCompact() },
		func(c *column) bool { return c == first && c.Kind == datum.LetterT && c.rising() },
	} {
		if i := slices.IndexFunc(columns, test); i >= 0 {
			return columns[i], ""
		}
	}
	// A first column that rises is a time if its name or unit says so, or if no column has a name.
	if unit := stamp.UnitNamed(strings.Trim(datum.Bare(first.name), "()[]")); len(first.name) > 1 {
		first.Format.Unit = cmp.Or(first.Format.Unit, unit)
	}
	telling := first.Format.Unit != stamp.Auto || first.name == "X_Value" // LabVIEW's
	if len(columns) > 1 && first.rising() && (telling || !slices.ContainsFunc(columns, func(c *column) bool { return c.named })) {
		return first, fmt.Sprintf("the first column, %s, rises and is taken for the time; --time names another, or arrival", payload.Quote(first.name))
	}
	return nil, ""
}

// withOtherHalf returns chosen, with the date or the time of day that it lacks.
func withOtherHalf(columns []*column, chosen *column) []*column {
	isDate := func(c *column) bool {
		return c.mostly(c.dates) && (c.Kind == datum.Time || c.mostly(c.datesAlone)) ||
			c.isCompact() && len(c.first) == len("20060102")
	}
	isClock := func(c *column) bool {
		padded := c.wholes == c.present && (len(c.first) == 4 || len(c.first) == 6) && len(c.last) == len(c.first) && !c.holdsTimes()
		// 18.00.00 and 18.10.05 are no dates in a column called time.
		return c.mostly(c.timesOfDay) || c.Kind == datum.Time && !c.Format.Calendar && (c.timesOfDay > 0 || padded || c.present > 0 && c.numbers+c.dates == 0)
	}
	nearest := func(test func(*column) bool) (best *column) {
		distance := func(c *column) int { return max(c.index-chosen.index, chosen.index-c.index) }
		for _, c := range columns {
			if c != chosen && test(c) && (c.Kind == datum.Time || distance(c) == 1) && (best == nil || distance(c) < distance(best)) {
				best = c
			}
		}
		return best
	}
	var date, clock *column
	if isClock(chosen) {
		date, clock = nearest(isDate), chosen
	} else if chosen.mostly(chosen.datesAlone) || isDate(chosen) && chosen.dates == 0 {
		date, clock = chosen, nearest(isClock)
	}
	if date == nil || clock == nil {
		return []*column{chosen}
	}
	return []*column{date, clock}
}

// read returns a row's time, and that time as written.
func (t *timing) read(clock *stamp.Clock, cell func(*column) []byte) (at int64, written []byte, err error) {
	first, format := cell(t.columns[0]), t.format
	t.text = t.text[:0]
	for i, c := range t.columns {
		t.join(i, cell(c))
	}
	if t.suffix != nil {
		t.text = append(append(t.text, ' '), cell(t.suffix)...)
	}
	switch {
	case t.parts:
		if format.Order = stamp.YearFirst; len(t.columns) == len("ymdh") {
			t.text = append(t.text, ":00"...)
		}
		at, err = clock.Read(t.text, format)
	case len(t.columns) == 2:
		at, err = clock.ReadPair(first, t.text[len(first):], format)
	case t.columns[0].isCompact() && len(first) == len("2006010215"):
		at, err = clock.Read(append(t.text, "00"...), format)
	default:
		at, err = clock.Read(t.columns[0].ungrouped(t.text), format)
	}
	if t.extra != nil && err == nil {
		more, ok := stamp.Span(cell(t.extra), t.extraUnit)
		if at, t.text = at+int64(time.Duration(more).Round(time.Millisecond)), append(append(t.text, ' '), cell(t.extra)...); !ok || more < 0 || more > int64(24*time.Hour) {
			err = errors.New("has no valid " + t.extra.name)
		}
	}
	return at, t.text, err
}

// join adds the cell of the i-th column to the text of the time.
func (t *timing) join(i int, cell []byte) {
	if t.parts && i > 0 {
		t.text = append(t.text, "-- ::"[i-1])
	} else if i > 0 {
		t.text = append(t.text, ' ')
	}
	if t.parts && len(cell) == 1 {
		t.text = append(t.text, '0')
	}
	t.text = append(t.text, cell...)
}
