package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// silence is how many usual intervals the bank extrapolates over. Then it holds its value.
const silence = 12.0

// kinematic follows one channel without a model. It keeps a clock of its own: its banks stay at their
// last reading, so they can take one that is late for the sensor but new for the channel.
type kinematic struct {
	screen.Jumps `msgpack:",inline"`
	undecided    `msgpack:",inline"`

	Count int `msgpack:"Count"`
	// Last is the last reading that was believed.
	Last  float64     `msgpack:"Last"`
	Bank  *bank       `msgpack:"Bank"`
	Noise *noiseMeter `msgpack:"Noise"`
	// Coloured is there while coloured noise is stated or suspected.
	Coloured *colourBank `msgpack:"Memory"`

	// These are the seconds from the banks' last reading, the banks' own time, and the noise meter's
	// last reading, to the sensor's time.
	Silent float64 `msgpack:"Silent"`
	Behind float64 `msgpack:"Behind"`
	Unfed  float64 `msgpack:"Unfed"`
	// Unit is the banks' unit of time in seconds. It follows the time between conversions.
	Unit      float64 `msgpack:"Unit"`
	Restarted bool    `msgpack:"Restarted"`

	// Paused says that the bank is paused. Idle counts the readings for which it has been so, or has been
	// due to, and Awake those since it woke, from an estimate that was not its own.
	Paused bool `msgpack:"Asleep"`
	Idle   int  `msgpack:"Idle"`
	Awake  int  `msgpack:"Awake"`

	// Mean and Spread, a variance, are those of the state.
	Mean   float64 `msgpack:"Mean"`
	Spread float64 `msgpack:"Spread"`

	relative float64 // the variance of the reading in hand, per usual variance
}

// kinematicFrom starts a channel again from one reading.
func kinematicFrom(reading float64) kinematic {
	return kinematic{Count: 1, Last: reading, Mean: reading}
}

// noise returns the usual variance of the white noise.
func (p *kinematic) noise() float64 {
	if p.Noise == nil {
		return 0
	}
	return p.Noise.Variance
}

// reading returns the reading in hand as the banks take it.
func (p *kinematic) reading(y float64) kernel.Reading {
	return kernel.Reading{Value: y, Variance: p.Noise.Variance, Relative: p.relative}
}

// ceiling returns the most that the variance of the reading in hand can be, if its noise is white.
func (p *kinematic) ceiling() float64 {
	if p.Noise == nil {
		return 0
	}
	return p.relative * p.Noise.Ceiling
}

// wait moves the sensor's time by that many seconds, which are negative to visit a late reading.
func (p *kinematic) wait(seconds float64) {
	p.Silent, p.Behind, p.Unfed = p.Silent+seconds, p.Behind+seconds, p.Unfed+seconds
}

// lag returns the usual intervals by which the banks are to be extrapolated to the sensor's time.
func (p *kinematic) lag() float64 {
	if p.Unit == 0 || p.Restarted {
		return 0
	}
	return max(min(p.Behind, silence*p.Unit-(p.Silent-p.Behind)), 0) / p.Unit
}

// stale reports whether the bank has stopped extrapolating.
func (p *kinematic) stale() bool { return p.Restarted || p.Unit > 0 && p.Silent > silence*p.Unit }

// prepare readies the banks for a reading of a channel with that usual interval. It moves them to the
// sensor's time, and starts again after a silence.
func (p *kinematic) prepare(y, interval float64, shares *rateShares) {
	if p.Count == 0 {
		p.Last, p.Mean = y, y
		return
	}
	if p.Bank == nil {
		p.Bank, p.Noise = newBank(p.Last), newNoiseMeter()
		p.Noise.measure(p.Bank, 0, 0, p.Last, 1)
	}
	if dt := p.lag(); dt > 0 {
		p.predict(dt)
	}
	if p.stale() {
		held := p.Bank.mix(shares, p.noise())
		p.Bank.loosen(held.value, min(1+(held.variance+p.Spread)/p.noise(), HugeValue))
		p.Odds = 0
		p.Noise.Octaves.Restart()
		if p.Coloured != nil {
			p.Coloured.loosen()
		}
	}
	p.followInterval(interval)
	p.Restarted, p.Silent, p.Behind = false, 0, 0
	if p.Noise.Count < 2 { // there is no scale to judge a reading by yet
		p.feedMeter(y)
	}
}

func (p *kinematic) predict(dt float64) {
	p.Bank.predict(dt)
	if p.Odds > 0 {
		p.Shadow.predict(dt)
	}
	if p.Coloured != nil {
		p.Coloured.predict(dt)
	}
}

// followInterval changes the banks' unit of time once that is well off the usual interval.
func (p *kinematic) followInterval(interval float64) {
	const drift = math.Phi // irrational, so that rounding never decides on an even grid
	switch ratio := interval / p.Unit; {
	case interval == 0:
	case p.Unit == 0 || ratio > silence:
		p.Unit, p.Odds, p.Coloured = interval, 0, nil
		p.Bank.loosen(p.Last, 1)
		p.Bank.predict(p.Silent / p.Unit)
	case ratio > drift || ratio < 1/drift:
		p.Unit, p.Coloured = interval, nil
		p.Bank.rescale(ratio)
		if p.Odds > 0 {
			p.Shadow.rescale(ratio)
		}
	}
}

// feedMeter gives the noise meter a reading, unless it has had it.
func (p *kinematic) feedMeter(y float64) {
	if !p.Noise.fed {
		p.Noise.measure(p.Bank, p.Unfed, p.Unit, y, p.relative)
		p.Unfed, p.Noise.fed = 0, true
	}
}

// state returns the channel's value at the sensor's time, by one of its banks. Its rate is per second.
func (p *kinematic) state(b *bank, shares *rateShares) estimate {
	if b == nil {
		return estimate{value: p.Last}
	}
	if dt := p.lag(); dt > 0 {
		ahead := *b
		ahead.predict(dt)
		return p.inSeconds(ahead.mix(shares, p.noise()))
	}
	return p.inSeconds(b.mix(shares, p.noise()))
}

// inSeconds converts a bank's estimate, and widens it after a silence.
func (p *kinematic) inSeconds(g estimate) estimate {
	if p.stale() {
		g.rate, g.variance = 0, max(g.variance, p.unseen(g.value))
	} else if p.Unit > 0 {
		g.rate /= p.Unit
	}
	return g
}

// unseen returns the variance, about a value, of a channel that has gone unread. It is
// Spread + (value − Mean)², and grows as a random walk would that had spread so far in the time on record.
func (p *kinematic) unseen(value float64) float64 {
	const walk = 6 // a random walk's variance after some time, per its spread over that time
	variance := p.Spread
	if span := min(float64(p.Count), longMemory) * p.Unit; span > 0 {
		variance += min((value-p.Mean)*(value-p.Mean), walk*p.Spread) + walk*p.Spread*p.Silent/span
	}
	return variance
}

// blend mixes two estimates, with that share of the second.
func blend(a, b estimate, share float64) estimate {
	apart := b.value - a.value
	return estimate{
		value:    a.value + share*apart,
		variance: a.variance + share*(b.variance-a.variance) + share*(1-share)*apart*apart,
		rate:     a.rate + share*(b.rate-a.rate),
	}
}

// finish closes a reading, after which the channel's value is as given.
func (p *kinematic) finish(value, turn float64) {
	if p.Count++; p.Count == 1 {
		p.Last, p.Mean, p.Silent, p.Behind, p.Unfed = value, value, 0, 0, 0
	}
	if p.Noise != nil {
		p.Noise.fed = false
	}
	d := value - p.Mean
	if turn > 0 {
		d = linalg.Wrap(d, turn)
	}
	// An outlier that was followed must not spoil the mean for long. A real shift widens the limit fast.
	if limit := math.Sqrt(wide * (p.Spread + p.noise())); p.Count > shortMemory && limit > 1/math.Sqrt(HugeValue) {
		d = linalg.Clamp(d, -limit, limit)
	}
	gain := 1 / min(float64(p.Count), longMemory)
	p.Mean, p.Spread = p.Mean+gain*d, (1-gain)*(p.Spread+gain*d*d)
}
