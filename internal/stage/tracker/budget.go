package tracker

import (
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/model"
)

// A sensor pays for its fits out of an income that grows with what its model gains. Work is counted
// as in estimator.Result, in about microseconds, so the same samples always give the same refits.

const (
	// A sample earns baseIncome for each channel, and gainIncome·g³ for the largest gain g, from 0 to 1.
	baseIncome, gainIncome = 2.0, 40_000.0
	// prospect is the gain that is credited in advance, per share that noise has in the innovations.
	prospect = 0.12
	// promise is the share of a model's skill that is credited, unless seasons may explain it. A later
	// search often turns such skill into a gain, by finding coloured noise.
	promise = 0.3
	// grant is what a sensor has saved after a free search, so that a cheap one is followed by another.
	grant = 30_000.0
	// overdraft is how many samples' income a sensor may owe, and still begin a fit.
	overdraft = 1000.0
)

// A budget's fields are stored in checkpoints under their names.
type budget struct {
	// Income is the work that each sample earns, and Debt what fits have spent beyond their earnings.
	Income, Debt float64
	// SearchWork is what the last search took for each row.
	SearchWork float64
	// Spent is all the work so far, with that of smoothing.
	Spent int64
}

// earn takes a sample's income. Savings stop at about the price of the next search.
func (b *budget) earn() { b.Debt = max(b.Debt-b.Income, -grant-b.SearchWork*defaultWindow) }

// affords reports whether the sensor may begin a fit that searches that many rows.
func (b *budget) affords(searched int) bool {
	return b.Debt+b.SearchWork*float64(searched) <= overdraft*b.Income
}

// spend notes a refit's work. Smoothing is owed to every sensor, so it is no debt.
func (b *budget) spend(work int64, d decision) {
	if b.Spent += work; d.free {
		b.Debt = min(b.Debt, -grant)
	} else if !d.hold {
		b.Debt += float64(work)
	}
	if d.search {
		b.SearchWork = float64(work) / float64(d.rows)
	}
}

// appraise sets the sensor's income by what its model gains now, and notes the most on any channel.
func (t *Tracker) appraise() {
	var income float64
	t.gain = 0
	for i, c := range t.Channels() {
		if c.Role == estimator.Input {
			continue
		}
		// The weight in forecasts is earned against the seasons, the inputs and the linear predictor, and a
		// mere tie gets up to half. Skill over the kinematic filters counts by that weight, or as a promise.
		weight := t.modelGain(i)
		own := weight
		if _, _, seasonal := t.Usual(i); !seasonal {
			own = max(own, promise)
		}
		gain, noiseShare := live.Of(t.filter).Gain(i)
		gain = max(gain, prospect*noiseShare, 2*weight-1, own*t.filter.Record(i).SkillKinematic)
		t.gain, income = max(t.gain, gain), income+baseIncome
	}
	t.schedule.Budget.Income = income + gainIncome*t.gain*t.gain*t.gain
}

// allLearned reports whether the model leads on every channel.
func (t *Tracker) allLearned() bool {
	for i, c := range t.Channels() {
		if c.Role != estimator.Input && !t.filter.Record(i).Learned {
			return false
		}
	}
	return true
}

// coloured reports whether the last fit found coloured noise, or what may be that, on every channel.
func (t *Tracker) coloured() bool {
	m := live.Of(t.filter).Model()
	return m != nil && !slices.ContainsFunc(m.Channels, func(c model.Channel) bool { return !c.Input && c.AmbiguousSD+c.LingeringSD == 0 })
}

// Work returns the work of all the sensor's fits so far, in about microseconds of CPU.
func (t *Tracker) Work() int64 { return t.schedule.Budget.Spent }
