package estimator

import (
	"slices"

	"github.com/rknnd/rknnd/internal/model/modes"
)

// A Mode is one pattern in which many channels move together. Each of those channels is its Offset
// plus the sum of each mode times its weight. A mode has no unit: a full row reads it with noise of about 1.
type Mode struct {
	// Name is mode_1 for the strongest, and so on. Its Equation has that name.
	Name string `json:"name"`
	// Share is its part of the channels' variance, each in units of its noise.
	Share float64 `json:"share"`
	// Weights has one for each of the ModalChannels, in that channel's unit.
	Weights []float64 `json:"weights"`
}

// A ModalChannel is a channel that the Modes describe.
type ModalChannel struct {
	Channel string  `json:"channel"`
	Offset  float64 `json:"offset"`
}

// ofModes returns the model whose channels are the modes and the inputs, or nil.
func (m *Model) ofModes() *Model {
	if m.inner.Modes == nil {
		return nil
	}
	return &Model{m.inner.Modes.Model}
}

// describeModes adds the modes and their equations, which replace those of their channels.
func (m *Model) describeModes(d *Description) {
	basis, inner := m.inner.Modes.Basis, m.ofModes().Describe()
	d.Order, d.Weights = max(d.Order, inner.Order), d.Weights+inner.Weights
	if slices.Compare(inner.Hidden, d.Hidden) > 0 {
		d.Hidden = inner.Hidden
	}
	modal := make(map[string]bool, len(basis.Channels))
	for _, c := range basis.Channels {
		d.ModalChannels, modal[c.Name] = append(d.ModalChannels, ModalChannel{c.Name, c.Offset}), true
	}
	for i, e := range d.Equations {
		d.Equations[i].Modal = modal[e.Channel]
	}
	total := float64(len(basis.Channels) - basis.Modes()) // the noise outside the modes
	for _, variance := range basis.Variance {
		total += variance
	}
	for k, e := range inner.Equations {
		if e.Hidden = true; k < basis.Modes() {
			mode := Mode{Name: e.Channel, Share: basis.Variance[k] / total}
			for _, c := range basis.Channels {
				mode.Weights = append(mode.Weights, c.Loadings[k])
			}
			d.Modes = append(d.Modes, mode)
		}
		d.Equations = append(d.Equations, e)
	}
}

// modeVariables returns the state of the modes' model beyond the modes, which the channels give.
func (m *Model) modeVariables() []Variable {
	if m.inner.Modes == nil {
		return nil
	}
	variables := m.ofModes().Variables()[m.inner.Modes.Modes():]
	for k := range variables {
		variables[k].Channel = -1
	}
	return variables
}

// modeField is Field for the modes: it projects their channels onto them, and their rates back.
func (m *Model) modeField(dst, state, inputs []float64, variables []Variable) (novelty float64) {
	basis := m.inner.Modes.Basis
	places := make([]int, len(m.inner.Channels)) // of each channel among the variables
	for place, v := range variables {
		if v.Channel >= 0 && v.Derivative == 0 {
			places[v.Channel] = place
		}
	}
	channels, _ := m.inner.Modes.Locate(m.inner.Identities())
	values := make([]float64, len(channels))
	for i, at := range channels {
		values[i] = state[places[at]]
	}
	k, first := basis.Modes(), len(variables)-len(m.modeVariables())
	x := append(make([]float64, k), state[first:len(variables)]...)
	modes.NewPool(basis).Project(x[:k], values)
	rates := make([]float64, len(x))
	novelty = m.ofModes().Field(rates, x, inputs)
	copy(dst[first:], rates[k:])
	for i, at := range channels {
		dst[places[at]] = basis.Channels[i].Rate(rates)
	}
	return novelty
}
