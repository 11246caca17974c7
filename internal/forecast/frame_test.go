package forecast

import (
	"math"
	"slices"
	"testing"
)

func TestLeapsLeaveNoMarkUnlessTheyRecur(t *testing.T) {
	series := func(n int, value func(j float64) float64) []float64 {
		values := make([]float64, n)
		for j := range values {
			values[j] = value(float64(j))
		}
		return values
	}
	wave := func(n int, level float64) []float64 {
		return series(n, func(j float64) float64 { return level + math.Sin(j) })
	}
	run := func(n int, value float64) []float64 { return slices.Repeat([]float64{value}, n) }
	spike := series(200, func(j float64) float64 { return 20 + math.Sin(j) + 100*math.Exp(-j/20) })
	for name, c := range map[string]struct {
		readings            []float64
		least, most, within float64
	}{
		"a code first":                {slices.Concat(run(1, 3.4e38), wave(100, 20)), 19, 21, 0.05},
		"a code second":               {slices.Concat(wave(1, 20), run(1, -9999), wave(100, 20)), 19, 21, 0.05},
		"a long start at a code":      {slices.Concat(run(200, 85), wave(100, 20)), 19, 21, 0.05},
		"a long run of a code":        {slices.Concat(wave(100, 20), run(500, -9999), wave(9, 20)), 19, 21, 0.05},
		"a leap to a new level":       {slices.Concat(wave(101, 20), wave(20, 2000)), 1999, 2001, 0.6},
		"a leap, and much later back": {slices.Concat(wave(101, 20), wave(900, 2000), wave(20, 20)), 19, 21, 0.6},
		"a leap that dies away":       {slices.Concat(wave(101, 20), spike), -30, 70, 3},
		"off every night":             {slices.Repeat(slices.Concat(run(50, 0), wave(100, 2000)), 2), 0, 2001, 1.1},
	} {
		var f frame
		for _, reading := range c.readings {
			f.admit(reading, 1)
		}
		if least, most := f.out(f.Range.Least), f.out(f.Range.Most); !(math.Abs(least-c.least) <= c.within && math.Abs(most-c.most) <= c.within) {
			t.Errorf("%s: the range is from %g to %g", name, least, most)
		}
	}
}
