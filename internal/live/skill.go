package live

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// skillMemory is the number of readings over which predictions are scored.
	skillMemory = 1000.0
	// leastSkill is the gain over the bank from which a model counts as leading.
	leastSkill = 0.03
	// medianStep is the factor by which a running median moves, and mostTypical its cap per variance of a reading.
	medianStep, mostTypical = 1.03, 100.0
)

// score records the innovations of all experts, of the bank, and of the last reading.
func (c *channel) score(all, bank, held float64) {
	// One reading adds at most this share to a sum, or a single blunder or outlier would outweigh
	// thousands of others.
	const most, fade = 0.02, 1 - 1/skillMemory
	all, bank, held = all*all, bank*bank, held*held
	weight := 1.0
	if worst, limit := max(all, bank), most*max(c.Squares, c.BankSquares); worst > limit && limit > 0 {
		weight = limit / worst
	}
	c.Squares, c.BankSquares, c.HoldSquares = fade*c.Squares+weight*all, fade*c.BankSquares+weight*bank, fade*c.HoldSquares+weight*held
	if all > c.Typical {
		c.Typical = max(c.Typical, c.noise()/4) * medianStep
	} else {
		c.Typical = min(c.Typical, mostTypical*c.noise()) / medianStep
	}
}

// learned reports whether a model leads on this channel.
func (c *channel) learned() bool {
	return c.modelShare() > 0.5 && c.Squares < (1-leastSkill)*c.BankSquares
}

// A Record says how a channel's predictions have fared lately.
type Record struct {
	NoiseSD                   float64
	SkillKinematic, SkillHold float64
	Learned                   bool
	Kind                      screen.Kind
	NoiseMemory, Stuck        time.Duration
}

// Record returns the record of channel i.
func (f *Filter) Record(i int) Record {
	c := f.channels[i]
	r := Record{NoiseSD: math.Sqrt(c.noise()), SkillKinematic: Skill(c.Squares, c.BankSquares), SkillHold: Skill(c.Squares, c.HoldSquares), Learned: c.learned()}
	p := &c.Kinematic
	r.Kind, r.Stuck = c.Screen.Kind(), duration(c.Screen.Stuck())
	if p.Coloured != nil {
		_, intervals := p.Coloured.mix(0)
		r.NoiseMemory = duration(intervals * p.Unit)
	}
	for _, s := range c.bindings {
		if s.share() > 0.5 && s.removed() > 0.5 {
			r.NoiseMemory = duration(s.colour.seconds)
		}
	}
	switch {
	case c.configured.noise == 0:
		r.Kind, r.NoiseSD = screen.Stated, 0
	case r.Kind == screen.Constant || r.Kind == screen.SetPoint || c.Screen.ExactTally() || p.Noise == nil || c.noise() <= leastNoise:
		r.NoiseSD = 0
	case r.Kind == screen.Continuous && p.Noise.rounded():
		r.Kind = screen.Rounded
	}
	return r
}

func duration(seconds float64) time.Duration {
	const longest = 1 << 62
	return time.Duration(linalg.Clamp(seconds*1e9, 0, longest))
}

// Skill is 1 less the ratio of a mean squared error to a rival's, kept finite: 0 for a tie, and towards 1 for far better.
func Skill(mse, rival float64) float64 {
	const worst = -99
	if mse == rival {
		return 0
	}
	return linalg.Clamp(1-mse/rival, worst, 1)
}

// Learned reports whether a model leads on any channel.
func (f *Filter) Learned() bool {
	for _, c := range f.channels {
		if c.learned() {
			return true
		}
	}
	return false
}

// Innovation returns a channel's newest reading less its prediction. ok is false unless that was an ordinary, noisy reading.
func (f *Filter) Innovation(i int) (innovation float64, ok bool) {
	s := &f.channels[i].sample
	return s.innovation, s.class == screen.Noisy && s.outcome == ordinary && s.innovation != 0
}
