package forecast

import (
	"math"
	"time"
)

const (
	// paceMemory is the number of gaps over which their mean is taken.
	paceMemory = 128
	// Once the gaps within alike of one of them lead the others by steadyRun, the base is that gap.
	steadyRun, alike = 16, 0.03
	// adrift is how far the mean of uneven gaps may be from the base.
	adrift = 0.3
	// nearWhole is how far from a whole number of bases a gap of a steady sensor may be.
	nearWhole = 0.15
	// mostPoints bounds the points of the grid that one sample can fill in.
	mostPoints = 256
)

// pace lays an even grid over a sensor's samples. Its step, the base, is the unit of all leads.
type pace struct {
	// Count is the number of samples, and Last the time of the newest.
	Count int64 `msgpack:"count"`
	Last  int64 `msgpack:"last"`
	// Base and Mean are in nanoseconds. Anchor is the base that the mixtures' buckets were laid out for.
	Base   float64 `msgpack:"base"`
	Mean   float64 `msgpack:"mean"`
	Anchor float64 `msgpack:"anchor"`
	// Run is the lead of the gaps like Gap over the others, as in Boyer and Moore's majority vote.
	Run int64   `msgpack:"run"`
	Gap float64 `msgpack:"gap"`
	// Steady is the share of recent gaps that were a whole number of bases.
	Steady float64 `msgpack:"steady"`
	// Phase is how far the newest sample lies after the grid's last point, in bases. Age counts those points.
	Phase    float64  `msgpack:"phase"`
	Age      int64    `msgpack:"age"`
	Calendar calendar `msgpack:"calendar"`
}

// A step is the passage from one sample to the next.
type step struct {
	// gap is in nanoseconds, and 0 at a break or for a second sample of one time.
	gap float64
	// points of the grid were passed: the first at that share of the gap, and the others each stride later.
	points        int
	first, stride float64
	// broken says that the clock has started or been set back, and skipped that a silence was too long to fill in.
	broken, skipped bool
	// shift is how many times the base has been halved, or doubled if it is negative.
	shift int
}

func (p *pace) advance(now int64, zone *time.Location) (s step) {
	last, first := p.Last, p.Count == 0
	if now == last && !first {
		return s
	}
	p.Last, p.Count = now, p.Count+1
	if s.gap = float64(uint64(now - last)); first || now < last {
		p.Phase = 0
		return step{broken: true}
	}
	p.Calendar = calendarOf(last, now, zone)
	s.shift = p.rebase(s.gap)
	bases := s.gap / p.Base
	whole := math.Floor(bases + 0.5)
	if near := whole >= 1 && math.Abs(bases-whole) < nearWhole; !near {
		p.Steady -= p.Steady / 8
	} else if p.Steady += (1 - p.Steady) / float64(min(p.Count-1, 8)); p.steady() {
		bases, p.Phase = whole, 0 // the grid follows the samples, which then need no interpolation
	}
	end := p.Phase + bases
	s.points, s.first, s.stride = int(min(end, mostPoints)), (1-p.Phase)/bases, 1/bases
	if p.Phase = end - math.Floor(end); s.points == mostPoints {
		s.points, s.first, s.skipped, p.Phase = 1, 1, true, 0
	}
	p.Age += int64(s.points)
	return s
}

// samples returns the time from one moment to a later one in bases, or 0 while there is no base.
func (p *pace) samples(from, to int64) float64 {
	if p.Base == 0 {
		return 0
	}
	return max(float64(to)-float64(from), 0) / p.Base
}

func (p *pace) steady() bool { return p.Steady > 0.7 }

// rebase keeps the base near the usual gap, and returns how many buckets the mixtures must move by.
func (p *pace) rebase(gap float64) (shift int) {
	if math.Abs(gap-p.Gap) <= alike*gap {
		p.Run = min(p.Run+1, 2*steadyRun)
	} else if p.Run = min(p.Run, 2*steadyRun) - 1; p.Run <= 0 {
		p.Run, p.Gap = 1, gap
	}
	if p.Count == 2 {
		p.Mean = gap
	}
	// A rare long silence is no part of the usual gap.
	p.Mean += (min(gap, 8*p.Mean) - p.Mean) / float64(min(p.Count-1, paceMemory))
	if p.Run >= steadyRun {
		p.Mean = p.Gap
	}
	if off := math.Abs(p.Mean - p.Base); off <= adrift*p.Base && (p.Run < steadyRun || off <= alike*p.Base) {
		return 0
	}
	if p.Base = p.Mean; p.Anchor == 0 {
		p.Anchor = p.Base
	}
	if octaves := math.Log2(p.Anchor / p.Base); math.Abs(octaves) > 0.75 {
		shift = int(math.Round(octaves))
		p.Anchor = math.Ldexp(p.Anchor, -shift)
	}
	return shift
}
