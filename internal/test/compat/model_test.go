package compat

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/window"
)

// A portrait is all that a model says of itself.
type portrait struct {
	Channels    []estimator.Channel
	Variables   []estimator.Variable
	Description estimator.Description
	// Field holds the rates and then the novelty, at points near the data and far from them.
	Field [][]float64
}

func portray(t *testing.T, s sensor, m *estimator.Model) leaves {
	t.Helper()
	p := portrait{Channels: m.Channels(), Variables: m.Variables(), Description: m.Describe()}
	data, random := s.readings(), rand.New(rand.NewPCG(3, 4))
	for point := range 8 {
		row, state, inputs := data.Row(37*point), make([]float64, len(p.Variables)), []float64{random.NormFloat64()}
		for i, v := range p.Variables {
			if state[i] = float64(point) * s.noise() * random.NormFloat64(); v.Derivative == 0 && v.Channel >= 0 {
				state[i] += row[v.Channel]
			}
		}
		rates := make([]float64, len(state)+1)
		rates[len(state)] = m.Field(rates, state, inputs)
		p.Field = append(p.Field, rates)
	}
	return leavesOf(t, must(json.Marshal(p)))
}

// filtered returns the states that a new filter gives under a model, once it has settled.
func filtered(s sensor, m *estimator.Model) (states [][]float64) {
	const kept = 30
	filter, data := estimator.NewFilter(s.channels...), s.readings()
	filter.SetModel(m, window.Series{})
	for n, time := range data.Times {
		if state := filter.Update(time, data.Row(n)); n >= data.Len()-kept {
			states = append(states, append([]float64(nil), state.Value...))
		}
	}
	return states
}

func TestStoredModelsPredictTheSame(t *testing.T) {
	t.Parallel()
	for _, r := range chosenReleases() {
		t.Run(r.commit, func(t *testing.T) {
			for _, s := range r.sensors {
				if s.stopAt > 0 {
					continue // it is here for its checkpoint alone
				}
				t.Run(s.name, func(t *testing.T) {
					stem := r.file("models", s.name)
					if recording() {
						fitted, err := estimator.Fit(t.Context(), s.channels, s.readings().Slice(0, stopAt), s.fit)
						check(t, err)
						write(t, stem+".json", textOf(t, fitted.Model))
					}
					stored := modelOf(t, read(t, stem+".json"))
					if d := stored.Describe(); !s.holds(d) {
						t.Errorf("the model lacks what it is here for: %+v", d)
					}
					then := recorded(t, stem+".portrait.json", portray(t, s, stored))
					wantAll(t, "as stored", portray(t, s, stored), then)
					wantAll(t, "written again", portray(t, s, modelOf(t, textOf(t, stored))), then)

					states := filtered(s, stored)
					var apart distance
					for n, row := range recorded(t, stem+".states.json", states) {
						for i, c := range s.channels {
							apart.add(shortWay(c, states[n][i]-row[i]) / s.noise())
						}
					}
					apart.want(t, "the states of a new filter", stateTolerance)
				})
			}
		})
	}
}

func modelOf(t *testing.T, text []byte) *estimator.Model {
	t.Helper()
	m, err := estimator.ReadModel(bytes.NewReader(text))
	check(t, err)
	return m
}

func textOf(t *testing.T, m *estimator.Model) []byte {
	t.Helper()
	var text bytes.Buffer
	check(t, m.Write(&text))
	return text.Bytes()
}

// A distance is the root mean square of some differences.
type distance struct{ squares, count float64 }

func (d *distance) add(difference float64) {
	d.squares, d.count = d.squares+difference*difference, d.count+1
}

func (d *distance) rms() float64 { return math.Sqrt(d.squares / d.count) }

func (d *distance) want(t *testing.T, what string, tolerance float64) {
	t.Helper()
	rms := d.rms()
	t.Logf("%s are %.2g from the release's", what, rms)
	if !(rms <= tolerance) {
		t.Errorf("%s are further from the release's than %g", what, tolerance)
	}
}
