package sensor

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/num/plausible"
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
		s.silentBefore(stamp)
	}
	s.watch.Arrived(stamp, arrival)
}

// silentBefore raises the silent event if a recording has had no row of the sensor for too long before stamp.
func (s *Sensor) silentBefore(stamp int64) {
	interval, last := s.Tracker.Interval(), s.latestTime+s.blankFor
	if patience := s.watch.Arrivals.Patience(interval); patience > 0 && time.Duration(stamp-last) > patience {
		s.watch.Silent(last, patience, interval)
	}
}

// ReachRecorded says that other devices have brought a recording to a time.
func (s *Sensor) ReachRecorded(stamp int64) {
	if s.onClock(stamp) {
		s.silentBefore(stamp)
	}
}

// ObserveBlank takes a recording's row in which every reading is missing. Only silence is judged by it.
func (s *Sensor) ObserveBlank(stamp int64) {
	if s.onClock(stamp) && stamp > s.latestTime+s.blankFor {
		s.arrive(stamp, Recorded, false)
		s.blankFor = stamp - s.latestTime
		s.watch.Unread(stamp)
	}
}

// onClock reports whether a stamp can be from the sensor's clock.
func (s *Sensor) onClock(stamp int64) bool {
	return plausible.Time(stamp) && (s.samples == 0 || plausible.Step(s.latestTime, stamp))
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
