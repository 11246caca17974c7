package cycles

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/spectrum"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// price is the gain in deviance that a cycle must bring: three numbers, and the pick of a
	// thousand frequencies.
	price = 6 * statespace.Price
	// A frugal fit takes a broad cycle only for broadGain of the room, times the number that it has.
	// Broad ones forecast little, and enough of them can mimic any spectrum.
	// That ends once they lead the spline by clearLead of the room.
	broadGain, clearLead = 0.01, 0.4
	// narrow is the damping, per frequency, below which a cycle keeps its phase for some turns.
	narrow = 0.03
	// patience is the number of cycles with which a frugal fit must have caught up with the spline.
	patience = 4
	// fullPasses tune a new cycle. Those of an earlier fit get half as many.
	fullPasses = 6
)

// A Scope limits a fit.
type Scope struct {
	// More is the most cycles to add.
	More int
	// Frugal gives up early where cycles promise little.
	Frugal bool
	// Hold only smooths, if there are cycles to start from.
	Hold bool
	// Room is the most deviance that any model could gain on the spline.
	Room float64
}

// Fit finds the cycles of a chain of one standardised channel, whose usual interval is 1, and whose
// best spline is rival. It adds one at a time, at the frequency where the innovations have most
// power left. It starts from start, which needs at least the variance of a reading. It returns nil
// if nothing oscillates.
func Fit(ctx context.Context, chain *statespace.Chain, rival *linear.Spline, bounds statespace.Bounds, start *Model, scope Scope) *Solution {
	s := smoothers.Get().(*smoother)
	defer smoothers.Put(s)
	s.Chain, s.inflation, s.bounds = chain, rival.Inflation, bounds
	if scope.Hold && len(start.Cycles) > 0 {
		if held := s.run(start); linalg.Finite(held.Deviance) {
			return held
		}
		return nil
	}
	var lead float64 // over the spline
	least := func(c linear.Cycle, held int) float64 {
		if !scope.Frugal || c.Damping < narrow*c.Frequency || lead > clearLead*scope.Room {
			return price
		}
		return max(price, broadGain*float64(held)*scope.Room)
	}
	passes := fullPasses / 2
	if len(start.Cycles) == 0 {
		if scope.Frugal && !s.promising(rival, scope.Room) {
			return nil
		}
		start, passes = &Model{Cycles: []linear.Cycle{{Damping: 0.01, Variance: 1}}, Reading: start.Reading}, fullPasses
	}
	best := s.refine(start, passes)
	for more := scope.More; more > 0 && len(best.Cycles) < MaxCycles && ctx.Err() == nil; more-- {
		cycle, gain := strongest(s.Intervals, best.surprise, best.spread)
		held := len(best.Cycles)
		lead = rival.Deviance - best.Deviance
		if gain <= least(cycle, held) || scope.Frugal && held >= patience && lead+gain < 0 {
			break
		}
		grown := *best.next
		// With too few cycles, a fast signal leaves no room for noise, which would then never return.
		grown.Cycles, grown.Reading = with(grown.Cycles, cycle), max(grown.Reading, rival.Reading)
		trial := s.refine(&grown, fullPasses)
		if !(trial.Deviance < best.Deviance-price) {
			break
		}
		best = trial
	}
	if len(best.Cycles) == 1 || !linalg.Finite(best.Deviance) {
		return nil
	}
	if passes == fullPasses && best.Deviance < rival.Deviance+price {
		if polished := s.refine(best.next, 2*passes); polished.Deviance < best.Deviance {
			best = polished
		}
	}
	return best
}

// with returns some cycles and one more. Power that is left within the band of a stronger cycle means that
// this one stands for two close lines, whose beat it follows by drifting. So it is split in two instead.
func with(cycles []linear.Cycle, added linear.Cycle) []linear.Cycle {
	cycles = slices.Clone(cycles)
	for k, c := range cycles {
		if band := c.Damping + added.Damping; c.Frequency > band && c.Variance > added.Variance && math.Abs(c.Frequency-added.Frequency) < band {
			c.Variance /= 2
			cycles[k], added = c, c
			cycles[k].Frequency, added.Frequency = c.Frequency-band/2, c.Frequency+band/2
			break
		}
	}
	return append(cycles, added)
}

// Strongest returns the cycle that stands out most in a spline's innovations, if any does beyond chance.
func Strongest(chain *statespace.Chain, spline *linear.Spline) (cycle linear.Cycle, found bool) {
	cycle, gain := strongest(chain.Intervals, spline.Surprise, 1)
	return cycle, gain > price
}

// promising reports whether a spline's innovations hold a cycle that is worth a search. The broader
// it is, the more of the room it must gain: a rough signal always shows some broad one.
func (s *smoother) promising(rival *linear.Spline, room float64) bool {
	const broadest = 4 // times narrow, beyond which no more is asked
	cycle, gain := strongest(s.Intervals, rival.Surprise, 1)
	breadth := linalg.Clamp(cycle.Damping/(narrow*cycle.Frequency), 1, broadest)
	return gain > max(price, 2*broadGain*breadth*room)
}

var smoothers = sync.Pool{New: func() any { return new(smoother) }}

// refine returns the best of up to that many passes.
func (s *smoother) refine(m *Model, passes int) *Solution {
	best := s.run(m)
	for last := best; passes > 1; passes-- {
		now := s.run(last.next)
		if now.Deviance < best.Deviance {
			best = now
		}
		if !(math.Abs(now.Deviance-last.Deviance) > statespace.Price/2) {
			break
		}
		last = now
	}
	return best
}

// strongest returns the cycle that would explain most of some standardised innovations, whose
// variance was spread, and its likely gain. Their power is compared over bands of several widths.
func strongest(intervals, surprise []float64, spread float64) (best linear.Cycle, gain float64) {
	p := spectrum.New(intervals, surprise, 1)
	total := make([]float64, len(p.Power)+1)
	for i, power := range p.Power {
		total[i+1] = total[i] + power
	}
	bin, span, count, independent := p.Bin, p.Span, float64(p.Count), p.Independent()
	if independent == 0 {
		return best, 0
	}
	for width := 1; width < len(p.Power)/4; width *= 3 {
		for i := int(2 / independent); i+width <= len(p.Power); i++ {
			power, bands := (total[i+width]-total[i])/float64(width), max(float64(width)*independent, 1)
			if power <= 1 || 2*bands*(power-1) <= gain {
				continue
			}
			if g := 2 * bands * (power - 1 - math.Log(power)); g > gain {
				gain = g
				best = linear.Cycle{
					Frequency: bin * (float64(i) + float64(width-1)/2),
					Damping:   math.Pi * bands / span,
					Variance:  min(4*bands*(power-1)/count*spread, 1),
				}
			}
		}
	}
	return best, gain
}
