// Package holiday reads which days are holidays: those of a country or region, of a file of dates,
// or of an iCalendar file.
package holiday

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	firstYear, lastYear = 1900, 2099
	maxFileBytes        = 4 << 20
	// maxRun is the most holidays in a row. More suggest a table of all days, given by mistake.
	maxRun = 200
)

// A Calendar is a set of days from 1900 to 2099. It never changes, so it is safe for concurrent use.
// Two that hold the same days are equal as values.
type Calendar struct {
	// months has a bit for each day.
	months [lastYear - firstYear + 1][12]uint32
}

// Has reports whether a day is a holiday. A nil Calendar has none.
func (c *Calendar) Has(year int, month time.Month, day int) bool {
	return c != nil && year >= firstYear && year <= lastYear && month >= time.January && month <= time.December &&
		c.months[year-firstYear][month-1]>>uint(day)&1 != 0
}

func (c *Calendar) add(date time.Time) {
	if year, month, day := date.Date(); year >= firstYear && year <= lastYear {
		c.months[year-firstYear][month-1] |= 1 << day
	}
}

func (c *Calendar) addDays(first time.Time, count int) {
	for i := range count {
		c.add(first.AddDate(0, 0, i))
	}
}

// daysFrom counts the days from one midnight of UTC to another.
func daysFrom(first, end time.Time) int { return int((end.Unix() - first.Unix()) / (24 * 60 * 60)) }

var regionCode = regexp.MustCompile(`^[A-Za-z]{2}([-_][A-Za-z]{2,3})?$`)

// IsRegion reports whether Load takes source for a region's code, and not for a path.
func IsRegion(source string) bool { return regionCode.MatchString(source) }

// Load returns the holidays of a country or region, such as DE or DE-BY, or those in a file.
func Load(source string) (*Calendar, error) {
	if IsRegion(source) {
		return ofRegion(strings.ToUpper(strings.ReplaceAll(source, "_", "-")))
	}
	file, err := os.Open(source)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is neither a file nor a region's code, such as DE or DE-BY", source)
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	return parse(source, text)
}

func ofRegion(code string) (*Calendar, error) {
	holidays, known := regions[code]
	if !known {
		return nil, unknownRegion(code)
	}
	c := new(Calendar)
	for _, h := range holidays {
		for year := firstYear; year <= lastYear; year++ {
			// One on a weekend is a holiday, and so is the working day that is given for it.
			actual, observed := h.Calc(year)
			c.add(actual)
			c.add(observed)
		}
	}
	return c, nil
}

func unknownRegion(code string) error {
	var countries, ofCountry []string
	for _, known := range slices.Sorted(maps.Keys(regions)) {
		if countries = append(countries, known[:2]); known[:2] == code[:2] {
			ofCountry = append(ofCountry, known)
		}
	}
	if ofCountry == nil {
		ofCountry = slices.Compact(countries)
	}
	return fmt.Errorf("the holidays of %s are not known; give a file of dates, an iCalendar file, or one of %s", code, strings.Join(ofCountry, ", "))
}

var lineEnd = regexp.MustCompile(`[ \t]*(\r\n?|\n)`)

func parse(name string, text []byte) (*Calendar, error) {
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB, the limit for holidays", name, maxFileBytes>>20)
	}
	text = lineEnd.ReplaceAllLiteral(text, []byte("\n"))
	c, read := new(Calendar), (*Calendar).readDates
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("BEGIN:")) {
		read = (*Calendar).readICalendar
	}
	if err := read(c, name, string(text)); err != nil {
		return nil, err
	}
	if *c == (Calendar{}) {
		return nil, fmt.Errorf("%s holds no holiday from %d to %d; write a date such as 2025-12-25 on each line, or give an iCalendar file with all-day events", name, firstYear, lastYear)
	}
	for date, run := time.Date(firstYear, 1, 1, 0, 0, 0, 0, time.UTC), 0; date.Year() <= lastYear; date = date.Add(24 * time.Hour) {
		if run++; !c.Has(date.Date()) {
			run = 0
		} else if run > maxRun {
			return nil, fmt.Errorf("%s makes holidays of over %d days in a row, up to %s; list the days off alone", name, maxRun, date.Format(time.DateOnly))
		}
	}
	return c, nil
}
