package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/delay"
	"github.com/rknnd/rknnd/internal/model/ekf"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/rk"
)

// looseness sets the levels of process noise, from tight to loose.
var looseness = [...]model.Looseness{{Fitted: 1, Floor: 1e-5}, {Fitted: 3, Floor: 2e-3}, {Fitted: 20, Floor: 0.2}}

// levelNames are what checkpoints store the levels' weights under.
var levelNames = []string{"tight", "middle", "loose"}

// Within the window, the weights' uncertainty adds leverage · r to a state's variance. After it, that is
// (atRest + inMotion · min(speed², fastest)) times as much, since much of it is an error of timing.
// A field that solves its data has the share exact of that.
const atRest, inMotion, fastest, exact = 1.2, 1.6, 9.0, 0.35

// A group runs a field's filters, one for each level of process noise.
type group struct {
	*model.Group
	shape            field.Shape
	leverage         float64
	channels, inputs []*channel
	bound            []*binding // one for each channel
	evaluator        field.Evaluator
	filters          [len(looseness)]*ekf.Filter

	feed
	state, rate []float64
	features    []float64
}

func newGroup(m *model.Group, tableau rk.Tableau, channels, inputs []*channel) *group {
	shape := m.Shape()
	g := &group{
		Group: m, shape: shape, channels: channels, inputs: inputs, evaluator: m.NewEvaluator(),
		feed:  newFeed(shape.Inputs),
		state: make([]float64, shape.States()), rate: make([]float64, shape.States()), features: make([]float64, shape.Features()+1),
	}
	if g.leverage = m.Leverage; m.Solved {
		g.leverage *= exact
	}
	stepper := ekf.NewStepper(g.evaluator, shape, tableau, m.MaxStep)
	for level, loose := range looseness {
		g.filters[level] = m.NewFilter(stepper, loose)
	}
	g.readInputs()
	g.moveInputs(-1)
	for level := range looseness {
		g.reseed(level)
	}
	return g
}

// standard returns a value of channel i in the field's units; an angle on the turn nearest to x.
func (g *group) standard(i int, value, x float64) float64 {
	unit := g.Channels[i]
	if turn := g.channels[i].Turn; turn > 0 {
		return x + linalg.Wrap(value-unit.Out(x), turn)/unit.Scale
	}
	return unit.In(value)
}

// reseed starts a filter again from the channels' estimates.
func (g *group) reseed(level int) {
	e, n := g.filters[level], len(g.filters[level].X)
	e.Forget()
	for i, c := range g.channels {
		if c.Kinematic.Count == 0 {
			continue
		}
		scale := g.Channels[i].Scale
		e.X[i] = g.standard(i, c.Value, 0)
		if !c.Kinematic.stale() {
			e.Cov[i*n+i] = min(4*(c.Variance/(scale*scale)+g.Noise(i)), 1)
		}
		if g.shape.Order > 1 {
			e.X[g.shape.Channels+i] = linalg.Clamp(c.Rate*g.Seconds/scale, -farInput, farInput)
		}
	}
}

func (g *group) bindings() []*binding { return g.bound }

func (g *group) runs(level int) bool { return !g.bound[0].predictions[level].paused }

func (g *group) predict(seconds float64) {
	g.readInputs()
	g.moveInputs(seconds)
	for level, f := range g.filters {
		if g.runs(level) && !f.Predict(g.from, g.to, seconds/g.Seconds) {
			g.reseed(level)
			for i := range g.channels {
				f.Cov[i*len(f.X)+i] = 1
			}
		}
	}
	g.tell()
}

// tell writes what the filters make of each channel.
func (g *group) tell() {
	for i, s := range g.bound {
		unit := &g.Channels[i]
		square := unit.Scale * unit.Scale
		fromWeights := g.leverage * (s.white + s.colour.asWhite(s.channel.Kinematic.Unit)) * (atRest + inMotion*min(g.rate[i]*g.rate[i], fastest))
		for level, f := range g.filters {
			v := &s.predictions[level]
			if v.paused {
				continue
			}
			v.state.value, v.state.variance = s.channel.near(g.Clip(i, unit.Out(f.X[i]))), square*max(f.Cov[i*len(f.X)+i], 0)+fromWeights
			if v.reading = (moments{v.state.value, v.state.variance}); s.colour.variance > 0 {
				mean, variance := f.System.Reading(f.Gaussian, i)
				v.reading = moments{v.state.value + unit.Scale*(mean-f.X[i]), square*variance + g.Leverage*s.white}
			}
		}
	}
}

func (g *group) update() float64 {
	for level, f := range g.filters {
		if !g.runs(level) {
			continue
		}
		for i, s := range g.bound {
			if scale := g.Channels[i].Scale; !math.IsNaN(s.reading) {
				f.Observe(i, g.standard(i, s.reading, f.X[i]), max(s.variance/(scale*scale), leastNoise), !s.believed)
			}
		}
		if !f.Finite() {
			g.reseed(level)
		}
	}
	g.tell()
	g.mixState()
	for i, s := range g.bound {
		for level := range looseness {
			s.predictions[level].state.rate = g.rate[i] * g.Channels[i].Scale / g.Seconds
		}
	}
	g.shape.FillFeatures(g.features, g.state, g.to)
	return g.Region.Novelty(g.features)
}

// mixState sets state to the filters' states, weighed as the channels weigh them, and rate to the field's there.
func (g *group) mixState() {
	var total float64
	for level, e := range g.filters {
		var weight float64
		for _, s := range g.bound {
			weight += s.predictions[level].weight
		}
		if !g.runs(level) {
			continue
		}
		if total += weight; total == weight {
			copy(g.state, e.X)
			continue
		}
		for i, x := range e.X[:len(g.state)] {
			if i < len(g.channels) && g.channels[i].Turn > 0 {
				x = g.standard(i, g.Channels[i].Out(x), g.state[i])
			}
			g.state[i] += weight / total * (x - g.state[i])
		}
	}
	if g.evaluator.Rate(g.rate, nil, g.state, g.to); !linalg.Finite(g.rate...) {
		clear(g.rate)
	}
}

// recover restarts the filters that are lost.
func (g *group) recover() {
	for level, f := range g.filters {
		if g.runs(level) && f.Lost() {
			g.reseed(level)
			g.mixState()
		}
	}
	pauseIdle(g.bound, func(level, leader int) { g.filters[level].Resume(g.filters[leader].Gaussian) })
}

func (g *group) store() (states []gaussian) {
	for _, e := range g.filters {
		states = append(states, gaussian{e.X, e.Cov, e.Strikes})
	}
	if g.Delays != nil { // the inputs' past goes in the shape of one more state
		states = append(states, gaussian{X: g.past.Ages, Cov: g.past.Values})
	}
	return states
}

func (g *group) restore(states []gaussian) {
	g.readInputs()
	if g.moveInputs(-1); len(states) > len(g.filters) {
		g.resumeInputs(delay.Line{Ages: states[len(g.filters)].X, Values: states[len(g.filters)].Cov})
	}
	for level, e := range g.filters {
		if g.reseed(level); level < len(states) && e.Resume(states[level].estimate()) {
			e.Strikes = max(states[level].Strikes, 0)
		}
	}
	g.mixState()
	g.tell()
}
