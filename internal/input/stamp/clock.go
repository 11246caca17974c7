// Package stamp reads the times that devices and people write, as nanoseconds
// since the Unix epoch, without loss and without allocating.
package stamp

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"time"
)

// Errors read as what follows the quoted text: `"soon" is not a time`.
var (
	// ErrAmbiguous is wrapped by the error for a date whose day and month cannot be told apart.
	ErrAmbiguous = errors.New("is ambiguous")

	errUnreadable = errors.New("is not a time; use an epoch number or a date such as 2025-03-12T21:00:00Z, or name another field with --time")
	errRange      = errors.New("lies outside the years 1678 to 2261; if it counts another unit, set --time-unit")
	errNoSuchDate = errors.New("is not a date that exists")
	errOtherOrder = errors.New("does not have its day and month in the order of the other dates, or of --date-order")
	errVagueZone  = errors.New("ends in an abbreviation that several time zones share; set --time-zone")
)

// Format is what is known about stamps beforehand. The zero value knows nothing.
type Format struct {
	Unit Unit
	// Zone applies to stamps that name none. Nil is UTC.
	Zone  *time.Location
	Order Order
	// Calendar is set for a field that is called a date, where 20250312 and a
	// spreadsheet's 45728.875 are dates and not seconds.
	Calendar bool
}

// Or returns f with what it leaves open taken from other.
func (f Format) Or(other Format) Format {
	return Format{cmp.Or(f.Unit, other.Unit), cmp.Or(f.Zone, other.Zone), cmp.Or(f.Order, other.Order), f.Calendar || other.Calendar}
}

// A Clock reads the successive stamps of one source. Earlier stamps tell it the
// order of day and month, which pass of a repeated summer-time hour is meant,
// and the day of a bare time of day. The zero value is ready to use.
type Clock struct {
	// Now, if not 0, is the present, which live stamps are taken to be near.
	Now int64

	order      dateOrder
	assumedUTC bool
	started    bool
	last, step int64
	// How often the last stamp has come, and how often the one before it came.
	repeats, usualRepeats int
}

// Undecided reports whether the dates so far leave their order open.
func (c *Clock) Undecided() bool { return c.order.possible != 0 && !c.order.possible.single() }

// AssumedUTC reports whether the last stamp was a local time of no known zone.
func (c *Clock) AssumedUTC() bool { return c.assumedUTC }

// Rewind prepares to read the same stamps again. The date order stays known.
func (c *Clock) Rewind() { *c = Clock{order: c.order} }

// Read returns the time that text stands for.
func (c *Clock) Read(text []byte, f Format) (int64, error) {
	text, c.assumedUTC = bytes.TrimSpace(text), false
	d, rest, isNumber := scanDecimal(text)
	if isNumber && len(rest) > 0 && len(rest) <= maxWord { // "1.5 sec"
		after := cursor{text: rest}
		after.skip("")
		name := after.word()
		if unit := unitWords[string(name.bytes())]; unit != Auto && after.done() {
			f.Unit, rest = unit, nil
		}
	}
	if isNumber && len(rest) == 0 && (f.Unit != Auto || !isCompactDate(d, f)) {
		return c.readNumber(d, f)
	}
	w, ok := parse(text)
	if !ok {
		return 0, errUnreadable
	}
	return c.resolve(&w, f)
}

// ReadPair returns the time that a date and a separate time of day stand for.
func (c *Clock) ReadPair(date, timeOfDay []byte, f Format) (int64, error) {
	w, ok := parse(bytes.TrimSpace(date))
	rest := cursor{text: bytes.TrimSpace(timeOfDay)}
	if !ok || w.orders == 0 || !w.readClock(&rest) {
		return 0, errUnreadable
	}
	if w.readZone(&rest); !rest.done() {
		return 0, errUnreadable
	}
	return c.resolve(&w, f)
}

// isCompactDate reports whether digits spell a date. As milliseconds, 12 such
// digits would fall in 1976 and 14 in the 27th century.
func isCompactDate(d decimal, f Format) bool {
	n := len(d.whole)
	if !d.plain || n != len("200601021504") && n != len("20060102150405") && (n != len("20060102") || !f.Calendar) {
		return false
	}
	w, ok := parse(d.whole)
	return ok && w.valid() != 0 && 1900 <= w.parts[0] && w.parts[0] < 2100
}

func (c *Clock) readNumber(d decimal, f Format) (int64, error) {
	// Spreadsheet days from 1954 to 2119, and the day number of 1 January 1970.
	const firstDay, lastDay, epochDay = 20_000, 80_000, 25_569
	if f.Unit == Auto && f.Calendar && d.exponent == 0 && firstDay < value(d.whole) && value(d.whole) < lastDay {
		f.Unit = Excel
	}
	t, ok := d.nanoseconds(f.Unit)
	if !ok {
		return 0, errRange
	}
	if f.Unit == Excel {
		// A float of days is only good to microseconds, and is saved with fewer digits.
		return c.localize(time.Unix(0, t).UTC().Add(-epochDay*day).Round(time.Millisecond), f.Zone)
	}
	return t, nil
}

func (c *Clock) resolve(w *written, f Format) (int64, error) {
	c.assumedUTC = w.zone != fixedZone && f.Zone == nil
	switch {
	case w.zone == fixedZone:
		f.Zone = nil
	case w.zone == vagueZone && f.Zone == nil:
		return 0, errVagueZone
	}
	wall, err := c.wallTime(w, f)
	if err != nil {
		return 0, err
	}
	return c.localize(wall.Add(-time.Duration(w.offset)*time.Second), f.Zone)
}

// wallTime returns what the local calendar and clock showed, as if in UTC.
func (c *Clock) wallTime(w *written, f Format) (time.Time, error) {
	switch {
	case w.orders == 0:
		return c.nearestDay(w.clock, f.Zone), nil
	case w.orders.single():
		if wall, ok := w.wall(w.orders); ok {
			return wall, nil
		}
		return time.Time{}, errNoSuchDate
	case f.Order&w.orders != 0:
		return w.choose(f.Order)
	}
	var now time.Time
	if c.Now != 0 {
		now = time.Unix(0, c.Now)
	}
	c.order.learn(w, now)
	return w.choose(c.order.possible & w.orders)
}

// nearestDay puts a time of day on the day that brings it nearest to the
// present, or else to the last stamp, or else on 1 January 1970.
func (c *Clock) nearestDay(clock time.Duration, zone *time.Location) time.Time {
	wall := time.Unix(0, 0).UTC().Add(clock)
	if clock >= day || c.Now == 0 && !c.started {
		return wall
	}
	near := time.Unix(0, cmp.Or(c.Now, c.last+c.step))
	_, offset := near.In(cmp.Or(zone, time.UTC)).Zone()
	return wall.Add(near.Add(time.Duration(offset) * time.Second).Sub(wall).Round(day))
}

// localize turns a wall time into an instant, and remembers it.
func (c *Clock) localize(wall time.Time, zone *time.Location) (int64, error) {
	const lastSecond = math.MaxInt64/int64(time.Second) - 2*24*hour
	if seconds := wall.Unix(); seconds < -lastSecond || seconds > lastSecond {
		return 0, errRange
	}
	t := wall.UnixNano()
	if zone != nil {
		first, last := instants(wall, zone)
		t = c.pass(first.UnixNano(), last.UnixNano())
	}
	switch {
	case c.started && t == c.last:
		c.repeats++
	case c.started:
		c.step, c.usualRepeats, c.repeats = max(0, min(t-c.last, int64(nightStep))), c.repeats, 0
	}
	c.started, c.last = true, t
	return t, nil
}

// pass picks the pass of a repeated hour that lies nearer to the stamp expected.
func (c *Clock) pass(first, second int64) int64 {
	expected := cmp.Or(c.Now, first)
	if c.started {
		expected = c.last
		if c.repeats >= c.usualRepeats { // devices that share a source share stamps
			expected += c.step
		}
	}
	if expected > first+(second-first)/2 {
		return second
	}
	return first
}

// GivesDate reports whether text is the stamp of a clock that was set: a date that is not in
// 1970, or a number that falls between 1990 and 2100 in its unit.
func GivesDate(text []byte, f Format) bool {
	const year = 365 * 24 * int64(time.Hour)
	var c Clock
	t, err := c.Read(text, f)
	if ShapeOf(text)&Date != 0 {
		return errors.Is(err, ErrAmbiguous) || err == nil && (t < -year || t > year)
	}
	return err == nil && firstPlausible <= t && t < lastPlausible
}
