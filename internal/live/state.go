package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// settle makes the channel's estimate, once every expert has had the sample.
func (c *channel) settle() {
	p, s := &c.Kinematic, &c.sample
	g := estimate{value: c.Value}
	if !c.AtLevel {
		g = c.posterior()
	}
	if s.believed() {
		g = c.reconcile(g)
	} else if c.Screen.ExactTally() && !c.runsFree() { // to run ahead of a total would mean falling back
		g.value = c.Value
	}
	if !math.IsNaN(s.reading) && s.class != screen.Code {
		p.finish(g.value, c.Turn)
	}
	if c.Turn == 0 {
		g.value = linalg.Clamp(g.value, c.configured.low, c.configured.high)
	}
	if c.Screen.Rising() {
		g.rate = positive(g.rate)
	}
	c.Value, c.Variance, c.Rate = g.value, g.variance, g.rate
}

// posterior returns the state by the likelier account of an undecided jump. The other adds to its variance,
// and draws it by its probability, but no further than a reading's standard deviation.
func (c *channel) posterior() estimate {
	p := &c.Kinematic
	if p.Paused {
		if leader, at := c.leader(); leader != nil && !p.stale() {
			if g, _ := c.combine(at.stateOf(leader)); linalg.Finite(g.value + g.variance + g.rate) {
				p.Behind = 0
				return g
			}
		}
		c.wakeBank()
	}
	shares, _ := c.bankShares()
	bank := p.state(p.Bank, &shares)
	if p.Coloured != nil && c.configured.noise > 0 {
		bank = p.level()
	}
	g, _ := c.combine(bank)
	if p.Coloured != nil && !(c.configured.noise > 0) {
		g = hedge(g, p.level())
	}
	if p.Odds > 0 && !c.runsFree() {
		other, share := p.state(p.Shadow, &shares), p.Odds/(1+p.Odds)
		if p.Odds > 1 && p.Stepping {
			g, other, share = other, g, 1-share
		}
		reach := math.Sqrt(g.variance + c.noise())
		// A far outlier is no likelier to be true than the spread of the channel allows.
		g.variance += min(share*(other.value-g.value)*(other.value-g.value), p.Spread+p.LargestStep*p.LargestStep+c.noise())
		if p.Odds <= 1 || !p.Stepping {
			g.value += linalg.Clamp(share*(other.value-g.value), -reach, reach)
		}
	}
	if p.stale() && p.Unit > 0 && len(c.bindings) > 0 {
		// A model goes on without readings, but nothing shows any longer whether it is right.
		g.variance += min(p.Silent/(skillMemory*p.Unit), 1) * (bank.variance + (bank.value-g.value)*(bank.value-g.value))
	}
	if !linalg.Finite(g.value + g.variance + g.rate) {
		if g = bank; !linalg.Finite(g.value + g.variance + g.rate) {
			c.Kinematic, g = kinematicFrom(p.Last), estimate{value: p.Last}
		}
	}
	return g
}

// agreeing is the number of equal readings in a row that are the state, unless they are rounded to a known grid.
const agreeing = 6

// reconcile holds an estimate to what a believed reading allows.
func (c *channel) reconcile(g estimate) estimate {
	y := c.sample.reading
	c.Resolution.Kept = 0
	switch c.sample.class {
	case screen.Level:
		if c.Screen.Polled() && c.Screen.Kind() == screen.Polled { // a conversion that is held keeps its noise
			return estimate{value: y, variance: c.noise()}
		}
		return estimate{value: y}
	case screen.Exact:
		switch g.value = y; {
		case c.configured.noise == 0 || c.Screen.Kind() == screen.SetPoint:
			g.variance = 0
		case c.Screen.ExactTally():
			g.variance = min(g.variance, c.Screen.Tally.Least*c.Screen.Tally.Least/12) // its rounding
		default:
			g.variance = max(g.variance, c.noise())
		}
		return g
	case screen.Stale: // the signal moves on between conversions, by about its usual move
		reach := farthest*math.Sqrt(c.noise()) + 2*c.Screen.Move
		g.value = linalg.Clamp(g.value, y-reach, y+reach)
		return g
	case screen.Noisy, screen.Code:
	}
	noise := c.noiseAt(c.Kinematic.relative)
	reach := farthest * math.Sqrt(noise)
	if reach < HugeValue {
		g = c.resolve(g, y, noise)
	}
	if m := c.Kinematic.Noise; m != nil && m.Rounding == 0 && c.Screen.Run >= agreeing && math.IsNaN(c.configured.noise) {
		bank := 1 - c.modelShare() // a model may know better
		g.value, g.variance = g.value+bank*(y-g.value), g.variance+bank*positive(noise-g.variance)
	}
	if c.Turn == 0 {
		g.value = c.Screen.Confine(g.value, c.Value)
	}
	g.value = linalg.Clamp(g.value, y-reach, y+reach)
	return g
}
