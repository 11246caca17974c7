package tracker_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// withTwinProbes returns a tracker whose channels a and b have read one random walk, until a fell silent
// and the walk rose by 10. It also returns the walk's end, and its time.
func withTwinProbes(t *testing.T, config tracker.Config) (tr *tracker.Tracker, state *estimator.State, walk float64, now int64) {
	t.Helper()
	tr = tracker.New(config)
	tr.AddChannel(estimator.Channel{Name: "a"})
	tr.AddChannel(estimator.Channel{Name: "b"})
	random := rand.New(rand.NewPCG(1, 1))
	for row := range 1020 {
		if walk += 0.5 * random.NormFloat64(); row >= 1000 {
			walk += 0.5
		}
		values := []float64{100 + walk + 0.1*random.NormFloat64(), walk + 0.1*random.NormFloat64()}
		if row >= 1000 {
			values[0] = math.NaN()
		}
		now += int64(time.Second)
		var err error
		if state, err = tr.Observe(now, values); err != nil {
			t.Fatal(err)
		}
	}
	return tr, state, 100 + walk, now
}

func TestPeersReachStatesForecastsAndTheStatus(t *testing.T) {
	tr, state, truth, now := withTwinProbes(t, tracker.Config{})
	if state.SD[0] > 1 || state.Seen[0] {
		t.Errorf("the state has the SD %v, and seen %v", state.SD[0], state.Seen[0])
	}
	data, err := tr.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	restored, err := tracker.Restore(tracker.Config{}, data, func(string) estimator.Role { return estimator.Measured })
	if err != nil {
		t.Fatal(err)
	}
	mean, sd := make([]float64, 2), make([]float64, 2)
	restored.At(now, mean, sd)
	for what, got := range map[string]float64{"state": state.Value[0], "first forecast": tr.Forecast().Value[0], "restored expectation": mean[0]} {
		if math.Abs(got-truth) > 1.5 {
			t.Errorf("the %s is %v, want %v", what, got, truth)
		}
	}
	if got := restored.Status().Channels[0].Peers; !slices.Equal(got, []string{"b"}) {
		t.Errorf("peers are %v", got)
	}
}

func TestPeersKeepToStatedBounds(t *testing.T) {
	_, _, truth, _ := withTwinProbes(t, tracker.Config{})
	high := truth - 2
	tr, state, _, _ := withTwinProbes(t, tracker.Config{Bounds: map[string]event.Range{"a": {Low: math.Inf(-1), High: high}}})
	if f := tr.Forecast(); state.Value[0] != high || f.High[0] > high {
		t.Errorf("the state is %v and the band ends at %v, under the bound %v", state.Value[0], f.High[0], high)
	}
}
