package verdict

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// gravity is how many margins one channel may lose before no gain on others makes up for it.
const gravity = 5

// A Part is how one channel's states or forecasts fared against their best rival.
type Part struct {
	Name  string
	Grade Grade
	Skill float64
}

// ForecastPart grades a channel's forecasts by their skill.
func ForecastPart(name string, skill float64) Part {
	switch {
	case within(skill, forecastMargin):
		return Part{name, Ties, skill}
	case skill > 0:
		return Part{name, Helps, skill}
	}
	return Part{name, Worse, skill}
}

// A Finding is the grade of many parts, and a clause that says which help and which are worse.
type Finding = Verdict

// OfStates judges the states of many channels together.
func OfStates(parts []Part) Finding { return together(parts, margin) }

// OfForecasts judges the forecasts of many channels together.
func OfForecasts(parts []Part) Finding { return together(parts, forecastMargin) }

// together goes by the geometric mean of the channels' ratios of errors, so that a slight loss on a
// few does not outweigh the rest. A grave loss on one does.
func together(parts []Part, margin int) Finding {
	const widest = 100 // ratio that counts, since one against a perfect rival has no bound
	var better, worse []Part
	logRatios, judged, grave := 0.0, 0, false
	for _, p := range parts {
		if p.Grade == TooFew || p.Grade == Input {
			continue
		}
		logRatios += math.Log(min(max(1-float64(Percent(p.Skill))/100, 1.0/widest), widest))
		if judged++; p.Grade == Helps {
			better = append(better, p)
		} else if p.Grade == Worse {
			worse, grave = append(worse, p), grave || !within(p.Skill, gravity*margin)
		}
	}
	switch {
	case judged == 0 && len(parts) > 0 && !slices.ContainsFunc(parts, func(p Part) bool { return p.Grade != Input }):
		return Finding{Input, "every channel is an input"}
	case judged == 0:
		return Finding{TooFew, "too few rows to tell"}
	}
	f, skill := Finding{Ties, tally(better, worse, judged)}, 1-math.Exp(logRatios/float64(judged))
	if grave || len(worse) > 0 && skill < 0 && !within(skill, margin) {
		f.Grade = Worse
	} else if len(better) > 0 && skill > 0 {
		f.Grade = Helps
	}
	return f
}

func tally(better, worse []Part, judged int) string {
	var clauses []string
	if len(better) > 0 {
		clauses = append(clauses, "better on "+naming(better))
	}
	if len(worse) > 0 {
		clauses = append(clauses, "worse on "+naming(worse))
	}
	switch level := judged - len(better) - len(worse); {
	case level == judged:
		return "level"
	case level > 0:
		clauses = append(clauses, fmt.Sprintf("level on %d more", level))
	}
	return strings.Join(clauses, "; ")
}

// naming lists the few parts that differ most from their rivals.
func naming(parts []Part) string {
	const most = 3
	slices.SortStableFunc(parts, func(a, b Part) int {
		return max(Percent(b.Skill), -Percent(b.Skill)) - max(Percent(a.Skill), -Percent(a.Skill))
	})
	var names []string
	for _, p := range parts[:min(len(parts), most)] {
		names = append(names, fmt.Sprintf("%s (%+d%%)", p.Name, Percent(p.Skill)))
	}
	if len(parts) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(parts)-most)
	}
	return strings.Join(names, ", ")
}

// Conclude says whether rknnd is worth running, for its states and for its forecasts.
func Conclude(states, forecasts Grade) Verdict {
	switch {
	case states == Input:
		return Verdict{Input, "Every channel is an input"}
	case states == Helps && forecasts == Helps:
		return Verdict{Helps, "Worth running: rknnd helps with states and with forecasts"}
	case states == Helps && forecasts == Worse:
		return Verdict{Ties, "Worth running for states alone: a simpler method forecasts better"}
	case states == Worse && forecasts == Helps:
		return Verdict{Ties, "Worth running for forecasts alone: a simpler method gives better states"}
	case states == Helps:
		return Verdict{Helps, "Worth running: rknnd helps with states"}
	case forecasts == Helps:
		return Verdict{Helps, "Worth running: rknnd helps with forecasts"}
	case states == Worse || forecasts == Worse:
		return Verdict{Worse, "Not worth running: a simpler method does better"}
	case states == TooFew:
		return Verdict{TooFew, "Too few rows to judge yet"}
	}
	return Verdict{Ties, "No gain: a simpler method does as well"}
}
