package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/stage/score"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

const (
	// A list of over maxOpenEvents is folded, so that it does not push the charts out of sight.
	maxListedEvents, maxOpenEvents = 100, 8
	// tabledLeads is how many leads get a row of figures. The charts have them all.
	tabledLeads = 5
)

// Backtest is what the report of a replay is about.
type Backtest struct {
	Title, Version string
	// Extent says how many rows were read, and Events how many events of each kind began.
	Extent, Events string
	// EventSettings are the flags that decide on events, as they applied.
	EventSettings string
	// Note, if any, is a sentence on how to take the results.
	Note     string
	Warnings []string
	// Sensors holds the first few of SensorCount, which have ChannelCount channels in all.
	Sensors                   []SensorStatus
	SensorCount, ChannelCount int
	Record                    *backtest.Record
}

// SensorStatus is a sensor as a replay left it.
type SensorStatus struct {
	Name    string
	Samples int
	Status  tracker.Status
	Scores  []score.Row
}

// backtestPage is what backtest.html shows.
type backtestPage struct {
	Title, Version, Extent, Note string
	Conclusion                   describe.Conclusion
	Warnings                     []string
	Sensors                      []sensorTable
	StatusNote, EventNote        string
	Unlisted, Uncharted          string
	Events                       [][]string
	FewEvents                    bool
	Channels                     []channelSection
}

type sensorTable struct {
	Name, Life string
	Table      [][]string
}

type channelSection struct {
	Name, Finding, Outliers, Basis        string
	Eventful, Limited                     bool
	Overview, Forecasts, Errors, Coverage figure
	Methods                               []string
	Leads                                 [][]string
}

// WriteBacktest draws a replay.
func WriteBacktest(w io.Writer, b Backtest) error {
	p := backtestPage{Title: b.Title, Version: b.Version, Extent: b.Extent, Note: b.Note, StatusNote: describe.StatusNote, Conclusion: b.Conclusion()}
	warnings := slices.Clone(b.Warnings)
	for _, s := range b.Sensors {
		p.Sensors = append(p.Sensors, sensorTable{describe.Name(s.Name), describe.Life(s.Samples, s.Status), describe.Status(s.Status)})
		for _, trouble := range describe.Troubles(s.Status) {
			if !slices.Contains(b.Warnings, trouble) {
				warnings = append(warnings, b.qualified(s.Name, trouble))
			}
		}
	}
	p.Warnings = shortened(warnings)
	if more := b.SensorCount - len(b.Sensors); more > 0 {
		p.Unlisted = phrase.Count(more, "more sensor")
	}
	p.Events, p.EventNote = b.events()
	p.FewEvents = len(b.Record.Spells) <= maxOpenEvents
	for _, s := range b.Record.Sensors {
		for _, c := range s.Channels {
			p.Channels = append(p.Channels, b.section(s, c))
		}
	}
	if more := b.ChannelCount - len(p.Channels); more == 1 {
		p.Uncharted = "1 more channel has"
	} else if more > 1 {
		p.Uncharted = fmt.Sprintf("%d more channels have", more)
	}
	if len(b.Record.Sensors) == 1 {
		p.Extent += " · " + b.axisOf(b.Record.Sensors[0]).extent()
	}
	return writePage(w, "backtest.html", p)
}

// qualified puts a sensor's name before a text, if there are several sensors.
func (b Backtest) qualified(sensor, text string) string {
	if b.SensorCount > 1 {
		return describe.Name(sensor) + ": " + text
	}
	return text
}

func (b Backtest) zone() *time.Location { return cmp.Or(b.Record.Zone, time.UTC) }

func (b Backtest) axisOf(s *backtest.Sensor) timeAxis {
	return newTimeAxis(s.First, s.Last, !s.Restarted, b.zone())
}

func (b Backtest) events() (rows [][]string, note string) {
	spells := b.Record.Spells
	if len(spells) == 0 {
		return nil, fmt.Sprintf("With %s, the daemon would have raised none.", b.EventSettings)
	}
	rows = [][]string{{"began", "lasted", "kind", "channel", "detail"}}
	for _, spell := range spells[:min(len(spells), maxListedEvents)] {
		lasted, channel := "to the end", "all"
		if !spell.Active {
			lasted = describe.Span(time.Duration(max(spell.Cleared-spell.Time, 0)).Seconds())
		}
		if spell.Channel != "" {
			channel = describe.Name(spell.Channel)
		}
		rows = append(rows, []string{moment(spell.Time, b.zone()), lasted, spell.Kind.String(), b.qualified(spell.Sensor, channel), describe.Name(spell.Detail)})
	}
	note = fmt.Sprintf("With %s, the daemon would have raised these: %s.", b.EventSettings, b.Events)
	if len(spells) > maxListedEvents {
		note += fmt.Sprintf(" The first %d are listed; the JSON that replay prints has them all.", maxListedEvents)
	}
	return rows, note
}

func (b Backtest) section(s *backtest.Sensor, c *backtest.Channel) channelSection {
	name, axis := b.qualified(s.Name, describe.Name(c.Name)), b.axisOf(s)
	spells := slices.DeleteFunc(slices.Clone(b.Record.Spells), func(spell backtest.Spell) bool {
		return spell.Sensor != s.Name || spell.Channel != "" && spell.Channel != c.Name
	})
	section := channelSection{
		Name: name, Eventful: len(spells) > 0, Limited: slices.ContainsFunc(spells, hasLimit),
		Overview: newFigure("Readings and states of "+name, pageWidth, figureHeight, func(ticks float64) chart { return overviewChart(axis, c, spells, ticks) }),
	}
	if c.OutlierCount > 0 {
		section.Outliers = phrase.Count(c.OutlierCount, "outlier")
	}
	if len(c.Episodes) > 0 {
		section.Forecasts = newFigure("Forecasts of "+name, pageWidth, figureHeight, func(ticks float64) chart { return forecastChart(axis, c, ticks) })
	}
	byLead, overall := c.Scores()
	switch {
	case c.Role == estimator.Input:
		section.Finding = "An input, which is not forecast."
		return section
	case len(byLead) == 0:
		section.Finding = "Too few rows: no forecast could be checked against a reading."
		return section
	}
	section.Finding = finding(byLead, time.Duration(s.Last-s.ScoredFrom))
	section.Errors = errorChart(byLead).figure("Forecast error of "+name+" by lead", pageWidth/2, figureHeight)
	section.Coverage = coverageChart(byLead).figure("Band coverage of "+name+" by lead", pageWidth/2, figureHeight)
	for m := range overall.Errors {
		section.Methods = append(section.Methods, backtest.Method(m).String())
	}
	section.Leads = leadTable(section.Methods, byLead, overall)
	section.Basis = fmt.Sprintf("Mean absolute errors in the channel's units, over %s from %s on. Every method is scored on the same readings, "+
		"noise included and outliers left out. Holding repeats the last reading.", phrase.Count(overall.Count, "comparison"), axis.moment(s.ScoredFrom))
	return section
}

func leadTable(methods []string, byLead []backtest.Score, overall backtest.Score) [][]string {
	rows := [][]string{slices.Concat([]string{"lead"}, methods, []string{"in band"})}
	add := func(lead string, s backtest.Score) {
		row := []string{lead}
		for _, e := range s.Errors {
			row = append(row, describe.Number(e))
		}
		rows = append(rows, append(row, fmt.Sprintf("%.0f%%", 100*s.Coverage)))
	}
	shown := []int{0}
	for k := 1; k < tabledLeads; k++ {
		shown = append(shown, max(k*len(byLead)/(tabledLeads-1)-1, 0))
	}
	for _, i := range slices.Compact(shown) {
		add(describe.Span(byLead[i].Lead.Seconds()), byLead[i])
	}
	add("all", overall)
	return rows
}
