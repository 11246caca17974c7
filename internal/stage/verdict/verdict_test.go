package verdict_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/internal/stage/verdict"
)

func TestVerdictsReadAsWritten(t *testing.T) {
	for want, evidence := range map[string]verdict.Evidence{
		"helps: 21% less error than a plain filter":                               {Rows: 1000, SkillKinematic: 0.21, SkillHold: 0.6, ForecastSkill: 0.5},
		"helps: 9% less error than holding, but forecasts are worse than holding": {Rows: 1000, SkillKinematic: 0.2, SkillHold: 0.09, ForecastSkill: -2},
		"is worse: 940% more error than holding":                                  {Rows: 1000, SkillKinematic: 0.3, SkillHold: -9.4},
		"is worse: 40% more error than a plain filter":                            {Rows: 1000, SkillKinematic: -0.4, SkillHold: 0.5, Warming: true},
		"ties: a plain filter does as well":                                       {Rows: 1000, SkillKinematic: -0.02, SkillHold: 0.5},
		"ties: holding does as well, but forecasts beat holding":                  {Rows: 1000, SkillKinematic: 0.3, SkillHold: 0.034, ForecastSkill: 0.7},
		"too few rows: 19 of the 100 that a verdict needs":                        {Rows: 19, SkillKinematic: 0.99, SkillHold: 0.99},
		"too few rows: 8% less error than a plain filter may be chance":           {Rows: 120, SkillKinematic: 0.08, SkillHold: 0.5},
		"too few rows: a plain filter serves until the first fit":                 {Rows: 200, SkillHold: 0.5, Warming: true},
		"helps: 100% less error than a plain filter":                              {Rows: 100, SkillKinematic: 1, SkillHold: 1},
		"input: passed through":                                                   {Input: true},
	} {
		if got := verdict.Of(evidence).String(); got != want {
			t.Errorf("%+v: got %q, want %q", evidence, got, want)
		}
	}
}

func TestAGradeNeverContradictsItsFigures(t *testing.T) {
	skills := []float64{math.Inf(-1), -99, -0.2, -0.036, -0.034, 0, 0.034, 0.036, 0.2, 1, math.NaN()}
	for _, rows := range []int{0, 99, 100, 400, 1e6} {
		for _, kinematic := range skills {
			for _, hold := range skills {
				shown := min(verdict.Percent(kinematic), verdict.Percent(hold))
				got := verdict.Of(verdict.Evidence{Rows: rows, SkillKinematic: kinematic, SkillHold: hold}).Grade
				fits := map[verdict.Grade]bool{
					verdict.Helps: shown > 3, verdict.Ties: -3 <= shown && shown <= 3, verdict.Worse: shown < -3, verdict.TooFew: rows < 1000,
				}
				if !fits[got] {
					t.Errorf("%d rows, skills %g and %g: %s", rows, kinematic, hold, got)
				}
			}
		}
	}
}

// Two predictors that are equally good differ by chance alone.
func TestChanceRarelyEarnsAGrade(t *testing.T) {
	const trials, rows = 2000, 120
	random := rand.New(rand.NewPCG(1, 1))
	graded := 0
	for range trials {
		var ours, theirs float64
		for range rows {
			noise := random.NormFloat64()
			ours += math.Pow(noise+0.25*random.NormFloat64(), 2)
			theirs += math.Pow(noise+0.25*random.NormFloat64(), 2)
		}
		grade := verdict.Of(verdict.Evidence{Rows: rows, SkillKinematic: 1 - ours/theirs, SkillHold: 0.5}).Grade
		if grade == verdict.Helps || grade == verdict.Worse {
			graded++
		}
	}
	if graded > trials/20 {
		t.Errorf("%d of %d ties were graded", graded, trials)
	}
}
