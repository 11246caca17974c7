package tracker_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/num/systems"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// Some state lasts only a few samples, as after an outlier. One restart would seldom meet it.
// A field with inputs is left out: the free runs of its trials end at a restart.
func TestRestartsEveryFewSamplesChangeNothing(t *testing.T) {
	t.Parallel()
	const samples, every = 900, 3
	// A restart works out the field's rate afresh, which moves the last digits.
	alike := func(a, b []float64) bool { return floats.EqualApprox(a, b, 1e-3) }
	dirty := func(row, _ int, y float64, random *rand.Rand) float64 {
		switch u := random.Float64(); {
		case u < 0.1 || row%300 > 280:
			return math.NaN()
		case u < 0.12:
			return y + 30*random.NormFloat64()
		}
		return y
	}
	for name, whole := range map[string]recording{
		"a field":    builtIn(systems.Lorenz(), samples).edit(dirty),
		"an angle":   rotor(estimator.Measured, 0, 50*time.Millisecond),
		"a wanderer": signal(samples, 0.3, wandering()).edit(dirty),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first, second := &run{recording: whole, Tracker: newTracker(tracker.Config{}, whole)}, &run{recording: whole, Tracker: newTracker(tracker.Config{}, whole)}
			roles := map[string]estimator.Role{}
			for _, c := range first.Channels() {
				roles[c.Name] = c.Role
			}
			for to := every; to <= samples; to += every {
				first.feed(t, to)
				second.feed(t, to)
				if a, b := first.states[to-1], second.states[to-1]; !alike(a.Value, b.Value) || !alike(a.SD, b.SD) {
					t.Fatalf("row %d is %v ± %v, and with restarts %v ± %v", to-1, a.Value, a.SD, b.Value, b.SD)
				}
				if a, b := first.Forecast(), second.Forecast(); a != nil && (!alike(a.Value, b.Value) || !alike(a.High, b.High)) {
					t.Fatalf("with restarts, the forecast at row %d differs by %g", to-1, floats.Distance(a.Value, b.Value, math.Inf(1)))
				}
				data, err := second.MarshalBinary()
				if err != nil {
					t.Fatal(err)
				}
				if second.Tracker, err = tracker.Restore(tracker.Config{}, data, func(name string) estimator.Role { return roles[name] }); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}
