package describe

import (
	"cmp"

	"github.com/rknnd/rknnd/internal/stage/score"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/verdict"
)

// A Conclusion says whether rknnd is worth running. The terminal, the report and the dashboard all give this one.
type Conclusion struct {
	Grade verdict.Grade `json:"grade"`
	Title string        `json:"title"`
	// Findings has a sentence on the states, and one on the forecasts.
	Findings []string `json:"findings"`
}

// leastChecks is the fewest forecasts of one lead that are judged by their score.
const leastChecks = 50

// Evidence gathers channels, of one sensor or of many.
type Evidence struct {
	States, Forecasts []verdict.Part
	// Rival is what the forecasts were held against, if not holding alone.
	Rival string
}

// Add takes in a sensor's channels, with a prefix before their names. Forecasts are judged at the farthest
// lead that has been scored often enough, and until then over all leads.
func (e *Evidence) Add(prefix string, status tracker.Status, scores []score.Row) {
	farthest := map[string]score.Row{}
	for _, row := range scores {
		if row.Period == "month" && row.Count >= leastChecks && row.Lead > farthest[row.Channel].Lead {
			farthest[row.Channel] = row
		}
	}
	for _, c := range status.Channels {
		part := c.Part()
		part.Name = prefix + Name(c.Name)
		e.States = append(e.States, part)
		switch row, scored := farthest[c.Name]; {
		case c.Input:
		case scored:
			rival := row.Hold
			if 2*row.CountYesterday >= row.Count {
				rival, e.Rival = min(rival, row.Yesterday), "holding or the same time yesterday"
			}
			e.Forecasts = append(e.Forecasts, verdict.ForecastPart(part.Name, 1-row.Error*row.Error/(rival*rival)))
		case c.Coverage > 0 && (part.Grade != verdict.TooFew || status.Refits > 0):
			e.Forecasts = append(e.Forecasts, verdict.ForecastPart(part.Name, c.ForecastSkill))
		}
	}
}

// Conclude weighs the evidence.
func (e *Evidence) Conclude() Conclusion {
	states, forecasts := verdict.OfStates(e.States), verdict.OfForecasts(e.Forecasts)
	whole := verdict.Conclude(states.Grade, forecasts.Grade)
	return Conclusion{whole.Grade, whole.Reason, []string{
		"States, against a plain filter or holding: " + states.Reason + ".",
		"Forecasts, against " + cmp.Or(e.Rival, "holding") + ": " + forecasts.Reason + ".",
	}}
}
