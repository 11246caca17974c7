package live

import (
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// kinds lists the kinds of fitted expert. A new kind implements expert and has a row here. It also
// needs a fit that puts it in the model, and one of the Ways for its forecasts.
var kinds = []kind{
	{"cycles", ByCycles, adoptCycles},
	{"field", ByField, adoptFields},
}

// A kind is one way in which a model can follow channels.
type kind struct {
	// name is what checkpoints store its experts under. It never changes.
	name string
	// way is where its forecasts go among the Ways.
	way int
	// adopt returns the experts that a model offers, each bound to its channels.
	adopt func(a *adoption) []expert
}

// An expert filters one or more channels under a fitted model, in which
//
//	reading = state + coloured noise + white noise.
//
// It talks to each channel through a binding. At every sample the Filter calls predict, lets the
// channels judge their readings, calls update, settles the channels' estimates, and calls recover.
type expert interface {
	// bindings returns its bindings. The first names it in a checkpoint.
	bindings() []*binding
	// predict moves on by that many seconds, and writes every prediction. If seconds is negative, it
	// starts again from the channels' estimates.
	predict(seconds float64)
	// update takes each binding's reading, and writes every prediction's state again. It returns how far
	// the state is from the data that the model was fitted on, in standard deviations, or 0.
	update() (novelty float64)
	// recover restarts whatever is lost, from the channels' estimates.
	recover()
	// project writes the paths of its bindings.
	project(p *projection)
	// store returns its filters' states. restore takes them back, or starts again from the
	// channels' estimates where they are absent or of the wrong size.
	store() []gaussian
	restore(states []gaussian)
}

// A nesting expert has a Filter of its own, whose alarms count and whose state is stored.
type nesting interface{ nested() *Filter }

// A gaussian is a state with its covariance, row by row.
type gaussian struct {
	X   []float64 `msgpack:"X"`
	Cov []float64 `msgpack:"Cov"`
	// Strikes is that of an ekf.Filter.
	Strikes int `msgpack:"Strikes,omitempty"`
}

func (g gaussian) estimate() statespace.Gaussian { return statespace.Gaussian{X: g.X, Cov: g.Cov} }

// A binding is where an expert meets one channel. Everything in it is in the channel's units, and seconds.
type binding struct {
	kind    *kind
	channel *channel

	// The expert writes these.
	predictions []prediction
	colour      colour
	// driven says that its fit has shown it to follow the inputs without readings.
	driven bool

	// white is the usual variance of the white noise, as this expert sees it. It starts at the
	// fitted one, and the channel tunes it to the expert's innovations.
	white float64
	proof proof
	// lately is the mean of its latest squared innovations, per their variance.
	lately float64
	// The channel writes these before update: the reading, unwrapped, or NaN if there is none or it
	// is withheld; the variance of its white noise; and whether it was taken for no outlier.
	reading, variance float64
	believed          bool
}

// A prediction is what one of an expert's filters makes of a channel.
type prediction struct {
	// name is unique within the binding, and is stored.
	name string
	weights
	// reading is the prediction of state + coloured noise. Its variance leaves out the white noise.
	reading moments
	// state leaves out all noise. An angle's, like its reading, is on the turn that channel.near gives.
	state estimate
	// paused says that the expert does not run this filter for now. It then has no weight.
	paused bool
	// idle counts the samples for which it has had next to no weight.
	idle int
}

// weights are those of a predictor in its channel's mixture: now, and as a mean over memory.
type weights struct{ weight, usual float64 }

// moments are the mean and variance of a reading that is yet to be seen.
type moments struct{ mean, variance float64 }

// An estimate is a channel's state, its variance, and its change per second.
type estimate struct{ value, variance, rate float64 }

// share returns the binding's weight in its channel.
func (s *binding) share() (sum float64) {
	for k := range s.predictions {
		sum += s.predictions[k].weight
	}
	return sum
}

// An adoption is a model being put to use, as one kind sees it.
type adoption struct {
	filter      *Filter
	kind        *kind
	last, model *model.Model
	// before holds this kind's experts under the last model, to keep those that have not changed.
	before []expert
	recent recent
}

// bind returns this kind's binding at a channel, with predictions of those names. One that exists keeps the
// weight that it has earned and its noise, unless afresh is set. white is the fitted variance.
func (a *adoption) bind(c *channel, predictions []string, white float64, afresh bool) *binding {
	at := slices.IndexFunc(c.bindings, func(s *binding) bool { return s.kind == a.kind })
	if at < 0 {
		at, c.bindings = len(c.bindings), append(c.bindings, &binding{kind: a.kind, channel: c})
	}
	s := c.bindings[at]
	if !slices.EqualFunc(s.predictions, predictions, func(v prediction, name string) bool { return v.name == name }) {
		afresh, s.predictions = true, make([]prediction, len(predictions))
		for k, name := range predictions {
			s.predictions[k].name = name
		}
	}
	if afresh {
		s.white = white
		c.admit(s)
	}
	for k := range s.predictions { // a new expert starts all its filters
		s.predictions[k].paused, s.predictions[k].idle = false, 0
	}
	return s
}

// adopt replaces the experts by those of a model, which may be nil.
func (f *Filter) adopt(m *model.Model, r recent) {
	a, before := adoption{filter: f, last: f.model, model: m, recent: r}, f.experts
	f.model, f.experts = m, nil
	for k := range kinds {
		a.kind = &kinds[k]
		a.before = slices.DeleteFunc(slices.Clone(before), func(e expert) bool { return e.bindings()[0].kind != a.kind })
		f.experts = append(f.experts, a.kind.adopt(&a)...)
	}
	for _, c := range f.channels {
		c.bindings, c.ambiguous = nil, 0
		if fitted := m.Channel(c.Identity); fitted != nil {
			c.ambiguous = fitted.AmbiguousSD
		}
	}
	for _, e := range f.experts {
		for _, s := range e.bindings() {
			s.channel.bindings = append(s.channel.bindings, s)
		}
	}
	for _, c := range f.channels {
		c.normalise(leastSwitching)
	}
}
