package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// farthest is the most standard deviations of the noise that a state lies from a reading that was believed.
	farthest = 5.0
	// lapse is the say that the bank keeps in what is an outlier on a rough signal. A model of one
	// may have all the weight, and yet miss a sudden move.
	lapse = 0.1
)

// A channel screens its readings, and weighs its predictors by how well each predicted the noisy
// ones (the fixed-share algorithm of Herbster and Warmuth, "Tracking the best expert"). Each channel
// has a contest of its own, so that a jumpy one cannot spoil a smooth one.
type channel struct {
	wiring `msgpack:"-"`

	Screen      screen.Screen  `msgpack:"Screen"`
	Compass     screen.Compass `msgpack:"Compass"`
	Plain       plain          `msgpack:"Plain"`
	Watch       watch          `msgpack:"Watch"`
	Calibration calibration    `msgpack:"Calibration"`
	Excess      excess         `msgpack:"Excess"`
	// Switching is the chance per reading, beyond the least, that another predictor has become the best.
	Switching float64 `msgpack:"Switching"`
	// Squares, BankSquares and HoldSquares are faded sums of squared innovations: of all predictors, of the
	// bank, and of the last reading. Typical is the median of the first.
	Squares     float64 `msgpack:"Miss"`
	BankSquares float64 `msgpack:"PlainMiss"`
	HoldSquares float64 `msgpack:"HoldMiss"`
	Typical     float64 `msgpack:"TypicalMiss"`
	// Value is the last estimate. An angle's is unwrapped, and Seen bounds its readings.
	Value    float64 `msgpack:"Value"`
	Variance float64 `msgpack:"Variance"`
	Rate     float64 `msgpack:"Rate"`
	Seen     Range   `msgpack:"Seen"`
	// Resting says that Value is an exact level, which holds until another reading.
	Resting bool `msgpack:"Resting"`
	// Quiet is the seconds since the last reading of any class, and Withheld says that the predictors did not get it.
	Quiet    float64 `msgpack:"Quiet"`
	Withheld bool    `msgpack:"Withheld"`
	// Accuracy is the usual one of the Accuracies that readings have stated.
	Accuracy   float64 `msgpack:"Accuracy"`
	Accuracies float64 `msgpack:"Accuracies"`

	bankTrust [len(switchRates)]trust
	entries   []entry
	travel    travel
	sample    sample
}

// wiring is the part of a channel that comes from its settings and its model, and is not stored.
type wiring struct {
	model.Identity
	// found says that the channel was given as no angle, and has shown itself to be one.
	found bool
	index int
	seats []*seat
	told  told
}

// A sample is what a channel has made of the one in hand.
type sample struct {
	// reading is unwrapped, or NaN.
	reading, anomaly float64
	// innovation is the reading less what the predictors expected, if they were asked, and else 0.
	innovation float64
	// stated is its variance per usual variance, as far as it says itself.
	stated  float64
	class   screen.Class
	outcome outcome
}

// believed reports whether there is a reading, and it is taken for no outlier or code.
func (s *sample) believed() bool {
	return !math.IsNaN(s.reading) && s.class != screen.Code && s.outcome != outlier
}

func newChannel(id model.Identity, index int) *channel {
	c := &channel{wiring: wiring{Identity: id, index: index, told: nothingTold()}}
	c.normalise(0)
	return c
}

// near returns the angle that points as value does and is nearest to the channel's estimate.
func (c *channel) near(value float64) float64 {
	if c.Turn == 0 {
		return value
	}
	return value - c.Turn*math.Round((value-c.Value)/c.Turn)
}

// wait moves the channel's clocks by that many seconds, and leaves it without a reading.
func (c *channel) wait(seconds float64) {
	c.Plain.wait(seconds)
	c.Quiet += seconds
	c.sample = sample{reading: math.NaN()}
	for _, s := range c.seats {
		s.reading = math.NaN()
	}
}

// observe takes a reading, with the accuracy that it states or NaN.
func (c *channel) observe(y, accuracy float64) {
	p, gap := &c.Plain, c.Quiet
	class := c.Screen.Add(gap, y, c.Turn)
	if c.Screen.FalseStart() {
		c.Plain = plain{}
	}
	if c.told.noise == 0 && class != screen.Level {
		class = screen.Exact
	}
	if p.Count == 0 {
		c.Value = y
	}
	c.sample, c.Quiet = sample{reading: c.near(y), class: class}, 0
	switch class {
	case screen.Noisy, screen.Exact:
		if !c.Withheld || c.Screen.Polled() {
			gap = p.Silent
		}
		c.Resting = c.Resting && class == screen.Noisy
		c.sample.stated = c.relativeVariance(accuracy)
		c.contend(y, gap)
		c.Resting, c.Withheld = c.Resting && c.sample.outcome == outlier, false
	case screen.Stale:
		c.Withheld = true
	case screen.Code:
		c.sample.anomaly = c.Calibration.anomaly(math.Abs(c.sample.reading-c.Value) / math.Sqrt(c.Variance+c.noise()+leastNoise))
		fallthrough
	case screen.Level:
		p.Odds, c.Withheld, c.Resting = 0, true, c.Resting || class == screen.Level
	}
	if c.sample.believed() {
		c.Seen.Add(y)
		if (class == screen.Noisy || class == screen.Exact) && (c.Turn == 0 || c.found) && c.Screen.Run == 1 {
			c.Compass.Add(y)
		}
	}
}

// contend scores the predictors on a reading, and hands it to them.
func (c *channel) contend(y, gap float64) {
	p, stated := &c.Plain, c.sample.stated
	if p.Asleep && c.contendAsleep(y) {
		return
	}
	shares, _ := c.plainTrust()
	stale, last := p.stale() || c.Withheld && !c.Screen.Polled(), p.Last
	if c.Turn > 0 && p.Count > 0 {
		_, expected := c.combine(p.estimate(p.Bank, &shares))
		y = expected + linalg.Wrap(y-expected, c.Turn)
	}
	c.sample.reading, p.relative = y, stated
	if p.prepare(y, gap, &shares); p.Bank == nil {
		return
	}
	plain := p.estimate(p.Bank, &shares)
	_, expected := c.combine(plain)
	j := judgement{reading: y, innovation: y - expected, stated: stated, uneven: p.Noise.relative(expected, y)}
	p.Noise.stated, p.Noise.rise, p.relative = c.told.noise, 1, stated*j.uneven
	p.Noise.hidden = c.Screen.Resolution()
	j.floor, c.sample.innovation = p.surprising(j.innovation), j.innovation
	if j.fits = c.judge(j, plain); j.fits <= j.floor {
		// After a level there is no estimate left to hold, unless the reading is far from all that the signal has been.
		j.exact = c.sample.class == screen.Exact || c.Resting && !c.Screen.Far ||
			c.strays(expected) && !c.strays(y) || lapse*c.rough()*c.bankFits(&shares) > j.floor
	}
	j.deviation = deviation(c.entries)
	c.sample.anomaly = c.Calibration.anomaly(j.deviation)
	c.sample.outcome = p.take(j, &shares)
	believed := c.sample.believed()
	for _, s := range c.seats {
		s.reading, s.believed = y, believed
		if !believed { // as a Cauchy's weight has it
			s.variance += min(j.innovation*j.innovation, HugeValue)
		}
	}
	if believed {
		c.remember(y)
	}
	if believed && p.Awake > reviewEvery && p.Count > 2*reviewEvery && !stale {
		c.score(j.innovation-c.Excess.Kept, y-plain.value-c.Excess.Kept, y-last)
		c.Excess.observe(j.innovation/math.Sqrt(stated), c.noiseAt(j.uneven), p.Noise.rise > 1)
	}
	c.reweigh(j)
	c.reviewBank()
}

// strays reports whether a value is well outside all that the channel has been. If a prediction is
// and the reading is not, then the prediction is the outlier.
func (c *channel) strays(value float64) bool {
	s := &c.Screen
	margin := (s.High - s.Low) / 4
	return c.Turn == 0 && (value < s.Low-margin || value > s.High+margin)
}

// noise returns the usual variance of a reading about the state: of its white noise and its coloured noise.
func (c *channel) noise() float64 { return c.noiseAt(1) }

// noiseAt is noise for a reading whose white noise has that multiple of its usual variance.
func (c *channel) noiseAt(relative float64) float64 {
	bank := relative * c.Plain.noise()
	if c.Plain.Memory != nil {
		bank += c.Plain.Memory.Variance
	}
	noise := bank
	for _, s := range c.seats {
		noise += s.share() * (relative*s.white + s.removed()*s.colour.variance - bank)
	}
	return max(noise, 0)
}

// shown returns an estimate as the user writes it: an angle in the range that the readings use.
func (c *channel) shown(value float64) float64 {
	if c.Turn == 0 {
		return value
	}
	return c.Seen.Show(value, c.Turn)
}

// runsFree reports whether the readings have stopped, and a field goes on by its inputs.
// What the last few readings seemed to be, a total or a step, then holds it back no longer.
func (c *channel) runsFree() bool {
	for _, s := range c.seats {
		if s.driven {
			return c.Plain.stale()
		}
	}
	return false
}
