package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// lapse is the weight that the bank keeps in what is an outlier on a rough signal. A model of one
// may have all the weight, and yet miss a sudden move.
const lapse = 0.1

// A channel screens its readings, and weighs its predictors on the noisy ones. Each has a mixture of
// its own, so that a jumpy channel cannot spoil a smooth one.
type channel struct {
	wiring `msgpack:"-"`

	Screen      screen.Screen  `msgpack:"Screen"`
	Compass     screen.Compass `msgpack:"Compass"`
	Kinematic   kinematic      `msgpack:"Plain"`
	Watch       watch          `msgpack:"Watch"`
	Calibration calibration    `msgpack:"Calibration"`
	Resolution  resolution     `msgpack:"Excess"`
	// Switching is the chance per reading, beyond the least, that another predictor has become the best.
	Switching float64 `msgpack:"Switching"`
	// Squares, BankSquares and HoldSquares are faded sums of squared innovations: of all predictors, of the
	// bank, and of the last reading.
	Squares     float64 `msgpack:"Miss"`
	BankSquares float64 `msgpack:"PlainMiss"`
	HoldSquares float64 `msgpack:"HoldMiss"`
	// Typical is the running median of the squared innovations.
	Typical float64 `msgpack:"TypicalMiss"`
	// Value is the last estimate. An angle's is unwrapped, and Seen bounds its readings.
	Value    float64 `msgpack:"Value"`
	Variance float64 `msgpack:"Variance"`
	Rate     float64 `msgpack:"Rate"`
	Seen     Range   `msgpack:"Seen"`
	// AtLevel says that Value is an exact level, which holds until another reading.
	AtLevel bool `msgpack:"Resting"`
	// Quiet is the seconds since the last reading of any class, and Withheld says that the predictors did not get it.
	Quiet    float64 `msgpack:"Quiet"`
	Withheld bool    `msgpack:"Withheld"`
	// Accuracy is the usual one of the Accuracies that readings have stated.
	Accuracy   float64 `msgpack:"Accuracy"`
	Accuracies float64 `msgpack:"Accuracies"`

	bankWeights [len(switchRates)]weights
	entries     []entry
	travel      travel
	sample      sample
}

// wiring is the part of a channel that comes from its settings and its model, and is not stored.
type wiring struct {
	model.Identity
	// found says that the channel was given as no angle, and has shown itself to be one.
	found bool
	// ambiguous is the standard deviation of a part of the state that the fit could not tell from coloured noise.
	ambiguous  float64
	index      int
	bindings   []*binding
	configured configured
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
	c := &channel{wiring: wiring{Identity: id, index: index, configured: unconfigured()}}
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
	c.Kinematic.wait(seconds)
	c.Quiet += seconds
	c.sample = sample{reading: math.NaN()}
	for _, s := range c.bindings {
		s.reading = math.NaN()
	}
}

// observe takes a reading, with the accuracy that it states or NaN.
func (c *channel) observe(y, accuracy float64) {
	p := &c.Kinematic
	class := c.Screen.Add(c.Quiet, y, c.Turn)
	if c.Screen.FalseStart() {
		c.Kinematic = kinematic{}
	}
	if c.configured.noise == 0 && class != screen.Level {
		class = screen.Exact
	}
	if p.Count == 0 {
		c.Value = y
	}
	c.sample, c.Quiet = sample{reading: c.near(y), class: class}, 0
	switch class {
	case screen.Noisy, screen.Exact:
		c.AtLevel = c.AtLevel && class == screen.Noisy
		c.sample.stated = c.relativeVariance(accuracy)
		c.filter(y)
		c.AtLevel, c.Withheld = c.AtLevel && c.sample.outcome == outlier, false
	case screen.Stale:
		c.Withheld = true
	case screen.Code:
		c.sample.anomaly = c.Calibration.anomaly(math.Abs(c.sample.reading-c.Value) / math.Sqrt(c.Variance+c.noise()+leastNoise))
		fallthrough
	case screen.Level:
		p.Odds, c.Withheld, c.AtLevel = 0, true, c.AtLevel || class == screen.Level
	}
	if c.sample.believed() {
		c.Seen.Add(y)
		if (class == screen.Noisy || class == screen.Exact) && (c.Turn == 0 || c.found) && c.Screen.Run == 1 {
			c.Compass.Add(y)
		}
	}
}

// filter scores the predictors on a reading, and hands it to them.
func (c *channel) filter(y float64) {
	p, stated := &c.Kinematic, c.sample.stated
	if p.Paused && c.filterPaused(y) {
		return
	}
	shares, _ := c.bankShares()
	stale, last := p.stale() || c.Withheld && !c.Screen.Polled(), p.Last
	if c.Turn > 0 && p.Count > 0 {
		_, expected := c.combine(p.state(p.Bank, &shares))
		y = expected + linalg.Wrap(y-expected, c.Turn)
	}
	c.sample.reading, p.relative = y, stated
	if p.prepare(y, c.Screen.Conversion(), &shares); p.Bank == nil {
		return
	}
	bank := p.state(p.Bank, &shares)
	_, expected := c.combine(bank)
	uneven := p.Noise.relative(expected, y)
	p.Noise.stated, p.Noise.hidden, p.relative = c.configured.noise, c.Screen.Resolution(), stated*uneven
	j := &judgement{reading: y, innovation: y - expected, floor: p.jumpDensity(y - expected)}
	if j.fits = c.judge(j, bank); j.jumped() {
		// After a level there is no estimate left to hold, unless the reading is far from all that the signal has been.
		j.genuine = c.sample.class == screen.Exact || c.AtLevel && !c.Screen.Far ||
			c.strays(expected) && !c.strays(y) || lapse*c.rough()*p.Bank.fits(&shares) > j.floor
	}
	j.deviation = deviation(c.entries)
	c.sample.innovation, c.sample.anomaly = j.innovation, c.Calibration.anomaly(j.deviation)
	c.sample.outcome = p.take(j, &shares)
	believed := c.sample.believed()
	for _, s := range c.bindings {
		if s.reading, s.believed = y, believed; !believed { // r + e², which is the weight that a Cauchy likelihood gives it
			s.variance += min(j.innovation*j.innovation, HugeValue)
		}
	}
	if believed {
		c.filterColoured(y)
	}
	if believed && p.Awake > shortMemory && p.Count > 2*shortMemory && !stale {
		c.score(j.innovation-c.Resolution.Kept, y-bank.value-c.Resolution.Kept, y-last)
		c.Resolution.observe(j.innovation/math.Sqrt(stated), c.noiseAt(uneven), p.Noise.Count < p.Noise.Rising)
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
	bank := relative * c.Kinematic.noise()
	if c.Kinematic.Coloured != nil {
		bank += c.Kinematic.Coloured.Variance
	}
	noise := bank
	for _, s := range c.bindings {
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
	for _, s := range c.bindings {
		if s.driven {
			return c.Kinematic.stale()
		}
	}
	return false
}
