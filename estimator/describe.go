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
	// Equations has one for each channel that is not an input.
	Equations []Equation `json:"equations"`
}

// An Equation gives a channel's derivative of some Order, per second, as a sum of Terms and
// whatever the network adds.
type Equation struct {
	Channel string `json:"channel"`
	Order   int    `json:"order"`
	// NoiseSD is the standard deviation of a reading.
	NoiseSD float64 `json:"noise_sd"`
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
		if c.Input {
			continue
		}
		e := Equation{Channel: c.Name, Order: 1, NoiseSD: c.NoiseSD, Terms: []Term{}, Low: c.Low, High: c.High, Periods: c.Cycles.Periods()}
		if g, at := m.groupOf(c.Name); g != nil {
			e.Order, e.NetworkShare = g.Shape().Order, g.Equations[at].NetworkShare
			e.ProcessNoise = g.Channels[at].Scale * math.Sqrt(g.Process[at]/math.Pow(g.Seconds, float64(2*e.Order-1)))
			for _, t := range g.Equations[at].Terms {
				e.Terms = append(e.Terms, Term{t.Coefficient, slices.Clone(t.Factors)})
			}
		}
		d.Equations = append(d.Equations, e)
	}
	return d
}
