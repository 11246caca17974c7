package report

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"

	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/stage/event"
)

var (
	forecastBandColour = color.NRGBA{0xfb, 0xe0, 0xc4, 0xff}
	eventColour        = color.NRGBA{0xee, 0x8f, 0x8f, 0xff}
	outlierColour      = color.NRGBA{0xc6, 0x2f, 0x3e, 0xff}
	methodColours      = [backtest.Methods]color.NRGBA{modelColour, inkColour, stateColour, {0x12, 0x92, 0x7a, 0xff}}
)

func (a timeAxis) points(trace *backtest.Trace) []point {
	var points []point
	for _, p := range trace.Points() {
		points = append(points, point{X: a.place(p.Time), Y: p.Value})
	}
	return points
}

func heights(points []point) []float64 {
	values := make([]float64, len(points))
	for i, p := range points {
		values[i] = p.Y
	}
	return values
}

// course is a channel's readings and states, placed on a time axis.
type course struct{ readings, outliers, states []point }

func (c *course) add(axis timeAxis, traces *backtest.Traces) {
	c.readings = append(c.readings, axis.points(&traces.Readings)...)
	c.outliers = append(c.outliers, axis.points(&traces.Outliers)...)
	c.states = append(c.states, axis.points(&traces.States)...)
}

// draw puts an outlier that is beyond the chart on its edge.
func (c *course) draw(on chart, turn float64, dot, line vg.Length) {
	on.dots(readingColour, dot, c.readings)
	for _, part := range splitAtSilences(c.states) {
		on.lines(stateColour, line, splitAtWraps(part, 0, turn)...)
	}
	edges := on.y.widened(-margin / 4)
	for i, p := range c.outliers {
		c.outliers[i].Y = min(max(p.Y, edges.low), edges.high)
	}
	on.dots(outlierColour, 3, c.outliers)
}

// splitAtSilences breaks a line where no sample came for far longer than usual.
func splitAtSilences(line []point) (parts [][]point) {
	const silence, usualShare = 10, 0.9
	if len(line) < 2 {
		return [][]point{line}
	}
	gaps := make([]float64, len(line)-1)
	for i := range gaps {
		gaps[i] = line[i+1].X - line[i].X
	}
	usual, from := slices.Sorted(slices.Values(gaps))[int(usualShare*float64(len(gaps)))], 0
	for i, gap := range gaps {
		if gap > silence*usual && usual > 0 {
			parts, from = append(parts, line[from:i+1]), i+1
		}
	}
	return append(parts, line[from:])
}

func hasLimit(spell backtest.Spell) bool {
	return spell.Kind == event.Crossing || spell.Kind == event.Beyond
}

// overviewChart draws a channel over the whole recording.
func overviewChart(axis timeAxis, channel *backtest.Channel, spells []backtest.Spell, ticks float64) chart {
	var all course
	all.add(axis, &channel.Traces)
	y := valueRange(heights(all.readings), heights(all.states))
	strip := interval{y.high, y.high} // for the events, above the data
	if len(spells) > 0 {
		strip.high = y.at(1 + 1.5*margin)
	}
	c := axis.chart(axis.first, axis.last, ticks, interval{y.low, strip.high})
	if len(channel.Episodes) > 0 {
		c.areas(supportColour, rectangle(interval{axis.place(channel.Episodes[0].Rows[0].Time), c.x.high}, c.y))
	}
	var marks [][]point
	var limits []float64
	for _, spell := range spells {
		began, cleared := spell.OnTimeline()
		if spell.Active {
			cleared = axis.last
		}
		least := c.x.size() / ticks / pointsPerTick // a point on either side, so that a moment shows
		marks = append(marks, rectangle(interval{axis.place(began) - least, axis.place(max(cleared, began)) + least}, strip))
		if hasLimit(spell) && !slices.Contains(limits, spell.Limit) {
			limits = append(limits, spell.Limit)
			c.lines(outlierColour, 0.5, []point{{X: c.x.low, Y: spell.Limit}, {X: c.x.high, Y: spell.Limit}})
		}
	}
	c.areas(eventColour, marks...)
	all.draw(c, channel.Role.Turn(), 2, 0.8)
	return c
}

// forecastChart draws a channel's last forecasts, end to end, over the readings that followed them.
func forecastChart(axis timeAxis, channel *backtest.Channel, ticks float64) chart {
	var (
		happened           course
		starts             []point
		bands, paths       [][]point
		predictions, edges []float64
	)
	turn := channel.Role.Turn()
	for _, episode := range channel.Episodes {
		happened.add(axis, &episode.Traces)
		var path, lows, highs []point
		for _, row := range episode.Rows {
			x := axis.place(row.Time)
			path, lows, highs = append(path, point{X: x, Y: row.Value}), append(lows, point{X: x, Y: row.Low}), append(highs, point{X: x, Y: row.High})
		}
		predictions, edges = append(predictions, heights(path)...), slices.Concat(edges, heights(lows), heights(highs))
		slices.Reverse(lows)
		starts, bands, paths = append(starts, path[0]), append(bands, append(highs, lows...)), append(paths, splitAtWraps(path, 0, turn)...)
	}
	// A band that is far wider than all else runs off the chart, and does not flatten it.
	lines := valueRange(heights(happened.readings), append(predictions, heights(happened.states)...))
	reach, whole := lines.widened(0.5), span(edges, []float64{lines.low, lines.high})
	y := interval{max(whole.low, reach.low), min(whole.high, reach.high)}

	last := channel.Episodes[len(channel.Episodes)-1]
	c := axis.chart(channel.Episodes[0].Rows[0].Time, max(last.End(), axis.last), ticks, y)
	c.areas(forecastBandColour, bands...)
	happened.draw(c, turn, 2.5, 1)
	c.lines(modelColour, 1.4, paths...)
	c.dots(modelColour, 5, starts)
	return c
}

// leadChart returns a chart over the leads of scores, and each score's place on it.
func leadChart(scores []backtest.Score, yLabel string, y interval) (chart, []float64) {
	longest := scores[len(scores)-1].Lead.Seconds()
	unit, _, name := describe.TimeUnit(longest)
	places := make([]float64, len(scores))
	for i, s := range scores {
		places[i] = s.Lead.Seconds() / unit
	}
	return newChart(name+" ahead", interval{0, (1 + margin) * span(places).high}, yLabel, y), places
}

// series draws a line, with dots while they are few.
func (c chart) series(colour color.Color, width vg.Length, x []float64, y func(i int) float64) {
	const mostDots = 12
	line := make([]point, len(x))
	for i := range line {
		line[i] = point{X: x[i], Y: y(i)}
	}
	if c.lines(colour, width, line); len(line) <= mostDots {
		c.dots(colour, 2+width, line)
	}
}

func errorChart(scores []backtest.Score) chart {
	errors := []float64{0}
	for _, s := range scores {
		errors = append(errors, s.Errors...)
	}
	c, places := leadChart(scores, "mean absolute error", interval{0, (1 + margin) * span(errors).high})
	for m := range slices.Backward(scores[0].Errors) {
		width := vg.Length(1)
		if backtest.Method(m) == backtest.Ours {
			width = 2
		}
		c.series(methodColours[m], width, places, func(i int) float64 { return scores[i].Errors[m] })
	}
	return c
}

func coverageChart(scores []backtest.Score) chart {
	const promised, leastShown = 95, 80
	lowest := float64(leastShown)
	for _, s := range scores {
		lowest = min(lowest, 100*s.Coverage)
	}
	c, places := leadChart(scores, "% of readings", interval{lowest, 100}.widened(margin))
	c.lines(inkColour, 0.6, []point{{X: c.x.low, Y: promised}, {X: c.x.high, Y: promised}})
	c.series(modelColour, 2, places, func(i int) float64 { return 100 * scores[i].Coverage })
	return c
}
