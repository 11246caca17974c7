package cycles

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const nodes, noise = 1200, 0.01

// record samples a signal at exponential steps, and returns the truth too.
func record(signal func(t float64) float64) (*smoother, []float64) {
	random, now := rand.New(rand.NewPCG(1, 0)), 0.0
	chain, truth := &statespace.Chain{Channels: 1}, []float64{}
	for range nodes {
		dt := random.ExpFloat64()
		now += dt
		truth = append(truth, signal(now))
		chain.Intervals, chain.Readings = append(chain.Intervals, dt), append(chain.Readings, signal(now)+math.Sqrt(noise)*random.NormFloat64())
	}
	chain.Intervals[0], chain.Readings[500] = -1, math.NaN()
	return &smoother{Chain: chain, inflation: linalg.Filled(nodes, 1), bounds: statespace.Bounds{Low: 1e-9, High: 1}}, truth
}

func tide(t float64) float64 {
	return math.Sin(2*math.Pi*t/12.42) + 0.5*math.Sin(2*math.Pi*t/12+1) + 0.3*math.Sin(2*math.Pi*t/25.82)
}

func TestFitFindsThePeriodsAndTheRate(t *testing.T) {
	s, truth := record(tide)
	got := Fit(t.Context(), s.Chain, &linear.Spline{Inflation: s.inflation}, s.bounds, &Model{Reading: noise}, Scope{More: MaxCycles})
	if periods := got.Periods(); len(periods) < 3 || !slices.EqualFunc(periods[:3], []float64{12.42, 12, 25.82}, func(a, b float64) bool { return math.Abs(a/b-1) < 0.003 }) {
		t.Errorf("the periods are %v", periods)
	}
	var left, rateError float64
	for j, x := range truth {
		left += (got.Value[j] - x) * (got.Value[j] - x) / (nodes * noise)
		if j > 0 && s.Intervals[j] < 0.2 {
			rateError = max(rateError, math.Abs((got.Rate[j]+got.Rate[j-1])/2-(x-truth[j-1])/s.Intervals[j]))
		}
	}
	if left > 0.1 || rateError > 0.05 {
		t.Errorf("%.3f of the noise is left, and a rate is off by %.3f", left, rateError)
	}
}

func TestNoiseHasNoCycles(t *testing.T) {
	s, _ := record(func(float64) float64 { return 0 })
	if got := Fit(t.Context(), s.Chain, &linear.Spline{Inflation: s.inflation}, s.bounds, &Model{Reading: noise}, Scope{More: MaxCycles}); got != nil {
		t.Errorf("found %+v", got.Cycles)
	}
}

func TestCyclesLeaveTheWhiteNoiseOfAFastSignalOutOfIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	chain, truth := &statespace.Chain{Channels: 1, Intervals: linalg.Filled(nodes, 1)}, []float64{}
	for j := range nodes {
		truth = append(truth, math.Sin(0.3*float64(j))+0.5*math.Sin(0.15*float64(j)))
		chain.Readings = append(chain.Readings, truth[j]+math.Sqrt(noise/4)*random.NormFloat64())
	}
	chain.Intervals[0] = -1
	rival := &linear.Spline{Reading: noise / 4, Inflation: linalg.Filled(nodes, 1)}
	got := Fit(t.Context(), chain, rival, statespace.Bounds{Low: 1e-9, High: noise}, &Model{Reading: rival.Reading}, Scope{More: MaxCycles})
	var left float64
	for j, x := range truth {
		left += (got.Value[j] - x) * (got.Value[j] - x) / (nodes * rival.Reading)
	}
	if left > 0.02 || math.Abs(got.Reading/rival.Reading-1) > 0.1 {
		t.Errorf("%.3f of the noise is left, and its variance is put at %.2g of the truth", left, got.Reading/rival.Reading)
	}
}

// Two modes whose periods drift show only as a weak, broad peak behind a smooth spline.
func TestAFrugalFitFindsModesThatDrift(t *testing.T) {
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		chain := &statespace.Chain{Channels: 1, Intervals: linalg.Filled(2000, 1)}
		for j := range chain.Intervals {
			t := float64(j) * (1 + 0.05*float64(j)/2000)
			chain.Readings = append(chain.Readings, 1.3*math.Sin(2*math.Pi*t/115)+0.5*math.Sin(2*math.Pi*t/63)+math.Sqrt(noise)*random.NormFloat64())
		}
		chain.Intervals[0] = -1
		bounds := statespace.Bounds{Low: 1e-9, High: 1}
		rival := &linear.Spline{Order: 2, Process: 1e-3, Reading: noise, Inflation: linalg.Filled(chain.Nodes(), 1)}
		rival.Fit(chain, bounds, 20)
		room := rival.Deviance - float64(chain.Nodes())*(1+math.Log(rival.Reading))
		got := Fit(t.Context(), chain, rival, bounds, &Model{Reading: rival.Reading}, Scope{More: MaxCycles, Frugal: true, Room: room})
		if got == nil {
			t.Fatalf("seed %d: no cycles", seed)
		}
		if share := (rival.Deviance - got.Deviance) / room; share < 0.5 {
			t.Errorf("seed %d: the cycles gain %.2f of the room", seed, share)
		}
	}
}

func TestACycleThatCoversTwoLinesIsSplit(t *testing.T) {
	held := []linear.Cycle{{Damping: 0.01, Variance: 1}, {Frequency: 0.5, Damping: 0.002, Variance: 0.8}}
	apart, within := linear.Cycle{Frequency: 0.6, Damping: 0.01, Variance: 0.01}, linear.Cycle{Frequency: 0.505, Damping: 0.018, Variance: 0.01}
	if got := with(held, apart); !slices.Equal(got, append(held[:2:2], apart)) {
		t.Errorf("with a line apart there are %+v", got)
	}
	want := []linear.Cycle{held[0], {Frequency: 0.49, Damping: 0.002, Variance: 0.4}, {Frequency: 0.51, Damping: 0.002, Variance: 0.4}}
	if got := with(held, within); !slices.Equal(got, want) {
		t.Errorf("with a line within the band there are %+v", got)
	}
}
