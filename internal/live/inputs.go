package live

import (
	"github.com/rknnd/rknnd/internal/model/delay"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// farInput bounds a standardised input, so that one absurd value cannot fling the state away.
const farInput = 50.0

// A feed is a group's inputs, standardised.
type feed struct {
	// latest holds their last readings. from and to are what the field feels at the last sample
	// and at this one, which is older by each input's dead time.
	latest, from, to []float64
	past             delay.Line
}

func newFeed(inputs int) feed {
	return feed{latest: make([]float64, inputs), from: make([]float64, inputs), to: make([]float64, inputs)}
}

func (g *group) standardInput(k int, value float64) float64 {
	return linalg.Clamp(g.Inputs[k].In(value), -farInput, farInput)
}

// readInputs takes the latest values from the channels.
func (g *group) readInputs() {
	for k, c := range g.inputs {
		if c.Kinematic.Count > 0 {
			g.latest[k] = g.standardInput(k, c.Value)
		}
	}
}

// moveInputs goes on to a sample that many seconds later, or with a negative figure starts afresh.
func (g *group) moveInputs(seconds float64) {
	copy(g.from, g.to)
	if copy(g.to, g.latest); g.Delays != nil {
		g.past.Push(seconds, g.latest, g.LongestDelay())
		g.feelInputs()
	}
}

// resumeInputs takes over a past of the inputs, if that fits.
func (g *group) resumeInputs(past delay.Line) {
	if g.Delays != nil && g.past.Set(past, len(g.to)) {
		g.feelInputs()
	}
}

func (g *group) feelInputs() {
	for k, seconds := range g.Delays {
		g.to[k] = g.past.At(k, seconds)
	}
}
