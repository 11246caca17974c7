// Package linalg holds the small dense algebra that the filters and solvers share.
// It is written on the vector kernels, because at these sizes gonum's routines spend
// most of their time on calls and checks. Matrices are row-major.
package linalg

import "math"

// Resize returns n values, in the memory of s if that is enough. Their content is arbitrary.
func Resize(s []float64, n int) []float64 {
	if cap(s) < n {
		return make([]float64, n)
	}
	return s[:n]
}

// Zeros is Resize with every value set to 0.
func Zeros(s []float64, n int) []float64 {
	s = Resize(s, n)
	clear(s)
	return s
}

// Filled returns n copies of value.
func Filled(n int, value float64) []float64 {
	s := make([]float64, n)
	for i := range s {
		s[i] = value
	}
	return s
}

// Finite reports whether no value is NaN or infinite.
func Finite(values ...float64) bool {
	for _, v := range values {
		if !(math.Abs(v) <= math.MaxFloat64) {
			return false
		}
	}
	return true
}

// Clamp returns the value within low and high that is nearest to v, and low for NaN.
func Clamp(v, low, high float64) float64 {
	if v > high {
		return high
	}
	if v > low {
		return v
	}
	return low
}

// Wrap returns the angle within half a turn of zero that points the same way.
func Wrap(angle, turn float64) float64 {
	if math.Abs(angle) <= turn/2 {
		return angle
	}
	return math.Remainder(angle, turn)
}

// Select returns the k-th smallest of values, and reorders them. None may be NaN.
func Select(values []float64, k int) float64 {
	for len(values) > 1 {
		first, middle, last := values[0], values[len(values)/2], values[len(values)-1]
		pivot := max(min(first, middle), min(max(first, middle), last))
		below := partition(values, pivot)
		if k < below {
			values = values[:below]
			continue
		}
		if below == 0 { // the pivot is the least, and may be repeated
			if below = partition(values, math.Nextafter(pivot, math.Inf(1))); k < below || below == 0 {
				break
			}
		}
		values, k = values[below:], k-below
	}
	return values[k]
}

// partition moves the values below a limit to the front, and returns their number. It has no
// branch that depends on them, which a processor would mispredict half of the time.
func partition(values []float64, limit float64) (below int) {
	for i, v := range values {
		values[i], values[below] = values[below], v
		var step int
		if v < limit {
			step = 1
		}
		below += step
	}
	return below
}

// Quantile returns the value below which that share of values lies, or 0 if there are none.
// It reorders them.
func Quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return Select(values, min(int(share*float64(len(values))), len(values)-1))
}
