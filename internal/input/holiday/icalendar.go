package holiday

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	ics "github.com/arran4/golang-ical"
	"github.com/teambition/rrule-go"
)

const (
	// maxRules and maxDays bound the work of expanding a file: its recurrence rules, and the days that its events cover.
	maxRules = 500
	maxDays  = 2_000_000
)

// An expansion adds an iCalendar file's all-day events to a calendar (RFC 5545).
type expansion struct {
	calendar *Calendar
	// moved has, for each series, the days whose occurrence another event replaces.
	moved       map[string][]time.Time
	rules, days int
}

func (c *Calendar) readICalendar(name, text string) error {
	file, err := ics.ParseCalendar(strings.NewReader(strings.TrimSpace(text) + "\n"))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if !strings.HasSuffix(strings.TrimSpace(text), "END:VCALENDAR") {
		return fmt.Errorf("%s is cut off before END:VCALENDAR", name)
	}
	x := expansion{calendar: c, moved: map[string][]time.Time{}}
	for _, step := range []func(event) error{x.noteMove, x.add} {
		for _, e := range file.Events() {
			if err := step(event{e}); err != nil {
				return fmt.Errorf("%s: the event %.60q: %w", name, event{e}.text(ics.ComponentPropertySummary), err)
			}
		}
	}
	return nil
}

func (x *expansion) noteMove(e event) error {
	days, err := e.days(ics.ComponentPropertyRecurrenceId)
	x.moved[e.Id()] = append(x.moved[e.Id()], days...)
	return err
}

func (x *expansion) add(e event) error {
	// Google's calendars of holidays also list days such as Valentine's, and call them so.
	if e.text(ics.ComponentPropertyStatus) == "CANCELLED" || strings.HasPrefix(e.text(ics.ComponentPropertyDescription), "Observance") {
		return nil
	}
	first, length, err := e.span()
	if err != nil || length == 0 {
		return err
	}
	starts, startsErr := e.days(ics.ComponentPropertyRdate)
	except, exceptErr := e.days(ics.ComponentPropertyExdate)
	if err := errors.Join(startsErr, exceptErr); err != nil {
		return err
	}
	for _, rule := range e.GetProperties(ics.ComponentPropertyRrule) {
		if x.rules++; x.rules > maxRules {
			return fmt.Errorf("the file has over %d recurring events", maxRules)
		}
		more, err := recurrences(rule.Value, first)
		if err != nil {
			return fmt.Errorf("RRULE:%.80s: %w", rule.Value, err)
		}
		starts = append(starts, more...)
	}
	if !e.HasProperty(ics.ComponentPropertyRecurrenceId) {
		except = append(except, x.moved[e.Id()]...)
	}
	if x.days += (len(starts)+1)*length + len(except); x.days > maxDays {
		return fmt.Errorf("the file's events cover over %d days in all", maxDays)
	}
	slices.SortFunc(except, time.Time.Compare)
	for _, start := range append(starts, first) {
		if _, excepted := slices.BinarySearchFunc(except, start, time.Time.Compare); !excepted {
			x.calendar.addDays(start, length)
		}
	}
	return nil
}

var errNoDay = errors.New("it falls on no day")

func recurrences(text string, first time.Time) (days []time.Time, err error) {
	defer func() {
		if recover() != nil { // the library indexes past its tables for a day such as a month's 53rd Monday
			days, err = nil, errNoDay
		}
	}()
	option, err := rrule.StrToROption(strings.TrimSuffix(text, ";"))
	if err != nil {
		return nil, err
	}
	if option.Freq > rrule.DAILY {
		return nil, errors.New("a whole day cannot recur more often than daily")
	}
	if option.Interval > maxDays { // the library's sums would overflow
		return nil, fmt.Errorf("the interval is over %d", maxDays)
	}
	if end := time.Date(lastYear, 12, 31, 0, 0, 0, 0, time.UTC); option.Until.IsZero() || option.Until.After(end) {
		option.Until = end
	}
	option.Dtstart, option.Byhour, option.Byminute, option.Bysecond = first, nil, nil, nil
	rule, err := rrule.NewRRule(*option)
	if err != nil {
		return nil, err
	}
	// Such a rule is searched up to the year 9999, which is too slow to do for many.
	if days = rule.All(); len(days) == 0 && first.Before(option.Until) {
		return nil, errNoDay
	}
	return days, nil
}

type event struct{ *ics.VEvent }

func (e event) text(name ics.ComponentProperty) string {
	if p := e.GetProperty(name); p != nil {
		return strings.TrimSpace(p.Value)
	}
	return ""
}

// dayOf returns the day that a value names on its own clock, and its time of day as hhmmss or "".
func dayOf(name ics.ComponentProperty, value string) (day time.Time, clock string, err error) {
	date, clock, _ := strings.Cut(value, "T")
	if day, err = time.Parse("20060102", date); err != nil || day.Year() < 1600 {
		return day, "", fmt.Errorf("%s is %.30q, and not a date such as 20251225", name, value)
	}
	return day, strings.TrimSuffix(clock, "Z"), nil
}

func (e event) days(name ics.ComponentProperty) (days []time.Time, err error) {
	for _, p := range e.GetProperties(name) {
		for value := range strings.SplitSeq(p.Value, ",") {
			day, _, err := dayOf(name, strings.TrimSpace(value))
			if err != nil {
				return nil, err
			}
			days = append(days, day)
		}
	}
	return days, nil
}

var wholeDays = regexp.MustCompile(`^\+?P(?:(\d{1,6})W|(\d{1,6})D)`)

// span returns an event's first day and its number of days, which is 0 unless it takes whole days.
// Some programs write those as times, from midnight to midnight or to 23:59.
func (e event) span() (first time.Time, length int, err error) {
	const midnight = "000000"
	first, starts, err := dayOf(ics.ComponentPropertyDtStart, e.text(ics.ComponentPropertyDtStart))
	if err != nil || starts != "" && starts != midnight {
		return first, 0, err
	}
	if end := e.text(ics.ComponentPropertyDtEnd); end != "" {
		last, ends, err := dayOf(ics.ComponentPropertyDtEnd, end)
		if err != nil {
			return first, 0, err
		}
		if length = daysFrom(first, last); strings.HasPrefix(ends, "2359") {
			length++
		}
	} else if match := wholeDays.FindStringSubmatch(e.text(ics.ComponentPropertyDuration)); match != nil {
		weeks, _ := strconv.Atoi(match[1]) // one of the two is empty
		days, _ := strconv.Atoi(match[2])
		length = 7*weeks + days
	}
	switch {
	case length < 0 || length > maxRun:
		return first, 0, fmt.Errorf("it lasts %d days, and not 1 to %d", length, maxRun)
	case starts == "": // the end is exclusive, but is often given as the day itself
		return first, max(length, 1), nil
	}
	return first, length, nil
}
