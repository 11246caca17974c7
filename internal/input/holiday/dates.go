package holiday

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/input/stamp"
)

// datePattern matches a date in numbers, in eight digits, or with its month's name. Its time of day, if any, says nothing.
const datePattern = `(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?(\d{1,4}[-./]\d{1,2}[-./]\d{1,4}|\d{8}|\d{1,2}\.?[- ]\pL{3,9}\.?[- ]\d{2,4}|\pL{3,9}\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4})(?:[T ]\d\d?:\d\d[\d:.]*(?:Z|[-+]\d\d:?\d\d)?)?`

// entryPattern matches a date or a range, at the start of a line or of a cell.
var entryPattern = regexp.MustCompile(`(?:^|[,;|\t])[ "']*` + datePattern + `(?: *(?:\.\.|/|-|–|to) *` + datePattern + `)?\b`)

var anotherDate = regexp.MustCompile(`\b\d{1,4}[-./]\d{1,2}[-./]\d{1,4}\b`)

// An entry is a line's first and last day, as they are written.
type entry struct {
	line        int
	first, last string
}

// readDates reads a date or a range from each line. Names beside them, comments and a heading are passed over.
func (c *Calendar) readDates(name, text string) error {
	var entries []entry
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(strings.ReplaceAll(line, "\u00a0", " "))
		match := entryPattern.FindStringSubmatch(line)
		switch {
		case match != nil && anotherDate.MatchString(strings.Replace(line, match[0], " ", 1)):
			return fmt.Errorf("%s:%d: the line has several dates; give each a line, or write a range as 2025-12-24..2025-12-31", name, i+1)
		case match != nil && match[2] != "":
			entries = append(entries, entry{i + 1, match[1], match[2]})
		case match != nil:
			entries = append(entries, entry{i + 1, match[1], match[1]})
		case strings.Trim(line, ",;\t\" ") == "":
		case entries != nil || line[0] >= '0' && line[0] <= '9' || anotherDate.MatchString(line):
			return fmt.Errorf("%s:%d: %.40q does not start with a date, such as 2025-12-25", name, i+1, line)
		}
	}
	err := c.addEntries(name, entries, 0)
	if !errors.Is(err, stamp.ErrAmbiguous) {
		return err
	}
	// One day past the twelfth settles the order for the whole file.
	var dayFirst, monthFirst Calendar
	dayErr, monthErr := dayFirst.addEntries(name, entries, stamp.DayFirst), monthFirst.addEntries(name, entries, stamp.MonthFirst)
	switch {
	case dayErr == nil && monthErr != nil:
		*c = dayFirst
	case dayErr != nil && monthErr == nil:
		*c = monthFirst
	default:
		return err
	}
	return nil
}

func (c *Calendar) addEntries(name string, entries []entry, order stamp.Order) error {
	for _, e := range entries {
		var days [2]time.Time
		for i, text := range [...]string{e.first, e.last} {
			at, err := new(stamp.Clock).Read([]byte(text), stamp.Format{Order: order, Calendar: true})
			switch days[i] = time.Unix(0, at).UTC(); {
			case errors.Is(err, stamp.ErrAmbiguous):
				return fmt.Errorf("%s:%d: %q %w; write the year first, as in 2025-12-25", name, e.line, text, stamp.ErrAmbiguous)
			case err != nil || at%int64(24*time.Hour) != 0:
				return fmt.Errorf("%s:%d: %q is not a date, such as 2025-12-25", name, e.line, text)
			}
		}
		count := daysFrom(days[0], days[1]) + 1
		if count < 1 || count > maxRun {
			return fmt.Errorf("%s:%d: %s to %s is not a range of 1 to %d days", name, e.line, e.first, e.last, maxRun)
		}
		c.addDays(days[0], count)
	}
	return nil
}
