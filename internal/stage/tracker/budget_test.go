package tracker_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/window"
)

func TestNewDynamicsAreLearnedSoonAfterAnyRest(t *testing.T) {
	t.Parallel()
	const size, idle, noise = 500, 10_000, 0.3 // searches have backed off to every 16 windows by then
	walk := wandering()
	for name, before := range map[string]func(t, dt float64, random *rand.Rand) float64{
		"noise":  func(float64, float64, *rand.Rand) float64 { return 0 },
		"a walk": func(t, dt float64, random *rand.Rand) float64 { return 0.1 * walk(t, dt, random) },
		"steps":  func(t, _ float64, _ *rand.Rand) float64 { return 3 * math.Mod(math.Floor(t/170), 2) },
	} {
		row := 0
		r := follow(t, tracker.Config{Window: window.Config{Size: size}}, signal(idle+3*size, noise, func(t, dt float64, random *rand.Rand) float64 {
			if row++; row <= idle {
				return before(t, dt, random)
			}
			return 5 * math.Sin(0.1*t)
		}))
		if got := r.meanSquare(0, idle+2*size, r.Len()) / (noise * noise); got > 0.1 || r.Status().Source != estimator.Learned {
			t.Errorf("after %s, the squared error is %.3f of the readings'", name, got)
		}
	}
}

func TestFitsGoOnOnlyWhileTheyGain(t *testing.T) {
	t.Parallel()
	const rows = 4000
	// A search finds the structure of this signal, but there is next to no noise for a model to remove.
	var x, rate float64
	clean := signal(rows, 1e-4, func(_, _ float64, random *rand.Rand) float64 {
		rate += -0.1*rate - 0.02*x*x*x + random.NormFloat64()
		x += 0.3 * rate
		return x
	})
	earning, idle, forced := follow(t, tracker.Config{}, oscillator(rows)), follow(t, tracker.Config{}, clean), follow(t, tracker.Config{RefitEvery: 250}, clean)
	if s := earning.Status(); s.Refits != rows/250 {
		t.Errorf("a model that removes most of the noise had %d refits", s.Refits)
	}
	if 3*idle.Work() > forced.Work() || idle.Work() == 0 || idle.Status().Work != idle.Work() {
		t.Errorf("a sensor that gains nothing worked for %d, and with a refit at every turn for %d", idle.Work(), forced.Work())
	}
	if len(idle.smoothed) != len(forced.smoothed) {
		t.Errorf("%d rows were smoothed, and with a refit at every turn %d", len(idle.smoothed), len(forced.smoothed))
	}
}

func TestAnOrdinaryDayIsLeftToTheSeasons(t *testing.T) {
	t.Parallel()
	wave := func(hour, period float64) float64 { return math.Sin(2 * math.Pi * hour / period) }
	for name, c := range map[string]struct {
		truth  func(hour float64) float64
		source estimator.Source
		left   float64 // of the noise
	}{
		"an office":       {func(h float64) float64 { return office(4*int(h))/40 + wave(h, 24) }, estimator.Kinematic, 0.9},
		"a clean wave":    {func(h float64) float64 { return wave(h, 24) }, estimator.Learned, 0.02},
		"a tide on a day": {func(h float64) float64 { return wave(h, 24) + wave(h, 12.42) }, estimator.Learned, 0.05},
	} {
		r, random := signal(2000, 0.1, wandering()), rand.New(rand.NewPCG(1, 2))
		for j := range r.Times {
			r.Times[j], r.Truth[j] = monday+int64(j)*int64(time.Hour), c.truth(float64(j))
			r.Values[j] = r.Truth[j] + 0.1*random.NormFloat64()
		}
		got := follow(t, tracker.Config{}, r)
		left := got.meanSquare(0, 1000, r.Len()) / 0.01
		if t.Logf("%s: %.3f of the noise is left", name, left); got.Status().Source != c.source || left > c.left {
			t.Errorf("%s is followed by a %v model", name, got.Status().Source)
		}
	}
}
