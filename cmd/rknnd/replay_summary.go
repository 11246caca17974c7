package main

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/engine"
	"github.com/rknnd/rknnd/internal/sensor"
	"github.com/rknnd/rknnd/internal/table"
	"github.com/rknnd/rknnd/internal/tracker"
)

const (
	// mostSensorsShown keeps the table to what a person will read.
	mostSensorsShown = 20
	// clearSkill is the share of a rival's squared error that must be saved, or
	// lost, to stand out from chance over a few hundred predictions.
	clearSkill = 0.03
)

const skillLegend = `vs filter, vs hold: the share of squared error saved in predicting the next reading, against a plain Kalman
filter and against the last value. The reading's own noise caps it, so the states gain far more than it shows.
forecast: the same for whole forecasts. in band: the readings that fell inside the 95% band.`

// summarize says what was read and, for each channel, whether learning helped.
func (c *replayCommand) summarize(w io.Writer, stage *engine.Engine, read table.Summary) {
	stats, sensors := stage.Stats(), stage.Sensors()
	fmt.Fprintf(w, "%s: %s%s\n", c.File, count(int(stats.Samples), "sample"), notRead(int(stats.Rejected()), read.Skipped))
	printReadingNotes(w, read)
	scored := false
	for _, summary := range sensors[:min(len(sensors), mostSensorsShown)] {
		_ = stage.Visit(summary.Name, func(s *sensor.Sensor) {
			status := s.Report().Status
			printStatus(w, summary, status)
			scored = scored || status.Source != estimator.Warming
		})
	}
	if len(sensors) > mostSensorsShown {
		fmt.Fprintf(w, "\nand %s, whose status is in the output\n", count(len(sensors)-mostSensorsShown, "more sensor"))
	}
	if scored {
		fmt.Fprintf(w, "\n%s\n", skillLegend)
	}
	settings := stage.SettingsFor(c.Subject)
	for _, name := range slices.Concat(settings.Inputs, settings.Angles) {
		if !slices.ContainsFunc(sensors, func(s sensor.Summary) bool { return slices.Contains(s.Channels, name) }) {
			fmt.Fprintf(w, "warning: --inputs or --angles names %q, but no channel has that name\n", name)
		}
	}
}

func printStatus(w io.Writer, summary sensor.Summary, status tracker.Status) {
	fmt.Fprintf(w, "\n%s: %s, %s", summary.Name, count(summary.Samples, "sample"), count(status.Refits, "refit"))
	warming := status.Source == estimator.Warming
	if warming {
		fmt.Fprint(w, "; no model yet, since the first fit needs a few hundred samples")
	} else {
		fmt.Fprintf(w, ", order %d", status.Order)
	}
	if status.Changes > 0 {
		fmt.Fprintf(w, ", %s of dynamics", count(status.Changes, "change"))
	}
	fmt.Fprintln(w)

	const padding = 2
	columns := tabwriter.NewWriter(w, 0, 0, padding, ' ', 0)
	fmt.Fprintln(columns, "  channel\tnoise sd\tvs filter\tvs hold\tforecast\tin band\tverdict")
	for _, channel := range status.Channels {
		cells := []string{"-", "-", "-", "-", "-"}
		if !channel.Input {
			cells[0] = strconv.FormatFloat(channel.NoiseSD, 'g', 3, 64)
		}
		if !channel.Input && !warming {
			cells = append(cells[:1], percent("%+.0f%%", channel.SkillKinematic), percent("%+.0f%%", channel.SkillHold),
				percent("%+.0f%%", channel.ForecastSkill), percent("%.0f%%", channel.Coverage))
		}
		fmt.Fprintf(columns, "  %s\t%s\t%s\n", printable(channel.Name), strings.Join(cells, "\t"), verdict(channel, warming))
	}
	_ = columns.Flush()
	if status.FailedRefits > 0 {
		fmt.Fprintf(w, "  warning: %s failed, the last with: %s\n", count(status.FailedRefits, "refit"), printable(status.LastError))
	}
	for _, warning := range status.Warnings {
		fmt.Fprintf(w, "  warning: %s\n", printable(warning))
	}
}

func verdict(channel tracker.ChannelStatus, warming bool) string {
	switch {
	case channel.Input:
		return "an input, passed through"
	case warming:
		return "plain filter so far"
	case channel.Learned && channel.SkillKinematic > clearSkill:
		return "helps: the learned model beats a plain filter"
	case channel.SkillHold > clearSkill:
		return "ties: a plain filter does as well"
	default:
		return "no gain over holding the last value"
	}
}

func printReadingNotes(w io.Writer, read table.Summary) {
	if read.Reversed {
		fmt.Fprintln(w, "the rows ran newest first, and were reversed")
	}
	var fields []string
	for _, field := range read.LeftOut {
		fields = append(fields, fmt.Sprintf("%q (%s)", field.Name, field.Why))
	}
	if len(fields) > 0 {
		fmt.Fprintf(w, "left out: %s\n", strings.Join(fields, ", "))
	}
	for _, warning := range read.Warnings {
		fmt.Fprintf(w, "warning: %s\n", printable(warning))
	}
}

// notRead continues a sentence about samples with the rows that gave none.
func notRead(rejected, skipped int) (text string) {
	if rejected > 0 {
		text += fmt.Sprintf(", %s rejected", count(rejected, "row"))
	}
	if skipped > 0 {
		text += fmt.Sprintf(", %s without a reading skipped", count(skipped, "row"))
	}
	return text
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func percent(format string, share float64) string { return fmt.Sprintf(format, 100*share) }

// printable keeps a user's text from moving the cursor or breaking the columns.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
