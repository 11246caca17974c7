package estimator

import (
	"math"
	"slices"
)

// A Description is a model in the user's terms.
type Description struct {
	Solver Solver `json:"solver"`
	// Order is the highest among the equations, and Hidden the largest network: empty if the
	// polynomial terms were enough.
	Order      int    `json:"order"`
	Hidden     []int  `json:"hidden"`
	Tableau    string `json:"tableau"`
	Iterations int    `json:"iterations"`
	Samples    int    `json:"samples"`
	Weights    int    `json:"weights"`
	// Equations has one for each channel that is not an input, and then for each state that is never read.
	Equations []Equation `json:"equations"`
	// UnknownInputs names the inputs whose effect the data did not show. A plan for them means nothing.
	UnknownInputs []string `json:"unknown_inputs,omitempty"`
	// InputRanges has one for each of the other inputs. A plan beyond it is a guess.
	InputRanges []InputRange `json:"input_ranges,omitempty"`
	// Modes is empty unless many channels move together, and ModalChannels then lists those.
	Modes         []Mode         `json:"modes,omitempty"`
	ModalChannels []ModalChannel `json:"modal_channels,omitempty"`
}

// An InputRange bounds the readings of an input that were fitted.
type InputRange struct {
	Channel string  `json:"channel"`
	Low     float64 `json:"low"`
	High    float64 `json:"high"`
}

// An Equation gives a channel's derivative of some Order, per second, as a sum of Terms and
// whatever the network adds.
type Equation struct {
	Channel string `json:"channel"`
	Order   int    `json:"order"`
	// Hidden marks the equation of a free hidden state, an unmeasured drive or a mode.
	Hidden bool `json:"hidden,omitempty"`
	// Modal marks a channel that has no terms of its own, because the Modes describe it.
	Modal bool `json:"modal,omitempty"`
	// NoiseSD is the standard deviation of a reading. LingeringSD is that of its part with a
	// memory, and NoiseMemory the seconds in which that part falls to 1/e. Both are 0 for white noise.
	NoiseSD     float64 `json:"noise_sd"`
	LingeringSD float64 `json:"lingering_sd,omitempty"`
	NoiseMemory float64 `json:"noise_memory,omitempty"`
	// ProcessNoise is what the field leaves unexplained: the standard deviation by which the
	// derivative of one order less strays in a second.
	ProcessNoise float64 `json:"process_noise"`
	// Terms leaves out those that are negligible, or that the data cannot tell from zero.
	Terms []Term `json:"terms"`
	// NetworkShare is how much of the field's variance the network carries, from 0 to 1.
	NetworkShare float64 `json:"network_share"`
	// Low and High bound the readings that were fitted.
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	// Periods lists, in seconds, the cycles that were found in the channel, strongest first.
	Periods []float64 `json:"periods"`
}

// A Term is a coefficient times its factors: variables, inputs, or the sine or cosine of an angle.
type Term struct {
	Coefficient float64  `json:"coefficient"`
	Factors     []string `json:"factors"`
}

// Describe returns the model's structure, noise and equations.
func (m *Model) Describe() Description {
	inner := m.inner
	d := Description{
		Solver: Solver(inner.Solver), Order: 1, Hidden: []int{}, Tableau: inner.Tableau.String(),
		Iterations: inner.Iterations, Samples: inner.Samples, Equations: []Equation{},
	}
	for _, g := range inner.Groups {
		hidden, weights := g.Size()
		d.Order, d.Weights = max(d.Order, g.Shape().Order), d.Weights+weights
		if slices.Compare(hidden, d.Hidden) > 0 {
			d.Hidden = slices.Clone(hidden)
		}
	}
	for _, c := range inner.Channels {
		switch {
		case !c.Input:
			d.Equations = append(d.Equations, m.withField(Equation{
				Channel: c.Name, NoiseSD: c.NoiseSD, LingeringSD: c.LingeringSD, NoiseMemory: c.NoiseMemory, Low: c.Low, High: c.High, Periods: c.Cycles.Periods(),
			}))
		case !inner.KnowsInput(c.Name):
			d.UnknownInputs = append(d.UnknownInputs, c.Name)
		default:
			d.InputRanges = append(d.InputRanges, InputRange{c.Name, c.Low, c.High})
		}
	}
	for _, g := range inner.Groups {
		for k, name := range g.Latent {
			at := len(g.Channels) + k
			d.Equations = append(d.Equations, m.withField(Equation{Channel: name, Hidden: true, Low: g.Field.Low[at], High: g.Field.High[at], Periods: []float64{}}))
		}
	}
	if inner.Modes != nil {
		m.describeModes(&d)
	}
	return d
}

// withField adds what the field says of an equation's channel.
func (m *Model) withField(e Equation) Equation {
	e.Order, e.Terms = 1, []Term{}
	if g, at := m.inner.GroupOf(e.Channel); g != nil {
		e.Order, e.NetworkShare = g.Shape().Order, g.Equations[at].NetworkShare
		e.ProcessNoise = g.StateUnits()[at].Scale * math.Sqrt(g.Process[at]/math.Pow(g.Seconds, float64(2*e.Order-1)))
		for _, t := range g.Equations[at].Terms {
			e.Terms = append(e.Terms, Term{t.Coefficient, slices.Clone(t.Factors)})
		}
	}
	return e
}
