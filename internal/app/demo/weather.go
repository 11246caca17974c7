package demo

import (
	"fmt"
	"math"
	"time"
)

const (
	// weatherSubject lies outside the sensors' subjects, so it serves only as a source.
	weatherSubject = "weather.site"
	// weatherReach covers the forecast of a week until the next day's issue.
	weatherReach = 8 * day
)

// wander returns a smooth signal of about unit size that does not repeat, and takes about one unit of x to change.
func wander(x float64) (sum float64) {
	for _, frequency := range [...]float64{0.37, 0.61, 1, 1.62, 2.71} {
		sum += math.Sin(frequency*x+7*frequency) / math.Sqrt(2+frequency)
	}
	return sum
}

// outdoor is a summer's temperature in °C, some seconds after a midnight: warm afternoons, and spells of a few days.
func outdoor(seconds float64) float64 {
	days := seconds / day.Seconds()
	return 19 - 4*math.Cos(2*math.Pi*(days-0.125)) + 4*wander(days)
}

// weatherIssue returns the weather service's message that is due before the sensor's next sample, or nil. It has
// a row for each hour ahead, and is never wrong. The first also has those of the sensor's history.
func (s *sensor) weatherIssue(startMilli int64) []byte {
	now := time.Duration(s.sent) * s.clock.step
	if !s.followsWeather || now%day != 0 || s.sent > 0 && s.sent < s.clock.history {
		return nil
	}
	message, end := []byte("["), max(now, time.Duration(s.clock.history)*s.clock.step)+weatherReach
	for at := now; at <= end; at += time.Hour {
		message = fmt.Appendf(message, `{"time":%d,"temperature":%.1f},`, s.origin(startMilli)+at.Milliseconds(), outdoor(at.Seconds()))
	}
	return append(message[:len(message)-1], ']')
}
