package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/internal/model/ekf"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// On a circle of radius 1 each coordinate has a spread of 1/√2, and the centre is √2 spreads from every point.
func TestNoveltyIsTheDistanceFromTheDataBeyondTheirReach(t *testing.T) {
	const count, far = 1000, 1e6
	var points []float64
	for _, j := range rand.New(rand.NewPCG(1, 0)).Perm(count) {
		sin, cos := math.Sincos(2 * math.Pi * float64(j) / count)
		points = append(points, far+cos, 5*sin)
	}
	r := NewRegion(points, 2)
	if !floats.EqualApprox(r.Spread, []float64{1 / math.Sqrt2, 5 / math.Sqrt2}, 1e-9) || r.Reach > 0.25 {
		t.Fatalf("its spread is %v, and its reach %g", r.Spread, r.Reach)
	}
	for point := range slices.Chunk(points, 2) {
		if novelty := r.Novelty(slices.Clone(point)); novelty != 0 {
			t.Fatalf("its own point %v has novelty %g", point, novelty)
		}
	}
	if got, want := r.Novelty([]float64{far, 0}), math.Sqrt2-r.Reach; math.Abs(got-want) > 1e-6 {
		t.Errorf("the centre has novelty %g, want %g", got, want)
	}
}

func TestEachDerivativeIsPerOneMoreUnitOfTime(t *testing.T) {
	frame := Frame{Channels: []Unit{{"x", 20, 8}}, Latent: []string{"hidden_1"}, Seconds: 2}
	want := []Unit{{"x", 20, 8}, {"hidden_1", 0, 1}, {"x_rate", 0, 4}, {"hidden_1_rate", 0, 0.5}, {"x_rate2", 0, 2}, {"hidden_1_rate2", 0, 0.25}}
	if got := frame.StateUnits(3); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestAFiltersProcessNoiseIsTheFittedOneLoosened(t *testing.T) {
	g := &Group{
		Field: &field.Field{Shape: field.Shape{Channels: 1, Order: 1}}, Process: []float64{0.1}, Reading: []float64{0.2},
		Lingering: []linear.Lingering{{Variance: 0.3, Memory: 1}},
	}
	system := g.NewFilter(ekf.NewStepper(g.NewEvaluator(), g.Shape(), rk.RK4(), 1), Looseness{Fitted: 2, Floor: 0.1}).System
	state := statespace.Gaussian{X: make([]float64, 2), Cov: make([]float64, 4)}
	system.Predict(state, 4, nil, nil)
	if want := []float64{4 * (2*0.1 + 0.1*0.5), 0, 0, 0.3 * (1 - math.Exp(-8))}; !floats.EqualApprox(state.Cov, want, 1e-12) {
		t.Errorf("got %v, want %v", state.Cov, want)
	}
}

func TestAGroupIsLocatedOnlyAmongChannelsOfTheSameKind(t *testing.T) {
	x, y, u := Identity{Name: "x"}, Identity{Name: "y"}, Identity{Name: "u", Input: true}
	g := &Group{Frame: Frame{Channels: []Unit{{Name: "x"}, {Name: "y"}}, Inputs: []Unit{{Name: "u"}}}}
	m := &Model{Channels: []Channel{{Identity: x}, {Identity: y}, {Identity: u}}, Groups: []*Group{g}}
	if channels, inputs, ok := m.Locate(g, []Identity{u, y, {Name: "new"}, x}); !ok || !slices.Equal(channels, []int{3, 1}) || !slices.Equal(inputs, []int{0}) {
		t.Errorf("got %v and %v", channels, inputs)
	}
	for _, ids := range [][]Identity{{x, u}, {x, y, {Name: "u"}}, {x, {Name: "y", Turn: 360}, u}} {
		if _, _, ok := m.Locate(g, ids); ok {
			t.Errorf("it is found among %v", ids)
		}
	}
}
