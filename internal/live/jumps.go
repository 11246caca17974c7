package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// While a jump may be an outlier or a step, as screen.Jumps has it, there are two banks: the usual
// one skips the reading, and a shadow takes it as a new level.

// decisive is the odds at which a step is accepted or dismissed, and patience the most readings that this may take.
const decisive, patience = 4.0, 3

// undecided is a jump that the next readings have yet to class.
type undecided struct {
	// Odds is that the shadow is right, and 0 while nothing is undecided.
	Odds   float64 `msgpack:"Odds"`
	Shadow *bank   `msgpack:"Shadow"`
	// Stepping says that the state follows the shadow. It does so only if a step was likelier from the
	// start, since two like outliers in a row are about as likely as a channel's first step.
	Stepping bool `msgpack:"Stepping"`
	// Jump is the step that the shadow took, Age the readings since, and Far how many of them all were jumps.
	Jump float64 `msgpack:"Jump"`
	Age  int     `msgpack:"Age"`
	Far  int     `msgpack:"Wild"`
	// Followed is the last reading's innovation if it was far off and yet no jump, and else 0.
	Followed float64 `msgpack:"Followed"`
	// Vibration tests whether half of the readings have become jumps. Those are then no outliers.
	Vibration cusum `msgpack:"Vibration"`
	// Unsettled counts down the readings after a jump, in which the rate says nothing of what follows.
	Unsettled int `msgpack:"Unsettled"`
}

// jumpDensity returns the density of an innovation as an outlier or a step.
func (p *kinematic) jumpDensity(e float64) float64 {
	return p.Density(e, farthest*math.Sqrt(p.noise()*p.relative))
}

// An outcome is what a channel makes of a reading.
type outcome int

const (
	ordinary outcome = iota
	outlier          // for now
	step             // for now
	newLevel         // a step that has just been accepted
)

// A judgement is how a channel's predictors fared on a reading.
type judgement struct {
	reading, innovation float64
	// fits is its density under the predictors, and floor as a jump.
	fits, floor float64
	// deviation is its innovation in standard deviations.
	deviation float64
	// genuine says that it is known to be no outlier.
	genuine bool
}

func (j *judgement) jumped() bool { return j.fits <= j.floor }

// take gives the banks a reading that they have judged.
func (p *kinematic) take(j *judgement, shares *rateShares) outcome {
	p.count(j.jumped())
	p.recordFollowed(j)
	switch {
	case p.Odds > 0 && p.decide(j, shares):
		return newLevel
	case !j.jumped():
		p.feedMeter(j.reading)
		p.follow(p.Bank, j.reading, shares)
		p.Last = j.reading
	case p.Odds == 0:
		p.openShadow(j, shares)
	}
	switch {
	case j.jumped() && (j.genuine || p.Vibration.Sum >= conclusive):
		p.acceptStep(j.reading)
		return newLevel
	case p.Odds > 1 && p.Stepping:
		return step
	case j.jumped():
		return outlier
	}
	return ordinary
}

func (p *kinematic) count(jumped bool) {
	p.AddReading()
	chance := 1 - p.Rate()
	if p.Unsettled = max(p.Unsettled-1, 0); jumped {
		p.Unsettled, chance = shortMemory/2, p.Rate()
	}
	p.Vibration.add(0.5 / chance)
	p.Vibration.Sum = min(p.Vibration.Sum, conclusive)
}

// recordFollowed records the steps and outliers that an agile filter has taken in its stride, which
// would otherwise have no vote. It was a step if the next reading goes less than halfway back.
func (p *kinematic) recordFollowed(j *judgement) {
	if jump := p.Followed; jump != 0 {
		p.Record(jump, (j.reading-p.Last)/jump > -0.5)
	}
	if p.Followed = 0; !j.jumped() && p.Odds == 0 && j.deviation > farthest {
		p.Followed = j.innovation
	}
}

// follow makes a bank take a reading that it has judged: as a step, if it is a jump to that bank.
func (p *kinematic) follow(b *bank, y float64, shares *rateShares) {
	if floor := p.jumpDensity(y - b.last()); b.fits(shares) > floor {
		b.update(p.reading(y), floor)
	} else {
		b.step(p.reading(y))
	}
}

func (p *kinematic) openShadow(j *judgement, shares *rateShares) {
	if p.Shadow == nil {
		p.Shadow = new(bank)
	}
	*p.Shadow = *p.Bank
	p.follow(p.Shadow, j.reading, shares)
	p.Odds, p.Jump, p.Age, p.Far = p.StepOdds(j.innovation), j.innovation, 0, 1
	p.Stepping = p.Odds > 1
}

// decide multiplies the odds by one more reading's likelihood ratio, and reports whether the step won.
func (p *kinematic) decide(j *judgement, shares *rateShares) bool {
	y, again := j.reading, j.floor // the density of another outlier
	p.Shadow.judge(p.reading(y))
	if j.jumped() {
		again, p.Far = again+p.LikeOutliers(j.innovation), p.Far+1
	}
	ratio := (p.Shadow.fits(shares) + p.jumpDensity(y-p.Shadow.last())) / (j.fits + again)
	p.Odds, p.Age = linalg.Clamp(p.Odds*ratio, 1/HugeValue, HugeValue), p.Age+1
	switch timeUp := p.Age >= patience; {
	case p.Odds > decisive && ratio > 1 || timeUp && (p.Odds > 1 || j.jumped()):
		p.follow(p.Shadow, y, shares)
		p.acceptStep(y)
		return true
	case !j.jumped() && (timeUp || p.Odds < 1/decisive):
		p.AddOutliers(p.Jump, p.Far)
		p.Odds = 0
	default:
		p.follow(p.Shadow, y, shares)
	}
	return false
}

func (p *kinematic) acceptStep(y float64) {
	p.Bank, p.Shadow, p.Last, p.Odds = p.Shadow, p.Bank, y, 0
	p.AddStep(p.Jump)
	p.Noise.Stencil.Restart()
	p.Noise.Octaves.Restart()
	p.feedMeter(y)
	if p.Coloured != nil {
		p.Coloured.loosen()
	}
}
