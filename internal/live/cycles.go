package live

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/cycles"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// cyclesExpert follows one channel as a sum of oscillations.
type cyclesExpert struct {
	model    *cycles.Model
	system   *statespace.System
	estimate statespace.Gaussian
	binding  [1]*binding
}

func adoptCycles(a *adoption) (experts []expert) {
	for i, c := range a.filter.channels {
		fitted := a.model.Channel(c.Identity)
		if fitted == nil || fitted.Cycles == nil {
			continue
		}
		if at := slices.IndexFunc(a.before, func(e expert) bool {
			old, ok := e.(*cyclesExpert)
			return ok && old.model == fitted.Cycles
		}); at >= 0 {
			experts = append(experts, a.before[at])
			continue
		}
		system := fitted.Cycles.System()
		e := &cyclesExpert{fitted.Cycles, system, system.Prior(), [1]*binding{a.bind(c, []string{"fitted"}, fitted.Cycles.Reading, false)}}
		e.catchUp(a.recent, i)
		experts = append(experts, e)
	}
	return experts
}

// catchUp runs the filter over the samples that the fit has not seen, of which the channel is that column.
func (e *cyclesExpert) catchUp(r recent, column int) {
	first := 0
	if r.fitted >= 0 && e.estimate.Set(e.model.End) {
		first = r.fitted + 1
	}
	for row := first; row < r.Len(); row++ {
		e.predict(r.seconds(row))
		e.observe(reading(r.Row(row), column), e.model.Reading)
	}
	e.predict(0)
}

func (e *cyclesExpert) bindings() []*binding { return e.binding[:] }

func (e *cyclesExpert) predict(seconds float64) {
	if seconds < 0 {
		e.system.Forget(e.estimate)
	} else if seconds > 0 {
		e.system.Predict(e.estimate, seconds, nil, nil)
	}
	e.tell()
}

func (e *cyclesExpert) value() (mean, variance float64) {
	mean, variance = e.system.Signal(e.estimate, 0)
	return e.model.Mean + mean, variance
}

func (e *cyclesExpert) tell() {
	s := e.binding[0]
	mean, variance := e.value()
	mean = s.channel.near(mean)
	s.predictions[0].reading, s.predictions[0].state = moments{mean, variance}, estimate{mean, variance, e.model.Rate(e.estimate.X)}
}

func (e *cyclesExpert) observe(y, variance float64) {
	if math.IsNaN(y) {
		return
	}
	if turn := e.binding[0].channel.Turn; turn > 0 {
		mean, _ := e.value()
		y -= turn * math.Round((y-mean)/turn)
	}
	e.system.Observe(e.estimate, 0, y-e.model.Mean, variance)
}

func (e *cyclesExpert) update() float64 {
	e.observe(e.binding[0].reading, e.binding[0].variance)
	e.tell()
	return 0
}

// recover has nothing to do: a linear filter finds its way back.
func (e *cyclesExpert) recover() {}

func (e *cyclesExpert) project(p *projection) {
	c, path := e.binding[0].channel, p.path(e.binding[0])
	e.model.Path(path, e.estimate.X, p.at, p.stepSeconds)
	now, _ := e.value()
	shift := c.near(now) - now - c.Value
	for k := range path {
		path[k] += shift
	}
}

func (e *cyclesExpert) store() []gaussian { return []gaussian{{X: e.estimate.X, Cov: e.estimate.Cov}} }

func (e *cyclesExpert) restore(states []gaussian) {
	if len(states) == 0 || !e.estimate.Set(states[0].estimate()) {
		e.system.Forget(e.estimate)
	}
	e.predict(0)
}
