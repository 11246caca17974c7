package event

import (
	"fmt"
	"time"
)

const (
	// A sensor is silent after silentIntervals usual intervals, which random gaps pass
	// once in 20,000, and after PauseFactor times a pause that it is known to take.
	silentIntervals = 10
	// PauseFactor is also how many chances to be heard a sensor has within its patience.
	PauseFactor = 3
	// LeastPatience outlasts a reconnect, and a backlog in the stage.
	LeastPatience = 15 * time.Second
	// pauseMemory is how long a pause takes to fade, in its own lengths.
	pauseMemory = 10
	// leastSamples give an interval that can be relied on.
	leastSamples = 10
	// longest keeps the products of durations within an int64.
	longest = 10 * 365 * 24 * time.Hour
)

// Arrivals is the rhythm in which a sensor's samples reach the stage.
type Arrivals struct {
	// Last is when the newest sample came, and Batch how many came with it.
	Last    int64  `msgpack:"last"`
	Batch   int    `msgpack:"batch"`
	Samples int    `msgpack:"samples"`
	Pauses  pauses `msgpack:"pauses"`
}

// pauses holds the two longest gaps of late, which fade. One is an outage; the second makes a habit.
type pauses [2]time.Duration

func (p *pauses) add(gap time.Duration) {
	longer, shorter := max(p[0], p[1])-gap/pauseMemory, p.habit()-gap/pauseMemory
	*p = pauses{max(longer, 0), max(shorter, gap)}
}

func (p *pauses) habit() time.Duration { return min(p[0], p[1]) }

// patience returns the gap from which something is silent, given its usual gap and a pause that it takes.
func patience(usual, pause float64) time.Duration {
	return max(time.Duration(min(max(silentIntervals*usual, PauseFactor*pause), float64(longest))), LeastPatience)
}

func (a *Arrivals) add(arrival int64) {
	gap := time.Duration(arrival - a.Last)
	if a.Samples++; gap == 0 {
		a.Batch++
		return
	}
	if a.Last, a.Batch = arrival, 1; a.Samples > 1 && gap > 0 {
		a.Pauses.add(gap)
	}
}

// Patience returns the gap after which a sensor with the given usual interval is
// silent, or 0 while that cannot be told.
func (a *Arrivals) Patience(interval time.Duration) time.Duration {
	if a.Samples < leastSamples || interval <= 0 {
		return 0
	}
	return patience(float64(interval), max(float64(a.Pauses.habit()), float64(a.Batch)*float64(interval)))
}

// Arrived takes the arrival of a sample that is stamped now.
func (w *Watch) Arrived(now, arrival int64) {
	w.Arrivals.add(arrival)
	w.end(&w.whole, Silent, now, "samples arrive again")
}

// Silent says that nothing has come for that long since the sample stamped last.
func (w *Watch) Silent(last int64, silence, interval time.Duration) {
	if silence = min(silence, longest); w.due(&w.whole, Silent) {
		w.begin(&w.whole, Event{Time: max(last, last+int64(silence)), Kind: Silent, Since: last, Detail: fmt.Sprintf(
			"no sample for %s; they used to come every %s", span(silence), span(interval))})
	}
}

// IsSilent reports whether a silence is open.
func (w *Watch) IsSilent() bool { return w.whole.open[Silent] }

// Absence follows the gaps in one channel while its sensor goes on sending. They are measured both in
// time and in the sensor's samples, so that neither an outage of the whole sensor nor a burst of
// its other channels makes the channel silent.
type Absence struct {
	// Last is the time of the last reading. Lasted and Missed are the time and the samples since.
	Last   int64         `msgpack:"last"`
	Lasted time.Duration `msgpack:"lasted"`
	Missed float64       `msgpack:"missed"`
	// Interval, in nanoseconds, and Stride, in samples, are the mean gap between readings.
	Interval float64 `msgpack:"interval"`
	Stride   float64 `msgpack:"stride"`
	Readings int     `msgpack:"readings"`
	Pauses   pauses  `msgpack:"pauses"`
}

func (a *Absence) read(now int64) {
	if gap := time.Duration(now - a.Last); a.Readings > 0 && gap >= 0 {
		interval, stride := float64(gap), a.Missed+1
		if a.Readings >= leastSamples { // an outage is no interval
			interval, stride = min(interval, float64(a.patience())), min(stride, silentIntervals*a.Stride)
		}
		weight := 1 / float64(min(a.Readings, silentIntervals*leastSamples))
		a.Interval += weight * (interval - a.Interval)
		a.Stride += weight * (stride - a.Stride)
		a.Pauses.add(gap)
	}
	a.Last, a.Lasted, a.Missed = now, 0, 0
	a.Readings++
}

func (a *Absence) patience() time.Duration { return patience(a.Interval, float64(a.Pauses.habit())) }

func (a *Absence) overdue() bool {
	return a.Missed > silentIntervals*a.Stride && a.Readings >= leastSamples && a.Lasted > a.patience()
}

// Unread takes a row that has no reading of any channel, and gets no state.
func (w *Watch) Unread(now int64) {
	for i := range w.added {
		w.watchAbsence(&w.Channels[i], now, false, false)
	}
}

func (w *Watch) watchAbsence(c *Channel, now int64, read, late bool) {
	a := &c.Absence
	switch {
	case read:
		if late {
			now = max(now, a.Last)
		}
		a.read(now)
		w.end(&c.subject, Silent, now, "is read again")
	case !late:
		a.Last = min(a.Last, now) // the clock was set back
		a.Lasted, a.Missed = time.Duration(now-a.Last), a.Missed+1
		if a.overdue() && w.due(&c.subject, Silent) {
			w.begin(&c.subject, Event{Time: now, Kind: Silent, Since: a.Last, Detail: fmt.Sprintf(
				"no reading for %s, though the sensor sends; they used to come every %s", span(a.Lasted), span(time.Duration(a.Interval)))})
		}
	}
}
