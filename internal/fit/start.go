package fit

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/ekf"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// starts returns what a search begins with: lingering noise if a channel shows any, and white noise.
func (g *grid) starts() []search.Start {
	white := g.smoothed(false)
	if slices.ContainsFunc(g.columns, func(c *column) bool { return c.lingering != nil }) {
		return []search.Start{g.smoothed(true), white}
	}
	return []search.Start{white}
}

// smoothed smooths each channel on the grid, by its spline of the highest order.
func (g *grid) smoothed(lingering bool) search.Start {
	const order = linear.MaxOrder
	c, nodes := g.Channels, g.Nodes()
	start := search.Start{States: make([]float64, nodes*order*c), White: statespace.White{Inflation: g.inflations()}}
	for i, col := range g.columns {
		rescaled := func(s *linear.Spline) float64 { return s.Process * math.Pow(g.Spacing[i], float64(1-2*s.Order)) }
		for k, s := range col.splines {
			start.Process[k] = append(start.Process[k], rescaled(s))
		}
		fitted, white := col.splines[order-1], col.spline.Reading
		if lingering && col.lingering != nil {
			fitted, white = col.lingering, col.lingering.Reading
		}
		s := linear.Spline{Order: order, Process: rescaled(fitted), Reading: fitted.Reading, Lingering: fitted.Lingering, Inflation: make([]float64, nodes)}
		if s.Lingering.Memory *= g.Spacing[i]; s.Lingering.Variance > 0 {
			start.Lingering = append(start.Lingering, s.Lingering)
			start.Lingering[len(start.Lingering)-1].Channel = i
		}
		start.White.Variance = append(start.White.Variance, white)
		chain := statespace.Chain{Channels: 1, Intervals: g.Intervals, Readings: make([]float64, nodes), Meter: g.Meter}
		for j := range nodes {
			chain.Readings[j], s.Inflation[j] = g.Readings[j*c+i], start.White.Inflation[j*c+i]
		}
		s.Fit(&chain, statespace.Bounds{}, 0)
		for k, x := range s.States {
			start.States[k*c+i] = x
		}
	}
	return start
}

// following is process noise that keeps a filter listening.
var following = model.Looseness{Fitted: 3, Floor: 1e-2}

// follow returns the states that a group's filter gives along the grid. They start a warm
// refit, so that a model need not store a state for every row. It also returns how loosely they are to
// be settled: only a filter that lost its way leaves them far from the field's.
func (g *grid) follow(group *model.Group, inflation []float64) (states []float64, loosest float64) {
	shape := group.Shape()
	n, c, m := shape.States(), g.Channels, shape.Inputs
	filter := group.NewFilter(ekf.NewStepper(group.NewEvaluator(), shape, g.Tableau, g.frame.MaxStep), following)
	states, loosest = make([]float64, g.Nodes()*n), following.Floor
	g.Meter.Add(ekf.StepWork * float64(n*g.Nodes()))
	known := make([]float64, c) // the next or last trusted reading of each channel
	for j, dt := range g.Intervals {
		parallel.GiveWay(j, 256)
		if filter.Lost() || dt < 0 || !filter.Predict(g.Inputs[(j-1)*m:], g.Inputs[j*m:], dt) {
			if g.nextReadings(known, j, inflation); dt >= 0 {
				loosest = math.Inf(1)
			}
			filter.Forget()
			copy(filter.X, known)
		}
		for i, y := range g.Readings[j*c:][:c] {
			if k := j*c + i; !math.IsNaN(y) {
				filter.Observe(i, y, group.Reading[i]+(inflation[k]-1)*group.Noise(i), false)
			}
		}
		copy(states[j*n:][:n], filter.X)
	}
	return states, loosest
}

// nextReadings sets known to each channel's first trusted reading within reach of a node.
func (g *grid) nextReadings(known []float64, node int, inflation []float64) {
	const reach = 2 * ekf.MaxSplit
	for i := range known {
		for j := node; j < min(node+reach, g.Nodes()); j++ {
			if k := j*g.Channels + i; !math.IsNaN(g.Readings[k]) && inflation[k] == 1 {
				known[i] = g.Readings[k]
				break
			}
		}
	}
}
