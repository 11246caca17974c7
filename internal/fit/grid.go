package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/delay"
	"github.com/rknnd/rknnd/internal/model/ekf"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// usualMaxStep is the longest step at unit speed: about 20 to a cycle, at which RK4 is off
	// by a part in 10,000 a cycle.
	usualMaxStep = 0.3
	// nodesPerRow bounds the work that splitting long intervals adds.
	nodesPerRow = 5
)

// A grid is a group's part of the window, in the group's frame. Long intervals are split by
// nodes without readings, whose states are unknowns like all the others.
type grid struct {
	gaussnewton.Problem
	frame           model.Frame
	columns, inputs []*column
	nodeOf          []int      // per row
	past            delay.Line // of the inputs, at the last row
}

// newFrame chooses units in which the channels have unit size and move at unit speed.
func (f *fit) newFrame(columns []*column) model.Frame {
	const slowest = 200 // intervals per unit of time
	frame := model.Frame{MaxStep: usualMaxStep}
	var speed, interval float64
	for _, c := range columns {
		frame.Channels = append(frame.Channels, c.unit)
		rate := cmp.Or(c.lingering, c.splines[1]).Speed() / c.interval
		speed += rate * rate / float64(len(columns))
		interval += c.interval / float64(len(columns))
	}
	for _, c := range f.inputs() {
		frame.Inputs = append(frame.Inputs, c.unit)
	}
	frame.Seconds = linalg.Clamp(1/math.Sqrt(speed), interval, slowest*interval)
	return frame
}

func (f *fit) newGrid(frame model.Frame, columns, inputs []*column, periodic []int) *grid {
	g := &grid{frame: frame, columns: columns, inputs: inputs, nodeOf: make([]int, len(f.intervals))}
	g.Periodic, g.Tableau, g.Threads, g.Progress, g.Meter = periodic, f.Tableau, f.Threads, f.report, f.meter
	moves, intervals := g.moves(), brokenAtJumps(f.intervals, columns)
	for g.split(intervals, moves); g.Nodes() > nodesPerRow*len(f.intervals); g.split(intervals, moves) {
		g.frame.MaxStep *= 1.25
	}
	g.Channels, g.Readings = len(columns), linalg.Filled(g.Nodes()*len(columns), math.NaN())
	for i, c := range columns {
		for row, y := range c.in(frame.Channels[i]) {
			g.Readings[g.nodeOf[row]*g.Channels+i] = y
		}
		scale := frame.Channels[i].Scale
		g.Bounds, g.Spacing = append(g.Bounds, c.bounds(scale)), append(g.Spacing, c.interval/frame.Seconds)
		g.Stated = append(g.Stated, c.stated/(scale*scale))
	}
	g.feedInputs(f.intervals)
	return g
}

// moves returns how far the channels move up to each row, by their splines.
func (g *grid) moves() []float64 {
	moves := make([]float64, len(g.nodeOf))
	for i, c := range g.columns {
		s, scale := c.spline, c.unit.Scale/g.frame.Channels[i].Scale
		for row := 1; row < len(moves) && c.Turn == 0; row++ {
			moves[row] = max(moves[row], scale*math.Abs(s.States[row*s.Order]-s.States[(row-1)*s.Order]))
		}
	}
	return moves
}

func (g *grid) split(intervals, moves []float64) {
	g.Intervals = slices.Grow(g.Intervals[:0], len(intervals))
	for row, seconds := range intervals {
		dt := seconds / g.frame.Seconds
		steps := ekf.Split(dt, g.frame.MaxStep)
		if dt < 0 || steps > ekf.MaxSplit {
			dt, steps = -1, 1
		} else if dt > 0 {
			steps = max(steps, min(ekf.Split(moves[row]/ekf.Brisk, g.frame.MaxStep), ekf.MaxSplit))
		}
		for range steps {
			g.Intervals = append(g.Intervals, dt/float64(steps))
		}
		g.nodeOf[row] = g.Nodes() - 1
	}
}

// inflations returns the outliers that the channels' splines found, per node and channel.
func (g *grid) inflations() []float64 {
	inflation := linalg.Filled(len(g.Readings), 1)
	for i, c := range g.columns {
		for row, d := range c.spline.Inflation {
			inflation[g.nodeOf[row]*g.Channels+i] = d
		}
	}
	return inflation
}

// unitCost is what turns a deviance in the grid's units into one in the user's, from a node on.
func (g *grid) unitCost(from int) float64 {
	var cost float64
	for i, unit := range g.frame.Channels {
		count := 0.0
		for j := from; j < g.Nodes(); j++ {
			if !math.IsNaN(g.Readings[j*g.Channels+i]) {
				count++
			}
		}
		cost += 2 * count * math.Log(unit.Scale)
	}
	return cost
}
