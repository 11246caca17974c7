package window

import "slices"

// A segment is a run of rows on one clock with no long silence in it.
type segment struct {
	Rows int64
	// Shift, added to the segment's times, puts them on one clock that runs
	// through all segments without a jump. Only differences mean anything.
	Shift int64
	// End is the number of rows up to and including this segment, counted
	// from any origin, so that dropping the oldest row touches one segment.
	End int64
}

func (w *Window) current() *segment { return &w.segments[len(w.segments)-1] }

// start returns the first row of segment i.
func (w *Window) start(i int) int { return w.end(i) - int(w.segments[i].Rows) }

// end returns the row after the last of segment i.
func (w *Window) end(i int) int { return w.rows.n - int(w.current().End-w.segments[i].End) }

// startSegment opens an empty segment, for the push that must follow.
func (w *Window) startSegment(shift int64) {
	next := segment{Shift: shift}
	if len(w.segments) > 0 {
		next.End = w.current().End
	}
	w.segments = append(w.segments, next)
}

// push appends a row to the current segment.
func (w *Window) push(t int64, values []float64) {
	w.insert(w.rows.n, len(w.segments)-1, t, values)
}

// insert puts a sample before row at, in segment in, and keeps to the size.
func (w *Window) insert(at, in int, t int64, values []float64) {
	full := w.rows.n == w.config.Size
	if full && at == 0 {
		return
	}
	w.resize(in, +1)
	if full {
		w.rows.remove(0)
		w.dropFirst()
		at--
	}
	w.rows.insert(at, t, values, w.config.Size)
}

// remove takes out row at of segment in.
func (w *Window) remove(at, in int) {
	w.rows.remove(at)
	w.resize(in, -1)
	if w.segments[in].Rows == 0 {
		w.segments = slices.Delete(w.segments, in, in+1)
	}
}

func (w *Window) resize(in int, by int64) {
	w.segments[in].Rows += by
	for i := in; i < len(w.segments); i++ {
		w.segments[i].End += by
	}
}

// dropFirst accounts for the loss of the oldest row.
func (w *Window) dropFirst() {
	if w.segments[0].Rows--; w.segments[0].Rows == 0 {
		w.segments = w.segments[1:]
	}
}

// trimByAge drops the rows that are too old. It waits while the newest row
// stands alone after a leap, or one wrong stamp could empty the window.
func (w *Window) trimByAge() {
	if w.config.Age <= 0 || w.stray() {
		return
	}
	now := w.rows.newest() + w.current().Shift
	for w.rows.n > 1 && now-(w.rows.time(0)+w.segments[0].Shift) > int64(w.config.Age) {
		w.rows.remove(0)
		w.dropFirst()
	}
}

// locate finds where a late sample belongs: before row at, in the newest
// segment that it is not a silence away from.
func (w *Window) locate(t int64) (at, in int, found bool) {
	reach := year
	if w.pace.Gaps >= settledGaps {
		reach = w.pace.silence()
	}
	for in = len(w.segments) - 1; in >= 0; in-- {
		from, to := w.start(in), w.end(in)
		if w.rows.time(from)-reach <= t && t <= w.rows.time(to-1)+reach {
			return w.rows.after(from, to, t), in, true
		}
	}
	return 0, 0, false
}
