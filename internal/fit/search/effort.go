package search

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// A search may spend leastEffort for each row and channel, or curvedEffort for each state with a sign of nonlinear
	// dynamics, and up to mostEffort more a row as it shows promise. All are in the units of a statespace.Meter.
	leastEffort, curvedEffort, mostEffort = 20.0, 50.0, 900.0
	// fullGain and fullRelief show all the promise there is.
	fullGain, fullRelief = 0.1, 0.35
	// leastPromise is what a field needs to be grown between searches.
	leastPromise = 0.15
	// A frugal search stops at trialEffort a row, unless its promise over having no field is on the way to someHope.
	trialEffort, someHope = 40.0, 0.05
	// ForecastGain is the gain per reading that a field needs if it removes no noise.
	ForecastGain = 2.0
	// overrun is the share of the allowance that one run may take, however much is spent already.
	overrun = 0.5
)

// promise is from 0 to 1. With g the best field's gain per reading on a rival's score, s the
// share of each reading that its states still follow, and s₀ that share without a field, it is
//
//	min(g/fullGain, 1) · (1 − s)³ · min((1 − s/s₀)/fullRelief, 1)
//
// since a field is worth as much as it removes noise. One that only forecasts needs a far larger gain.
func (s *search) promise(rival float64) float64 {
	if s.leader == nil || s.Asked {
		return 1
	}
	const exact = 0.2 // the promise of a field that removes no noise
	count := float64(s.Count())
	gain := (rival - s.leader.Score()) / count
	removed := math.Pow(unit(1-s.leader.Slack/count), 3) * unit((1-s.leader.Slack/s.PlainSlack)/fullRelief)
	return max(unit(gain/fullGain)*removed, exact*unit(gain-ForecastGain))
}

func unit(share float64) float64 { return linalg.Clamp(share, 0, 1) }

// allowance returns the work that the search has earned.
func (s *search) allowance() float64 {
	effort := leastEffort * float64(min(s.Channels, hiddenStates))
	if s.Curved { // nonlinear dynamics need that many states, however few channels show them
		effort = curvedEffort * hiddenStates
	}
	return s.Effort * float64(s.Rows) * (effort + mostEffort*s.promise(min(s.Plain, s.straight)))
}

// spent reports whether the search has to stop.
func (s *search) spent() bool {
	allowed := s.allowance()
	if trial := trialEffort * float64(s.Rows); s.Frugal && allowed > trial {
		allowed = trial + (allowed-trial)*unit(s.promise(s.Plain)/someHope)
	}
	return s.ctx.Err() != nil || float64(s.Meter.Work()-s.begun) > allowed
}
