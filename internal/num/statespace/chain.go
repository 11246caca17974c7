package statespace

import "github.com/rknnd/rknnd/internal/num/linalg"

// LeastVariance is the floor of every variance, in standardised units. Below it rounding
// errors would pass for signal.
const LeastVariance = 1e-16

// A Chain is the readings along a row of nodes.
type Chain struct {
	Channels int
	// Intervals holds the time from the node before. A negative one starts a trajectory,
	// and the first is negative.
	Intervals []float64
	// Readings is nodes × Channels, with NaN where there is none.
	Readings []float64
	// Relative is each reading's variance over its channel's usual one, or nil if all are alike.
	Relative []float64
	// Meter, if set, counts the work of every pass over the chain.
	Meter *Meter
}

// Nodes returns the length of the chain.
func (c *Chain) Nodes() int { return len(c.Intervals) }

// White is the white noise of a chain's readings.
type White struct {
	// Variance is per channel.
	Variance []float64
	// Inflation multiplies the noise of each reading: 1, or more for an outlier.
	Inflation []float64
}

// Bounds are the least and the most that a variance can be.
type Bounds struct{ Low, High float64 }

// Clamp returns the nearest variance within the bounds.
func (b Bounds) Clamp(variance float64) float64 { return linalg.Clamp(variance, b.Low, b.High) }

// A Linearisation stands for a first component that is nonlinear. Its state at node j is
// Ahead[j] + Transition[j]·(its state at node j-1 − About[j-1]), plus process noise.
// At a trajectory's start it is near About[j].
type Linearisation struct {
	States     int
	About      []float64 // nodes × States
	Ahead      []float64 // nodes × States
	Transition []float64 // nodes × States × States
	// Guarded counts the first states, which have unit size. A step that flings one of them away
	// has exploded. A pass starts a trajectory there, so that the readings can bring it back.
	Guarded int
}

// Resize makes room for the steps of that many nodes, about the given states.
func (l *Linearisation) Resize(nodes int, about []float64) {
	l.States, l.About = len(about)/nodes, about
	l.Ahead = linalg.Resize(l.Ahead, nodes*l.States)
	l.Transition = linalg.Resize(l.Transition, nodes*l.States*l.States)
}
