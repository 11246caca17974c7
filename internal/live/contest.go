package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A channel's contest is between its bank, once under each switching rate, and every view of its seats.

const (
	// These bound the chance per reading that another predictor has become the best. That is also
	// about the share of a reading's variance that being ready for it adds to the error.
	leastSwitching, mostSwitching = 2e-4, 0.05
	// newcomerShare is the weight that a new model starts with. A poor one loses it in a few readings.
	newcomerShare = 0.2
	// leastUnit stands in for the usual interval, in seconds, until there is one.
	leastUnit = 1e-9
)

// An entry is one predictor in the contest, with how it fared on the reading in hand.
type entry struct {
	*trust
	// density is that of the reading, and deviation its innovation in standard deviations.
	density, deviation float64
}

// welcome gives a seat its starting weight.
func (c *channel) welcome(s *seat) {
	c.Watch.Proven = c.Watch.Proven && c.modelShare() > proven
	c.wakeBank()
	c.Plain.Idle = trialReadings - firstTrial
	for k := range s.views {
		s.views[k].weight += newcomerShare / float64(len(s.views))
	}
}

// enter lists the predictors that compete now: the bank's first.
func (c *channel) enter() {
	c.entries = c.entries[:0]
	for k := range c.bankTrust {
		c.entries = append(c.entries, entry{trust: &c.bankTrust[k]})
	}
	for _, s := range c.seats {
		for k := range s.views {
			if v := &s.views[k]; v.resting {
				v.weight = 0
			} else {
				c.entries = append(c.entries, entry{trust: &v.trust})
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
func (c *channel) judge(j judgement, plain guess) (fits float64) {
	p, y := &c.Plain, j.reading
	p.Bank.judge(p.reading(y))
	deviation := math.Abs(y-plain.value) / math.Sqrt(plain.variance+p.relative*p.noise())
	for k, d := range p.Bank.mixed {
		e := &c.entries[k]
		e.density, e.deviation = d, deviation
		fits += e.weight * d
	}
	fits += c.judgeSeats(j)
	for _, s := range c.seats {
		if s.colour.variance > 0 && fits > j.floor && p.Awake > reviewEvery {
			s.prove(y, y-plain.value)
		}
	}
	return fits
}

// bankFits returns the density under the bank alone of the reading that has been judged.
func (c *channel) bankFits(shares *rateShares) (fits float64) {
	for k, share := range shares {
		fits += share * c.entries[k].density
	}
	return fits
}

// judgeSeats is judge for the models.
func (c *channel) judgeSeats(j judgement) (fits float64) {
	p, entries := &c.Plain, c.entries[len(switchRates):]
	for _, s := range c.seats {
		if p.Noise.Count > 2*reviewEvery { // before that a model that was given knows better
			s.white = linalg.Clamp(s.white, max(p.Noise.Rounding-s.colour.variance, leastNoise), max(p.Noise.Ceiling, leastNoise))
		}
		var seatFits float64
		entries, seatFits = s.judge(entries, j)
		fits += seatFits
	}
	return fits
}

// judge scores the seat's views in the first entries. It returns the other entries, and the views'
// weighted density. It also tunes the white noise to their innovations.
func (s *seat) judge(entries []entry, j judgement) (rest []entry, fits float64) {
	used, squares := j.stated*j.uneven*s.white, 0.0
	for k := range s.views {
		v := &s.views[k]
		if v.resting {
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
	s.lately += (squares/fits - s.lately) / reviewEvery
	if fits > j.floor {
		s.white *= 1 + (squares/fits-1)/(noiseMemory/2)
	}
	return entries, fits
}

// reweigh moves the weights by how well each predictor did on a reading.
func (c *channel) reweigh(j judgement) {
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

// learnSwitching moves the chance of a switch towards how often the readings have called for one.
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
	for _, e := range c.entries[len(c.bankTrust):] {
		c.bankTrust[len(c.bankTrust)-1].weight += share * e.weight
		e.weight *= 1 - share
	}
}

// plainTrust returns the bank's weight, and how it divides among the switching rates.
func (c *channel) plainTrust() (shares rateShares, total float64) {
	total = c.bankTrust[0].weight + c.bankTrust[1].weight + c.bankTrust[2].weight
	for k := range shares {
		shares[k] = c.bankTrust[k].weight / total
	}
	return shares, total
}

// modelShare is the weight of all fitted experts together.
func (c *channel) modelShare() (sum float64) {
	for _, s := range c.seats {
		sum += s.share()
	}
	return sum
}

// wayShare is the weight of the experts whose forecasts go in that way.
func (c *channel) wayShare(way int) (sum float64) {
	for _, s := range c.seats {
		if s.kind.way == way {
			sum += s.share()
		}
	}
	return sum
}

// combine returns the state by all predictors together, given the bank's, and the reading that they expect.
func (c *channel) combine(plain guess) (all guess, expected float64) {
	if len(c.seats) == 0 {
		return plain, plain.value
	}
	noise, unread := c.noise(), math.IsNaN(c.sample.reading)
	// The weights were earned on the next reading. Without readings, whoever has lost track drops out.
	reference := plain.variance + noise + leastNoise
	weigh := func(s *seat, v *view) float64 {
		if !unread || v.weight == 0 {
			return v.weight
		}
		surer := linalg.Clamp(reference/(v.state.variance+noise+leastNoise), 1/wide, wide*wide)
		if s.driven { // a bank that has seen only calm readings is sure of itself for too long
			const calm = 4 // usual intervals
			silent := min(c.Plain.Silent/(calm*max(c.Plain.Unit, leastUnit)), wide)
			surer = max(surer, silent*silent*silent)
		}
		return v.weight * surer * surer
	}
	total := c.bankTrust[0].weight + c.bankTrust[1].weight + c.bankTrust[2].weight
	leader, most := plain, total
	for _, s := range c.seats {
		for k := range s.views {
			if weight := weigh(s, &s.views[k]); weight > most {
				leader, most = s.stateOf(&s.views[k]), weight
			}
		}
	}
	// An expert that is lost keeps a little weight, which must not drag the estimate after it.
	// Nor must the rate of a stiff field, which can be far off even where its value is right.
	deviation := math.Sqrt(leader.variance + noise)
	reach, leeway := 2*farthest*deviation, math.Abs(leader.rate)+deviation/max(c.Plain.Unit, leastUnit)
	all = plain.within(leader, reach, leeway)
	var coloured float64
	for _, s := range c.seats {
		for k := range s.views {
			v := &s.views[k]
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

// within brings a guess within reach of the leader's value, and within leeway of its rate.
func (g guess) within(leader guess, reach, leeway float64) guess {
	g.value = linalg.Clamp(g.value, leader.value-reach, leader.value+reach)
	g.rate = linalg.Clamp(g.rate, leader.rate-leeway, leader.rate+leeway)
	g.variance = linalg.Clamp(g.variance, 0, reach*reach)
	return g
}
