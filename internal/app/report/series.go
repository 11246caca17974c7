package report

import (
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/window"
)

const (
	// overviewColumns is about the width of the overview in points. Each keeps its lowest and highest sample.
	overviewColumns = 520
	closeUpRows     = 120
	seriesHeight    = 150
	// maxDividers is the most trajectories that are marked off from each other.
	maxDividers = 60
	// bandWidth is the half-width of a 95% band in standard deviations.
	bandWidth = 1.96
)

// stretch is the rows from from up to to.
type stretch struct{ from, to int }

func (s stretch) len() int { return s.to - s.from }

func trajectories(data window.Series) []stretch {
	var all []stretch
	from := 0
	for _, to := range append(slices.Clone(data.Breaks), data.Len()) {
		all = append(all, stretch{from, to})
		from = to
	}
	return all
}

// timeline returns each row's place, in seconds, and its axis. Trajectories keep their own times
// if they follow one another and fill much of the axis. Else they are laid end to end.
func timeline(data window.Series, zone *time.Location) ([]float64, timeAxis) {
	const leastFilled = 0.25
	places, offset := make([]float64, data.Len()), 0.0
	for _, run := range trajectories(data) {
		for row := run.from; row < run.to; row++ {
			places[row] = offset + time.Duration(data.Times[row]-data.Times[run.from]).Seconds()
		}
		offset = places[run.to-1] + (places[run.to-1]-offset)/float64(max(run.len()-1, 1))
	}
	axis := newTimeAxis(data.Times[0], data.Times[data.Len()-1], true, zone)
	if !slices.IsSorted(data.Times) || offset < leastFilled*axis.place(axis.last) {
		return places, timeAxis{}
	}
	for row := range places {
		places[row] = axis.place(data.Times[row])
	}
	return places, axis
}

// column copies one channel out of a table shaped like the data.
func (r *report) column(table []float64, channel int) []float64 {
	values := make([]float64, r.Data.Len())
	for row := range values {
		values[row] = table[row*r.Data.Width+channel]
	}
	return values
}

// track is the course of one quantity, with a value for each row. turn is 0 unless it is an angle.
type track struct {
	readings, states, sd []float64
	turn                 float64
}

func (r *report) channelTrack(c int) track {
	return track{r.column(r.Data.Values, c), r.column(r.Result.State, c), r.column(r.Result.SD, c), r.channels[c].Role.Turn()}
}

func (r *report) unreadTrack(v estimator.Variable) track {
	rows := r.Data.Len()
	return track{readings: slices.Repeat([]float64{math.NaN()}, rows), states: r.axisOf(slices.Index(r.variables, v)).states, sd: make([]float64, rows)}
}

// seriesCharts draws readings and states over the whole recording, and close up.
func (r *report) seriesCharts(name string, t track) (overview, closeUp figure) {
	return newFigure("The course of "+name, pageWidth*2/3, seriesHeight, func(ticks float64) chart { return r.wholeChart(t, ticks) }),
		newFigure("Close-up of "+name, pageWidth/3, seriesHeight, func(ticks float64) chart { return r.closeUpChart(t, ticks) })
}

func (r *report) wholeChart(t track, ticks float64) chart {
	whole := r.axis.chartOver(span(r.times), ticks, valueRange(t.readings, t.states))
	whole.areas(supportColour, rectangle(span(r.times[r.closeUp.from:r.closeUp.to]), whole.y))
	if len(r.runs) <= maxDividers {
		for _, run := range r.runs[1:] {
			whole.lines(faintColour, 0.5, []point{{X: r.times[run.from], Y: whole.y.low}, {X: r.times[run.from], Y: whole.y.high}})
		}
	}
	all := stretch{0, r.Data.Len()}
	whole.dots(readingColour, 2, pick(r.times, t.readings, extremes(t.readings, all)))
	whole.lines(stateColour, 0.8, r.polylines(r.times, t.states, extremes(t.states, all), 0, t.turn)...)
	return whole
}

func (r *report) closeUpChart(t track, ticks float64) chart {
	near := r.closeUp
	rows := extremes(t.states, near)
	detail := r.axis.chartOver(span(r.times[near.from:near.to]), ticks, valueRange(t.readings[near.from:near.to], t.states[near.from:near.to]))
	var edge []point
	for side, order := range [][]int{rows, reversed(rows)} {
		for _, row := range order {
			edge = append(edge, point{X: r.times[row], Y: t.states[row] + float64(1-2*side)*bandWidth*t.sd[row]})
		}
	}
	detail.areas(bandColour, edge)
	detail.dots(readingColour, 3, pick(r.times, t.readings, rows))
	detail.lines(stateColour, 1.2, r.polylines(r.times, t.states, rows, 0, t.turn)...)
	return detail
}

// valueRange shows the states, and all readings but spikes that would flatten them.
func valueRange(readings, states []float64) interval {
	const spikeShare = 0.005
	sorted := slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(readings), math.IsNaN)))
	cut := int(spikeShare * float64(len(sorted)))
	reach, all := span(sorted[cut:len(sorted)-cut], states).widened(1), span(sorted, states)
	return interval{max(all.low, reach.low), min(all.high, reach.high)}.widened(margin)
}

// extremes thins rows to the lowest and highest of each column, so that no peak is lost.
func extremes(values []float64, rows stretch) []int {
	var kept []int
	size := max((rows.len()+overviewColumns-1)/overviewColumns, 1)
	for from := rows.from; from < rows.to; from += size {
		lowest, highest := from, from
		for row := from; row < min(from+size, rows.to); row++ {
			if values[row] < values[lowest] || math.IsNaN(values[lowest]) {
				lowest = row
			}
			if values[row] > values[highest] || math.IsNaN(values[highest]) {
				highest = row
			}
		}
		kept = append(kept, min(lowest, highest), max(lowest, highest))
	}
	return slices.Compact(kept)
}

func pick(x, y []float64, rows []int) []point {
	points := make([]point, len(rows))
	for i, row := range rows {
		points[i] = point{X: x[row], Y: y[row]}
	}
	return points
}

// polylines joins rows in order, but not across trajectories or where an angle wraps.
// A turn is 0 for an axis that is not an angle.
func (r *report) polylines(x, y []float64, rows []int, xTurn, yTurn float64) [][]point {
	var lines [][]point
	for len(rows) > 0 {
		next, _ := slices.BinarySearch(r.Data.Breaks, rows[0]+1)
		count, _ := slices.BinarySearch(rows, r.runs[next].to)
		lines = append(lines, splitAtWraps(pick(x, y, rows[:count]), xTurn, yTurn)...)
		rows = rows[count:]
	}
	return lines
}

func splitAtWraps(line []point, xTurn, yTurn float64) [][]point {
	var parts [][]point
	from := 0
	for i := 1; i < len(line); i++ {
		if xTurn > 0 && math.Abs(line[i].X-line[i-1].X) > xTurn/2 || yTurn > 0 && math.Abs(line[i].Y-line[i-1].Y) > yTurn/2 {
			parts, from = append(parts, line[from:i]), i
		}
	}
	return append(parts, line[from:])
}

func reversed(rows []int) []int {
	back := slices.Clone(rows)
	slices.Reverse(back)
	return back
}
