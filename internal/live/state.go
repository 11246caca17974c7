package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// settle makes the channel's estimate, once every expert has had the sample.
func (c *channel) settle() {
	p, s := &c.Plain, &c.sample
	g := guess{value: c.Value}
	if !c.Resting {
		g = c.estimate()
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
		g.value = linalg.Clamp(g.value, c.told.low, c.told.high)
	}
	if c.Screen.Rising() {
		g.rate = positive(g.rate)
	}
	c.Value, c.Variance, c.Rate = g.value, g.variance, g.rate
}

// estimate returns the state by the likelier account of an undecided surprise. The other adds to its variance.
func (c *channel) estimate() guess {
	p := &c.Plain
	if p.Asleep {
		if leader, at := c.leader(); leader != nil && !p.stale() {
			if g, _ := c.combine(at.stateOf(leader)); linalg.Finite(g.value + g.variance + g.rate) {
				p.Behind = 0
				return g
			}
		}
		c.wakeBank()
	}
	shares, _ := c.plainTrust()
	plain := p.estimate(p.Bank, &shares)
	if p.Memory != nil && c.told.noise > 0 {
		plain = p.level()
	}
	g, _ := c.combine(plain)
	if p.Memory != nil && !(c.told.noise > 0) {
		g = hedge(g, p.level())
	}
	if p.Odds > 0 && !c.runsFree() {
		other, share := p.estimate(p.Shadow, &shares), p.Odds/(1+p.Odds)
		if p.Odds > 1 {
			g, other, share = other, g, 1-share
		}
		// A far outlier is no likelier to be true than the spread of the channel allows.
		g.variance += min(share*(other.value-g.value)*(other.value-g.value), p.Spread+p.LargestStep*p.LargestStep+c.noise())
	}
	if p.stale() && p.Unit > 0 && len(c.seats) > 0 {
		// A model goes on without readings, but nothing shows any longer whether it is right.
		const trusted = 1000 // usual intervals
		g.variance += min(p.Silent/(trusted*p.Unit), 1) * (plain.variance + (plain.value-g.value)*(plain.value-g.value))
	}
	if !linalg.Finite(g.value + g.variance + g.rate) {
		if g = plain; !linalg.Finite(g.value + g.variance + g.rate) {
			c.Plain, g = plainFrom(p.Last), guess{value: p.Last}
		}
	}
	return g
}

// unresolved is the share of its ceiling that noise is taken to have, where it cannot be told from the signal.
const unresolved = 0.3

// agreeing is the number of equal readings in a row that are the state, unless they are rounded to a known grid.
const agreeing = 6

// reconcile holds an estimate to what a believed reading allows.
func (c *channel) reconcile(g guess) guess {
	y := c.sample.reading
	c.Excess.Kept = 0
	switch c.sample.class {
	case screen.Level:
		if c.Screen.Polled() && c.Screen.Kind() == screen.Polled { // a conversion that is held keeps its noise
			return guess{value: y, variance: c.noise()}
		}
		return guess{value: y}
	case screen.Exact:
		switch g.value = y; {
		case c.told.noise == 0 || c.Screen.Kind() == screen.SetPoint:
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
	noise := c.noiseAt(c.Plain.relative)
	reach := farthest * math.Sqrt(noise)
	if reach < HugeValue {
		g.value = linalg.Clamp(g.value, y-reach, y+reach)
		if share := c.credited(noise); share < 1 {
			c.Excess.Kept = (1 - share) * (y - g.value)
			g.value, g.variance, noise = g.value+c.Excess.Kept, min(g.variance, share*noise), share*noise
		}
		applied := linalg.Clamp(c.resolve(), 0, 1)
		g.value = y + applied*(g.value-y)
		g.variance += (1 - applied) * (1 - applied) * max(max(noise, unresolved*c.Plain.ceiling())-g.variance, 0)
	}
	if m := c.Plain.Noise; m != nil && m.Rounding == 0 && c.Screen.Run >= agreeing && math.IsNaN(c.told.noise) {
		bank := 1 - c.modelShare() // a model may know better
		g.value, g.variance = g.value+bank*(y-g.value), g.variance+bank*positive(noise-g.variance)
	}
	if c.Turn == 0 {
		g.value = linalg.Clamp(c.Screen.Confine(g.value, c.Value), y-reach, y+reach)
	}
	return g
}

// resolve returns how much of the correction to a reading is applied. Noise that is a small part
// of the innovations cannot be told from a rough signal. Removing it would gain next to
// nothing, and removing signal in its place would lose much.
func (c *channel) resolve() float64 {
	const smallPart, medianSquare = 0.17, 0.455 // the median of a squared Gaussian
	rough := smallPart * c.Typical / medianSquare / max(c.noise(), leastNoise)
	rough *= rough
	return 1 / (1 + rough*rough)
}
