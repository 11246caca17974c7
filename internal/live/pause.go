package live

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// An expert often runs several filters, of which one has all the weight for thousands of readings.
// The others pause meanwhile. They wake, as copies of the leader, when its innovations grow,
// and now and then for a trial.

const (
	// idleWeight is the most, in any channel, that a predictor has while it is idle.
	idleWeight = 0.01
	// A predictor pauses once it has been idle for trialReadings, and then for at most memory.
	trialReadings = 80
	// restless is the recent mean of squared innovations, per their variance, that wakes it.
	// White ones pass it about once in a thousand readings.
	restless = 1.8
)

// pauseIdle pauses and wakes an expert's filters, after a sample. Filter k has prediction k in every binding, and
// the calmest comes first. Those before the leader never pause: they take hundreds of readings to prove better.
// It calls wake for each that must start again from the leader.
func pauseIdle(bindings []*binding, wake func(filter, leader int)) {
	first, leader, most, calm := bindings[0], 0, -1.0, true
	for k := range first.predictions {
		var weight float64
		for _, s := range bindings {
			weight += s.predictions[k].weight
		}
		if weight > most && !first.predictions[k].paused {
			leader, most = k, weight
		}
	}
	for _, s := range bindings {
		calm = calm && s.lately < restless && s.channel.sample.outcome == ordinary && s.channel.modelShare() > 1-idleWeight
	}
	for k := range first.predictions {
		v := &first.predictions[k]
		idle := calm && k > leader
		for _, s := range bindings {
			idle = idle && s.predictions[k].weight < idleWeight
		}
		if v.idle++; !idle || v.idle > trialReadings+memory {
			v.idle = 0
		}
		paused := v.idle > trialReadings
		if v.paused && !paused {
			wake(k, leader)
		}
		if v.paused != paused {
			for _, s := range bindings {
				s.predictions[k].paused = paused
				s.channel.normalise(leastSwitching)
			}
		}
		for _, s := range bindings[1:] {
			s.predictions[k].idle = v.idle
		}
	}
}

// The bank and the noise meter pause in the same way, while models have had all the weight for long.
// They wake before any reading that the models did not expect, and go on from the models' state.

// unexpected is the squared innovation, per its variance, that wakes the bank.
const unexpected = 12.0

// reviewBank pauses the bank if it is due, after a reading that it has taken.
func (c *channel) reviewBank() {
	p := &c.Kinematic
	p.Awake++
	unproved := slices.ContainsFunc(c.bindings, func(s *binding) bool { return s.removed() < 1 && s.share() > idleWeight })
	if _, weight := c.bankShares(); unproved || weight > idleWeight || c.sample.outcome != ordinary || p.Odds > 0 ||
		p.Coloured != nil || c.travel.kept || p.relative != 1 {
		p.Idle = min(p.Idle, 0)
	} else if p.Idle++; p.Idle > trialReadings {
		p.Idle, p.Paused = 0, true
	}
}

// leader returns the prediction with the most weight, and its binding. Both are nil without a model.
func (c *channel) leader() (leader *prediction, at *binding) {
	for _, s := range c.bindings {
		for k := range s.predictions {
			if v := &s.predictions[k]; leader == nil || v.weight > leader.weight {
				leader, at = v, s
			}
		}
	}
	return leader, at
}

// filterPaused takes a reading among the models alone. If it reports false, it has woken the bank instead.
func (c *channel) filterPaused(y float64) bool {
	p := &c.Kinematic
	p.relative = 1
	leader, at := c.leader()
	if p.Idle++; leader == nil || p.Idle > memory || c.sample.stated != 1 || c.sample.class != screen.Noisy || p.stale() || at.lately > restless {
		c.wakeBank()
		return false
	}
	e := y - leader.reading.mean
	if c.Turn > 0 {
		e = linalg.Wrap(e, c.Turn)
		y = leader.reading.mean + e
	}
	if !(e*e < unexpected*(leader.reading.variance+at.white)) {
		c.wakeBank()
		return false
	}
	j := &judgement{reading: y, innovation: e, floor: p.jumpDensity(e)}
	j.fits = c.judgeModels(j)
	for k := range c.bankWeights {
		c.entries[k].density, c.entries[k].deviation = 0, math.Abs(e)/math.Sqrt(leader.reading.variance+at.white)
	}
	c.sample.reading, c.sample.anomaly = y, c.Calibration.anomaly(deviation(c.entries))
	for _, s := range c.bindings {
		s.reading, s.believed = y, true
	}
	p.count(false)
	c.Resolution.observe(e, at.white, false)
	p.Last, p.Silent, p.Unfed = y, 0, 0
	c.reweigh(j)
	return true
}

// wakeBank starts every filter from the channel's last estimate. Their covariances and weights still apply.
func (c *channel) wakeBank() {
	p := &c.Kinematic
	if !p.Paused {
		return
	}
	if p.Paused, p.Idle, p.Awake = false, 0, 0; c.Turn > 0 {
		p.Behind = 0 // an angle's Value has been moved on already
	}
	for i := range bankSize {
		p.Bank.X[0][i], p.Bank.X[1][i], p.Bank.X[2][i] = c.Value, 0, 0
		if i >= secondOrder {
			p.Bank.X[1][i] = c.Rate * p.Unit
		}
	}
	p.Noise.Stencil.Restart()
	p.Noise.Gauge.Restart()
	p.Noise.Octaves.Restart()
}
