package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A channel's predictors are its bank, once under each switching rate, and the predictions of its bindings.
// Their weights follow the fixed-share rule of Herbster and Warmuth, "Tracking the best expert". With
// d a predictor's density of the reading, f that of a jump, and α the chance of a switch among n:
//
//	w ← (1 − α) · w·(d + f) / Σ w·(d + f)  +  α/n

const (
	// These bound the chance per reading that another predictor has become the best. That is also
	// about the share of a reading's variance that being ready for it adds to the error.
	leastSwitching, mostSwitching = 2e-4, 0.05
	// newcomerShare is the weight that a new model starts with. A poor one loses it in a few readings.
	newcomerShare = 0.2
	// leastUnit stands in for the usual interval, in seconds, until there is one.
	leastUnit = 1e-9
)

// An entry is one predictor in the mixture, with how it fared on the reading in hand.
type entry struct {
	*weights
	// density is that of the reading, and deviation its innovation in standard deviations.
	density, deviation float64
}

// admit gives a binding its starting weight.
func (c *channel) admit(s *binding) {
	c.Watch.Proven = c.Watch.Proven && c.modelShare() > proven
	c.wakeBank()
	c.Kinematic.Idle = trialReadings - skillMemory // so that its skill is known before the bank pauses
	// Which of its filters suited the last model says nothing of this one.
	even := (s.share() + newcomerShare) / float64(len(s.predictions))
	for k := range s.predictions {
		s.predictions[k].weight = even
	}
}

// enter lists the predictors that compete now: the bank's first.
func (c *channel) enter() {
	c.entries = c.entries[:0]
	for k := range c.bankWeights {
		c.entries = append(c.entries, entry{weights: &c.bankWeights[k]})
	}
	for _, s := range c.bindings {
		for k := range s.predictions {
			if v := &s.predictions[k]; v.paused {
				v.weight = 0
			} else {
				c.entries = append(c.entries, entry{weights: &v.weights})
			}
		}
	}
}

// normalise makes the weights sum to 1, with that share of it even.
func (c *channel) normalise(share float64) {
	c.enter()
	c.spread(share)
}

func (c *channel) spread(share float64) {
	var total float64
	for _, e := range c.entries {
		total += e.weight
	}
	count := float64(len(c.entries))
	scale, even := (1-share)/total, share/count
	for _, e := range c.entries {
		if total > 0 && scale < math.MaxFloat64 {
			e.weight = e.weight*scale + even
		} else {
			e.weight = 1 / count
		}
	}
}

// judge scores every predictor on a reading, and returns its density under all of them.
func (c *channel) judge(j *judgement, bank estimate) (fits float64) {
	p, y := &c.Kinematic, j.reading
	p.Bank.judge(p.reading(y))
	deviation := math.Abs(y-bank.value) / math.Sqrt(bank.variance+p.relative*p.noise())
	for k, d := range p.Bank.mixed {
		e := &c.entries[k]
		e.density, e.deviation = d, deviation
		fits += e.weight * d
	}
	fits += c.judgeModels(j)
	for _, s := range c.bindings {
		if s.colour.variance > 0 && fits > j.floor && p.Awake > shortMemory {
			s.prove(y, y-bank.value)
		}
	}
	return fits
}

// judgeModels is judge for the models.
func (c *channel) judgeModels(j *judgement) (fits float64) {
	p, entries := &c.Kinematic, c.entries[len(switchRates):]
	for _, s := range c.bindings {
		if p.Noise.Count > 2*shortMemory { // before that a model that was given knows better
			s.white = linalg.Clamp(s.white, max(p.Noise.Rounding-s.colour.variance, leastNoise), max(p.Noise.Ceiling, leastNoise))
		}
		var modelFits float64
		entries, modelFits = s.judge(entries, j)
		fits += modelFits
	}
	return fits
}

// judge scores the binding's predictions in the first entries. It returns the other entries, and the predictions'
// weighted density. It also tunes the white noise to their innovations.
func (s *binding) judge(entries []entry, j *judgement) (rest []entry, fits float64) {
	used, squares := s.channel.Kinematic.relative*s.white, 0.0
	for k := range s.predictions {
		v := &s.predictions[k]
		if v.paused {
			continue
		}
		e, precision := j.reading-v.reading.mean, 1/(v.reading.variance+used)
		d := density(e, precision)
		entries[0].density, entries[0].deviation, entries = d, math.Abs(e)*math.Sqrt(precision), entries[1:]
		fits, squares = fits+v.weight*d, squares+v.weight*d*min(e*e*precision, farthest*farthest)
	}
	if s.variance = used; !(fits > 0) {
		return entries, 0
	}
	s.lately += (squares/fits - s.lately) / shortMemory
	if fits > j.floor*s.share() { // no jump to this expert, however little weight it has
		s.white *= 1 + (squares/fits-1)/(memory/2)
	}
	return entries, fits
}

// reweigh moves the weights by how well each predictor did on a reading.
func (c *channel) reweigh(j *judgement) {
	c.Watch.observe(c.entries, j.fits, j.floor)
	for _, e := range c.entries {
		e.weight *= (e.density + j.floor) / (j.fits + j.floor)
	}
	if c.sample.outcome == newLevel { // only the bank has taken the step
		c.yield(1)
	}
	c.learnSwitching(j.fits, j.floor)
	c.spread(leastSwitching + c.Switching)
}

// learnSwitching moves α towards the posterior chance that this reading came with a switch.
// A model that is good but for sudden lapses is then left as soon as it lapses.
func (c *channel) learnSwitching(fits, floor float64) {
	var sum float64
	for _, e := range c.entries {
		sum += e.density
	}
	switched := (leastSwitching + c.Switching) * (sum/float64(len(c.entries)) + floor) / (fits + floor)
	c.Switching = linalg.Clamp(c.Switching+(switched-leastSwitching-c.Switching)/skillMemory, 0, mostSwitching)
}

// yield moves that share of the models' weight to the bank.
func (c *channel) yield(share float64) {
	for _, e := range c.entries[len(c.bankWeights):] {
		c.bankWeights[len(c.bankWeights)-1].weight += share * e.weight
		e.weight *= 1 - share
	}
}

// bankShares returns the bank's weight, and how it divides among the switching rates.
func (c *channel) bankShares() (shares rateShares, total float64) {
	total = c.bankWeights[0].weight + c.bankWeights[1].weight + c.bankWeights[2].weight
	for k := range shares {
		shares[k] = c.bankWeights[k].weight / total
	}
	return shares, total
}

// modelShare is the weight of all fitted experts together.
func (c *channel) modelShare() (sum float64) {
	for _, s := range c.bindings {
		sum += s.share()
	}
	return sum
}

// wayShare is the weight of the experts whose forecasts go in that way.
func (c *channel) wayShare(way int) (sum float64) {
	for _, s := range c.bindings {
		if s.kind.way == way {
			sum += s.share()
		}
	}
	return sum
}

// combine returns the state by all predictors together, given the bank's, and the reading that they expect.
func (c *channel) combine(bank estimate) (all estimate, expected float64) {
	if len(c.bindings) == 0 {
		return bank, bank.value
	}
	noise, unread := c.noise(), math.IsNaN(c.sample.reading)
	// The weights were earned one reading ahead. In a gap, each is multiplied by (the bank's variance / its own)².
	reference := bank.variance + noise + leastNoise
	weigh := func(s *binding, v *prediction) float64 {
		if !unread || v.weight == 0 {
			return v.weight
		}
		surer := linalg.Clamp(reference/(v.state.variance+noise+leastNoise), 1/wide, wide*wide)
		if s.driven { // a bank that has seen only calm readings is sure of itself for too long
			silent := min(3*c.Kinematic.Silent/(silence*max(c.Kinematic.Unit, leastUnit)), wide)
			surer = max(surer, silent*silent*silent)
		}
		return v.weight * surer * surer
	}
	total := c.bankWeights[0].weight + c.bankWeights[1].weight + c.bankWeights[2].weight
	leader, most := bank, total
	for _, s := range c.bindings {
		for k := range s.predictions {
			if weight := weigh(s, &s.predictions[k]); weight > most {
				leader, most = s.stateOf(&s.predictions[k]), weight
			}
		}
	}
	// An expert that is lost keeps a little weight, which must not drag the estimate after it.
	// Nor must the rate of a stiff field, which can be far off even where its value is right.
	deviation := math.Sqrt(leader.variance + noise)
	reach, leeway := 2*farthest*deviation, math.Abs(leader.rate)+deviation/max(c.Kinematic.Unit, leastUnit)
	all = bank.within(leader, reach, leeway)
	var coloured float64
	for _, s := range c.bindings {
		for k := range s.predictions {
			v := &s.predictions[k]
			if weight := weigh(s, v); weight > 0 {
				state := s.stateOf(v)
				total += weight
				all = blend(all, state.within(leader, reach, leeway), weight/total)
				coloured += weight * linalg.Clamp(v.reading.mean-state.value, -reach, reach)
			}
		}
	}
	return all, all.value + coloured/total
}

// within brings a estimate within reach of the leader's value, and within leeway of its rate.
func (g estimate) within(leader estimate, reach, leeway float64) estimate {
	g.value = linalg.Clamp(g.value, leader.value-reach, leader.value+reach)
	g.rate = linalg.Clamp(g.rate, leader.rate-leeway, leader.rate+leeway)
	g.variance = linalg.Clamp(g.variance, 0, reach*reach)
	return g
}
