package sensor

import (
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/event"
)

// Summary is a sensor's health in brief. It shares no memory with the sensor.
type Summary struct {
	Name                               string
	Channels                           []string
	Samples, Rejects, Refits, Warnings int
	Source                             estimator.Source
	Anomaly, Novelty                   float64
	// LastSeen is when the latest message arrived.
	LastSeen time.Time
	Interval time.Duration
	// ModelAge is the number of samples since the model's window ended.
	ModelAge int
	// Work is about the CPU time of all its fits. It is counted, and not timed.
	Work time.Duration

	// Values and SDs are the latest state, of the sample at Time.
	Time        int64
	Values, SDs []float64
	Ahead       Ahead
	// Events holds the open ones, oldest first, and Muted the conditions that would be but for Mutes.
	Events, Muted []event.Event
	Mutes         []Mute
	// Stored says that the sensor is not in memory, but in its checkpoint.
	Stored bool

	arrivals event.Arrivals
}

// Ahead is the last row of the latest forecast. It is empty before the first.
type Ahead struct {
	Time             int64
	Value, Low, High []float64
}

func lastRow(f *forecaster.Forecast) Ahead {
	rows := len(f.Times)
	if rows == 0 || len(f.Low) != len(f.Value) || len(f.High) != len(f.Value) {
		return Ahead{}
	}
	from := len(f.Value) / rows * (rows - 1)
	return Ahead{f.Times[rows-1], slices.Clone(f.Value[from:]), slices.Clone(f.Low[from:]), slices.Clone(f.High[from:])}
}

// Silent reports whether the whole sensor is silent, muted or not.
func (s *Summary) Silent() bool {
	whole := event.Event{Kind: event.Silent}
	return indexOf(s.Events, &whole) >= 0 || indexOf(s.Muted, &whole) >= 0
}

// MuteEnded is as Sensor.MuteEnded.
func (s *Summary) MuteEnded(now time.Time) bool { return anyEnded(s.Mutes, now) }

// FallsSilent is as Sensor.FallsSilent.
func (s *Summary) FallsSilent(now, listening time.Time) bool {
	return overdue(&s.arrivals, s.Interval, now, listening) && !s.Silent()
}

// Summary returns the sensor's summary.
func (s *Sensor) Summary() Summary {
	h := s.header()
	return h.summary(s.layout.Sensor)
}
