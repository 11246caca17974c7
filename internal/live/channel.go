package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/cycles"
	"github.com/rknnd/rknnd/internal/linalg"
	"github.com/rknnd/rknnd/internal/model"
)

// The experts that compete for a channel: the bank under each switching rate, then the
// channel's cycles, then its group's field at each level of process noise.
const (
	cyclesExpert = len(switchRates)
	fieldExpert  = cyclesExpert + 1
	experts      = fieldExpert + len(looseness)
)

const (
	// expertSwitchRate is the chance per reading that another expert has become the best. It is
	// also about the share of a reading's variance that being ready for that adds to the error.
	expertSwitchRate = 2e-4
	// newcomerShare is the weight that a new model starts with. A poor one loses it in a few readings.
	newcomerShare = 0.2
	// skillMemory is the number of readings over which predictions are scored.
	skillMemory = 1000.0
	// leastSkill is the gain over the bank from which a model counts as leading.
	leastSkill = 0.02
	// medianGain is the step of a running median, and mostMiss its cap per variance of a reading.
	medianGain, mostMiss = 0.03, 100.0
	// farthest is the most standard deviations that a state lies from a reading that was believed.
	farthest = 5.0
)

// A channel weighs its experts by how well each foretold its readings (the fixed-share
// algorithm of Herbster and Warmuth, "Tracking the best expert"). Each channel has a contest
// of its own, so that a jumpy one cannot spoil a smooth one.
// Its exported fields are stored in checkpoints under their names.
type channel struct {
	model.Identity `msgpack:"-"`

	Plain   plain
	Weights [experts]float64
	Watch   watch
	// ModelNoise is the variance of a reading as the field and the cycles see it.
	ModelNoise float64
	// Miss, PlainMiss and HoldMiss are faded sums of squared errors of prediction: by all experts,
	// by the bank, and by the last reading.
	Miss, PlainMiss, HoldMiss float64
	// TypicalMiss is the median squared error of prediction.
	TypicalMiss float64
	// Value is the last estimate. An angle's is unwrapped, and Seen bounds its readings.
	Value, Variance, Rate float64
	Seen                  Range

	index   int
	cycles  *cycles.Filter
	group   *group
	guesses [experts]guess // of the models
	// Of the sample in hand: its reading, unwrapped, or NaN; whether that was believed; its anomaly.
	reading  float64
	believed bool
	anomaly  float64
}

func newChannel(id model.Identity, index int) *channel {
	c := &channel{Identity: id, index: index}
	for k := range cyclesExpert {
		c.Weights[k] = 1.0 / float64(cyclesExpert)
	}
	return c
}

func (c *channel) present(expert int) bool {
	return expert < cyclesExpert || expert == cyclesExpert && c.cycles != nil || expert > cyclesExpert && c.group != nil
}

// welcome gives a range of experts their starting weight.
func (c *channel) welcome(from, to int) {
	c.Watch.Proven = c.Watch.Proven && c.modelShare() > proven
	for k := from; k < to; k++ {
		c.Weights[k] += newcomerShare / float64(to-from)
	}
}

// normalise makes the weights of the experts that are present sum to 1, with that share of it even.
func (c *channel) normalise(share float64) {
	var total, count float64
	for k := range c.Weights {
		if c.present(k) {
			total, count = total+c.Weights[k], count+1
		} else {
			c.Weights[k] = 0
		}
	}
	scale, even := (1-share)/total, share/count
	if !(total > 0 && scale < math.MaxFloat64) {
		clear(c.Weights[:])
		scale, even = 0, 1/count
	}
	for k, w := range c.Weights {
		if c.present(k) {
			c.Weights[k] = w*scale + even
		}
	}
}

// plainTrust returns the bank's weight, and how it divides among the switching rates.
func (c *channel) plainTrust() (trust [len(switchRates)]float64, total float64) {
	total = c.Weights[0] + c.Weights[1] + c.Weights[2]
	for k := range trust {
		trust[k] = c.Weights[k] / total
	}
	return trust, total
}

// near returns the angle that points as value does and is nearest to the channel's estimate.
func (c *channel) near(value float64) float64 {
	if c.Turn == 0 {
		return value
	}
	return value - c.Turn*math.Round((value-c.Value)/c.Turn)
}

// combine returns the estimate of all experts together, and that of the bank alone.
func (c *channel) combine() (all, plain guess) {
	trust, total := c.plainTrust()
	plain = c.Plain.estimate(&trust)
	if c.cycles != nil {
		g := &c.guesses[cyclesExpert]
		g.value, g.variance = c.cycles.Value()
		g.value, g.rate = c.near(g.value), c.cycles.Rate()
	}
	leader, most := plain, total
	for k := cyclesExpert; k < experts; k++ {
		if c.Weights[k] > most {
			leader, most = c.guesses[k], c.Weights[k]
		}
	}
	// An expert that is lost keeps a little weight, which must not drag the estimate after it.
	reach := 2 * farthest * math.Sqrt(leader.variance+c.noise())
	all = plain.within(leader.value, reach)
	for k := cyclesExpert; k < experts; k++ {
		if w := c.Weights[k]; w > 0 {
			total += w
			all = blend(all, c.guesses[k].within(leader.value, reach), w/total)
		}
	}
	return all, plain
}

func (g guess) within(centre, reach float64) guess {
	if !(math.Abs(g.value-centre) <= reach) {
		g.value, g.rate = linalg.Clamp(g.value, centre-reach, centre+reach), 0
	}
	g.variance = linalg.Clamp(g.variance, 0, reach*reach)
	return g
}

// observe scores the experts on reading y, and gives it to those that are the channel's own.
func (c *channel) observe(y float64) {
	p := &c.Plain
	if p.Count == 0 {
		c.Value = y
	}
	raw, stale := y, p.stale()
	trust, _ := c.plainTrust()
	if c.Turn > 0 && p.Count > 0 {
		expected, _ := c.combine()
		y = expected.value + linalg.Wrap(y-expected.value, c.Turn)
	}
	c.reading, c.believed, c.anomaly = y, true, 0
	if p.prepare(y, &trust); p.Bank == nil {
		c.Seen.Add(raw)
		return
	}
	all, plain := c.combine()
	var densities, deviations [experts]float64
	p.judge((*[cyclesExpert]float64)(densities[:]), y)
	c.ModelNoise = linalg.Clamp(c.ModelNoise, max(p.Noise.Grid.Variance(), leastNoise), max(p.Noise.Ceiling, leastNoise))
	rough := p.Noise.Rough
	for k, precision := range p.verdict.precision {
		deviations[k] = math.Abs(y-plain.value) * math.Sqrt(precision)
	}
	var fits, modelFits, modelSquares float64
	for k, w := range c.Weights {
		if k >= cyclesExpert && w > 0 {
			e, precision := y-c.guesses[k].value, 1/(c.guesses[k].variance+c.ModelNoise)
			densities[k], deviations[k] = density(e, precision), math.Abs(e)*math.Sqrt(precision)
			modelFits, modelSquares = modelFits+w*densities[k], modelSquares+w*densities[k]*min(e*e*precision, farthest*farthest)
		}
		fits += w * densities[k]
	}
	floor, last := p.wild(y-all.value), p.Last
	c.anomaly = c.Watch.anomaly(&c.Weights, &deviations)
	c.believed = p.observe(y, y-plain.value, &trust) && fits > floor || modelFits > floor
	if p.Noise.Rough > noiseJump*rough && rough > 0 {
		c.ModelNoise *= p.Noise.Rough / rough
	} else if modelFits > floor {
		c.ModelNoise *= 1 + (modelSquares/modelFits-1)/(noiseMemory/2)
	}
	if c.believed {
		c.Seen.Add(raw)
	}
	if c.believed && p.Count > 2*reviewEvery && !stale {
		fade := 1 - 1/skillMemory
		c.Miss = fade*c.Miss + (y-all.value)*(y-all.value)
		c.PlainMiss = fade*c.PlainMiss + (y-plain.value)*(y-plain.value)
		c.HoldMiss = fade*c.HoldMiss + (y-last)*(y-last)
		// The typical error is a running median, which rare jumps do not move.
		if squared := (y - all.value) * (y - all.value); squared > c.TypicalMiss {
			c.TypicalMiss = max(c.TypicalMiss, c.noise()/4) * (1 + medianGain)
		} else {
			c.TypicalMiss = min(c.TypicalMiss, mostMiss*c.noise()) / (1 + medianGain)
		}
	}
	c.Watch.observe(&c.Weights, &densities, fits, floor)
	for k, d := range densities {
		c.Weights[k] *= (d + floor) / (fits + floor)
	}
	c.normalise(expertSwitchRate)
	if c.cycles != nil {
		mean, _ := c.cycles.Value()
		c.cycles.Observe(y-(c.near(mean)-mean), c.ModelNoise)
	}
}

// settle makes the channel's estimate, once every expert has had the sample.
func (c *channel) settle() {
	all, plain := c.combine()
	if !linalg.Finite(all.value, all.variance, all.rate) {
		if all = plain; !linalg.Finite(all.value, all.variance, all.rate) {
			c.Plain, all = plainFrom(c.Plain.Last), guess{value: c.Plain.Last}
		}
	}
	if !math.IsNaN(c.reading) {
		if reach := farthest * math.Sqrt(c.noise()); c.believed && reach < HugeValue {
			all.value = c.reading + linalg.Clamp(c.resolve(), 0, 1)*linalg.Clamp(all.value-c.reading, -reach, reach)
		}
		c.Plain.finish(all.value, c.Turn)
	}
	c.Value, c.Variance, c.Rate = all.value, all.variance, all.rate
}

// resolve returns how much of the correction to a reading is applied. Noise that is a small part
// of the errors of prediction cannot be told from a rough signal. Removing it would gain next to
// nothing, and removing signal in its place would lose much.
func (c *channel) resolve() float64 {
	const smallPart, medianSquare = 0.17, 0.455 // the median of a squared Gaussian
	doubt := smallPart * c.TypicalMiss / medianSquare / max(c.noise(), leastNoise)
	doubt *= doubt
	return 1 / (1 + doubt*doubt)
}

// plainFrom starts a channel again from one reading.
func plainFrom(reading float64) plain { return plain{Count: 1, Last: reading, Mean: reading} }

// modelShare is the weight of the field and the cycles together.
func (c *channel) modelShare() float64 { return 1 - c.Weights[0] - c.Weights[1] - c.Weights[2] }

// noise returns the variance of a reading.
func (c *channel) noise() float64 {
	return c.Plain.noise() + max(c.modelShare(), 0)*(c.ModelNoise-c.Plain.noise())
}

// learned reports whether a model leads on this channel.
func (c *channel) learned() bool { return c.modelShare() > 0.5 && c.Miss < (1-leastSkill)*c.PlainMiss }

// shown returns an estimate as the user writes it: an angle in the range that the readings use.
func (c *channel) shown(value float64) float64 {
	if c.Turn == 0 {
		return value
	}
	return c.Seen.Show(value, c.Turn)
}
