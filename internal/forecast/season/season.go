// Package season learns a channel's rhythms of a day, a week and a year, and continues them.
//
// Values are brought onto ticks of the local clock. Each tick of a period keeps a quick and a slow
// mean of what it saw, less the level at the time: the period's shapes. A forecast is a linear
// combination of the shapes, the level and the present departures from the shapes. Its weights
// are fitted, for each octave of leads, to what earlier forecasts would have given.
package season

import (
	"cmp"
	"errors"
	"math"
)

// A Model follows one channel. The zero value is ready. Values should be within 1e15 of zero.
type Model struct {
	Clock    rhythm `msgpack:"clock"`
	Calendar rhythm `msgpack:"calendar"`
}

// periods are the lengths of a rhythm's cycles, in ticks. long is a multiple of short, or 0.
type periods struct {
	short, long int
	// clock knows the holidays, if there are any.
	clock *Clock
}

var yearAlone = periods{short: ticksAYear}

func dayAndWeek(at Moment) periods { return periods{ticksADay, ticksAWeek, at.clock} }

// slot returns a tick's place in the long shape. Holidays are an eighth day of the week.
func (p periods) slot(tick int64) int {
	if p.clock.holiday(tick) {
		return p.long + phase(tick, p.short)
	}
	return phase(tick, p.long)
}

// Add takes a value.
func (m *Model) Add(at Moment, value float64) {
	hadWeek := m.Clock.Long.Evidence.Found
	m.Clock.add(dayAndWeek(at), at.OfClock, value)
	m.Calendar.add(yearAlone, at.OfCalendar, value)
	if m.Clock.Long.Evidence.Found && !hadWeek && m.Clock.Fit != nil { // the weights were fitted to the errors of every weekend
		m.Clock.Fit.fade(0.1)
	}
}

// Found reports which seasons the channel has beyond reasonable doubt.
func (m *Model) Found() (day, week, year bool) {
	return m.Clock.Short.Evidence.Found, m.Clock.Long.Evidence.Found, m.Calendar.Short.Evidence.Found
}

// Active reports whether any season is likely enough for Path to be worth a try.
func (m *Model) Active() bool { return m.Clock.Fit != nil || m.Calendar.Fit != nil }

// A Point is what the seasons say of one moment.
type Point struct {
	// Move is the forecast less the present value. Swing is the part of it that is due to the
	// usual shapes alone.
	Move, Swing float64
	// Spread is the size of errors at that hour, relative to their mean over all hours.
	Spread float64
	// Quiet is how surely, from 0 to 1, the channel has its usual value at that hour.
	Quiet float64
}

// Path writes the forecast for each of some later moments, from the present value. The Model must be Active.
func (m *Model) Path(dst []Point, now Moment, value float64, later []Moment) {
	fast, slow := &m.Clock, &m.Calendar
	if fast.Fit == nil {
		c := slow.cursor(yearAlone, now.OfCalendar, value, math.Inf(1))
		for k, at := range later {
			dst[k] = c.point(at.OfCalendar)
		}
		return
	}
	if slow.Fit == nil {
		c := fast.cursor(dayAndWeek(now), now.OfClock, value, math.Inf(1))
		for k, at := range later {
			dst[k] = c.point(at.OfClock)
		}
		return
	}
	// The year takes over the level after one of its ticks, which is about a week.
	c, year := fast.cursor(dayAndWeek(now), now.OfClock, value, ticksAWeek), slow.cursor(yearAlone, now.OfCalendar, slow.Value, math.Inf(1))
	handover := year.point(now.OfCalendar + 1)
	for k, at := range later {
		dst[k] = c.point(at.OfClock)
		if at.OfCalendar > now.OfCalendar+1 {
			p := year.point(at.OfCalendar)
			dst[k].Move, dst[k].Swing = dst[k].Move+p.Move-handover.Move, dst[k].Swing+p.Swing-handover.Swing
		}
	}
}

// Usual returns what the channel usually reads at a moment, and the standard deviation about that,
// if it has a day or a week. Its level is the mean over the last week, so a fault moves it little.
func (m *Model) Usual(at Moment) (mean, sd float64, ok bool) {
	r, p := &m.Clock, dayAndWeek(at)
	if r.Fit == nil || !r.Short.Evidence.strong() && !r.Long.Evidence.Found {
		return 0, 0, false
	}
	mean, sd = m.shape(at), math.Sqrt(math.Pi/2)*cmp.Or(m.Error(), r.Change)*m.Spread(at)
	switch tick, _ := split(at.OfClock); {
	case r.Long.Evidence.Found:
	case at.clock.DayOff(at) && (p.slot(tick) >= len(r.Long.Visits) || r.Long.Visits[p.slot(tick)] <= 2):
		sd = math.Hypot(sd, mean-float64(r.Short.Slow[0])) // such a day may yet turn out to be as still as the night
	default:
		s := r.shapesAt(p, tick)
		sd = math.Hypot(sd, s.longSlow-s.slow) // this day of the week may differ, though that is not yet proven
	}
	return r.meanLevel(p) + mean, sd, true
}

// Swing returns how far the channel usually moves from one moment to another, by its day or its week.
func (m *Model) Swing(from, to Moment) float64 {
	if m.Clock.Fit == nil {
		return 0
	}
	return m.shape(to) - m.shape(from)
}

// shape returns the slow shape of the week if that is found, and else of the day.
func (m *Model) shape(at Moment) float64 {
	tick, share := split(at.OfClock)
	a, b := m.Clock.shapesAt(dayAndWeek(at), tick), m.Clock.shapesAt(dayAndWeek(at), tick+1)
	if m.Clock.Long.Evidence.Found {
		return a.longSlow + share*(b.longSlow-a.longSlow)
	}
	return a.slow + share*(b.slow-a.slow)
}

// HasYesterday reports whether a day has passed, with several readings in it.
func (m *Model) HasYesterday() bool {
	return m.Clock.Short.Slow != nil && m.Clock.Sampler.Gap <= ticksADay/3
}

// Yesterday returns the last value at a moment's time of day, or NaN.
func (m *Model) Yesterday(at Moment) float64 {
	r := &m.Clock
	tick, share := split(at.OfClock)
	a, b := phase(tick, ticksADay), phase(tick+1, ticksADay)
	if r.Recent == nil || r.Known[a] == 0 || r.Known[b] == 0 {
		return math.NaN()
	}
	return float64(r.Recent[a]) + share*float64(r.Recent[b]-r.Recent[a])
}

// Error returns the mean size of the errors some hours ahead, or 0 without a likely day or week.
func (m *Model) Error() float64 {
	if m.Clock.Fit == nil {
		return 0
	}
	return m.Clock.Fit.Hours.Error
}

// Spread returns the size of errors at a moment, relative to their mean over all hours.
func (m *Model) Spread(at Moment) float64 {
	if m.Clock.Fit == nil {
		return 1
	}
	tick, _ := split(at.OfClock)
	return m.Clock.Fit.Hours.spread(dayAndWeek(at), tick, m.Clock.Long.Evidence.Found)
}

// Validate reports whether a Model that was read from storage is safe to use.
func (m *Model) Validate() error {
	if !m.Clock.whole(dayAndWeek(Moment{})) || !m.Calendar.whole(yearAlone) {
		return errors.New("a channel's seasons are incomplete")
	}
	return nil
}
