package sensor

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
)

// Recorded is the arrival of a sample that is taken to come at its own time. A gap
// in a recording is then a silence, as it would have been live.
const Recorded = math.MinInt64

func (s *Sensor) arrive(stamp, arrival int64, late bool) {
	if arrival == Recorded {
		if late {
			return
		}
		arrival = stamp
		interval := s.Tracker.Interval()
		if patience := s.watch.Arrivals.Patience(interval); patience > 0 && time.Duration(stamp-s.latestTime) > patience {
			s.watch.Silent(s.latestTime, patience, interval)
		}
	}
	s.watch.Arrived(stamp, arrival)
}

// overdue reports whether a sensor has been away for longer than its rhythm allows. The stage
// may have missed samples before it began listening, so it must have had a chance to hear one.
func overdue(arrivals *event.Arrivals, interval time.Duration, now, listening time.Time) bool {
	patience := arrivals.Patience(interval)
	return patience > 0 && now.Sub(time.Unix(0, arrivals.Last)) > patience &&
		now.Sub(listening) > max(patience/event.PauseFactor, event.LeastPatience)
}

// FallsSilent reports whether a silent event is due now, for a stage that has been listening since the given time.
func (s *Sensor) FallsSilent(now, listening time.Time) bool {
	return !s.watch.IsSilent() && overdue(&s.watch.Arrivals, s.Tracker.Interval(), now, listening)
}

// BeginSilence raises the silent event.
func (s *Sensor) BeginSilence(now time.Time) {
	s.watch.Mute(false)
	s.watch.Silent(s.latestTime, now.Sub(time.Unix(0, s.watch.Arrivals.Last)), s.Tracker.Interval())
}

// Mute stops or resumes events, as event.Watch describes.
func (s *Sensor) Mute(muted bool) { s.watch.Mute(muted) }

// Expected returns what a channel should have read at its last reading, while it has an anomaly or a drift open.
func (s *Sensor) Expected(channel int) (value float64, ok bool) { return s.watch.Expected(channel) }
