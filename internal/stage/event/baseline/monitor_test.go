package baseline

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

const epoch = 2000

var plain = Plan{Last: 4, Learning: 100, Factor: 1.15}

// feed gives count values, and ends each fault at once. It returns how many there were, of
// which those within the longest stride of each other are one.
func feed(m *Monitor, plan *Plan, count int, value func(i int) float64) (faults int) {
	next := 0
	for i := range count {
		if m.Add(value(i), plan, &Terms{Factor: 1, Epoch: epoch}).Score > 0 {
			if i >= next {
				faults++
			}
			next = i + 65
			m.End(plan, epoch, false)
		}
	}
	return faults
}

func normal(seed uint64) func(int) float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	return func(int) float64 { return random.NormFloat64() }
}

func autoregressive(slope float64, seed uint64) func(int) float64 {
	noise, x := normal(seed), 0.0
	return func(i int) float64 {
		x = slope*x + noise(i)
		return x
	}
}

func TestTheRegressionFindsAnAutoregression(t *testing.T) {
	for _, slope := range []float64{0, 0.6, 0.95} {
		var m Monitor
		x := autoregressive(slope, 1)
		feed(&m, &plain, 10_000, func(i int) float64 { return 1e9 + x(i) })
		if fit := m.scales[0].Fit; math.Abs(fit.Slope-slope) > 0.04 || math.Abs(fit.Mean-1e9)*(1-slope) > 0.06 {
			t.Errorf("φ = %g gives %+v", slope, fit)
		}
	}
}

func TestLimitsAreThoseOfNormalNoise(t *testing.T) {
	const runs = 30
	var ratios [3]float64
	for seed := range uint64(runs) {
		var m Monitor
		feed(&m, &plain, 3000, normal(seed))
		for i := range ratios {
			window := math.Pow(4, float64(i))
			exact := math.Sqrt2 * math.Erfcinv(2*window/rarity) / math.Sqrt(window)
			ratios[i] += m.scales[i].Tail.Limits[0] / exact / runs
		}
	}
	for i, ratio := range ratios { // a sliding window has more chances than its length suggests
		if ratio < 0.9 || ratio > 1.25 {
			t.Errorf("the limit for %d values is %.2f of the exact quantile", 1<<(2*i), ratio)
		}
	}
}

func TestHealthySeriesAreQuiet(t *testing.T) {
	noise := normal(2)
	for name, value := range map[string]func(int) float64{
		"white":       noise,
		"random walk": autoregressive(1, 3),
		"counter":     func(i int) float64 { return 1e6 + 10*float64(i) + noise(i) },
		"exact ramp":  func(i int) float64 { return 0.1 * float64(i) },
		"exact sine":  func(i int) float64 { return math.Sin(float64(i) / 20) },
		"constant":    func(int) float64 { return 0.1 },
		"tiny":        func(i int) float64 { return 1e-30 * noise(i) },
	} {
		if faults := feed(new(Monitor), &plain, 20_000, value); faults > 10 {
			t.Errorf("%s: %d faults", name, faults)
		}
	}
}

func TestAShiftIsFoundAtItsScale(t *testing.T) {
	for shift, window := range map[float64]int{10: 1, 2: 16, 0.9: 64} {
		var m Monitor
		noise := normal(4)
		feed(&m, &plain, 3000, noise)
		var found Finding
		for i := 0; found.Score == 0 && i < 2*window; i++ {
			found = m.Add(shift+noise(i), &plain, &Terms{Factor: 1, Epoch: epoch})
		}
		if found.Score < 1 || found.Window > window || math.Abs(found.Expected) > 0.2 {
			t.Errorf("a shift of %g gives %+v", shift, found)
		}
	}
}

func TestASlidePastACeilingIsFound(t *testing.T) {
	var m Monitor
	noise := normal(8)
	speed := func(i int) float64 { // a road with a jam each day
		return 65 + noise(i) - 30*math.Pow(math.Sin(math.Pi*float64(i)/288), 8)
	}
	feed(&m, &plain, 6*288, speed)
	if feed(&m, &plain, 288, func(i int) float64 { return speed(i) + min(float64(i)/10, 10) }) == 0 {
		t.Error("it was missed")
	}
}

func TestAnAbsurdValueIsForgotten(t *testing.T) {
	for at, after := range map[int]int{30: 1600, 1000: 600} {
		var m Monitor
		noise := normal(5)
		feed(&m, &plain, at+after, func(i int) float64 {
			if i == at {
				return math.MaxFloat64
			}
			return noise(i)
		})
		if found := m.Add(10, &plain, &Terms{Factor: 1, Epoch: epoch}); found.Score < 1 || found.Score > 3 {
			t.Errorf("%d values after one at %d: %+v", after, at, found)
		}
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	var m, again Monitor
	feed(&m, &plain, 1000, normal(6))
	data, err := m.MarshalBinary()
	if err != nil || again.UnmarshalBinary(data) != nil || !reflect.DeepEqual(m, again) {
		f.Fatalf("the round trip fails: %v", err)
	}
	f.Add(data)
	f.Add(data[:len(data)-1])
	f.Fuzz(func(t *testing.T, data []byte) {
		var m Monitor
		if err := m.UnmarshalBinary(data); err != nil {
			t.Fatal(err)
		}
		m.End(&plain, epoch, true)
		feed(&m, &plain, 100, normal(7))
	})
}

func TestADriftIsFoundAmongLargerUpsetsThatPass(t *testing.T) {
	steady := Plan{First: 2, Last: 4, Steady: true, Residual: true, Learning: 500, Factor: 1}
	noise := normal(5)
	jammed := func(i int) float64 {
		if i%288 < 40 {
			return noise(i) - 20
		}
		return noise(i)
	}
	var m Monitor
	if faults := feed(&m, &steady, 7*288, jammed); faults > 0 {
		t.Errorf("a daily upset gave %d faults", faults)
	}
	if feed(&m, &steady, 288, func(i int) float64 { return jammed(i) - 6 }) == 0 {
		t.Error("a drift of a third of its size was not found")
	}
}
