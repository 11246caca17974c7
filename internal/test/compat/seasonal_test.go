package compat

import (
	"math"
	"time"
	_ "time/tzdata"

	"github.com/rknnd/rknnd/estimator"
)

const day = 24 * time.Hour

var berlin = must(time.LoadLocation("Europe/Berlin"))

// onTheClock makes a sensor's truth a function of the local time.
func onTheClock(s sensor, truth func(at time.Time, hour float64) []float64) sensor {
	s.truth = func(_ []float64, t float64) []float64 {
		at := s.timeOf(int(t)).In(berlin)
		return truth(at, float64(at.Hour())+float64(at.Minute())/60)
	}
	return s
}

func occupancy(at time.Time, hour float64) float64 {
	if at.Weekday() == time.Saturday || at.Weekday() == time.Sunday {
		return 0
	}
	return (math.Tanh(hour-7.5) - math.Tanh(hour-17)) / 2
}

func daylight(hour float64) float64 { return max(0, math.Sin((hour-6)*math.Pi/12)) }

func days(at time.Time) float64 { return at.Sub(time.Unix(firstSecond, 0)).Hours() / 24 }

// seasonalSensors have learned more than their windows hold, so a checkpoint that opens in part shows in their outlooks.
var seasonalSensors = []sensor{
	// Nineteen weeks, with a change to summer time.
	onTheClock(sensor{name: "office", channels: measured("load", "co2", "warmth"), interval: time.Hour, stopAt: 3150, outlook: 168},
		func(at time.Time, hour float64) []float64 {
			return []float64{1 + 2*occupancy(at, hour), 4 + occupancy(at, hour-1), 20 + daylight(hour-2)}
		}),
	// Its window holds two days of the four weeks.
	onTheClock(sensor{name: "traffic", channels: measured("x"), interval: 5 * time.Minute, stopAt: 8150, outlook: 432},
		func(at time.Time, hour float64) []float64 {
			return []float64{0.5 + daylight(hour) + 2*occupancy(at, hour)}
		}),
	onTheClock(sensor{name: "solar", channels: measured("x"), interval: 15 * time.Minute, stopAt: 1900, outlook: 288, ceiling: 2.5},
		func(_ time.Time, hour float64) []float64 { return []float64{3 * daylight(hour)} }),
	// Five years, with a steady growth.
	onTheClock(sensor{name: "river", channels: measured("x"), interval: day, stopAt: 1900, outlook: 365},
		func(at time.Time, _ float64) []float64 {
			return []float64{math.Exp(math.Sin(2*math.Pi*days(at)/365.25)) + days(at)/2000}
		}),
	onTheClock(sensor{name: "heating", channels: []estimator.Channel{{Name: "x"}, {Name: "outdoor", Role: estimator.Input}}, interval: time.Hour, stopAt: 1650, outlook: 72},
		func(at time.Time, hour float64) []float64 {
			outdoor := 5 + 4*daylight(hour) + 6*force(6*days(at))
			return []float64{2*occupancy(at, hour) + 0.05*(15-outdoor), outdoor}
		}),
}
