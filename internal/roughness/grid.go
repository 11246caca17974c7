package roughness

import "math"

// A Grid finds the step of readings that were rounded. Such a channel can stand still for
// long, so that its differences say there is no noise, while it is up to half a step off.
// The zero value is ready.
type Grid struct {
	Started bool
	Last    float64
	Step    float64 // the smallest change so far
	// Single and Changes count, with fading memory, the changes of one step and all changes.
	Single, Changes float64
	Low, High       float64 // the range reached by single steps
}

// Add takes a reading.
func (g *Grid) Add(value float64) {
	const memory, tolerance = 0.99, 0.01 // tolerance allows for steps printed with few digits
	change := math.Abs(value - g.Last)
	if !g.Started || change == 0 {
		g.Started, g.Last = true, value
		return
	}
	if g.Step == 0 || change < g.Step*(1-10*tolerance) {
		*g = Grid{Started: true, Step: change, Low: min(value, g.Last), High: max(value, g.Last)}
	}
	g.Single, g.Changes, g.Last = memory*g.Single, memory*g.Changes+1, value
	if change < g.Step*(1+10*tolerance) {
		g.Single, g.Low, g.High = g.Single+1, min(g.Low, value), max(g.High, value)
	}
}

// Variance returns the variance of the rounding, or 0 where there is none to speak of. A switch
// or a set point, with few levels or uneven jumps, is exact and not rounded.
func (g *Grid) Variance() float64 {
	const leastLevels, leastChanges = 2.5, 4
	if g.Single < leastChanges || g.Single < g.Changes/2 || g.High-g.Low < leastLevels*g.Step {
		return 0
	}
	return g.Step * g.Step / 12
}
