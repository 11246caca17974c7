package stamp

import (
	"math"
	"strings"
)

// Unit is what a numeric stamp counts.
type Unit uint8

// The units. Auto tells epoch seconds, ms, µs and ns apart by size.
const (
	Auto Unit = iota
	Nanoseconds
	Microseconds
	Milliseconds
	Seconds
	Minutes
	Hours
	Days
	// Excel is days since 30 December 1899 on a local clock, as spreadsheets count.
	Excel
)

var unitWords = map[string]Unit{
	"ns": Nanoseconds, "nsec": Nanoseconds, "nanos": Nanoseconds, "nano": Nanoseconds, "nanoseconds": Nanoseconds,
	"us": Microseconds, "µs": Microseconds, "μs": Microseconds, "usec": Microseconds, "micros": Microseconds, "microseconds": Microseconds,
	"ms": Milliseconds, "msec": Milliseconds, "millis": Milliseconds, "milli": Milliseconds, "milliseconds": Milliseconds,
	"s": Seconds, "sec": Seconds, "secs": Seconds, "second": Seconds, "seconds": Seconds,
	"min": Minutes, "mins": Minutes, "minute": Minutes, "minutes": Minutes,
	"h": Hours, "hr": Hours, "hrs": Hours, "hour": Hours, "hours": Hours,
	"d": Days, "day": Days, "days": Days,
	"excel": Excel,
}

// UnitNamed returns the unit that a word such as "ms" names, or Auto.
func UnitNamed(word string) Unit { return unitWords[strings.ToLower(word)] }

// scale returns the unit as factor × 10^power nanoseconds.
func (u Unit) scale() (factor int64, power int) {
	switch u {
	case Nanoseconds:
		return 1, 0
	case Microseconds:
		return 1, 3
	case Milliseconds:
		return 1, 6
	case Minutes:
		return 6, 10
	case Hours:
		return 36, 11
	case Days, Excel:
		return 864, 11
	default:
		return 1, 9
	}
}

// maxExponent is beyond any stamp, and keeps exponents from overflowing.
const maxExponent = 400

// decimal is a number as it was written, so that no digit is lost to a float.
type decimal struct {
	negative        bool
	whole, fraction []byte // digits; whole has no leading zeros
	exponent        int
	plain           bool // digits alone
}

// scanDecimal reads a number with a point or a comma from the start of text.
func scanDecimal(text []byte) (d decimal, rest []byte, ok bool) {
	c := cursor{text: text}
	if d.negative = c.take('-'); !d.negative {
		c.take('+')
	}
	d.whole = c.digits()
	d.plain = len(d.whole) == len(text)
	if c.take('.') || c.take(',') {
		d.fraction = c.digits()
	}
	if len(d.whole)+len(d.fraction) == 0 {
		return d, text, false
	}
	for len(d.whole) > 0 && d.whole[0] == '0' {
		d.whole = d.whole[1:]
	}
	if c.take('e') || c.take('E') {
		sign := 1
		if c.take('-') {
			sign = -1
		} else {
			c.take('+')
		}
		digits := c.digits()
		if len(digits) == 0 {
			return d, text, false
		}
		d.exponent = sign * min(value(digits), maxExponent)
	}
	return d, text[c.at:], true
}

// magnitude returns how many digits stand before the point.
func (d decimal) magnitude() int {
	n := len(d.whole) + d.exponent
	for i := 0; len(d.whole) == 0 && i < len(d.fraction) && d.fraction[i] == '0'; i++ {
		n--
	}
	return n
}

// epochUnit applies the rule: seconds below 1e11, ms below 1e14, µs below 1e17, else ns.
func (d decimal) epochUnit() Unit {
	switch n := d.magnitude(); {
	case n <= 11:
		return Seconds
	case n <= 14:
		return Milliseconds
	case n <= 17:
		return Microseconds
	default:
		return Nanoseconds
	}
}

// nanoseconds returns d units, rounded to the nanosecond, unless that overflows.
func (d decimal) nanoseconds(unit Unit) (int64, bool) {
	if unit == Auto {
		unit = d.epochUnit()
	}
	factor, power := unit.scale()
	places := len(d.whole) + d.exponent + power
	// So many digits cannot overflow.
	const safe = 18
	n, first := int64(0), min(max(places, 0), len(d.whole), safe)
	for _, digit := range d.whole[:first] {
		n = 10*n + int64(digit-'0')
	}
	for i := first; i < places; i++ {
		if n > (math.MaxInt64-9)/10 {
			return 0, false
		}
		n = 10*n + d.digit(i)
	}
	if n >= math.MaxInt64/factor-1 {
		return 0, false
	}
	// Four more places keep a day's fraction right to the nanosecond.
	const finer = 10_000
	rest := 1000*d.digit(places) + 100*d.digit(places+1) + 10*d.digit(places+2) + d.digit(places+3)
	n = n*factor + (rest*factor+finer/2)/finer
	if d.negative {
		n = -n
	}
	return n, true
}

func (d decimal) digit(i int) int64 {
	switch {
	case i < 0 || i >= len(d.whole)+len(d.fraction):
		return 0
	case i < len(d.whole):
		return int64(d.whole[i] - '0')
	default:
		return int64(d.fraction[i-len(d.whole)] - '0')
	}
}

// Span reads a number of units as nanoseconds, without loss.
func Span(text []byte, unit Unit) (int64, bool) {
	d, rest, ok := scanDecimal(text)
	if !ok || len(rest) > 0 {
		return 0, false
	}
	return d.nanoseconds(unit)
}

// The years 1990 and 2100 begin at these times.
const firstPlausible, lastPlausible = 631_152_000e9, 4_102_444_800e9

// IsEpoch reports whether text is a number that, as an epoch in any unit, falls
// between 1990 and 2100, or that spells a date as 202503122100 does. Few readings do.
func IsEpoch(text []byte) bool {
	d, rest, ok := scanDecimal(text)
	if !ok || len(rest) > 0 || d.magnitude() < len("631152000") {
		return false
	}
	t, ok := d.nanoseconds(Auto)
	return ok && firstPlausible <= t && t < lastPlausible || isCompactDate(d, Format{})
}
