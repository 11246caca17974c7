package tracker

import (
	"math"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/live"
)

// useEvery is the number of samples between looks at what kind each channel has shown itself to be.
const useEvery = 16

// SetPeers lets the channels draw on other sensors, besides each other. It is not saved.
func (t *Tracker) SetPeers(others peers.Others) { t.peers.SetOthers(others) }

// Peers names the channels that help one, the most useful first.
func (t *Tracker) Peers(channel int) []string { return t.peers.Names(channel) }

// PeerEvidence returns what the newest sample has brought on whether a channel has left its peers.
func (t *Tracker) PeerEvidence(channel int) (peers.Evidence, bool) { return t.peers.Evidence(channel) }

// Blame says whether a channel has moved or its peers have, and names the likeliest of them.
func (t *Tracker) Blame(channel int) (verdict peers.Verdict, rival string) {
	return t.peers.Blame(channel)
}

// Distrust says whether a channel is drifting. While it is, the drift is not learned, and the other channels do without it.
func (t *Tracker) Distrust(channel int, drifting bool) { t.peers.Distrust(channel, drifting) }

// Rebase takes a channel's present offset from its peers as normal.
func (t *Tracker) Rebase(channel int) { t.peers.Rebase(channel) }

// consultPeers corrects a state. The filter and the forecaster never learn from the result.
func (t *Tracker) consultPeers(time int64, values []float64, state *estimator.State) {
	if t.schedule.Samples%useEvery == 1 {
		for i := range t.Channels() {
			t.peers.SetUse(i, t.use(i))
		}
	}
	if state.Late {
		t.peers.ObserveLate(time, values)
		return
	}
	t.estimates = t.estimates[:0]
	for i, value := range state.Value {
		innovation, ok := live.Of(t.filter).Innovation(i)
		if !ok {
			innovation = math.NaN()
		}
		t.estimates = append(t.estimates, peers.Estimate{Value: value, SD: state.SD[i], Innovation: innovation})
	}
	t.peers.Observe(time, values, t.estimates)
	for i, e := range t.estimates {
		if e.Value == state.Value[i] {
			continue
		}
		state.Value[i], state.SD[i] = t.bound(i, e.Value), e.SD
		if state.Seen[i] {
			state.Residual[i] = values[i] - state.Value[i]
		}
	}
}

func (t *Tracker) use(channel int) peers.Use {
	role, record := t.Channels()[channel].Role, t.filter.Record(channel)
	switch {
	case role.Turn() != 0:
		return peers.Unused
	case role == estimator.Input || record.Kind == estimator.SetPoint || record.Kind == estimator.Total:
		return peers.PeerOnly
	case record.NoiseMemory > 0:
		return peers.Unrefined
	}
	return peers.Predicted
}

// bound keeps a value within the channel's stated bounds.
func (t *Tracker) bound(channel int, value float64) float64 {
	if bounds, stated := t.config.Bounds[t.Channels()[channel].Name]; stated {
		return min(max(value, bounds.Low), bounds.High)
	}
	return value
}

func (t *Tracker) peersAt(time int64, mean, sd []float64) {
	for i := range t.Channels() {
		own := mean[i]
		if mean[i], sd[i] = t.peers.At(i, time, own, sd[i]); mean[i] != own {
			mean[i] = t.bound(i, mean[i])
		}
	}
}

// withPeers starts a forecast from the corrected state. The correction fades as the channel's moves do.
func (t *Tracker) withPeers(f *forecaster.Forecast) *forecaster.Forecast {
	if f == nil {
		return nil
	}
	width := len(t.Channels())
	for i := range width {
		for row, time := range f.Times {
			shift := t.peers.Shift(i, time)
			if shift == 0 {
				break
			}
			for _, path := range [...][]float64{f.Low, f.Value, f.High} {
				path[row*width+i] = t.bound(i, t.peers.Moved(i, path[row*width+i], shift))
			}
		}
	}
	return f
}
