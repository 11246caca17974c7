package forecast

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// A sensor has trialsACalm trials over the time for which it has been calm, but at least one every
	// mostWait samples. A slow one has few samples to learn from and time to spare.
	trialsACalm, mostWait, slowWait = 96, 64, 4
	slow                            = 30 * time.Second
	// The longest lead that is tried is farSamples or farTime, whichever is longer.
	farSamples, farTime = 2048, 8 * 24 * time.Hour
	// One trial in fullEvery is made in full. It is odd, so that all buckets get a turn.
	fullEvery = 13
	// Up to youth samples, every other trial is made in full. An upset sensor has as many trials as at that age.
	youth = 1024
	// mostOpen bounds the open points. It is reached only if the samples stop passing them.
	mostOpen = 256
	// mostLeads bounds the points of one trial.
	mostLeads = 3 * mixture.MostBuckets
)

// trials is the schedule of a sensor's trial forecasts, and their open points.
type trials struct {
	// turn counts the trials. The next is due after wait points of the grid.
	turn uint32
	wait float64
	// upset is the age from which the sensor counts as calm: no predictor has come or gone, and the bands have held.
	upset int64
	// open is in falling order of time. Each point has a slot among every channel's pending forecasts.
	open  []point
	free  []uint16
	slots int
}

// A point is one lead of a trial.
type point struct {
	due int64
	// lead is in samples. samples is how many pass for each point of its bucket.
	lead, samples float32
	slot          uint16
	// run is 1 more than the free run that began with the trial, or 0.
	run uint8
}

// A pending forecast waits for its time.
type pending struct {
	forecast mixture.Forecast
	// start is the state that it started from, and departures were that state's.
	start      float64
	departures departures
}

func (t *trials) drop() {
	for _, p := range t.open {
		t.free = append(t.free, p.slot)
	}
	t.open = t.open[:0]
}

// add opens a point, and returns its slot.
func (t *trials) add(p point) uint16 {
	if n := len(t.free); n > 0 {
		p.slot, t.free = t.free[n-1], t.free[:n-1]
	} else {
		p.slot, t.slots = uint16(t.slots), t.slots+1
	}
	at := len(t.open)
	for at > 0 && t.open[at-1].due < p.due {
		at--
	}
	t.open = slices.Insert(t.open, at, p)
	return p.slot
}

// check gives the mixtures the outcome of the points that the last gap has passed.
func (e *Engine) check(now int64, gap float64) {
	// A point is not checked across a gap of over that many samples, unless its lead is far longer.
	// Nor is its band across half as many, where the error is mostly that of interpolating the state.
	const longestGap = 8
	t, early := &e.trials, int64(0)
	if e.pace.steady() {
		early = int64(nearWhole * e.pace.Base)
	}
	for n := len(t.open); n > 0 && t.open[n-1].due-early <= now; n-- {
		p := t.open[n-1]
		t.open, t.free = t.open[:n-1], append(t.free, p.slot)
		if gap > e.pace.Base*max(longestGap, float64(p.lead)/2) {
			continue
		}
		share := linalg.Clamp(1-float64(now-p.due)/gap, 0, 1)
		for _, c := range e.channels {
			// The state of a channel that has long been unread would only confirm the model that it came from.
			if int(p.slot) >= len(c.pending) || c.pending[p.slot].forecast.Tried() == 0 || !c.Latest.Sound || !c.before.Sound || c.late() {
				continue
			}
			waiting := &c.pending[p.slot]
			moved := c.between(share, gap/1e9) - waiting.start
			outcome := mixture.Outcome{Move: float32(moved + c.Latest.Target - c.Latest.Value), Lead: p.lead, Samples: p.samples}
			if !math.IsNaN(c.residual) && gap <= e.pace.Base*longestGap/2 {
				outcome.Reading, outcome.Read = float32(moved+c.residual), true
			}
			c.blind.Check(blindMembers, &waiting.forecast, &outcome)
			if c.Driven != nil {
				e.checkInformed(c, waiting, &p, outcome)
			}
		}
	}
}

// wait returns the mean number of samples from one trial to the next.
func (e *Engine) wait() float64 {
	wait := linalg.Clamp(float64(e.pace.Age-e.trials.upset)/trialsACalm, 2, mostWait)
	if e.pace.Base >= float64(slow) {
		return min(wait, slowWait)
	}
	return wait
}

// overlap returns how many times a bucket is tried within its shortest lead.
func (e *Engine) overlap(lead int) float64 {
	switch {
	case e.pace.Base >= float64(slow) && lead < farSamples/2:
		return 2
	case lead > mostWait && int64(lead)*mostWait < e.pace.Age: // long rollouts are most of the cost, and their record is long
		return 0.25
	}
	return 1
}

// try makes a forecast at a few leads of each bucket that is due one. A bucket is due about once for
// its own lead, so that all the long ones together cost no more than one short one.
func (e *Engine) try(now int64) {
	t, base, wait := &e.trials, e.pace.Base, e.wait()
	t.turn++
	// Multiples of an irrational number spread evenly. An even wait would meet a periodic signal always at the same phase.
	_, jitter := math.Modf(float64(t.turn) * math.Phi)
	_, uneven := math.Modf(float64(t.turn) * math.Sqrt2)
	t.wait = wait*(0.5+uneven) - 0.5
	longest := min(max(farSamples, float64(farTime)/base), float64(2*e.pace.Age), float64(MaxHorizon)/base, 1<<(mixture.MostBuckets-1))
	buckets := bits.Len32(uint32(max(longest, 1)))
	due := 0
	every := func(bucket int) uint32 {
		return 1 << bits.Len32(uint32(float64(int(1)<<bucket)/(e.overlap(1<<bucket)*wait*math.Sqrt2)))
	}
	for due < buckets && t.turn%every(due) == 0 {
		due++
	}
	if due == 0 || len(t.open) >= mostOpen {
		return
	}
	q := newQuery()
	defer q.release()
	var slots [mostLeads]uint16
	run, runBuckets := e.inputs.startRun(e, due)
	q.multiples, q.times = q.multiples[:0], q.times[:0]
	for bucket := range due {
		first, points := 1<<bucket, min(1+bucket/2, 3)
		if bucket == runBuckets {
			run = 0
		}
		for k := range points {
			lead := first + int((float64(k)+jitter)*float64(first)/float64(points))
			p := point{due: later(now, int64(float64(lead)*base)), lead: float32(lead), samples: float32(float64(every(bucket)) * wait / float64(points)), run: run}
			slots[len(q.times)] = t.add(p)
			q.multiples, q.times = append(q.multiples, lead), append(q.times, p.due)
		}
	}
	effort := asTrial
	if t.turn%fullEvery == 0 || e.pace.Age < youth && t.turn%2 == 1 {
		effort = inFull
	}
	q.begin(e, base, effort)
	for _, c := range e.channels {
		if !c.input {
			c.try(q, buckets, slots[:len(q.times)])
		}
	}
}

// try reviews the channel's mixtures, and keeps its part of the trial in hand.
func (c *channel) try(q *query, buckets int, slots []uint16) {
	e, t := q.engine, &q.engine.trials
	if t.slots > cap(c.pending) {
		const spare = 2
		c.pending = append(make([]pending, 0, t.slots+spare), c.pending...)
	}
	c.pending = c.pending[:t.slots]
	if c.Overdue || !q.take(c) {
		for _, slot := range slots {
			c.pending[slot] = pending{}
		}
		return
	}
	if q.offered != c.blind.Offered() || c.blind.Upset() {
		t.upset = max(t.upset, e.pace.Age-youth)
	}
	var paid mixture.Set
	if e.pace.Base >= float64(slow) {
		paid = q.offered
	}
	c.blind.Review(blindMembers, buckets, t.turn, q.offered, paid, q.sd)
	var from departures
	if c.Driven != nil {
		c.informed.Review(informedMembers, buckets, t.turn, c.informedOffer(e.pace.Base), 0, q.sd)
		from = c.Driven.Departures
	}
	q.answer()
	for k, slot := range slots {
		c.pending[slot] = pending{q.forecasts[k], q.start.Value, from}
	}
}
