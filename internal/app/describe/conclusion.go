package describe

import (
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

// Evidence gathers channels, of one sensor or of many.
type Evidence struct {
	States, Forecasts []verdict.Part
	// Rival is what the forecasts were held against, if not holding.
	Rival string
}

// Add takes in a sensor's channels, with a prefix before their names.
func (e *Evidence) Add(prefix string, status tracker.Status) {
	for _, c := range status.Channels {
		part := c.Part()
		part.Name = prefix + Name(c.Name)
		if e.States = append(e.States, part); !c.Input && c.Coverage > 0 && (part.Grade != verdict.TooFew || status.Refits > 0) {
			e.Forecasts = append(e.Forecasts, verdict.ForecastPart(part.Name, c.ForecastSkill))
		}
	}
}

// Conclude weighs the evidence.
func (e *Evidence) Conclude() Conclusion {
	states, forecasts := verdict.OfStates(e.States), verdict.OfForecasts(e.Forecasts)
	whole, rival := verdict.Conclude(states.Grade, forecasts.Grade), "holding"
	if e.Rival != "" {
		rival = e.Rival
	}
	return Conclusion{whole.Grade, whole.Reason, []string{
		"States, against a plain filter or holding: " + states.Reason + ".",
		"Forecasts, against " + rival + ": " + forecasts.Reason + ".",
	}}
}

// Conclude returns the conclusion on one sensor.
func Conclude(status tracker.Status) Conclusion {
	var e Evidence
	e.Add("", status)
	return e.Conclude()
}
