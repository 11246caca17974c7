package live

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/stored"
)

// format is the version of saved. Format 1, which has no such field, kept the weights by position.
const format = 2

// saved is a Filter as stored: MessagePack maps, so that a field can be added.
type saved struct {
	Format   int            `msgpack:"Format"`
	Started  bool           `msgpack:"Started"`
	Time     int64          `msgpack:"Time"`
	Clock    clock          `msgpack:"Clock"`
	Channels []savedChannel `msgpack:"Channels"`
	Experts  []savedExpert  `msgpack:"Experts"`
}

type savedChannel struct {
	Identity savedIdentity  `msgpack:"Identity"`
	State    *channel       `msgpack:"State"`
	Bindings []savedBinding `msgpack:"Seats"`
}

type savedIdentity struct {
	Name  string  `msgpack:"Name"`
	Input bool    `msgpack:"Input"`
	Turn  float64 `msgpack:"Turn"`
}

// A savedBinding is the bank's or an expert's standing with one channel.
type savedBinding struct {
	Kind        string            `msgpack:"Kind"`
	White       float64           `msgpack:"White"`
	Lately      float64           `msgpack:"Lately"`
	Proof       proof             `msgpack:"Proof"`
	Predictions []savedPrediction `msgpack:"Views"`
}

type savedPrediction struct {
	Name   string  `msgpack:"Name"`
	Weight float64 `msgpack:"Weight"`
	Usual  float64 `msgpack:"Usual"`
	Idle   int     `msgpack:"Idle"`
}

type savedExpert struct {
	Kind string `msgpack:"Kind"`
	// First is the channel of its first binding.
	First  string     `msgpack:"First"`
	States []gaussian `msgpack:"States"`
	Nested []byte     `msgpack:"Nested,omitempty"`
}

// bankKind is the name under which the bank's weights are stored, and rateNames those of its switching rates.
const bankKind = "bank"

var rateNames = [len(switchRates)]string{"steady", "varying", "bursts"}

// MarshalBinary returns the filter's state, without its model.
func (f *Filter) MarshalBinary() ([]byte, error) { return f.AppendBinary(nil) }

// AppendBinary appends what MarshalBinary returns.
func (f *Filter) AppendBinary(dst []byte) ([]byte, error) {
	s := saved{Format: format, Started: f.started, Time: f.time, Clock: f.clock}
	for _, c := range f.channels {
		s.Channels = append(s.Channels, c.store())
	}
	for _, e := range f.experts {
		first := e.bindings()[0]
		one := savedExpert{Kind: first.kind.name, First: first.channel.Name, States: e.store()}
		if n, ok := e.(nesting); ok {
			var err error
			if one.Nested, err = n.nested().MarshalBinary(); err != nil {
				return nil, err
			}
		}
		s.Experts = append(s.Experts, one)
	}
	return stored.Append(dst, &s)
}

func (c *channel) store() savedChannel {
	kept := *c
	if kept.Kinematic.Odds == 0 {
		kept.Kinematic.Shadow = nil
	}
	bindings := []savedBinding{{Kind: bankKind}}
	for k, t := range c.bankWeights {
		bindings[0].Predictions = append(bindings[0].Predictions, savedPrediction{rateNames[k], t.weight, t.usual, 0})
	}
	for _, s := range c.bindings {
		one := savedBinding{Kind: s.kind.name, White: s.white, Lately: s.lately, Proof: s.proof}
		for _, v := range s.predictions {
			one.Predictions = append(one.Predictions, savedPrediction{v.name, v.weight, v.usual, v.idle})
		}
		bindings = append(bindings, one)
	}
	return savedChannel{savedIdentity{c.Name, c.Input, c.Turn}, &kept, bindings}
}

// UnmarshalBinary takes over the stored state of those channels that the filter has, with the
// same name and kind. Its model must be the one that was in use.
func (f *Filter) UnmarshalBinary(data []byte) error {
	s, err := decode(data)
	if err != nil {
		return err
	}
	f.started, f.time, f.clock = s.Started, s.Time, s.Clock
	f.restoreAngles(s.Channels)
	for _, one := range s.Channels {
		for _, c := range f.channels {
			if c.Name == one.Identity.Name {
				c.restore(one)
			}
		}
	}
	for _, e := range f.experts {
		first := e.bindings()[0]
		var states []gaussian
		if at := slices.IndexFunc(s.Experts, func(e savedExpert) bool { return e.Kind == first.kind.name && e.First == first.channel.Name }); at >= 0 {
			states = s.Experts[at].States
			if n, ok := e.(nesting); ok {
				if err := n.nested().UnmarshalBinary(s.Experts[at].Nested); err != nil {
					return err
				}
			}
		}
		e.restore(states)
	}
	return nil
}

// restoreAngles gives channels the angles that had been found, and with them the model's experts for those.
func (f *Filter) restoreAngles(channels []savedChannel) {
	changed := false
	for _, one := range channels {
		turn := one.State.Compass.Turn
		if at := slices.Index(f.ids, model.Identity{Name: one.Identity.Name}); at >= 0 && turn > 0 && turn == one.Identity.Turn {
			f.ids[at].Turn, f.channels[at].Turn, f.channels[at].found, changed = turn, turn, true, true
		}
	}
	if changed {
		f.adopt(f.model, recent{})
	}
}

func decode(data []byte) (*saved, error) {
	s := new(saved)
	if _, err := stored.Read(data, s); err != nil {
		return nil, err
	}
	if s.Format > format {
		return nil, fmt.Errorf("the filter's state has format %d, and this version reads up to %d", s.Format, format)
	}
	for _, one := range s.Channels {
		if one.State == nil || !one.State.Kinematic.whole() || !one.State.Screen.Valid() {
			return nil, errors.New("a channel's state is incomplete")
		}
	}
	if s.Format < format {
		return s, s.migrate(data)
	}
	return s, nil
}

func (c *channel) restore(from savedChannel) {
	if from.Identity != (savedIdentity{c.Name, c.Input, c.Turn}) {
		if from.State.Kinematic.Count > 0 { // of another kind now: only its value applies
			c.Value, c.Kinematic = from.State.Value, kinematicFrom(from.State.Value)
		}
		return
	}
	from.State.wiring = c.wiring
	*c = *from.State
	c.Screen.Upgrade()
	bank := from.binding(bankKind)
	for k, name := range rateNames {
		c.bankWeights[k] = bank.prediction(name).weights()
	}
	for _, s := range c.bindings {
		kept := from.binding(s.kind.name)
		if kept.White > 0 {
			s.white, s.lately, s.proof = kept.White, kept.Lately, kept.Proof
		}
		for k := range s.predictions {
			v, was := &s.predictions[k], kept.prediction(s.predictions[k].name)
			v.weights, v.idle, v.paused = was.weights(), was.Idle, was.Idle > trialReadings
		}
	}
	// The weights sum to 1, unless the experts are no longer the same.
	const rounding = 1e-9
	if _, bank := c.bankShares(); !(bank > 0 && bank+c.modelShare() > 1-rounding) {
		c.normalise(leastSwitching)
	}
	c.enter()
}

func (c savedChannel) binding(kind string) savedBinding {
	if at := slices.IndexFunc(c.Bindings, func(s savedBinding) bool { return s.Kind == kind }); at >= 0 {
		return c.Bindings[at]
	}
	return savedBinding{}
}

func (s savedBinding) prediction(name string) savedPrediction {
	if at := slices.IndexFunc(s.Predictions, func(v savedPrediction) bool { return v.Name == name }); at >= 0 {
		return s.Predictions[at]
	}
	return savedPrediction{}
}

func (v savedPrediction) weights() weights { return weights{v.Weight, v.Usual} }

func (p *kinematic) whole() bool {
	if p.Bank == nil {
		return p.Noise == nil && p.Unit == 0 && p.Odds == 0 && !p.Paused
	}
	return p.Noise != nil && len(p.Noise.Sizes) == min(p.Noise.Count, differences) && p.Noise.Stencil.Count >= 0 && (p.Odds == 0 || p.Shadow != nil)
}
