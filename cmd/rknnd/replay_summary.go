package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/report"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// mostSensorsShown keeps the table to what a person will read.
const mostSensorsShown = 20

// summarize says what was read, and how each sensor ended.
func (f *recordingFlags) summarize(stage *engine.Engine, read table.Summary) report.Backtest {
	stats, sensors := stage.Stats(), stage.Sensors()
	summary := report.Backtest{
		Title: titleOf(f.File), Version: buildVersion(), Warnings: read.Warnings, SensorCount: len(sensors), Events: describe.Events(stats.Events),
		Extent: phrase.Count(int(stats.Samples), "sample") + notRead(int(stats.Rejected()), read.Skipped), EventSettings: eventSettings(stage.SettingsFor(f.Subject)),
	}
	channels := map[string]bool{}
	for i, s := range sensors {
		for _, name := range s.Channels {
			channels[name] = true
		}
		if summary.ChannelCount += len(s.Channels); i < mostSensorsShown {
			_ = stage.Visit(s.Name, func(whole *sensor.Sensor) {
				summary.Sensors = append(summary.Sensors, report.SensorStatus{Name: s.Name, Samples: s.Samples, Status: whole.Report().Status, Scores: whole.Score()})
			})
		}
	}
	summary.Warnings = append(summary.Warnings, stage.SettingsFor(f.Subject).Unmatched(slices.Collect(maps.Keys(channels)))...)
	return summary
}

// eventSettings spells the settings of events as flags.
func eventSettings(s *sensor.Settings) string {
	text := fmt.Sprintf("--sensitivity %v", cmp.Or(s.Sensitivity, event.DefaultSensitivity))
	if s.Events == nil {
		return text
	}
	var kinds []string
	for _, kind := range s.Events {
		kinds = append(kinds, kind.String())
	}
	return text + " and --events " + cmp.Or(strings.Join(kinds, ","), "none")
}

func (f *recordingFlags) printSummary(notes *warnings, summary report.Backtest, read table.Summary) {
	w := notes.w
	fmt.Fprintf(w, "%s: %s\n", f.File, summary.Extent)
	if summary.Note != "" {
		fmt.Fprintln(w, summary.Note)
	}
	printLayoutNotes(w, read)
	printSensors(notes, summary)
	if summary.Events != "" {
		fmt.Fprintf(w, "\nevents: %s\n", summary.Events)
	}
	if len(summary.Sensors) > 0 {
		conclusion := summary.Conclusion()
		fmt.Fprintf(w, "\n%s\n\n%s.\n  %s\n", describe.StatusNote, conclusion.Title, strings.Join(conclusion.Findings, "\n  "))
	}
}

// printSensors gives the warnings that are still unsaid, and says for each channel whether rknnd helped.
func printSensors(notes *warnings, summary report.Backtest) {
	notes.warn(summary.Warnings...)
	for _, s := range summary.Sensors {
		fmt.Fprintf(notes.w, "\n%s: %s\n", s.Name, describe.Life(s.Samples, s.Status))
		rows := describe.Status(s.Status)
		for _, row := range rows {
			row[0] = "  " + row[0]
		}
		_ = printTable(notes.w, rows) // it is standard error
		if summary.SensorCount > 1 {  // one sensor's warning says nothing of the next
			notes = &warnings{w: notes.w}
		}
		notes.warn(describe.Troubles(s.Status)...)
	}
	if more := summary.SensorCount - len(summary.Sensors); more > 0 {
		fmt.Fprintf(notes.w, "\nand %s, whose status is among the messages of a replay\n", phrase.Count(more, "more sensor"))
	}
}

func printReadingNotes(w io.Writer, read table.Summary) {
	printLayoutNotes(w, read)
	(&warnings{w: w}).warn(read.Warnings...)
}

func printLayoutNotes(w io.Writer, read table.Summary) {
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
}

// notRead continues a sentence about samples with the rows that gave none.
func notRead(rejected, skipped int) (text string) {
	if rejected > 0 {
		text += fmt.Sprintf(", %s rejected", phrase.Count(rejected, "row"))
	}
	if skipped > 0 {
		text += fmt.Sprintf(", %s without a reading skipped", phrase.Count(skipped, "row"))
	}
	return text
}
