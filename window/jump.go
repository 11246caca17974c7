package window

import "math"

const (
	// usualJumpRun samples in a row prove a jump. Fewer are often just delayed.
	usualJumpRun = 5
	// strayJumpRun is enough when all that speaks for the old clock is one sample.
	strayJumpRun = 2
	// strayLeap is the gap, in usual intervals, after which a sample may have a wrong stamp.
	strayLeap = 20
	// maxRivalRows bounds the late samples kept while one coarse stamp repeats.
	maxRivalRows = 1024
)

// A rival is a run of samples that may be on a new clock.
type rival struct {
	first, last int64
	count       int
	stray       bool // when the run began, one sample alone spoke for the old clock
	// late copies the run's late samples, which move to the new segment if it wins.
	late Series
}

func (r *rival) clear() {
	r.count = 0
	r.late.Times, r.late.Values = r.late.Times[:0], r.late.Values[:0]
}

// follow extends the run with stamp t, or starts another. It returns the run's
// length, or 0 while it has not advanced: a stuck clock is no clock.
func (r *rival) follow(t int64) int {
	if r.count == 0 || t < r.last || t > r.last+year {
		r.clear()
		r.first = t
	}
	r.last = t
	r.count++
	if t == r.first {
		return 0
	}
	return r.count
}

// keep copies a late sample of the run, and reports whether there was room.
func (r *rival) keep(t int64, values []float64, width int) bool {
	if r.late.Width != width {
		r.late = r.late.widened(width)
	}
	if r.late.Len() == maxRivalRows {
		return false
	}
	r.late.Times = append(r.late.Times, t)
	for c := range width {
		r.late.Values = append(r.late.Values, reading(values, c))
	}
	return true
}

// widened returns s with missing readings added to each row.
func (s Series) widened(width int) Series {
	wide := Series{Width: width, Times: s.Times}
	for i := range s.Len() {
		wide.Values = append(wide.Values, s.Row(i)...)
		for range width - s.Width {
			wide.Values = append(wide.Values, math.NaN())
		}
	}
	return wide
}

// jumpRun returns how long a rival run must be to prove a jump.
func (w *Window) jumpRun() int {
	if w.rival.count <= 1 {
		w.rival.stray = w.rows.n == 1 || w.stray()
	}
	if w.rival.stray && (w.rival.last < w.stamp-strayLeap/2*w.pace.Interval || w.rival.last > w.stamp) {
		return strayJumpRun
	}
	return usualJumpRun
}

// stray reports whether the newest sample stands alone after a leap.
func (w *Window) stray() bool {
	n := w.rows.n
	return n > 1 && w.pace.Interval > 0 && (w.rows.time(n-1)-w.rows.time(n-2))/strayLeap > w.pace.Interval
}

// jump moves to the rival's clock, which the sample at t has proved.
func (w *Window) jump(t int64, values []float64) Placement {
	late := w.rival.late
	// They were taken for late samples, and do not belong where they were put.
	for i := late.Len() - 1; i >= 0; i-- {
		if end, in, found := w.locate(late.Times[i]); found {
			if at := w.rows.find(end, late.Times[i], late.Row(i)); at >= w.start(in) && w.rows.n > 1 {
				w.remove(at, in)
			}
		}
	}
	return w.restart(t, values, late)
}

// restart begins a segment on a new clock, with the earlier samples and then the one at t.
func (w *Window) restart(t int64, values []float64, earlier Series) Placement {
	first := t
	if earlier.Len() > 0 {
		first = earlier.Times[0]
	}
	var shift int64
	if w.rows.n > 0 {
		shift = w.elapsedBeforeJump() - first
	}
	w.startSegment(shift)
	for i, at := range earlier.Times {
		w.push(at, earlier.Row(i))
	}
	w.push(t, values)
	w.stamp = t
	w.rival.clear()
	w.grain.restart()
	w.measurePace()
	w.trimByAge()
	return Placement{Time: t, NewSegment: true}
}

// elapsedBeforeJump returns where the old clock ended, on the clock that runs
// through all segments. A stray sample had a wrong stamp: it gets a segment of
// its own and takes no time.
func (w *Window) elapsedBeforeJump() int64 {
	if w.stray() {
		if w.current().Rows > 1 {
			w.resize(len(w.segments)-1, -1)
			w.startSegment(0)
			w.resize(len(w.segments)-1, +1)
		}
		before := w.rows.time(w.rows.n-2) + w.segments[len(w.segments)-2].Shift
		w.current().Shift = before - w.rows.newest()
	}
	return w.rows.newest() + w.current().Shift
}
