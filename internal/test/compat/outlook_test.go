package compat

import (
	"math"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/stream"
)

// A later release may explain a sensor in another way, and then differs from the release in any
// direction. It must be about as near the truth: within this factor and this share of the noise.
const errorFactor, errorAllowance = 1.3, 0.25

// An outlook sums up a forecast far ahead, for one channel.
type outlook struct {
	Channel string
	Planned bool
	// Error is the root mean square distance from the truth, and Band the bands' mean half width, both in noise.
	Error, Band float64
}

// outlooks asks for forecasts once the sensor has had that many samples since it was stored: with the inputs held, and as they turn out.
func (s *stage) outlooks(of sensor, since int) (all []outlook) {
	s.t.Helper()
	if of.outlook == 0 {
		return nil
	}
	truths, next := of.truths(), of.stored()+since
	var plan []stream.PlannedInputs
	for i, c := range of.channels {
		for n := next; n < next+of.outlook && c.Role == estimator.Input; n++ {
			plan = append(plan, stream.PlannedInputs{Time: of.timeOf(n), Inputs: map[string]float64{c.Name: truths.Row(n)[i]}})
		}
	}
	ask := func(plan []stream.PlannedInputs) {
		got, err := s.Outlook(of.subject(), stream.Request{Horizon: time.Duration(of.outlook) * of.step(), Steps: of.outlook, Plan: plan})
		check(s.t, err)
		all = append(all, sumUp(of, next, plan != nil, func(row, channel int) stream.Band { return got.Rows[row].Channels[of.channels[channel].Name] })...)
	}
	if of.seasonal() { // the others follow their inputs alone
		ask(nil)
	}
	if plan != nil {
		ask(plan)
	}
	return all
}

// sumUp scores a forecast whose first row is for the sample next.
func sumUp(s sensor, next int, planned bool, bandOf func(row, channel int) stream.Band) (all []outlook) {
	truths := s.truths()
	for i, c := range s.channels {
		if c.Role == estimator.Input {
			continue
		}
		var off distance
		var halfWidth float64
		for row := range s.outlook {
			band := bandOf(row, i)
			off.add((band.Value - truths.Row(next + row)[i]) / s.noise())
			halfWidth += (band.High - band.Low) / 2 / s.noise() / float64(s.outlook)
		}
		all = append(all, outlook{c.Name, planned, off.rms(), halfWidth})
	}
	return all
}

func asTrue(got, then float64) bool { return got <= errorFactor*then+errorAllowance }

func wantOutlooks(t *testing.T, s sensor, got, then []outlook) {
	t.Helper()
	if len(got) != len(then) {
		t.Fatalf("%d outlooks, where the release gave %d", len(got), len(then))
	}
	for k, now := range got {
		t.Logf("%s over %d samples, planned %t: error %.2f and band %.2f, and were %.2f and %.2f", now.Channel, s.outlook, now.Planned, now.Error, now.Band, then[k].Error, then[k].Band)
		if !asTrue(now.Error, then[k].Error) {
			t.Errorf("%s is forecast worse than by the release", now.Channel)
		}
		// A band may narrow as far as the errors allow.
		if !asTrue(now.Band, max(then[k].Band, 2*math.Hypot(1, then[k].Error))) || now.Band < min(then[k].Band, math.Hypot(1, now.Error))/errorFactor {
			t.Errorf("%s has a worse band than in the release", now.Channel)
		}
	}
}

func wantStatesAsTrue(t *testing.T, s sensor, got, then []leaves) {
	t.Helper()
	truths := s.truths()
	errorOf := func(states []leaves) float64 {
		var off distance
		for _, state := range states {
			for i, c := range s.channels {
				if c.Role != estimator.Input {
					off.add((state.number(c.Name) - truths.Row(s.sampleAt(state.number("time")))[i]) / s.noise())
				}
			}
		}
		return off.rms()
	}
	if now, was := errorOf(got), errorOf(then); !asTrue(now, was) {
		t.Errorf("the states are %.2g of the noise from the truth, and were %.2g", now, was)
	}
}
