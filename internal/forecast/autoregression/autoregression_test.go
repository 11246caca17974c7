package autoregression

import (
	"math"
	"math/rand/v2"
	"testing"
)

// integrated returns a series whose changes follow an autoregression with weights at some lags.
func integrated(weights map[int]float64, n int) []float32 {
	random, changes, values := rand.New(rand.NewPCG(1, 2)), make([]float64, 2*n), make([]float32, 2*n)
	for j := MostOrder; j < len(changes); j++ {
		changes[j] = random.NormFloat64()
		for lag := 1; lag <= MostOrder; lag++ {
			changes[j] += weights[lag] * changes[j-lag]
		}
		values[j] = values[j-1] + float32(changes[j])
	}
	return values[n:]
}

func TestTheWeightsOfKnownProcessesAreFound(t *testing.T) {
	for name, want := range map[string]map[int]float64{
		"a random walk": {}, "a resonance": {1: 1.6, 2: -0.9}, "a day of quarter hours": {1: 0.3, 96: 0.5, 97: -0.15},
	} {
		var m Model
		m.Fit(integrated(want, MostValues))
		for lag := 1; lag <= MostOrder; lag++ {
			var got float64
			if lag <= len(m.Weights) {
				got = float64(m.Weights[len(m.Weights)-lag])
			}
			if math.Abs(got-want[lag]) > 0.07 {
				t.Errorf("%s: lag %d has the weight %.3f, want %g", name, lag, got, want[lag])
			}
		}
	}
}

func TestThePathIsTheSumOfTheExpectedChanges(t *testing.T) {
	m, leads := Model{Weights: []float32{0.5}}, []float64{0, 1, 2.5, 3, 1e9}
	got := make([]float64, len(leads))
	m.Path(got, leads, []float32{7, 1, 9})
	for k, want := range []float64{0, 4, 6.5, 7, 8} {
		if math.Abs(got[k]-want) > 1e-12 {
			t.Errorf("at %g the move is %g, want %g", leads[k], got[k], want)
		}
	}
}

func TestOneStepDoesNotHideAWave(t *testing.T) {
	wave := func(j int) float64 { return math.Sin(0.3*float64(j)) + 100*float64(min(j/500, 1)) }
	random, values := rand.New(rand.NewPCG(1, 2)), make([]float32, MostValues)
	for j := range values {
		values[j] = float32(wave(j) + 0.02*random.NormFloat64())
	}
	var m Model
	m.Fit(values)
	var got [1]float64
	if m.Path(got[:], []float64{10}, values); math.Abs(float64(values[MostValues-1])+got[0]-wave(MostValues+9)) > 0.2 {
		t.Errorf("half a period ahead the move is %.3g, want %.3g", got[0], wave(MostValues+9)-wave(MostValues-1))
	}
}
