package roughness

import (
	"math"
	"math/rand/v2"
	"testing"
)

// dividedDifference is the textbook's, with its coefficients scaled to unit length.
func dividedDifference(times, values []float64) float64 {
	var sum, length float64
	for i, value := range values {
		coefficient := 1.0
		for j, other := range times {
			if j != i {
				coefficient /= times[i] - other
			}
		}
		sum, length = sum+coefficient*value, length+coefficient*coefficient
	}
	return math.Abs(sum) / math.Sqrt(length)
}

func TestAStencilGivesTheDividedDifferences(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var stencil Stencil
	var times, values []float64
	now := 0.0
	for j := range 200 {
		gap := 0.2 + random.ExpFloat64()
		now += gap
		times, values = append(times, now), append(values, 100+random.NormFloat64())
		size, ok := stencil.Add(gap, values[j])
		if from := max(j+1-span, 0); ok != (j > 0) || ok && math.Abs(size-dividedDifference(times[from:], values[from:])) > 0.01 {
			t.Fatalf("reading %d gives %g, and should give %g", j, size, dividedDifference(times[from:], values[from:]))
		}
		if from := j + 2 - span; stencil.Full() && math.Abs(stencil.Third()-dividedDifference(times[from:], values[from:])) > 0.01 {
			t.Fatalf("reading %d gives %g at third order", j, stencil.Third())
		}
	}
}

func TestALawFindsTheSlopeOfTheNoise(t *testing.T) {
	for name, deviation := range map[string]func(level float64) float64{
		"even": func(float64) float64 { return 3 }, "linear": func(x float64) float64 { return 1.2 + x }, "by size": func(x float64) float64 { return 0.2 + math.Abs(x) },
	} {
		random := rand.New(rand.NewPCG(1, 2))
		var law Law
		var mean float64
		const count = 4000
		for j := range count {
			level := 2*random.Float64() - 1
			mean += deviation(level) * deviation(level) / count
			if law.Add(level, math.Abs(deviation(level)*random.NormFloat64())); j%16 == 15 {
				law.Review(1)
			}
		}
		for _, level := range []float64{-0.8, 0, 0.9} {
			if got, want := law.Relative(level), deviation(level)*deviation(level)/mean; math.Abs(math.Log(got/want)) > 0.25 {
				t.Errorf("%s: at %g the variance is %.3f of the mean, and should be %.3f", name, level, got, want)
			}
		}
	}
}

func TestOneSpikesFlankMakesNoLaw(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var law Law
	for j := range 1600 {
		level, size := 0.1*random.NormFloat64(), math.Abs(random.NormFloat64())
		if j/16 == 50 {
			level, size = 5, 4
		}
		if law.Add(level, size); j%16 == 15 {
			law.Review(1)
		}
	}
	if got := law.Relative(-4); got != 1 {
		t.Errorf("on the other side the variance is %.3g of the mean", got)
	}
}
