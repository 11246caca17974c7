package hindsight

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// leastReadings give a first idea of how fast a channel moves.
const leastReadings = 10

// A pass is a tracker that lives through a track in one direction.
type pass struct {
	*smoothed
	tracker *tracker.Tracker
	gaps    []bool
	// order gives the index of the i-th of n to be met, and clock the tracker's time for one of the track's.
	order func(i, n int) int
	clock func(int64) int64

	out, closing estimates
	courses      []course
}

// A course is how far a channel has come.
type course struct {
	readings int
	// last is the tracker's time of the last of them, and open holds the even times of the gap since.
	last int64
	open []int
}

func (s *smoothed) newPass(gaps []bool, config tracker.Config, backward bool) *pass {
	p := &pass{
		smoothed: s, tracker: tracker.New(config), gaps: gaps, out: newEstimates(len(gaps)), closing: newEstimates(len(s.channels)),
		courses: make([]course, len(s.channels)), order: func(i, _ int) int { return i }, clock: func(time int64) int64 { return time },
	}
	for _, channel := range s.channels {
		p.tracker.AddChannel(channel)
	}
	if backward {
		p.order, p.clock = func(i, n int) int { return n - 1 - i }, mirror(s.times[0])
	}
	return p
}

// run returns the expectation at each even time that has a gap. Its standard deviation is infinite before a channel's first readings.
func (p *pass) run(ctx context.Context) estimates {
	met := 0
	takeUntil := func(until int64) {
		for ; met < len(p.times) && p.clock(p.times[p.order(met, len(p.times))]) <= until && ctx.Err() == nil; met++ {
			p.take(p.order(met, len(p.times)))
		}
	}
	for j := 0; j < len(p.even) && ctx.Err() == nil; j++ {
		k := p.order(j, len(p.even))
		takeUntil(p.clock(p.even[k]))
		p.expect(k)
	}
	takeUntil(math.MaxInt64)
	return p.out
}

func (p *pass) expect(k int) {
	width := len(p.channels)
	gaps, sd := p.gaps[k*width:][:width], p.out.sd[k*width:][:width]
	if !slices.Contains(gaps, true) {
		return
	}
	p.tracker.At(p.clock(p.even[k]), p.out.mean[k*width:][:width], sd)
	for c := range p.courses {
		if course := &p.courses[c]; course.readings < leastReadings {
			sd[c] = math.Inf(1)
		} else if gaps[c] {
			course.open = append(course.open, k)
		}
	}
}

// take gives the tracker a sample. A reading that ends a gap shows how far the expectation has strayed,
// and the gap's rows move by their shares of that, as for a random walk.
func (p *pass) take(sample int) {
	row, now, width, asked := p.rows[sample], p.clock(p.times[sample]), len(p.channels), false
	for c, value := range p.data.Row(row) {
		course := &p.courses[c]
		if math.IsNaN(value) {
			continue
		}
		if len(course.open) > 0 && !asked {
			p.tracker.At(now, p.closing.mean, p.closing.sd)
			asked = true
		}
		miss := offset(p.closing.mean[c], p.fit.State[row*width+c], p.channels[c].Role.Turn())
		for _, k := range course.open {
			p.out.mean[k*width+c] += miss * float64(p.clock(p.even[k])-course.last) / float64(now-course.last)
		}
		course.readings, course.last, course.open = course.readings+1, now, course.open[:0]
	}
	_, _ = p.tracker.Observe(now, p.data.Row(row)) // a sample a year from the last only costs itself
}

// mirror returns a reversal of time about the start of a Sunday near some time, which leaves weekends in their place.
func mirror(near int64) func(int64) int64 {
	const week, firstSunday = int64(7 * 24 * time.Hour), int64(3 * 24 * time.Hour)
	pivot := near/week*week + firstSunday
	return func(time int64) int64 { return pivot - (time - pivot) }
}
