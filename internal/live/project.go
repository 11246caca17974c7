package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model/screen"
)

// The ways in which a model continues a channel.
const (
	ByCycles = iota
	ByField
	Ways
)

// Latest returns the live state of channel i and its rate, and the last sample's reading. That is
// NaN if there was none, or if it was taken for an outlier. An angle counts its whole turns.
func (f *Filter) Latest(i int) (value, rate, reading float64) {
	c := f.channels[i]
	if !c.sample.believed() {
		return c.Value, c.Rate, math.NaN()
	}
	return c.Value, c.Rate, c.sample.reading
}

// An Outlook is what a forecast needs to know of a channel beside its paths.
type Outlook struct {
	// Value is the live state, as by Latest. Rate is 0 just after a step or a spike, when it says nothing of what follows.
	Value, Rate float64
	// SD is the standard deviation of the state, and NoiseSD that of a reading about the truth.
	SD, NoiseSD float64
	// Mean and Spread are the mean and the standard deviation of the channel.
	Mean, Spread float64
	// Total says that the channel never falls.
	Total bool
	// Fitted says which ways the model offers. ModelShare is the weight in the state of all its
	// experts, and FieldShare that of the field.
	Fitted                 [Ways]bool
	ModelShare, FieldShare float64
}

// Outlook returns the outlook of channel i.
func (f *Filter) Outlook(i int) Outlook {
	c := f.channels[i]
	o := Outlook{
		Value: c.Value, SD: math.Sqrt(c.Variance), NoiseSD: math.Sqrt(c.noise()), Mean: c.Kinematic.Mean, Spread: math.Sqrt(c.Kinematic.Spread),
		ModelShare: c.modelShare(), FieldShare: c.wayShare(ByField), Total: c.Screen.Kind() == screen.Total,
	}
	if c.AtLevel { // the experts' paths do not start from an exact level
		return o
	}
	if c.Kinematic.Unsettled == 0 {
		o.Rate = c.Rate
	}
	for _, s := range c.bindings {
		o.Fitted[s.kind.way] = true
	}
	return o
}

// Shown returns a value of channel i as the user writes it: an angle in its readings' range.
func (f *Filter) Shown(i int, value float64) float64 { return f.channels[i].shown(value) }

// A projection is a call of Project, as an expert sees it.
type projection struct {
	filter      *Filter
	dst         []float64
	steps       int
	stepSeconds float64
	plan        []float64
	// at holds each step's lead, in multiples of stepSeconds. They rise, and with a plan they are 1, 2, 3...
	at []int
}

// path returns where to write how far a binding's channel moves from its live state, after each step.
func (p *projection) path(s *binding) []float64 { return p.dst[s.channel.index*p.steps:][:p.steps] }

// Project writes how far each channel would move from the live state in one of the Ways, at rising
// multiples of a step: dst is channels × len(at). It is NaN where that way has nothing to say.
// plan is nil to hold the inputs, or len(at) × channels with their values, NaN for held.
func (f *Filter) Project(dst []float64, way int, at []int, stepSeconds float64, plan []float64) {
	for k := range dst {
		dst[k] = math.NaN()
	}
	f.projection = projection{f, dst, len(at), stepSeconds, plan, at}
	for _, e := range f.experts {
		if e.bindings()[0].kind.way == way {
			e.project(&f.projection)
		}
	}
	f.projection = projection{}
}
