package model

import (
	"errors"
	"math"
	"slices"
)

// Limits are the values at which a channel's readings are clipped. A nil end is open.
type Limits struct {
	Low  *float64 `json:"low,omitempty"`
	High *float64 `json:"high,omitempty"`
}

// Range returns the limits, with infinities for open ends.
func (l Limits) Range() (low, high float64) {
	low, high = math.Inf(-1), math.Inf(1)
	if l.Low != nil {
		low = *l.Low
	}
	if l.High != nil {
		high = *l.High
	}
	return low, high
}

// Clip returns a value of channel i as its sensor would read it.
func (g *Group) Clip(i int, value float64) float64 {
	if g.Limits == nil {
		return value
	}
	low, high := g.Limits[i].Range()
	return min(max(value, low), high)
}

// Delay returns the seconds after which the field feels input k.
func (f Frame) Delay(k int) float64 {
	if f.Delays == nil {
		return 0
	}
	return f.Delays[k]
}

// LongestDelay returns how much of the inputs' past the field needs, in seconds.
func (f Frame) LongestDelay() float64 {
	if f.Delays == nil {
		return 0
	}
	return slices.Max(f.Delays)
}

// Driven reports whether the fitted rows showed the effect of any of the group's inputs.
func (g *Group) Driven() bool {
	return slices.ContainsFunc(g.Inputs, func(u Unit) bool { return !slices.Contains(g.Unproven, u.Name) })
}

// KnowsInput reports whether the fitted rows showed an input's effect on some field.
func (m *Model) KnowsInput(name string) bool {
	for _, g := range m.Groups {
		for k, unit := range g.Inputs {
			feature := g.Field.Features() - len(g.Inputs) + k
			if unit.Name == name && !slices.Contains(g.Unproven, name) && g.Field.High[feature] > g.Field.Low[feature] && g.Field.Reads(feature) {
				return true
			}
		}
	}
	return m.Modes != nil && m.Modes.Model.KnowsInput(name)
}

func (g *Group) validateInputs() error {
	if g.Delays != nil && (len(g.Delays) != len(g.Inputs) || len(g.Delays) == 0 || slices.Min(g.Delays) < 0) {
		return errors.New("its delays do not fit its inputs")
	}
	reversed := func(l Limits) bool {
		low, high := l.Range()
		return low > high
	}
	if g.Limits != nil && len(g.Limits) != len(g.Channels) || slices.ContainsFunc(g.Limits, reversed) {
		return errors.New("its limits do not fit its channels")
	}
	return nil
}
