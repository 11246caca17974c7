package live

import (
	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/internal/model/screen"
)

// savedV1 holds the parts of format 1 that format 2 keeps elsewhere.
type savedV1 struct {
	Channels []struct {
		State struct {
			Weights    [len(positionsV1)]float64 `msgpack:"Weights"`
			ModelNoise float64                   `msgpack:"ModelNoise"`
			Watch      struct {
				Usual [len(positionsV1)]float64 `msgpack:"Usual"`
			} `msgpack:"Watch"`
		} `msgpack:"State"`
		Cycles gaussian `msgpack:"Cycles"`
	} `msgpack:"Channels"`
	Groups []struct {
		First     string     `msgpack:"First"`
		Estimates []gaussian `msgpack:"Estimates"`
	} `msgpack:"Groups"`
}

// positionsV1 names the weights that format 1 stored by position.
var positionsV1 = [...]struct{ kind, prediction string }{
	{bankKind, "steady"}, {bankKind, "varying"}, {bankKind, "bursts"},
	{"cycles", "fitted"},
	{"field", "tight"}, {"field", "middle"}, {"field", "loose"},
}

// migrate completes s, which was decoded from data of format 1.
func (s *saved) migrate(data []byte) error {
	var old savedV1
	if err := msgpack.Unmarshal(data, &old); err != nil {
		return err
	}
	for i, one := range old.Channels {
		c := &s.Channels[i]
		c.Bindings, c.State.Quiet = nil, c.State.Kinematic.Silent
		if p := &c.State.Kinematic; p.Noise != nil {
			p.Awake = p.Count
			p.Noise.Rounding = p.Noise.Grid.Variance()
			p.Noise.Gauge.Resume()
			c.State.Screen = screen.Resumed(p.Last, p.Unit, p.Noise.Rough, p.Mean, p.Spread)
		}
		for k, position := range positionsV1 {
			if k == 0 || position.kind != positionsV1[k-1].kind {
				c.Bindings = append(c.Bindings, savedBinding{Kind: position.kind, White: one.State.ModelNoise})
			}
			binding := &c.Bindings[len(c.Bindings)-1]
			binding.Predictions = append(binding.Predictions, savedPrediction{position.prediction, one.State.Weights[k], one.State.Watch.Usual[k], 0})
		}
		s.Experts = append(s.Experts, savedExpert{Kind: "cycles", First: c.Identity.Name, States: []gaussian{one.Cycles}})
	}
	for _, g := range old.Groups {
		s.Experts = append(s.Experts, savedExpert{Kind: "field", First: g.First, States: g.Estimates})
	}
	return nil
}
