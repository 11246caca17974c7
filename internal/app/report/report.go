// Package report draws a fit or a backtest as one HTML page that needs no network
// or script, and whose size does not grow with the recording.
package report

import (
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/window"
)

const (
	// maxCharted is the most channels that get charts. The table has them all.
	maxCharted = 12
	// These keep the page readable for very wide or very bad files.
	maxEquations, maxTerms, maxNotes = 50, 30, 20
	convergenceHeight                = 150
)

//go:embed *.html
var pages embed.FS

// writePage writes one of the pages, with the parts that they share.
func writePage[Page page | backtestPage](w io.Writer, name string, content Page) error {
	layout, err := template.ParseFS(pages, name, "shared.html")
	if err != nil {
		return err
	}
	return layout.Execute(w, content)
}

// shortened keeps a list of warnings readable.
func shortened(warnings []string) []string {
	if len(warnings) > maxNotes {
		return append(warnings[:maxNotes:maxNotes], fmt.Sprintf("and %d more", len(warnings)-maxNotes))
	}
	return warnings
}

// Fit is what a report is about.
type Fit struct {
	Title  string
	Data   window.Series
	Result *estimator.Result
	// Tried counts the iterations over all the models that the fit tried. Capped says that the user limited them.
	Tried  int
	Capped bool
	// Warnings are shown at the top, before the result's own.
	Warnings []string
	Version  string
	// Zone is that of the dates on the charts. Nil is UTC.
	Zone *time.Location
}

// report is a fit with what its charts have in common.
type report struct {
	Fit
	description       estimator.Description
	channels          []estimator.Channel
	variables, unread []estimator.Variable
	runs              []stretch
	longest, closeUp  stretch
	times             []float64
	axis              timeAxis
}

// page is what fit.html shows.
type page struct {
	Title, Version, Extent, Structure  string
	SkillNote, ResidualNote            string
	Warnings                           []string
	Table, Learned, Residuals          [][]string
	Equations                          []describe.Equation
	MoreEquations, Uncharted           int
	Notes                              []string
	Modes                              []modeCharts
	Charts, Unread                     []channelCharts
	Joined, Projected, Curve, CutShort bool
	Portrait, Field, Convergence       figure
	OrbitFate, Ending                  string
}

type channelCharts struct {
	Name                                      string
	Input                                     bool
	Overview, CloseUp, Histogram, Correlation figure
}

// Write draws a fit.
func Write(w io.Writer, fit Fit) error { return writePage(w, "fit.html", newReport(fit).page()) }

func newReport(fit Fit) *report {
	r := &report{Fit: fit, channels: fit.Result.Model.Channels(), variables: fit.Result.Model.Variables(), runs: trajectories(fit.Data)}
	r.description, r.unread = fit.Result.Model.Describe(), describe.Unread(fit.Result.Model)
	r.times, r.axis = timeline(fit.Data, cmp.Or(fit.Zone, time.UTC))
	r.longest = slices.MaxFunc(r.runs, func(a, b stretch) int { return a.len() - b.len() })
	from := r.longest.from + max(r.longest.len()-closeUpRows, 0)/2
	r.closeUp = stretch{from, min(from+closeUpRows, r.longest.to)}
	return r
}

func (r *report) page() page {
	warnings, equations := shortened(slices.Concat(r.Warnings, r.Result.Warnings)), describe.Equations(r.description)
	for i, e := range equations {
		if last := len(e.Terms) - 1; last > maxTerms { // the last may be the network
			equations[i].Terms = slices.Replace(e.Terms, maxTerms, last, fmt.Sprintf("… (%s) …", phrase.Count(last-maxTerms, "more term")))
		}
	}
	p := page{
		Title: r.Title, Version: r.Version, Warnings: warnings, SkillNote: describe.FitNote,
		ResidualNote: describe.ResidualNote, Residuals: describe.Residuals(r.Result),
		Structure: describe.Structure(r.description), Table: describe.Channels(r.Result, r.Data), Learned: describe.Learned(r.description),
		Extent: strings.Join([]string{
			phrase.Count(r.Data.Len(), "sample"), phrase.Count(r.Data.Width, "channel"), phrase.Count(len(r.runs), "trajectory"),
		}, ", "),
		Equations: equations[:min(len(equations), maxEquations)], MoreEquations: max(len(equations)-maxEquations, 0),
		Uncharted: max(len(r.channels)-maxCharted, 0), Joined: len(r.runs) > 1,
		Convergence: convergenceChart(r.Result.Loss), Ending: describe.Iterations(r.Tried, r.Result.Iterations),
		Modes: r.modeCharts(), Notes: describe.Notes(r.description), CutShort: r.Capped || r.Result.Interrupted,
	}
	for c, channel := range r.channels[:len(r.channels)-p.Uncharted] {
		charts := channelCharts{Name: describe.Name(channel.Name), Input: channel.Role == estimator.Input}
		charts.Overview, charts.CloseUp = r.seriesCharts(charts.Name, r.channelTrack(c))
		charts.Histogram, charts.Correlation = r.noiseCharts(c)
		p.Charts = append(p.Charts, charts)
	}
	for _, v := range r.unread {
		if v.Derivative == 0 && len(p.Unread) < maxCharted {
			charts := channelCharts{Name: v.Name}
			charts.Overview, charts.CloseUp = r.seriesCharts(v.Name, r.unreadTrack(v))
			p.Unread = append(p.Unread, charts)
		}
	}
	if x, y, ok := r.plane(); ok {
		p.Portrait, p.OrbitFate = r.portraitChart(x, y)
		if len(p.Modes) == 0 { // two channels of many cannot move alone
			p.Field, p.Curve = r.fieldChart(x, y), y.variable < 0
		}
		state, inputs := r.stateAt(0)
		p.Projected = len(state) > 2 || len(inputs) > 0
	}
	return p
}

// convergenceChart draws the loss: its logarithm if it is positive and spans decades.
func convergenceChart(loss []float64) figure {
	const leastPoints = 4 // fewer show a fall, but not whether it has ended
	if len(loss) < leastPoints {
		return figure{}
	}
	iterations, values, name := make([]float64, len(loss)), slices.Clone(loss), "loss"
	all := span(loss)
	for i := range loss {
		if iterations[i] = float64(i + 1); all.low > 0 && all.high > 10*all.low {
			values[i], name = math.Log10(loss[i]), "log₁₀ loss"
		}
	}
	c := newChart("iteration", interval{0, float64(len(loss) + 1)}, name, span(values).widened(2*margin))
	points := pick(iterations, values, extremes(values, stretch{0, len(loss)}))
	c.lines(stateColour, 1.2, points)
	if len(points) <= closeUpRows {
		c.dots(stateColour, 3.5, points)
	}
	return c.figure("The loss by iteration", pageWidth, convergenceHeight)
}
