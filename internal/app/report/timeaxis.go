package report

import (
	"fmt"
	"time"

	"gonum.org/v1/plot"

	"github.com/rknnd/rknnd/internal/app/describe"
)

const day = 24 * time.Hour

// timeAxis places a sensor's times on a chart, as seconds from its first.
type timeAxis struct {
	first, last int64
	// zone is nil if the times tell no dates.
	zone *time.Location
}

func newTimeAxis(first, last int64, oneClock bool, zone *time.Location) timeAxis {
	if !oneClock || !describe.IsDate(first) {
		zone = nil
	}
	return timeAxis{first, last, zone}
}

// moment writes a row's time in full.
func moment(t int64, zone *time.Location) string {
	if !describe.IsDate(t) {
		return fmt.Sprintf("%.9g s", time.Duration(t).Seconds())
	}
	return time.Unix(0, t).In(zone).Format(time.DateTime)
}

func (a timeAxis) moment(t int64) string {
	if a.zone == nil {
		return describe.Span(a.place(t))
	}
	return moment(t, a.zone)
}

func (a timeAxis) extent() string {
	if a.zone == nil {
		return describe.Span(a.place(a.last))
	}
	return fmt.Sprintf("%s to %s %s", a.moment(a.first), a.moment(a.last), a.zone)
}

func (a timeAxis) place(t int64) float64 { return (float64(t) - float64(a.first)) / 1e9 }

func (a timeAxis) clock(place float64) time.Time {
	return time.Unix(a.first/1e9+int64(place), a.first%1e9+int64(1e9*(place-float64(int64(place))))).In(a.zone)
}

// chart returns a chart from one time to another, with at most about so many ticks.
func (a timeAxis) chart(from, to int64, ticks float64, y interval) chart {
	return a.chartOver(span([]float64{a.place(from), a.place(to)}), ticks, y)
}

func (a timeAxis) chartOver(x interval, ticks float64, y interval) chart {
	label, marks := a.elapsedTicks(x)
	if a.zone != nil && x.size() > ticks {
		label, marks = a.clockTicks(x, ticks)
	}
	c := newChart(label, x, "", y)
	c.X.Tick.Marker = plot.ConstantTicks(marks)
	return c
}

func (a timeAxis) elapsedTicks(x interval) (label string, ticks []plot.Tick) {
	unit, _, name := describe.TimeUnit(x.size())
	ticks = roundTicks(x.low/unit, x.high/unit)
	for i := range ticks {
		ticks[i].Value *= unit
	}
	return name + " from the start", ticks
}

// clockSteps are the round steps within a day.
var clockSteps = []time.Duration{
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour,
}

// calendarStep returns the shortest round step of the calendar that is at least so many seconds,
// as the nth such time from the start of start's day, month or year.
func calendarStep(start time.Time, least float64) (nth func(n int) time.Time, layout string) {
	year, month, date := start.Date()
	zone, days := start.Location(), least/day.Seconds()
	for _, step := range clockSteps {
		if step.Seconds() < least {
			continue
		}
		if layout = "15:04"; step < time.Minute {
			layout = time.TimeOnly
		}
		seconds := int(step.Seconds())
		from := (3600*start.Hour() + 60*start.Minute() + start.Second()) / seconds
		return func(n int) time.Time { return time.Date(year, month, date, 0, 0, (from+n)*seconds, 0, zone) }, layout
	}
	for _, step := range []int{1, 2, 4, 7, 14} {
		if float64(step) >= days {
			return func(n int) time.Time { return time.Date(year, month, date+n*step, 0, 0, 0, 0, zone) }, "2 Jan"
		}
	}
	for _, step := range []int{1, 2, 3, 6} {
		if 31*float64(step) >= days {
			from := int(month-1) / step
			return func(n int) time.Time { return time.Date(year, time.Month(1+(from+n)*step), 1, 0, 0, 0, 0, zone) }, "Jan 2006"
		}
	}
	step := 1 + int(days/366)
	return func(n int) time.Time { return time.Date(year+n*step, 1, 1, 0, 0, 0, 0, zone) }, "2006"
}

func (a timeAxis) clockTicks(x interval, most float64) (label string, ticks []plot.Tick) {
	start := a.clock(x.low)
	nth, layout := calendarStep(start, x.size()/most)
	for n := range int(most) + 3 {
		at := nth(n)
		place := x.low + float64(at.Unix()-start.Unix()) - float64(start.Nanosecond())/1e9
		if !x.holds(place) {
			continue
		}
		text := at.Format(layout)
		if text == "00:00" {
			text = at.Format("2 Jan")
		}
		ticks = append(ticks, plot.Tick{Value: place, Label: text})
	}
	return "from " + start.Format("2 Jan 2006, MST"), ticks
}
