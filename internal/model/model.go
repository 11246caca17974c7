// Package model holds what a fit has learned about a sensor, and its file format.
// A Model does not change once it is made.
package model

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/cycles"
	"github.com/rknnd/rknnd/internal/model/delay"
	"github.com/rknnd/rknnd/internal/model/ekf"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/model/network"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/internal/num/statespace"
	"github.com/rknnd/rknnd/window"
)

// The solvers' names.
const (
	GaussNewton = "gauss-newton"
	Paper       = "paper"
)

// A Model is the fields of a sensor's groups of channels, and what is known of each channel alone.
type Model struct {
	Solver     string     `json:"solver"`
	Tableau    rk.Tableau `json:"-"`
	Iterations int        `json:"iterations"`
	Samples    int        `json:"samples"`
	Channels   []Channel  `json:"channels"`
	Groups     []*Group   `json:"groups"`
	// Modes is nil unless many channels move together. A reader that does not know them sees those channels without a field.
	Modes *Modes `json:"modes,omitempty"`
	// End is the time of the last fitted row. It is not stored, nor are the states at that time.
	End int64 `json:"-"`
}

// An Identity says which channel this is, and of what kind.
type Identity struct {
	Name  string `json:"name"`
	Input bool   `json:"input,omitempty"`
	// Turn is a full turn in the channel's unit if it is an angle, and else 0.
	Turn float64 `json:"turn,omitempty"`
}

// A Channel is in the user's units, and seconds.
type Channel struct {
	Identity
	Low     float64 `json:"low"`
	High    float64 `json:"high"`
	NoiseSD float64 `json:"noise_sd"`
	// LingeringSD is the part of the noise that has a memory, and NoiseMemory that time.
	LingeringSD float64 `json:"lingering_sd,omitempty"`
	NoiseMemory float64 `json:"noise_memory,omitempty"`
	// AmbiguousSD is the size of a part of the state that could as well be coloured noise. It adds to the state's SD.
	AmbiguousSD float64 `json:"ambiguous_sd,omitempty"`
	// Uneven says that the noise seemed to depend on the level, or to change with time.
	Uneven bool `json:"uneven,omitempty"`
	// Spline is the best model without a field. A constant channel or an input has none.
	Spline *Spline       `json:"spline,omitempty"`
	Cycles *cycles.Model `json:"cycles,omitempty"`
}

// A Spline is the noise under which a channel's derivative of some order is white.
type Spline struct {
	Order   int     `json:"order"`
	Process float64 `json:"process_intensity"`
	Reading float64 `json:"reading_variance"`
}

// A Unit standardises a channel: the field sees (value − Offset) / Scale.
type Unit struct {
	Name   string  `json:"name"`
	Offset float64 `json:"offset"`
	Scale  float64 `json:"scale"`
}

// In standardises a value.
func (u Unit) In(value float64) float64 { return (value - u.Offset) / u.Scale }

// Out returns a standardised value to the user's unit.
func (u Unit) Out(x float64) float64 { return u.Offset + u.Scale*x }

// A Frame is the units in which a group's field works.
type Frame struct {
	Channels []Unit `json:"channels"`
	Inputs   []Unit `json:"inputs,omitempty"`
	// Delays is nil, or has each input's dead time in seconds. An input may be listed again, with another.
	Delays []float64 `json:"delays,omitempty"`
	// Latent names the field's channels that are never read. They have no units of their own.
	Latent []string `json:"latent,omitempty"`
	// Seconds is the unit of time, in which the channels move at about unit speed.
	Seconds float64 `json:"seconds"`
	// MaxStep is the longest Runge-Kutta step, in that unit.
	MaxStep float64 `json:"max_step"`
}

// StateUnits returns the units of the channels and then of their derivatives, up to that order.
func (f Frame) StateUnits(order int) []Unit {
	units := slices.Clone(f.Channels)
	for _, name := range f.Latent {
		units = append(units, Unit{Name: name, Scale: 1})
	}
	channels := units
	for derivative := 1; derivative < order; derivative++ {
		for _, unit := range channels {
			units = append(units, Unit{Name: VariableName(unit.Name, derivative), Scale: unit.Scale / math.Pow(f.Seconds, float64(derivative))})
		}
	}
	return units
}

// A Group is a few related channels and their field. Apart from Equations it is in the units of its Frame.
type Group struct {
	Frame
	Field *field.Field `json:"field"`
	// Network is the whole field of the paper's solver. Field then has only a shape.
	Network   *network.Network   `json:"network,omitempty"`
	Precision []float64          `json:"prior_precision,omitempty"`
	Process   []float64          `json:"process_intensity"`
	Reading   []float64          `json:"reading_variance"`
	Lingering []linear.Lingering `json:"lingering,omitempty"`
	Region    Region             `json:"region"`
	// Leverage is the variance that the uncertainty of the weights adds to a state, per variance of a reading.
	Leverage float64 `json:"leverage"`
	// Activity is no longer used, and is written back as it was read.
	Activity  float64    `json:"activity"`
	Equations []Equation `json:"equations,omitempty"`
	// Growing says that the field gained by its last new terms or units, and may by more.
	Growing bool `json:"growing,omitempty"`
	// Solved says that a short equation explained the readings, and so is likely to be exact.
	Solved bool `json:"solved,omitempty"`
	// FreeRun says that the field is fitted to follow its inputs without readings.
	FreeRun bool `json:"free_run,omitempty"`
	// Limits is nil, or has those of each channel of a group with inputs, in the user's units.
	Limits []Limits `json:"limits,omitempty"`
	// Unproven names the inputs whose effect the fitted rows did not show.
	Unproven []string `json:"unproven_inputs,omitempty"`
	// Past is the inputs up to Model.End, as far back as Delays reach.
	Past delay.Line `json:"-"`
	// End is the state at Model.End.
	End statespace.Gaussian `json:"-"`
	// Data and States are the rows that Network was fitted on and their denoised values, in the
	// user's units. A refit starts from their noise.
	Data   window.Series `json:"-"`
	States []float64     `json:"-"`
}

// An Equation is the polynomial part of one channel's field, in the user's units.
type Equation struct {
	Terms []Term `json:"terms"`
	// NetworkShare is how much of the field's variance the network carries instead.
	NetworkShare float64 `json:"network_share"`
}

// A Term is a coefficient times named factors.
type Term struct {
	Coefficient float64  `json:"coefficient"`
	Factors     []string `json:"factors"`
}

// Shape returns what the group's field takes and gives.
func (g *Group) Shape() field.Shape { return g.Field.Shape }

// StateUnits returns the unit of each value of the field's state.
func (g *Group) StateUnits() []Unit { return g.Frame.StateUnits(g.Shape().Order) }

// NewEvaluator returns an evaluator of the group's field.
func (g *Group) NewEvaluator() field.Evaluator {
	if g.Network != nil {
		return networkEvaluator{g.Network.NewEvaluator(), len(g.Channels)}
	}
	return g.Field.NewEvaluator()
}

// Noise returns the variance of all the noise in a channel's readings.
func (g *Group) Noise(channel int) float64 { return linear.TotalNoise(g.Reading, g.Lingering, channel) }

// A Looseness is process noise beyond the fitted one: that times Fitted, plus Floor times the
// variance of a reading. A fitted q near zero would make a filter deaf, and a field is less right
// on new data than on those it was fitted to.
type Looseness struct{ Fitted, Floor float64 }

// NewFilter returns a filter of the group's field and lingering noise.
func (g *Group) NewFilter(stepper *ekf.Stepper, loose Looseness) *ekf.Filter {
	signal := linear.Integrated{Order: g.Shape().Order, Latent: g.Shape().Latent}
	for i, q := range g.Process {
		signal.Intensity = append(signal.Intensity, loose.Fitted*q+loose.Floor*g.Noise(i))
	}
	return ekf.NewFilter(stepper, linear.Stack(signal, g.Lingering))
}

// Size returns the widths of the hidden layers, and the number of weights.
func (g *Group) Size() (hidden []int, weights int) {
	if g.Network != nil {
		return g.Network.Hidden(), len(g.Network.Weights)
	}
	if g.Field.Hidden > 0 {
		hidden = []int{g.Field.Hidden}
	}
	return hidden, len(g.Field.Weights)
}

// Channel returns what the model knows of a channel, or nil if it has no such one.
func (m *Model) Channel(id Identity) *Channel {
	if m == nil {
		return nil
	}
	if i := slices.IndexFunc(m.Channels, func(c Channel) bool { return c.Identity == id }); i >= 0 {
		return &m.Channels[i]
	}
	return nil
}

// GroupOf returns the group whose field has a channel, read or latent, and its place there; or nil.
func (m *Model) GroupOf(name string) (*Group, int) {
	for _, g := range m.AllGroups() {
		if at := slices.IndexFunc(g.Channels, func(u Unit) bool { return u.Name == name }); at >= 0 {
			return g, at
		}
		if at := slices.Index(g.Latent, name); at >= 0 {
			return g, len(g.Channels) + at
		}
	}
	return nil, 0
}

// AllGroups returns the groups of a model that may be nil.
func (m *Model) AllGroups() []*Group {
	if m == nil {
		return nil
	}
	return m.Groups
}

// Identities lists the model's channels.
func (m *Model) Identities() []Identity {
	ids := make([]Identity, len(m.Channels))
	for i, c := range m.Channels {
		ids[i] = c.Identity
	}
	return ids
}

// Locate returns where a group's channels and inputs are among ids. It reports false if one is
// absent or has changed its kind.
func (m *Model) Locate(g *Group, ids []Identity) (channels, inputs []int, ok bool) {
	var at []int
	for _, unit := range slices.Concat(g.Channels, g.Inputs) {
		i := slices.IndexFunc(ids, func(id Identity) bool { return id.Name == unit.Name })
		if i < 0 || m.Channel(ids[i]) == nil || ids[i].Input != (len(at) >= len(g.Channels)) {
			return nil, nil, false
		}
		at = append(at, i)
	}
	return at[:len(g.Channels):len(g.Channels)], at[len(g.Channels):], true
}

// VariableName names a derivative of a channel: x, x_rate, x_rate2.
func VariableName(channel string, derivative int) string {
	return channel + [...]string{"", "_rate", "_rate2"}[derivative]
}
