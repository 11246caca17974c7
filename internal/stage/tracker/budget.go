package tracker

import (
	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/live"
)

// A sensor pays for its fits out of an income that grows with what its model gains. Work is counted
// as in estimator.Result, in about microseconds, so the same samples always give the same refits.

const (
	// Each sample earns a channel baseIncome + gainIncome·gain³, for a gain from 0 to 1.
	baseIncome, gainIncome = 2.0, 40_000.0
	// prospect is the gain that is credited in advance, per share that noise has in the innovations.
	prospect = 0.12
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

// earn takes a sample's income. Savings stop at the price of the next search.
func (b *budget) earn() { b.Debt = max(b.Debt-b.Income, -b.SearchWork*defaultWindow) }

// affords reports whether the sensor may begin a fit that searches that many rows.
func (b *budget) affords(searched int) bool {
	return b.Debt+b.SearchWork*float64(searched) <= overdraft*b.Income
}

// spend notes a refit's work. Smoothing is owed to every sensor, so it is no debt.
func (b *budget) spend(work int64, d decision) {
	if b.Spent += work; !d.hold && !d.free {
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
		// mere tie gets up to half. It also says how much of the skill over the kinematic filters is the model's alone.
		weight := t.modelGain(i)
		gain, noiseShare := live.Of(t.filter).Gain(i)
		gain = max(gain, prospect*noiseShare, 2*weight-1, weight*t.filter.Record(i).SkillKinematic)
		t.gain, income = max(t.gain, gain), income+baseIncome+gainIncome*gain*gain*gain
	}
	t.schedule.Budget.Income = income
}

// Work returns the work of all the sensor's fits so far, in about microseconds of CPU.
func (t *Tracker) Work() int64 { return t.schedule.Budget.Spent }
