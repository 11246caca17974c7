// Package roughness bounds a channel's noise from above, without any model of its signal.
//
// A divided difference of high order all but cancels a smooth signal. Scaled so that its
// coefficients have unit length, it leaves white noise at its own size, and whatever signal
// survives only adds to that (Gasser, Sroka and Jennen-Steinmetz, Biometrika 73, 1986).
package roughness

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// span is the number of readings in a difference of fourth order.
const span = 5

// A Stencil holds the last few readings of a channel. The zero value is ready.
type Stencil struct {
	Count int `msgpack:"Count"`
	// Gaps holds the time before each reading. The newest is last.
	Gaps   [span]float64 `msgpack:"Gaps"`
	Values [span]float64 `msgpack:"Values"`

	third float64
}

// Restart forgets the readings, as after a step.
func (s *Stencil) Restart() { s.Count = 0 }

// Full reports whether the last difference was of fourth order.
func (s *Stencil) Full() bool { return s.Count == span }

// Third returns the size of the difference of third order that ends with the reading just added
// to a full stencil.
func (s *Stencil) Third() float64 { return s.third }

// Level returns the mean of the readings of a full stencil, which on an even grid is independent of their difference.
func (s *Stencil) Level() float64 {
	v := &s.Values
	return (v[0] + v[1] + v[2] + v[3] + v[4]) / span
}

// Add takes a reading, gap after the last one, and returns the size of the difference that
// ends with it. The first reading has none: it reports false.
func (s *Stencil) Add(gap, value float64) (float64, bool) {
	g, v := &s.Gaps, &s.Values
	g[0], g[1], g[2], g[3], g[4] = g[1], g[2], g[3], g[4], gap
	v[0], v[1], v[2], v[3], v[4] = v[1], v[2], v[3], v[4], value
	if s.Count = min(s.Count+1, span); s.Count < 2 {
		return 0, false
	}
	v0, v1, v2, v3 := v[0]-value, v[1]-value, v[2]-value, v[3]-value
	if s.Count == span && g[1] == gap && g[2] == gap && g[3] == gap { // the coefficients below are then binomial
		s.third = math.Abs(v1-3*v2+3*v3) * (1 / math.Sqrt(20))
		return math.Abs(v0-4*v1+6*v2-4*v3) * (1 / math.Sqrt(70)), true
	}
	first, total := span-s.Count, 0.0
	for _, gap := range g[first+1:] {
		total += gap
	}
	// Readings at one time would divide by zero; nearly at one time, they give the same limit.
	const leastGap = 1e-4
	perTotal := 0.0
	if total > 0 {
		perTotal = 1 / total
	}
	a, b, c, d := leastGap+g[1]*perTotal, leastGap+g[2]*perTotal, leastGap+g[3]*perTotal, leastGap+g[4]*perTotal
	// A reading's coefficient is the product of the intervals between all the others, with signs that alternate.
	ab, bc, cd, abc, bcd, abcd := a+b, b+c, c+d, a+b+c, b+c+d, a+b+c+d
	switch s.Count {
	case 2:
		return math.Abs(v3) / math.Sqrt2, true
	case 3:
		return math.Abs(d*v2-cd*v3) / math.Sqrt(d*d+cd*cd+c*c), true
	}
	k1, k2, k3, k4 := c*d*cd, bc*bcd*d, b*bcd*cd, b*c*bc
	if s.third = math.Abs(k1*v1-k2*v2+k3*v3) / math.Sqrt(k1*k1+k2*k2+k3*k3+k4*k4); s.Count < span {
		return s.third, true
	}
	k0 := k1 * b * bc * bcd
	k1, k2, k3, k4 = k1*ab*abc*abcd, k2*a*abc*abcd, k3*a*ab*abcd, k4*a*ab*abc
	return math.Abs(k0*v0-k1*v1+k2*v2-k3*v3) / math.Sqrt(k0*k0+k1*k1+k2*k2+k3*k3+k4*k4), true
}

// Excess returns by how much the last difference suggests a signal that it failed to cancel. That
// makes the one of third order the larger, where white noise gives both one size. Sum it over some readings.
func Excess(size, third float64) float64 {
	const larger = 1.2
	return third - larger*size
}

// Variance estimates the variance of the noise from sizes that Add returned, which it
// reorders. It reads a low quantile, since outliers, steps and signal only enlarge them, and
// then that of the sizes which such noise can have.
func Variance(sizes []float64) float64 {
	const share, gaussian = 0.4, 0.5244 // 40% of a Gaussian lies within 0.5244 standard deviations
	sd := linalg.Quantile(sizes, share) / gaussian
	const rounds, mostDeviations = 2, 3
	for round, counted := 0, len(sizes); round < rounds; round++ {
		plausible := 0
		for _, size := range sizes {
			if size <= mostDeviations*sd {
				plausible++
			}
		}
		if 100*plausible >= 98*counted { // too few to matter
			break
		}
		sd, counted = linalg.Quantile(sizes, share*float64(plausible)/float64(len(sizes)))/gaussian, plausible
	}
	return sd * sd
}

// Ceiling returns the most that the variance of the noise can be, given an estimate from
// that many differences. It leaves room for sampling error and for heavy tails.
func Ceiling(variance float64, count int) float64 {
	return variance * (1.25 + 8/math.Sqrt(float64(count+1)))
}
