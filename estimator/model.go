package estimator

import (
	"io"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Model is what a fit has learned: a vector field with its units, and the noise.
// It does not change, so any number of goroutines may share it.
type Model struct{ inner *model.Model }

// ReadModel reads a model that Write wrote, in this release or an earlier one.
func ReadModel(r io.Reader) (*Model, error) {
	inner, err := model.Read(r)
	if err != nil {
		return nil, err
	}
	return &Model{inner}, nil
}

// Write writes the model as versioned JSON.
func (m *Model) Write(w io.Writer) error { return m.inner.Write(w) }

// Channels returns the channels that the model was fitted on.
func (m *Model) Channels() []Channel {
	channels := make([]Channel, len(m.inner.Channels))
	for i, c := range m.inner.Channels {
		channels[i] = channelOf(c.Identity)
	}
	return channels
}

// A Variable is one value of the model's state: a channel, a state that is never read, or a
// derivative of either.
type Variable struct {
	// Name is x, x_rate or x_rate2 for a channel x. Free hidden states are hidden_1 and so on,
	// and unmeasured drives drive_1. They have no unit, and a spread of about 1.
	Name string
	// Channel is an index into Channels, or -1 for a state that is never read.
	Channel, Derivative int
}

// Variables lists the state: every channel that is not an input, then the derivatives, and
// last the states that are never read. Modes are not listed, since their channels give them, but their derivatives are.
func (m *Model) Variables() []Variable {
	var variables []Variable
	for i, c := range m.inner.Channels {
		order := 1
		if g, _ := m.inner.GroupOf(c.Name); g != nil {
			order = g.Shape().Order
		}
		for derivative := 0; !c.Input && derivative < order; derivative++ {
			variables = append(variables, Variable{model.VariableName(c.Name, derivative), i, derivative})
		}
	}
	slices.SortStableFunc(variables, func(a, b Variable) int { return a.Derivative - b.Derivative })
	for _, g := range m.inner.Groups {
		for _, name := range g.Latent {
			for derivative := range g.Shape().Order {
				variables = append(variables, Variable{model.VariableName(name, derivative), -1, derivative})
			}
		}
	}
	return append(variables, m.modeVariables()...)
}

// Field writes the time derivative of a state to dst. Both are laid out as Variables says, and
// inputs has a value for each input, in the order of Channels.
//
// A field is only good near its data. The result is how far the state is from those, in
// standard deviations, and 0 among them.
func (m *Model) Field(dst, state, inputs []float64) (novelty float64) {
	variables, ids := m.Variables(), m.inner.Identities()
	if clear(dst[:len(variables)]); m.inner.Modes != nil {
		novelty = m.modeField(dst, state, inputs, variables)
	}
	for _, g := range m.inner.Groups {
		channels, inputsAt, _ := m.inner.Locate(g, ids)
		shape := g.Shape()
		places, units := make([]int, shape.States()), g.StateUnits()
		x, rate, u := make([]float64, len(places)), make([]float64, len(places)), make([]float64, len(inputsAt))
		for k := range places {
			places[k] = slices.IndexFunc(variables, func(v Variable) bool {
				if i := k % shape.Channels; i < len(channels) {
					return v.Channel == channels[i] && v.Derivative == k/shape.Channels
				}
				return v.Channel < 0 && v.Name == units[k].Name
			})
			value := state[places[k]]
			if k < len(channels) && ids[channels[k]].Turn > 0 {
				value = units[k].Offset + linalg.Wrap(value-units[k].Offset, ids[channels[k]].Turn)
			}
			x[k] = units[k].In(value)
		}
		for k, at := range inputsAt {
			earlier := slices.DeleteFunc(slices.Clone(ids[:at]), func(id model.Identity) bool { return !id.Input })
			u[k] = g.Inputs[k].In(inputs[len(earlier)])
		}
		g.NewEvaluator().Rate(rate, nil, x, u)
		for k, place := range places {
			dst[place] = rate[k] * units[k].Scale / g.Seconds
		}
		features := make([]float64, shape.Features()+1)
		shape.FillFeatures(features, x, u)
		novelty = math.Max(novelty, g.Region.Novelty(features))
	}
	return novelty
}
