package table

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/rknnd/rknnd/internal/field"
	"github.com/rknnd/rknnd/internal/payload"
	"github.com/rknnd/rknnd/internal/stamp"
)

// timing is where a table keeps its times.
type timing struct {
	// columns are none; one; a date, a time of day and perhaps AM or PM; or the parts from year to second.
	columns []*column
	parts   bool
	format  stamp.Format
	warning string
	text    []byte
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
	t.columns, t.format = withOtherHalf(columns, chosen), rules.Format
	for _, c := range t.columns {
		t.format = t.format.Or(c.Format)
	}
	t.format = t.format.Or(stamp.Format{Zone: h.zone})
	return t, nil
}

func namedTime(columns []*column) (best *column) {
	for _, c := range columns {
		plausible := c.Sure || c.holdsTimes() || c.mostly(c.timesOfDay) || c.rising()
		if c.Kind == field.Time && c.present > 0 && plausible && (best == nil || c.Rank < best.Rank) {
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
		func(c *column) bool { return c.mostly(c.dates) && c.varies && c.Kind != field.OtherTime },
		func(c *column) bool { return c.mostly(c.timesOfDay) && c.Kind != field.OtherTime },
		func(c *column) bool { return c.mostly(c.dates) && c.present == 1 },
		func(c *column) bool {
			return c.mostly(c.epochs) && (c.Kind == field.LetterT || c.Kind == field.TimeLike || c == first && len(columns) > 1 && (c.varies || !c.named))
		},
		func(c *column) bool { return c == first && c.Kind == field.LetterT && c.rising() },
	} {
		if i := slices.IndexFunc(columns, test); i >= 0 {
			return columns[i], ""
		}
	}
	// A first column called Seconds or ms, or one that rises in a table without names.
	unit := stamp.UnitNamed(strings.Trim(field.Bare(first.name), "()[]"))
	if len(columns) > 1 && first.rising() && (unit != stamp.Auto && len(first.name) > 1 || !slices.ContainsFunc(columns, func(c *column) bool { return c.named })) {
		first.Format.Unit = unit
		return first, fmt.Sprintf("the first column, %s, rises and is taken for the time; --time names another, or arrival", payload.Quote(first.name))
	}
	return nil, ""
}

// withOtherHalf returns chosen, with the date or the time of day that it lacks.
func withOtherHalf(columns []*column, chosen *column) []*column {
	isDate := func(c *column) bool {
		return c.mostly(c.dates) && (c.Kind == field.Time || c.mostly(c.datesAlone)) ||
			c.Format.Calendar && c.wholes == c.present && len(c.first) == len("20060102")
	}
	isClock := func(c *column) bool {
		padded := c.wholes == c.present && (len(c.first) == 4 || len(c.first) == 6) && len(c.last) == len(c.first) && !c.holdsTimes()
		// 18.00.00 and 18.10.05 are no dates in a column called time.
		return c.mostly(c.timesOfDay) || c.Kind == field.Time && !c.Format.Calendar && (c.timesOfDay > 0 || padded || c.present > 0 && c.numbers+c.dates == 0)
	}
	nearest := func(test func(*column) bool) (best *column) {
		distance := func(c *column) int { return max(c.index-chosen.index, chosen.index-c.index) }
		for _, c := range columns {
			if c != chosen && test(c) && (c.Kind == field.Time || distance(c) == 1) && (best == nil || distance(c) < distance(best)) {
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
	if next := clock.index + 1; next < len(columns) && columns[next].mostly(columns[next].meridiems) {
		return []*column{date, clock, columns[next]}
	}
	return []*column{date, clock}
}

// read returns a row's time, and that time as written.
func (t *timing) read(clock *stamp.Clock, cell func(*column) []byte) (at int64, written []byte, err error) {
	t.text = t.text[:0]
	if t.parts {
		for i, c := range t.columns {
			if i > 0 {
				t.text = append(t.text, "-- ::"[i-1])
			}
			if len(cell(c)) == 1 {
				t.text = append(t.text, '0')
			}
			t.text = append(t.text, cell(c)...)
		}
		if len(t.columns) == 4 {
			t.text = append(t.text, ":00"...)
		}
		format := t.format
		format.Order = stamp.YearFirst
		at, err = clock.Read(t.text, format)
		return at, t.text, err
	}
	first := cell(t.columns[0])
	if len(t.columns) == 1 {
		at, err = clock.Read(t.ungrouped(first), t.format)
		return at, first, err
	}
	t.text = append(t.text, first...)
	for _, c := range t.columns[1:] {
		t.text = append(append(t.text, ' '), cell(c)...)
	}
	at, err = clock.ReadPair(first, t.text[len(first):], t.format)
	return at, t.text, err
}

// ungrouped returns a numeric time without the marks between its thousands.
func (t *timing) ungrouped(text []byte) []byte {
	c := t.columns[0]
	if _, isNumber := field.Number(text, c.mark); !isNumber || bytes.IndexFunc(text, unicode.IsLetter) >= 0 {
		return text
	}
	for _, b := range text {
		if '0' <= b && b <= '9' || b == '-' || b == byte(c.mark) {
			t.text = append(t.text, b)
		}
	}
	return t.text
}
