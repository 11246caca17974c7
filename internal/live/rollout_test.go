package live_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/window"
)

func TestARolloutGivesUpOnceItRunsAway(t *testing.T) {
	// A softening spring swings within ±1, and flies off beyond.
	random, x, v := rand.New(rand.NewPCG(1, 2)), 0.8, 0.0
	next := func() []float64 {
		for range 100 {
			v += 1e-3 * (x*x*x - x)
			x += 1e-3 * v
		}
		return []float64{x + 0.002*random.NormFloat64(), v + 0.002*random.NormFloat64()}
	}
	channels, data := []estimator.Channel{{Name: "x"}, {Name: "v"}}, window.Series{Width: 2}
	f := estimator.NewFilter(channels...)
	for j := range 1500 {
		data.Times, data.Values = append(data.Times, at(j)), append(data.Values, next()...)
		f.Update(at(j), data.Row(j))
	}
	fitted, err := estimator.Fit(t.Context(), channels, data, estimator.Options{Order: 1})
	if err != nil {
		t.Fatal(err)
	}
	f.SetModel(fitted.Model, data)
	path := make([]float64, 4) // x and then v, at two leads
	if live.Of(f).Project(path, live.ByField, []int{1, 60}, 1, nil); math.IsNaN(path[3]) {
		t.Fatalf("a swing within the range is %v", path)
	}
	x, v = -0.7, 1.2
	for j := range 10 {
		f.Update(at(1500+j), next())
	}
	if live.Of(f).Project(path, live.ByField, []int{1, 60}, 1, nil); math.IsNaN(path[2]) || !math.IsNaN(path[3]) {
		t.Errorf("a flight is %v", path)
	}
}
