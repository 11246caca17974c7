package window

import "math"

const (
	// grainMemory is the number of stamps that the running means span: enough
	// to find 2.5 samples a tick to within 1%.
	grainMemory = 16
	// Stamps are coarse once all of the first quickStamps, or coarseShare of
	// at least slowStamps, carry several readings. Stray repeats never get there.
	quickStamps, slowStamps = 2, 8
	coarseShare             = 0.45
	// fineShare, where they stop being coarse, is lower so that the verdict does not flicker.
	fineShare = 0.15
	// A step between stamps is a tick if it is within 1/tickSlack of the usual
	// one. The slack admits batches that are stamped as they arrive.
	tickSlack = 4
	// A sample that overflows its tick is put 1/tickMargin of a tick before the end.
	tickMargin = 1000
	// rereadReach is how many rows back to look for an earlier reading of a channel.
	rereadReach = 8
)

// grain finds out whether stamps are coarser than the sampling, and if so
// where in its stamp's tick each sample lies, from earlier samples alone.
type grain struct {
	Tick    int64   // the usual step between stamps
	PerTick float64 // mean samples in a tick
	Share   float64 // of the stamps that carried several readings of one channel
	Stamps  int64   // behind Share, up to grainMemory
	Ticks   int64   // behind PerTick, up to grainMemory
	Count   int64   // samples at the newest stamp
	Crowded bool    // the newest stamp has several readings of one channel
	Partial bool    // the newest stamp's tick was not seen from its start
	Coarse  bool
}

func (g *grain) restart() { g.Count, g.Crowded, g.Partial = 1, false, true }

// again notes another sample at the newest stamp.
func (g *grain) again(reread bool) {
	g.Count++
	g.Crowded = g.Crowded || reread
}

// advance notes a step to a new stamp, and reports whether stamps have just proved coarse.
func (g *grain) advance(step int64) bool {
	if g.Tick == 0 {
		g.Tick = step
	}
	regular := max(step-g.Tick, g.Tick-step) <= g.Tick/tickSlack
	g.Stamps = min(g.Stamps+1, grainMemory)
	g.Share -= g.Share / float64(g.Stamps)
	if regular && g.Crowded {
		g.Share += 1 / float64(g.Stamps)
	}
	switch {
	case regular && !g.Partial:
		g.Ticks = min(g.Ticks+1, grainMemory)
		g.PerTick += (float64(g.Count) - g.PerTick) / float64(g.Ticks)
		g.Tick += (step - g.Tick) / g.Ticks
	case !regular && !g.Coarse:
		g.Tick, g.Ticks = step, 0
	}
	g.Count, g.Crowded, g.Partial = 1, false, !regular && g.Coarse

	was := g.Coarse
	if was {
		g.Coarse = g.Share >= fineShare
	} else {
		g.Coarse = g.Ticks > 0 && (g.Stamps >= quickStamps && g.Share == 1 || g.Stamps >= slowStamps && g.Share >= coarseShare)
	}
	return g.Coarse && !was
}

// spacing returns the time between samples within a tick.
func (g *grain) spacing() int64 { return int64(math.Round(float64(g.Tick) / max(1, g.PerTick))) }

// place returns the time of a sample stamped t that follows one placed at
// previous: one spacing on, held to what the stamp allows. Those limits pull
// the phase into step when a tick does not hold a whole number of samples.
func (g *grain) place(t, previous int64) int64 {
	if !g.Coarse {
		return max(t, previous)
	}
	spacing := g.spacing()
	at, limit := max(previous+spacing, t), t+g.Tick-max(1, g.Tick/tickMargin)
	if g.Count == 1 {
		limit = min(limit, t+spacing)
	}
	return max(previous, min(at, limit))
}

// rereads reports whether a channel of values already has a reading at the
// newest stamp. Channels that are merely sent one by one do not.
func (w *Window) rereads(values []float64) bool {
	for row := w.rows.n - 1; row >= max(0, w.rows.n-rereadReach) && w.rows.time(row) >= w.stamp; row-- {
		for c, have := range w.rows.row(row) {
			if !math.IsNaN(have) && !math.IsNaN(reading(values, c)) {
				return true
			}
		}
	}
	return false
}

// spreadStacked spreads the rows that were stacked on their stamps before
// those proved coarse. The next stamp is next.
func (w *Window) spreadStacked(next int64) {
	start, end := w.start(len(w.segments)-1), w.rows.n
	for stamps := 0; end > start && stamps < grainMemory; stamps++ {
		stamp := w.rows.time(end - 1)
		from := w.rows.after(start, end, stamp-1)
		span, count := min(w.grain.Tick, next-stamp), int64(end-from)
		spacing := min(w.grain.spacing(), span/count)
		first := stamp
		if from == 0 { // the sensor started within this tick
			first += span - count*spacing
		}
		for i := range count {
			w.rows.times[w.rows.slot(from+int(i))] = first + i*spacing
		}
		next, end = stamp, from
	}
	w.pace.Wait = 0
}

// holdsLate reports whether a late sample is a repeat. Row at is the first after its stamp.
func (w *Window) holdsLate(at int, t int64, values []float64) bool {
	if w.grain.Coarse {
		for row := at; row < min(w.rows.n, at+repeatReach) && w.rows.time(row) > t && w.rows.time(row) < t+w.grain.Tick; row++ {
			if w.rows.equal(row, values) {
				return true
			}
		}
	}
	return w.rows.holds(at, t, values)
}
