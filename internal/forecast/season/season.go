// Package season learns a channel's rhythms of a day, a week and a year, and continues them.
//
// Values are brought onto ticks of the local clock. Each tick of a period keeps a quick and a slow
// mean of what it saw, less the level at the time: the period's shapes. A forecast is a linear
// combination of the shapes, the level and the present departures from the shapes. Its weights
// are fitted, for each octave of leads, to what earlier forecasts would have given.
package season

import (
	"errors"
	"math"
)

// A Model follows one channel. The zero value is ready. Values should be within 1e15 of zero.
type Model struct {
	Clock    rhythm `msgpack:"clock"`
	Calendar rhythm `msgpack:"calendar"`
}

// periods are the lengths of a rhythm's cycles, in ticks. long is a multiple of short, or 0.
type periods struct{ short, long int }

var (
	dayAndWeek = periods{ticksADay, 7 * ticksADay}
	yearAlone  = periods{ticksAYear, 0}
)

// Add takes a value. It reports whether a week or a year has just been found: the forecasts of the
// long time before, which hardly knew it, then say little of those to come.
func (m *Model) Add(at Moment, value float64) bool {
	_, hadWeek, hadYear := m.Found()
	m.Clock.add(dayAndWeek, at.OfClock, value)
	m.Calendar.add(yearAlone, at.OfCalendar, value)
	_, week, year := m.Found()
	if week && !hadWeek && m.Clock.Fit != nil { // the weights were fitted to the errors of every weekend
		m.Clock.Fit.fade(0.1)
	}
	return week && !hadWeek || year && !hadYear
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
		c := fast.cursor(dayAndWeek, now.OfClock, value, math.Inf(1))
		for k, at := range later {
			dst[k] = c.point(at.OfClock)
		}
		return
	}
	// The year takes over the level after one of its ticks, which is about a week.
	c, year := fast.cursor(dayAndWeek, now.OfClock, value, float64(dayAndWeek.long)), slow.cursor(yearAlone, now.OfCalendar, slow.Value, math.Inf(1))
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
// if it has been found to have a day or a week.
func (m *Model) Usual(at Moment) (mean, sd float64, ok bool) {
	r := &m.Clock
	day, week, _ := m.Found()
	if !day && !week || r.Fit == nil {
		return 0, 0, false
	}
	tick, share := split(at.OfClock)
	a, b := r.shapesAt(dayAndWeek, tick), r.shapesAt(dayAndWeek, tick+1)
	mean = float64(r.Now.Level) + a.slow + share*(b.slow-a.slow)
	if week {
		mean = float64(r.Now.LongLevel) + a.longSlow + share*(b.longSlow-a.longSlow)
	}
	return mean, math.Sqrt(math.Pi/2) * r.Fit.Hours.Error * r.Fit.Hours.spread(dayAndWeek, tick, week), true
}

// Validate reports whether a Model that was read from storage is safe to use.
func (m *Model) Validate() error {
	if !m.Clock.whole(dayAndWeek) || !m.Calendar.whole(yearAlone) {
		return errors.New("a channel's seasons are incomplete")
	}
	return nil
}
