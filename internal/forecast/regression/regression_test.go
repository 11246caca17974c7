package regression

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestSmoothingIsExactAtAnyStep(t *testing.T) {
	for _, steps := range []int{1, 7, 300} {
		var s Smoother
		var l Levels
		const end = 30.0
		s.Over(end / float64(steps))
		for j := range steps {
			s.Move(&l, end*float64(j+1)/float64(steps))
		}
		for k := 1; k < scales; k++ {
			if tau := math.Pow(4, float64(k)); math.Abs(l[k]-(end-tau*(1-math.Exp(-end/tau)))) > 1e-9 {
				t.Errorf("in %d steps, a ramp smoothed over %g comes to %g", steps, tau, l[k])
			}
		}
	}
}

// A plant is a Model of one input, with the rows that it has learned from.
type plant struct {
	Model
	inputs [1]Input
	levels []Levels
	values []float64
}

func rowOf(j int, in Input) *Row {
	r := new(Row)
	r.Set(Time{true, j/24%7 >= 5, float64(j%24) / 24}, []Input{in})
	return r
}

func learned(rows int, input func(j int) float64, channel func(j int, l Levels) float64) *plant {
	p := new(plant)
	var s Smoother
	s.Over(1)
	for j := range rows {
		in := &p.inputs[0]
		s.Move(&in.Levels, input(j))
		in.Widen(0, []*Model{&p.Model})
		p.levels, p.values = append(p.levels, in.Levels), append(p.values, channel(j, in.Levels))
		p.Learn(rowOf(j, *in), p.inputs[:], p.values[j])
	}
	return p
}

// The range grows many times, so the running sums must have followed the knots.
func TestTheWeightsAreThoseOfARidgeRegressionOnTheLastKnots(t *testing.T) {
	const rows, terms = 600, clockTerms + inputTerms
	random := rand.New(rand.NewPCG(1, 2))
	p := learned(rows, func(j int) float64 { return float64(j) * (random.Float64() - 0.3) / 50 },
		func(j int, l Levels) float64 { return math.Abs(l[0]-2) + l[2] + math.Sin(float64(j)) })
	p.fit(p.inputs[:])

	in := p.inputs[0]
	tall, target := mat.NewDense(rows+terms, terms, nil), mat.NewVecDense(rows+terms, nil)
	for j := range rows {
		in.Levels = p.levels[j]
		r, weight := rowOf(j, in), math.Exp(float64(j-rows)/Memory/2)
		for k, term := range r.terms {
			tall.Set(j, term, weight*float64(r.values[k]))
		}
		target.SetVec(j, weight*p.values[j])
	}
	for term := range terms {
		tall.Set(rows+term, term, math.Sqrt(p.unexplained()*ridge(term, p.inputs[:])))
	}
	var weights, fitted mat.VecDense
	if err := weights.SolveVec(tall, target); err != nil {
		t.Fatal(err)
	}
	fitted.MulVec(tall, &weights)
	for j := range rows {
		in.Levels = p.levels[j]
		if got, want := p.Predict(rowOf(j, in)), fitted.AtVec(j)/math.Exp(float64(j-rows)/Memory/2); math.Abs(got-want) > 0.04 {
			t.Fatalf("row %d is fitted as %g, want %g", j, got, want)
		}
	}
}

func TestABendIsFoundAndGoesOnStraight(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	load := func(_ int, l Levels) float64 { return 50 + 3*max(l[0]-8, 0) - 2*min(l[0], 0) }
	p := learned(3000, func(j int) float64 { return float64(min(j, 1)) * (24*random.Float64() - 8) }, load)
	in := p.inputs[0]
	for _, c := range []struct{ input, within float64 }{{-6, 1}, {4, 1}, {14, 1}, {40, 6}} {
		in.Levels[0] = c.input
		if got, want := p.Predict(rowOf(12, in)), load(0, in.Levels); math.Abs(got-want) > c.within {
			t.Errorf("at %g the load is %.3g; want %g", c.input, got, want)
		}
	}
	// Uniform from −8 to 16, the two arms have the variance 13·8²/9 − (5·8/6)².
	if want := 13*64.0/9 - 400.0/9; math.Abs(p.Variance(0)/want-1) > 0.08 {
		t.Errorf("the input explains a variance of %.3g, want %.3g", p.Variance(0), want)
	}
}
