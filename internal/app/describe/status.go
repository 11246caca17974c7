package describe

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/verdict"
)

// StatusNote explains the table that Status gives.
const StatusNote = skillNote + `
forecast: the same for whole forecasts, against holding. in band: the readings that fell inside the 95% band.
Each row was predicted unseen, and about the last thousand count.`

// Life sums up what a sensor has been through, and the model that it has.
func Life(samples int, status tracker.Status) string {
	text := phrase.Count(samples, "sample") + ", " + phrase.Count(status.Refits, "refit")
	switch warming := status.Source == estimator.Warming; {
	case warming && status.FailedRefits > 0:
		text += "; no model, since every refit failed"
	case warming:
		text += "; no model yet, since the first fit needs a few hundred samples, and a few dozen in the window"
	case status.Weights == 0:
		text += ", no field"
	default:
		text += fmt.Sprintf(", order %d", status.Order)
	}
	if status.Changes > 0 {
		text += fmt.Sprintf(", %s of dynamics", phrase.Count(status.Changes, "change"))
	}
	return text
}

// Status tabulates how each channel of a live sensor is doing. The first row is the header.
func Status(status tracker.Status) [][]string {
	rows := [][]string{{"channel", "noise sd", "memory", "vs filter", "vs hold", "forecast", "in band", "found", "verdict"}}
	for _, c := range status.Channels {
		row := []string{Name(c.Name), none, none, none, none, none, none, found(c), c.Verdict.String()}
		if !c.Input {
			copy(row[1:], []string{Number(c.NoiseSD), memory(c.NoiseMemory.Seconds()), Skill(c.SkillKinematic), Skill(c.SkillHold)})
		}
		if !c.Input && c.Coverage > 0 {
			copy(row[5:], []string{Skill(c.ForecastSkill), Percent(c.Coverage)})
		}
		rows = append(rows, row)
	}
	return withoutEmpty(rows, "memory", "found")
}

var rhythms = map[string]string{"day": "daily", "week": "weekly", "year": "yearly"}

// found names a channel's kind, if it is a special one, its seasons, how many peers it has, and how much an input helps.
func found(c tracker.ChannelStatus) string {
	var traits []string
	if c.Kind != estimator.Continuous && !c.Input {
		traits = append(traits, c.Kind.String())
	}
	for _, season := range c.Seasons.Names() {
		traits = append(traits, rhythms[season])
	}
	if help := verdict.Percent(c.InputHelp); help > 0 && c.Input {
		traits = append(traits, fmt.Sprintf("helps %d%%", help))
	}
	if len(c.Peers) > 0 {
		traits = append(traits, phrase.Count(len(c.Peers), "peer"))
	}
	return cmp.Or(strings.Join(traits, ", "), none)
}

// Events counts events by their kind, as in "3 stuck, 1 change".
func Events(counts [event.Kinds]uint64) string {
	var texts []string
	for kind, count := range counts {
		if count > 0 {
			texts = append(texts, fmt.Sprintf("%d %s", count, event.Kind(kind)))
		}
	}
	return strings.Join(texts, ", ")
}

// Troubles lists a sensor's warnings, and its failed refits.
func Troubles(status tracker.Status) (troubles []string) {
	if status.FailedRefits > 0 {
		troubles = append(troubles, fmt.Sprintf("%s failed, the last with: %s", phrase.Count(status.FailedRefits, "refit"), Name(status.LastError)))
	}
	for _, warning := range status.Warnings {
		troubles = append(troubles, Name(warning))
	}
	return troubles
}
