package live

import "math"

// A clock notices that a sensor's stamps have stopped advancing, because its clock is frozen or
// keeps starting again. Its samples are then taken to be the usual interval apart.
type clock struct {
	// Stalled is the faded share of samples that read a channel again, at no later time than the newest.
	Stalled float64 `msgpack:"Stalled"`
	Stopped bool    `msgpack:"Stopped"`
	// Borrowed is the seconds that have been assumed since the stamps last advanced.
	Borrowed float64 `msgpack:"Borrowed"`
}

// ClockStopped reports whether the stamps have stopped advancing, so that samples are counted instead.
func (f *Filter) ClockStopped() bool { return f.clock.Stopped }

// elapse returns the seconds from the live state to a sample, or -1 if that starts a segment. It
// reports false for a late one.
func (f *Filter) elapse(time int64, values []float64) (seconds float64, ok bool) {
	const stopping = 0.5
	k := &f.clock
	if !f.started || f.restarting {
		k.Borrowed = 0
		return -1, true
	}
	seconds = secondsBetween(f.time, time)
	interval, stalled := 0.0, 0.0
	for i := 0; seconds <= 0 && i < len(f.channels); i++ {
		if c := f.channels[i]; !c.Input && c.Kinematic.Count > 0 && c.Quiet <= k.Borrowed-seconds && !math.IsNaN(reading(values, i)) {
			interval, stalled = c.Screen.Interval, 1
		}
	}
	k.Stalled += (stalled - k.Stalled) / shortMemory
	k.Stopped = k.Stalled > stopping || k.Stopped && k.Stalled > stopping/2
	switch {
	case seconds > 0:
		seconds, k.Borrowed = max(seconds-k.Borrowed, 0), 0
	case k.Stopped && stalled > 0:
		if seconds = interval; interval == 0 {
			seconds = 1
		}
		k.Borrowed += seconds
	}
	return seconds, seconds >= 0
}
