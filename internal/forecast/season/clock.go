package season

import (
	"math"
	"time"
)

const (
	clockTick = 15 * time.Minute
	// A day has 96 ticks of a quarter of an hour, and a year 48 of a quarter of a month.
	ticksADay, ticksAMonth, ticksAYear = 96, 4, 48
	ticksAWeek                         = 7 * ticksADay
	// Days of the week count from 1 January 1970, a Thursday.
	saturday, sunday = 2, 3
)

// A Moment is a time as a wall clock and a calendar show it, in ticks since 1970 began.
type Moment struct {
	OfClock, OfCalendar float64
	clock               *Clock
}

// Holidays says which local dates are holidays.
type Holidays interface {
	Has(year int, month time.Month, day int) bool
}

// A Clock turns times into Moments. The zero value is in UTC.
type Clock struct {
	Zone     *time.Location
	Holidays Holidays
	// From one time until another the month and the zone's offset stay the same, and Moments are linear.
	from, until int64
	start       Moment
	perNano     float64 // of the calendar
	// answer says whether the last day that was asked of, which began at that tick, is a holiday.
	asked            int64
	anyAsked, answer bool
}

// OfDay returns the time of day, from 0 to 1.
func (m Moment) OfDay() float64 {
	days := m.OfClock / ticksADay
	return days - math.Floor(days)
}

// DayOff reports whether a Moment lies in a weekend or a holiday.
func (c *Clock) DayOff(m Moment) bool {
	tick, _ := split(m.OfClock + onTick)
	weekday := phase(tick, ticksAWeek) / ticksADay
	return weekday == saturday || weekday == sunday || c.holiday(tick)
}

// holiday reports whether a tick lies in one.
func (c *Clock) holiday(tick int64) bool {
	if c == nil || c.Holidays == nil {
		return false
	}
	if first := tick - int64(phase(tick, ticksADay)); first != c.asked || !c.anyAsked {
		c.asked, c.anyAsked = first, true
		c.answer = c.Holidays.Has(time.Unix(first*int64(clockTick/time.Second), 0).UTC().Date())
	}
	return c.answer
}

// At returns the Moment of a time in Unix nanoseconds.
func (c *Clock) At(t int64) Moment {
	if t < c.from || t >= c.until {
		c.seek(t)
	}
	since := float64(t - c.from)
	return Moment{c.start.OfClock + since/float64(clockTick), c.start.OfCalendar + since*c.perNano, c}
}

func (c *Clock) seek(t int64) {
	local := time.Unix(0, t).UTC()
	if c.Zone != nil {
		local = local.In(c.Zone)
	}
	_, offset := local.Zone()
	year, month, _ := local.Date()
	shift := time.Duration(offset) * time.Second
	first := time.Date(year, month, 1, 0, 0, 0, 0, time.UTC).Add(-shift)
	next := time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC).Add(-shift)
	from, until := first, next
	began, ends := local.ZoneBounds()
	if !began.IsZero() && began.After(from) {
		from = began
	}
	if !ends.IsZero() && ends.Before(until) {
		until = ends
	}
	// Differences saturate where times near the ends of an int64 would wrap.
	epoch := time.Unix(0, 0)
	c.from, c.until = int64(from.Sub(epoch)), int64(until.Sub(epoch))
	c.perNano = ticksAMonth / float64(next.Sub(first))
	c.start = Moment{
		OfClock:    float64(from.Unix()+int64(offset)) / clockTick.Seconds(),
		OfCalendar: float64((year-1970)*ticksAYear+(int(month)-1)*ticksAMonth) + float64(from.Sub(first))*c.perNano,
	}
}

// phase returns a tick's place within a period.
func phase(tick int64, period int) int {
	p := int(tick % int64(period))
	if p < 0 {
		p += period
	}
	return p
}

// split returns the tick at or before a position, and how far on from it the position is.
func split(position float64) (tick int64, share float64) {
	whole := math.Floor(position)
	return int64(whole), position - whole
}
