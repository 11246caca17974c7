package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/stage/verdict"
)

// leastHorizons is the fewest forecasts, end to end, from which a comparison is drawn.
const leastHorizons = 5

// Conclusion says whether rknnd is worth running on the recording. Where the forecasts were
// recorded, they are judged at their horizon, against the best of their rivals.
func (b Backtest) Conclusion() describe.Conclusion {
	var e describe.Evidence
	for _, s := range b.Sensors {
		e.Add(b.qualified(s.Name, ""), s.Status, s.Scores)
	}
	if b.Record == nil {
		return e.Conclude()
	}
	e.Forecasts, e.Rival = nil, "the best of holding, yesterday and last week, at the horizon"
	for _, s := range b.Record.Sensors {
		for _, c := range s.Channels {
			if byLead, _ := c.Scores(); len(byLead) > 0 && suffices(byLead, time.Duration(s.Last-s.ScoredFrom)) {
				e.Forecasts = append(e.Forecasts, partOf(b.qualified(s.Name, describe.Name(c.Name)), byLead[len(byLead)-1]))
			}
		}
	}
	return e.Conclude()
}

func suffices(byLead []backtest.Score, scored time.Duration) bool {
	return scored/leastHorizons >= byLead[len(byLead)-1].Lead
}

func bestRival(s backtest.Score) backtest.Method {
	return backtest.Holding + backtest.Method(slices.Index(s.Errors[backtest.Holding:], slices.Min(s.Errors[backtest.Holding:])))
}

// partOf squares the ratio of the errors, since skills are of squared errors.
func partOf(name string, s backtest.Score) verdict.Part {
	ratio := s.Errors[backtest.Ours] / s.Errors[bestRival(s)]
	return verdict.ForecastPart(name, 1-ratio*ratio)
}

var comparisons = map[verdict.Grade]string{verdict.Helps: "better than", verdict.Ties: "level with", verdict.Worse: "worse than"}

// finding compares the forecasts at their horizon with their best rival there, over a stretch of the given length.
func finding(byLead []backtest.Score, scored time.Duration) string {
	far := byLead[len(byLead)-1]
	text := fmt.Sprintf("At %s ahead, forecasts were off by %s on average", describe.Span(far.Lead.Seconds()), describe.Number(far.Errors[backtest.Ours]))
	against := fmt.Sprintf("%s (%s)", bestRival(far), describe.Number(far.Errors[bestRival(far)]))
	if len(far.Errors) > int(backtest.Yesterday) {
		against = "the best rival, " + against
	}
	if !suffices(byLead, scored) {
		return fmt.Sprintf("%s, beside %s. Too few rows to tell which is better: the scored stretch is under %d horizons long.", text, against, leastHorizons)
	}
	grade := partOf("", far).Grade
	text = fmt.Sprintf("%s: %s %s.", text, comparisons[grade], against)
	if helped := slices.IndexFunc(byLead, func(s backtest.Score) bool { return partOf("", s).Grade != verdict.Helps }); helped > 0 && grade != verdict.Helps {
		text += fmt.Sprintf(" They were better up to %s ahead.", describe.Span(byLead[helped-1].Lead.Seconds()))
	}
	return text
}
