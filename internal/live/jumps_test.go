package live_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/live"
)

func flat(float64) float64 { return 0 }

func TestTwoLikeOutliersAreNoStepWhereOutliersAreUsual(t *testing.T) {
	for seed := range uint64(5) {
		r := draw(seed, func(j float64, random *rand.Rand) (float64, float64) {
			y := random.NormFloat64()
			if j == 2901 || j == 2902 {
				y = 25 + (j-2901)/2
			} else if math.Mod(j, 80) == 50 {
				y += math.Copysign(15+25*random.Float64(), random.NormFloat64())
			}
			return 0, y
		}).through(newFilter())
		if got := r.errorOf(r.states, 2800); got > 0.2 {
			t.Errorf("seed %d: the error is %.2g", seed, got)
		}
	}
}

func TestALevelIsKeptThroughABurst(t *testing.T) {
	var squares float64
	for seed := range uint64(5) {
		r := draw(seed, noisy(func(j float64) float64 {
			if j < 2000 {
				return 0
			}
			return 10 * (j - 2000) / 20 * math.Exp(1-(j-2000)/20) * math.Sin(0.4*j)
		}, 1)).through(newFilter())
		squares += math.Pow(r.errorOf(r.states, 2400), 2) / 5
	}
	if got := math.Sqrt(squares); got > 0.04 {
		t.Errorf("after the burst the error is %.3g", got)
	}
}

func TestAPlugIsOnAtOnceWhateverItsLoad(t *testing.T) {
	f, random := newFilter(), rand.New(rand.NewPCG(1, 2))
	for j := range rows {
		y := 0.0
		if j%20 >= 10 {
			y = []float64{2000, 1500, 1000}[j/1000] + 8*random.NormFloat64()
		}
		if s := f.Update(at(j), []float64{y}); j > 200 && math.Abs(s.Residual[0]) > 100 {
			t.Fatalf("row %d reads %.0f, and its state is %.0f", j, y, s.Value[0])
		}
	}
}

func TestAWalkWithLittleNoiseIsLeftAlone(t *testing.T) {
	for seed := range uint64(3) {
		var x float64
		r := draw(seed, func(_ float64, random *rand.Rand) (float64, float64) {
			x += random.NormFloat64()
			return x, x + 0.02*random.NormFloat64()
		}).through(newFilter())
		if got := r.errorOf(r.states, 500); got > 0.025 {
			t.Errorf("seed %d: the error is %.3g, and the readings' 0.02", seed, got)
		}
	}
}

func TestAnAbsurdReadingThatWasFollowedLeavesTheSpreadAlone(t *testing.T) {
	s := draw(1, noisy(flat, 1))
	s.readings[1000], s.readings[1001], s.readings[1002] = 1.1e9, 1.1e9+1, 1.1e9+2
	r := s.through(estimator.NewFilter(estimator.Channel{Name: "x"}))
	if o := live.Of(r.Filter).Outlook(0); r.states[1002] < 1e9 || o.Spread > 100 {
		t.Errorf("the state was %.3g, and the spread is now %.3g", r.states[1002], o.Spread)
	}
}

func TestAFirstJumpDrawsTheStateALittle(t *testing.T) {
	for _, jump := range []float64{12, 1000} {
		f, random := newFilter(), rand.New(rand.NewPCG(1, 2))
		for j := range 500 {
			f.Update(at(j), []float64{random.NormFloat64()})
		}
		// One in eleven is a step.
		if s := f.Update(at(500), []float64{jump}); s.Value[0] < 0.6 || s.Value[0] > 1.4 {
			t.Errorf("a jump of %g standard deviations moves the state by %.2f", jump, s.Value[0])
		}
	}
}
