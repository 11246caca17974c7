// Package verdict says whether rknnd helps on a channel. Fits, replays, status
// messages and the dashboard all ask here, so that they cannot disagree.
//
// A channel is judged by the squared error of its one-step predictions, against
// the better of two rivals: a plain Kalman filter, and holding the last value.
package verdict

import (
	"fmt"
	"math"
)

// Grade is a verdict in a word or three. Status messages carry these texts.
type Grade string

// The grades.
const (
	Helps  Grade = "helps"
	Ties   Grade = "ties"
	Worse  Grade = "is worse"
	TooFew Grade = "too few rows"
	Input  Grade = "input"
)

const (
	// margin is the least skill, in whole percent, that is worth a user's notice.
	margin = 3
	// forecastMargin is wider, since forecasts overlap and so give few independent errors.
	forecastMargin = 10
	// leastRows is the fewest predictions that are judged. A model can learn fewer by heart.
	leastRows = 100
	// leastDeviance puts a skill two standard errors from 0. Where one of two predictors is
	// efficient, the Diebold-Mariano statistic of n errors is about √(n |ln(1 − skill)|) / 2.
	leastDeviance = 16
)

// Evidence is what is known of a channel. A skill is 1 less the ratio of rknnd's
// squared error to a rival's.
type Evidence struct {
	// Rows is the number of readings that were predicted.
	Rows int
	// SkillKinematic and SkillHold are of one-step predictions.
	SkillKinematic, SkillHold float64
	// ForecastSkill is of whole forecasts against holding, or 0 if none was checked.
	ForecastSkill float64
	// Warming says that the first fit is still to come, so that a tie settles nothing.
	Warming bool
	Input   bool
}

// A Verdict is a grade, and a clause that gives the figures behind it.
type Verdict struct {
	Grade  Grade
	Reason string
}

// String returns the verdict as one line.
func (v Verdict) String() string { return string(v.Grade) + ": " + v.Reason }

// Of judges a channel.
func Of(e Evidence) Verdict {
	if e.Input {
		return Verdict{Input, "passed through"}
	}
	skill, rival := e.SkillKinematic, "a plain filter"
	if Percent(e.SkillHold) < Percent(skill) {
		skill, rival = e.SkillHold, "holding"
	}
	level := within(skill, margin)
	switch {
	case e.Rows < leastRows:
		return Verdict{TooFew, fmt.Sprintf("%d of the %d that a verdict needs", max(e.Rows, 0), leastRows)}
	case level && e.Warming:
		return Verdict{TooFew, "a plain filter serves until the first fit"}
	case level:
		return Verdict{Ties, rival + " does as well" + forecasts(Ties, e.ForecastSkill)}
	case float64(e.Rows)*math.Abs(math.Log1p(-skill)) < leastDeviance:
		return Verdict{TooFew, compare(skill, rival) + " may be chance"}
	case skill > 0:
		return Verdict{Helps, compare(skill, rival) + forecasts(Helps, e.ForecastSkill)}
	}
	return Verdict{Worse, compare(skill, rival) + forecasts(Worse, e.ForecastSkill)}
}

// Percent rounds a skill as it is shown. Grades go by this figure, so that two
// channels that show the same skill cannot fall on either side of the margin.
func Percent(skill float64) int {
	const worst = -1e6
	if math.IsNaN(skill) {
		return 0
	}
	return int(math.Round(100 * min(max(skill, worst), 1)))
}

func within(skill float64, percent int) bool {
	return -percent <= Percent(skill) && Percent(skill) <= percent
}

func compare(skill float64, rival string) string {
	if skill > 0 {
		return fmt.Sprintf("%d%% less error than %s", Percent(skill), rival)
	}
	return fmt.Sprintf("%d%% more error than %s", -Percent(skill), rival)
}

// forecasts adds a clause if the forecasts tell another story than the grade.
func forecasts(grade Grade, skill float64) string {
	switch {
	case within(skill, forecastMargin):
		return ""
	case skill < 0 && grade != Worse:
		return ", but forecasts are worse than holding"
	case skill > 0 && grade != Helps:
		return ", but forecasts beat holding"
	}
	return ""
}
