package live

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/modes"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/window"
)

// modesExpert follows many channels by their few modes. It projects their readings onto the modes,
// gives those to a Filter of its own, and projects that filter's estimates back.
type modesExpert struct {
	*model.Modes
	filter *Filter // of the modes, and then the inputs
	pool   *modes.Pool
	// bound has a binding for each of the basis's channels that the sensor has, and rows says which that is.
	bound  []*binding
	rows   []int
	inputs []*channel // nil for one that the sensor lacks
	// misfit is, per binding, the recent mean square of the readings about the modes, per their noise.
	misfit []float64

	value, variance, rate []float64 // of each mode
	sample                []float64 // for the filter
	estimate              Estimate
	paths, plan           []float64
}

// The modes' filter adopts models in its turn, so their row cannot be in the literal of kinds.
func init() { kinds = append(kinds, kind{"modes", ByField, adoptModes}) } //nolint:gochecknoinits // see above

func adoptModes(a *adoption) []expert {
	m := a.model.AllModes()
	if m == nil {
		return nil
	}
	k, width := m.Modes(), len(m.Model.Channels)
	e := &modesExpert{
		Modes: m, filter: new(Filter), pool: modes.NewPool(m.Basis), sample: make([]float64, width),
		value: make([]float64, k), variance: make([]float64, k), rate: make([]float64, k),
		estimate: Estimate{
			Value: make([]float64, width), SD: make([]float64, width), Rate: make([]float64, width),
			Residual: make([]float64, width), Anomaly: make([]float64, width), Seen: make([]bool, width),
		},
	}
	// A refit that keeps the modes keeps their variances, and with them all that their filter has learned.
	var last *modesExpert
	if len(a.before) > 0 {
		if old := a.before[0].(*modesExpert); slices.Equal(old.Variance, m.Variance) && slices.Equal(old.filter.ids, m.Model.Identities()) {
			last = old
		}
	}
	channels, inputs := m.Locate(a.filter.ids)
	for row, at := range channels {
		if at >= 0 {
			e.bound = append(e.bound, a.bind(a.filter.channels[at], []string{"fitted"}, m.Channels[row].Noise, last == nil))
			e.rows = append(e.rows, row)
		}
	}
	if len(e.bound) == 0 {
		return nil
	}
	e.inputs, e.misfit = make([]*channel, len(inputs)), make([]float64, len(e.bound))
	for i, at := range inputs {
		if at >= 0 {
			e.inputs[i] = a.filter.channels[at]
		}
	}
	recent := e.readModes(a.recent.Series, channels, inputs)
	if last != nil {
		e.filter = last.filter
		copy(e.misfit, last.misfit)
	} else {
		e.warmUp(recent)
	}
	e.filter.time = a.filter.time
	e.filter.SetModel(m.Model, recent)
	e.tell(true)
	return []expert{e}
}

// readModes returns what some samples read of the modes and the inputs, whose columns are given.
func (e *modesExpert) readModes(samples window.Series, channels, inputs []int) window.Series {
	out, k := window.Series{Width: len(e.sample), Times: samples.Times, Breaks: samples.Breaks}, len(e.value)
	for row := range samples.Len() {
		for i, at := range channels {
			if c := &e.Channels[i]; at >= 0 && !math.IsNaN(reading(samples.Row(row), at)) {
				e.pool.Add(i, reading(samples.Row(row), at)-c.Offset, c.Noise)
			}
		}
		e.pool.Take(e.sample[:k])
		for i, at := range inputs {
			if e.sample[k+i] = math.NaN(); at >= 0 {
				e.sample[k+i] = reading(samples.Row(row), at)
			}
		}
		out.Values = append(out.Values, e.sample...)
	}
	e.pool.Reset()
	return out
}

// warmUp makes the filter of new modes, and gives it their recent readings.
func (e *modesExpert) warmUp(recent window.Series) {
	for _, id := range e.Model.Identities() {
		e.filter.AddChannel(id)
	}
	for row, time := range recent.Times {
		if slices.Contains(recent.Breaks, row) {
			e.filter.Restart()
		}
		e.filter.Update(e.estimate, time, recent.Row(row), nil)
	}
}

func (e *modesExpert) bindings() []*binding { return e.bound }

func (e *modesExpert) predict(seconds float64) {
	for i, c := range e.inputs {
		if e.sample[len(e.value)+i] = math.NaN(); c != nil && c.Kinematic.Count > 0 {
			e.sample[len(e.value)+i] = c.Value
		}
	}
	if seconds < 0 {
		e.pool.Reset()
	}
	e.filter.advance(seconds, e.sample)
	e.tell(true)
}

// tell writes every prediction, from the modes' prediction or else from their settled states.
func (e *modesExpert) tell(predicted bool) {
	for m, c := range e.filter.channels[:len(e.value)] {
		g := estimate{c.Value, c.Variance, c.Rate}
		if c.Kinematic.Count == 0 {
			g = estimate{variance: e.Variance[m]}
		} else if predicted {
			g = c.predicted()
		}
		e.value[m], e.variance[m], e.rate[m] = g.value, g.variance, g.rate
	}
	for i, s := range e.bound {
		c, v := &e.Channels[e.rows[i]], &s.predictions[0]
		v.state = estimate{c.Value(e.value), c.Variance(e.variance), c.Rate(e.rate)}
		v.reading = moments{v.state.value, v.state.variance}
	}
}

// update weighs each reading by how well its channel has lately agreed with the others. So a probe
// that drifts, sticks or steps loses its say in the modes.
func (e *modesExpert) update() float64 {
	const scatter = 2.0 // the misfit that chance gives over shortMemory
	for i, s := range e.bound {
		if noise := e.Channels[e.rows[i]].Noise; !math.IsNaN(s.reading) {
			e.pool.Add(e.rows[i], s.reading-s.predictions[0].reading.mean, max(s.variance, noise, noise*e.misfit[i]/scatter))
		}
	}
	e.pool.Take(e.sample[:len(e.value)])
	for m := range e.value {
		if e.sample[m] += e.value[m]; !math.IsNaN(e.sample[m]) {
			e.value[m] = e.sample[m]
		}
	}
	for i, s := range e.bound {
		if c := &e.Channels[e.rows[i]]; !math.IsNaN(s.reading) && s.believed {
			residual := s.reading - c.Value(e.value)
			e.misfit[i] += (min(residual*residual/c.Noise, mostSurprise) - e.misfit[i]) / shortMemory
		}
	}
	novelty := e.filter.absorb(e.estimate, e.sample, nil)
	e.tell(false)
	return novelty
}

// recover has nothing to do: the modes' filter restarts its own experts.
func (e *modesExpert) recover() {}

// project adds up the modes' paths: each by its field, or else by its cycles, or else holding.
func (e *modesExpert) project(p *projection) {
	width, k := len(e.sample), len(e.value)
	e.paths = linalg.Resize(e.paths, 2*width*p.steps)
	byField, byCycles := e.paths[:width*p.steps], e.paths[width*p.steps:]
	e.filter.Project(byField, ByField, p.at, p.stepSeconds, e.planFor(p))
	e.filter.Project(byCycles, ByCycles, p.at, p.stepSeconds, nil)
	for at, move := range byField[:k*p.steps] {
		if c := e.filter.channels[at/p.steps]; math.IsNaN(move) || c.wayShare(ByCycles) > c.wayShare(ByField) {
			move = byCycles[at]
		}
		if byField[at] = move; math.IsNaN(move) {
			byField[at] = 0
		}
	}
	for i, s := range e.bound {
		c, path := &e.Channels[e.rows[i]], p.path(s)
		linalg.MulVecT(path, byField, c.Loadings)
		shift := s.predictions[0].state.value - s.channel.Value
		for step := range path {
			path[step] += shift
		}
	}
}

// planFor returns a projection's plan with the columns of the modes' filter, or nil.
func (e *modesExpert) planFor(p *projection) []float64 {
	if p.plan == nil {
		return nil
	}
	width := len(e.sample)
	e.plan = linalg.Resize(e.plan, p.steps*width)
	for at := range e.plan {
		if e.plan[at] = math.NaN(); at%width >= len(e.value) {
			if c := e.inputs[at%width-len(e.value)]; c != nil {
				e.plan[at] = p.plan[at/width*len(p.filter.channels)+c.index]
			}
		}
	}
	return e.plan
}

func (e *modesExpert) nested() *Filter { return e.filter }

func (e *modesExpert) store() []gaussian { return []gaussian{{X: e.misfit, Cov: e.pool.Sums}} }

func (e *modesExpert) restore(states []gaussian) {
	if e.pool.Reset(); len(states) == 1 && len(states[0].X) == len(e.misfit) && len(states[0].Cov) == len(e.pool.Sums) {
		copy(e.misfit, states[0].X)
		copy(e.pool.Sums, states[0].Cov)
	}
	e.tell(false)
}

// predicted returns the state after advance and before a reading, and changes nothing.
func (c *channel) predicted() estimate {
	var bank estimate
	if leader, at := c.leader(); c.Kinematic.Paused && leader != nil {
		bank = at.stateOf(leader)
	} else {
		shares, _ := c.bankShares()
		bank = c.Kinematic.state(c.Kinematic.Bank, &shares)
	}
	g, expected := c.combine(bank)
	g.value = expected
	return g
}
