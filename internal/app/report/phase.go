package report

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/orbit"
	"github.com/rknnd/rknnd/window"
)

const (
	phaseHeight = 330
	// A portrait draws at most this many states, in so many stretches spread over the recording.
	portraitRows, portraitStretches = 12_000, 20
	portraitReadings                = 1500
	orbitSteps                      = 6000
	// orbitEffort bounds the time that a stiff field can take.
	orbitEffort = 200
	// alike is the correlation above which two variables make a poor plane: a thin diagonal.
	alike = 0.8
)

// axis is one of the two quantities that the phase plane shows.
type axis struct {
	name string
	// variable indexes the model's variables. It is -1 for the rate of a model that has only one.
	variable int
	states   []float64
	// readings is nil for a quantity that is not measured.
	readings []float64
	turn     float64
}

// variableAt returns a variable of the model at a row. A fit gives no second derivatives, so they are differenced.
func (r *report) variableAt(v estimator.Variable, row int) float64 {
	if v.Channel < 0 {
		return r.Result.Hidden[row*len(r.unread)+slices.Index(r.unread, v)]
	}
	at := func(table []float64, row int) float64 { return table[row*r.Data.Width+v.Channel] }
	switch v.Derivative {
	case 0:
		return at(r.Result.State, row)
	case 1:
		return at(r.Result.Rate, row)
	case 2:
		run, _ := slices.BinarySearch(r.Data.Breaks, row+1)
		before, after := max(row-1, r.runs[run].from), min(row+1, r.runs[run].to-1)
		if elapsed := time.Duration(r.Data.Times[after] - r.Data.Times[before]); elapsed > 0 {
			return (at(r.Result.Rate, after) - at(r.Result.Rate, before)) / elapsed.Seconds()
		}
	}
	return 0
}

// stateAt returns the model's variables and inputs at a row.
func (r *report) stateAt(row int) (state, inputs []float64) {
	for _, v := range r.variables {
		state = append(state, r.variableAt(v, row))
	}
	for c, channel := range r.channels {
		if channel.Role == estimator.Input {
			inputs = append(inputs, r.Result.State[row*r.Data.Width+c])
		}
	}
	return state, inputs
}

func (r *report) axisOf(index int) axis {
	v := r.variables[index]
	a := axis{name: v.Name, variable: index, states: make([]float64, r.Data.Len())}
	for row := range a.states {
		a.states[row] = r.variableAt(v, row)
	}
	if v.Channel >= 0 && v.Derivative == 0 {
		a.readings, a.turn = r.column(r.Data.Values, v.Channel), r.channels[v.Channel].Role.Turn()
	}
	return a
}

// plane picks the first variable that has a field and moves, and as its partner its own rate if that is
// a variable, or else the first one unlike it. It reports false if there is none.
func (r *report) plane() (x, y axis, ok bool) {
	const candidates = 8
	var moving []axis
	for i := 0; i < len(r.variables) && len(moving) < candidates; i++ {
		name := describe.Stem(r.variables[i])
		if !slices.ContainsFunc(r.description.Equations, func(e estimator.Equation) bool { return e.Channel == name && (e.Modal || describe.HasField(e)) }) {
			continue
		}
		if a := r.axisOf(i); slices.Min(a.states) < slices.Max(a.states) {
			moving = append(moving, a)
		}
	}
	if len(moving) == 0 || r.variables[moving[0].variable].Channel < 0 {
		return x, y, false
	}
	x = moving[0]
	first := r.variables[x.variable]
	if len(moving) == 1 {
		return x, axis{name: x.name + "_rate", variable: -1, states: r.column(r.Result.Rate, first.Channel)}, true
	}
	for _, a := range moving[1:] {
		if v := r.variables[a.variable]; v.Channel == first.Channel && v.Derivative == first.Derivative+1 {
			return x, a, true
		}
	}
	for _, a := range moving[1:] {
		if math.Abs(stat.Correlation(x.states, a.states, nil)) < alike {
			return x, a, true
		}
	}
	return x, moving[1], true
}

// fittedPath returns the states in the plane, or a fair share of them.
func (r *report) fittedPath(x, y axis, most int) [][]point {
	var lines [][]point
	rows := r.Data.Len()
	for part := range portraitStretches {
		from, to := part*rows/portraitStretches, (part+1)*rows/portraitStretches
		var kept []int
		for row := from; row < min(to+1, from+most/portraitStretches+1, rows); row++ {
			kept = append(kept, row)
		}
		lines = append(lines, r.polylines(x.states, y.states, kept, x.turn, y.turn)...)
	}
	return lines
}

// portraitChart draws the states and the model's own orbit, and says how that orbit fared.
func (r *report) portraitChart(x, y axis) (figure, string) {
	const room = 0.12 // for readings and an orbit that stray
	c := newChart(x.name, span(x.states).widened(room), y.name, span(y.states).widened(room))
	if x.readings != nil && y.readings != nil {
		c.dots(faintColour, 2, pick(x.readings, y.readings, spread(r.Data.Len(), portraitReadings)))
	}
	c.lines(underlayColour, 1.8, r.fittedPath(x, y, portraitRows)...)
	path, fate := r.learnedOrbit(x, y)
	c.lines(modelColour, 0.6, splitAtWraps(path, x.turn, y.turn)...)
	c.dots(modelColour, 6, path[:min(len(path), 1)])
	return c.figure("The phase portrait", pageWidth/2, phaseHeight), fate
}

// learnedOrbit follows the field from the start of the longest trajectory, under its recorded inputs.
func (r *report) learnedOrbit(x, y axis) (path []point, fate string) {
	run := stretch{r.longest.from, min(r.longest.to, r.longest.from+orbitSteps+1)}
	plan := orbit.Plan{Steps: run.len() - 1, Effort: orbitEffort, Drive: window.Series{Times: r.Data.Times[run.from:run.to]}}
	plan.Step = max(time.Duration(r.Data.Times[run.to-1]-r.Data.Times[run.from])/time.Duration(max(plan.Steps, 1)), 1)
	plan.Start, _ = r.stateAt(run.from)
	for row := run.from; row < run.to; row++ {
		_, inputs := r.stateAt(row)
		plan.Drive.Width, plan.Drive.Values = len(inputs), append(plan.Drive.Values, inputs...)
	}
	rate, outside := make([]float64, len(r.variables)), 0
	xRange, yRange := span(x.states), span(y.states)
	err := orbit.Follow(r.Result.Model, plan, func(p orbit.Point) error {
		at := point{X: wrapInto(p.State[x.variable], xRange, x.turn)}
		if y.variable >= 0 {
			at.Y = wrapInto(p.State[y.variable], yRange, y.turn)
		} else {
			r.Result.Model.Field(rate, p.State, p.Inputs)
			at.Y = rate[x.variable]
		}
		if path = append(path, at); !orbit.Supported(p.Novelty) {
			outside++
		}
		return nil
	})
	switch {
	case err != nil:
		return path, fmt.Sprintf("It cannot be followed beyond %d of %d steps.", len(path)-1, plan.Steps)
	case outside > 0:
		return path, fmt.Sprintf("It is outside the data at %d of its %d points.", outside, len(path))
	}
	return path, fmt.Sprintf("It stays near the data for all %d steps.", plan.Steps)
}

func wrapInto(v float64, r interval, turn float64) float64 {
	if turn == 0 {
		return v
	}
	return r.at(0.5) + math.Remainder(v-r.at(0.5), turn)
}

// spread returns at most the given number of rows, evenly spaced.
func spread(rows, most int) []int {
	picked := make([]int, min(rows, most))
	for i := range picked {
		picked[i] = int(int64(i) * int64(rows) / int64(len(picked)))
	}
	return picked
}
