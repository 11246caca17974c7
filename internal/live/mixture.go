package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A reading is ordinary, an outlier or a step:
//
//	p(y) = p(y | the predictors) + (outlier rate + step rate) · broad(innovation).
//
// It is a surprise if the second term is the larger. An outlier and a step look the same at first,
// so the channel's past surprises of like size give the odds, and the next readings decide. Until
// then there are two banks: the usual one skips the reading, and a shadow takes it as a new level.

const (
	// eventMemory is the number of readings over which outliers and steps are counted.
	eventMemory = 4000.0
	// Until a sensor shows otherwise, a surprise is taken for an outlier.
	priorOutliers, priorSteps = 0.5, 0.05
	// settled is the readings' worth of belief that both are rare.
	settled = 500.0
	// decisive is the odds at which a step is accepted or dismissed, and patience the most
	// readings that this may take.
	decisive, patience = 4.0, 3
	// likeness is the standard deviation of the logarithm of sizes that are alike.
	likeness = 0.4
	// turmoilMemory fades the count of recent surprises.
	turmoilMemory = 0.85
)

// A surprise is a past one, and what it turned out to be.
type surprise struct {
	Size float64 `msgpack:"Size"`
	Step bool    `msgpack:"Step"`
}

// A mixture is what a channel has learned of its surprises, and the one that is undecided.
type mixture struct {
	// Readings, Outliers and Steps are faded counts.
	Readings    float64 `msgpack:"Readings"`
	Outliers    float64 `msgpack:"Spikes"`
	Steps       float64 `msgpack:"Steps"`
	LargestStep float64 `msgpack:"LargestStep"`
	// Past is a ring of the last of that many Surprises.
	Past      [24]surprise `msgpack:"Past"`
	Surprises uint         `msgpack:"Surprises"`
	// Rough is the odds that the signal has turned rough, and Turmoil the number of recent surprises.
	Turmoil float64 `msgpack:"Turmoil"`

	// Odds is that the shadow is right, and 0 while nothing is undecided.
	Odds   float64 `msgpack:"Odds"`
	Shadow *bank   `msgpack:"Shadow"`
	// Jump is the step that the shadow took, Age the readings since, and Surprising how many of them all were.
	Jump       float64 `msgpack:"Jump"`
	Age        int     `msgpack:"Age"`
	Surprising int     `msgpack:"Wild"`
	// Followed is the last reading's innovation if it was far off and yet no surprise, and else 0.
	Followed float64 `msgpack:"Followed"`
}

// broad is the density, on the scale of func density, of an innovation whose size is spread evenly
// in its logarithm, as a surprise's is.
func (p *plain) broad(e float64) float64 {
	const scale = 0.3 // sizes range over a factor of about 50, on both sides
	return scale / max(math.Abs(e), 4*math.Sqrt(p.noise()*p.relative))
}

// surprising returns the density of an innovation as an outlier or a step.
func (p *plain) surprising(e float64) float64 {
	return (p.Outliers + p.Steps + priorOutliers) / (p.Readings + settled) * p.broad(e)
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
	// stated and uneven are factors of its variance: by its stated accuracy, and by its level.
	stated, uneven float64
	// fits is its density under the predictors, and floor as a surprise.
	fits, floor float64
	// deviation is its innovation in standard deviations.
	deviation float64
	// exact says that it is a surprise, and known to be no outlier.
	exact bool
}

// take gives the banks a reading that they have judged.
func (p *plain) take(j judgement, trust *rateShares) outcome {
	surprised := j.fits <= j.floor
	p.count(surprised)
	p.watchFollowed(j, surprised)
	switch {
	case p.Odds > 0 && p.decide(j, trust):
		return newLevel
	case !surprised:
		p.feedMeter(j.reading)
		p.follow(p.Bank, j.reading, trust)
		p.Last = j.reading
	case p.Odds == 0:
		p.openShadow(j, trust)
	}
	switch {
	case surprised && j.exact:
		p.acceptStep(j.reading)
		return newLevel
	case p.Odds > 1:
		return step
	case surprised:
		return outlier
	}
	return ordinary
}

func (m *mixture) count(surprised bool) {
	const fade = 1 - 1/eventMemory
	m.Readings, m.Outliers, m.Steps = fade*m.Readings+1, fade*m.Outliers, fade*m.Steps
	if m.Turmoil *= turmoilMemory; surprised {
		m.Turmoil++
	}
}

// watchFollowed records the steps and outliers that an agile filter has taken without surprise,
// which would otherwise have no vote. The next reading tells which it was.
func (p *plain) watchFollowed(j judgement, surprised bool) {
	if jump := p.Followed; jump != 0 {
		p.record(surprise{jump, (j.reading-p.Last)/jump > -0.5})
	}
	if p.Followed = 0; !surprised && p.Odds == 0 && j.deviation > farthest {
		p.Followed = j.innovation
	}
}

// follow makes a bank take a reading that it has judged: as a step, if it is a surprise to that bank.
func (p *plain) follow(b *bank, y float64, trust *rateShares) {
	if floor := p.surprising(y - b.last()); b.fits(trust) > floor {
		b.update(p.reading(y), floor)
	} else {
		b.step(p.reading(y))
	}
}

func (p *plain) openShadow(j judgement, trust *rateShares) {
	if p.Shadow == nil {
		p.Shadow = new(bank)
	}
	*p.Shadow = *p.Bank
	p.follow(p.Shadow, j.reading, trust)
	p.Odds, p.Jump, p.Age, p.Surprising = p.stepOdds(j.innovation), j.innovation, 0, 1
}

// votes counts the past steps and outliers of about that size.
func (m *mixture) votes(e float64) (steps, outliers float64) {
	for _, past := range m.Past[:min(m.Surprises, uint(len(m.Past)))] {
		apart := math.Log(math.Abs(e/past.Size)) / likeness
		vote := math.Exp(-apart * apart / 2)
		if past.Step && vote > 0 {
			steps += vote
		} else if vote > 0 {
			outliers += vote
		}
	}
	return steps, outliers
}

// stepOdds returns the odds that a surprise of that size is a step. Each past one of like size is
// a vote, and one of any size a small part of a vote.
func (p *plain) stepOdds(e float64) float64 {
	const anySize, leastOdds = 0.1, 1e-3
	steps, outliers := p.votes(e)
	steps += priorSteps + anySize*p.Steps
	return linalg.Clamp(steps/(outliers+priorOutliers+anySize*p.Outliers), leastOdds, 1/leastOdds)
}

// decide weighs step against outlier by one more reading, and reports whether the step won.
func (p *plain) decide(j judgement, trust *rateShares) bool {
	y, surprised := j.reading, j.fits <= j.floor
	p.Shadow.judge(p.reading(y))
	again := j.floor // the density of another outlier
	if surprised {
		_, like := p.votes(j.innovation)
		again += like / (p.Readings + settled) / (likeness * math.Abs(j.innovation))
	}
	ratio := (p.Shadow.fits(trust) + p.surprising(y-p.Shadow.last())) / (j.fits + again)
	p.Odds, p.Age = linalg.Clamp(p.Odds*ratio, 1/HugeValue, HugeValue), p.Age+1
	if surprised {
		p.Surprising++
	}
	switch timeUp := p.Age >= patience; {
	case p.Odds > decisive && ratio > 1 || timeUp && (p.Odds > 1 || surprised):
		p.follow(p.Shadow, y, trust)
		p.acceptStep(y)
		return true
	case !surprised && (timeUp || p.Odds < 1/decisive):
		p.close(false)
	default:
		p.follow(p.Shadow, y, trust)
	}
	return false
}

func (p *plain) acceptStep(y float64) {
	p.Bank, p.Shadow, p.Last = p.Shadow, p.Bank, y
	p.close(true)
	p.Noise.Stencil.Restart()
	p.Noise.Octaves.Restart()
	p.feedMeter(y)
	if p.Memory != nil {
		p.Memory.loosen()
	}
}


// close records how the undecided surprise turned out.
func (m *mixture) close(wasStep bool) {
	if wasStep {
		m.Steps, m.LargestStep = m.Steps+1, max(m.LargestStep/2, math.Abs(m.Jump))
	} else {
		m.Outliers += float64(m.Surprising)
	}
	m.record(surprise{m.Jump, wasStep})
	m.Odds = 0
}

// record gives a surprise its vote.
func (m *mixture) record(s surprise) {
	m.Past[m.Surprises%uint(len(m.Past))] = s
	m.Surprises++
}
