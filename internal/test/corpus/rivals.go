package main

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// A rival forecasts from the readings up to a time.
type rival func(issued float64) [leads]float64

// rivals returns holding, the past mean, the same time yesterday and last week, and two linear
// models, as far as the readings before the first forecast allow them.
func rivals(read series, step, first float64) []rival {
	const day, week = 86400.0, 7 * 86400.0
	latest := func(at float64) float64 { return read.values[max(sort.SearchFloat64s(read.times, at+step/1000)-1, 0)] }
	byLead := func(value func(issued, ahead float64) float64) rival {
		return func(issued float64) (path [leads]float64) {
			for k := range path {
				path[k] = value(issued, step*float64(k+1))
			}
			return path
		}
	}
	sums := floats.CumSum(make([]float64, len(read.values)), read.values)
	all := []rival{
		byLead(func(issued, _ float64) float64 { return latest(issued) }),
		byLead(func(issued, _ float64) float64 { return sums[read.from(issued)] / float64(read.from(issued)+1) }),
	}
	for _, period := range []float64{day, week} {
		if 4*step <= period && period <= first-read.times[0] {
			all = append(all, byLead(func(issued, ahead float64) float64 { return latest(issued + ahead - period*math.Ceil(ahead/period)) }))
		}
	}
	for _, lags := range []int{24, 192} {
		origins := slices.DeleteFunc(slices.Clone(read.times), func(at float64) bool { return at < read.times[0]+float64(lags)*step || at > first-leads*step })
		if len(origins) > 2*lags {
			all = append(all, linear(latest, origins, lags, step))
		}
	}
	return all
}

// linear returns a ridge regression from the last readings to the next ones, both less the mean of
// the last: W = (XᵀX + λI)⁻¹XᵀY, where λ is 3% of the mean diagonal of XᵀX.
func linear(latest func(float64) float64, origins []float64, lags int, step float64) rival {
	past := func(dst []float64, origin float64) (level float64) {
		for k := range dst {
			dst[k] = latest(origin - step*float64(k))
		}
		level = stat.Mean(dst, nil)
		floats.AddConst(-level, dst)
		return level
	}
	X, Y := mat.NewDense(len(origins), lags, nil), mat.NewDense(len(origins), leads, nil)
	for i, origin := range origins {
		level := past(X.RawRowView(i), origin)
		for k := range leads {
			Y.Set(i, k, latest(origin+step*float64(k+1))-level)
		}
	}
	var gram, moments mat.Dense
	gram.Mul(X.T(), X)
	moments.Mul(X.T(), Y)
	ridge := 0.03 * gram.Trace() / float64(lags)
	for k := range lags {
		gram.Set(k, k, gram.At(k, k)+ridge)
	}
	W := mat.NewDense(lags, leads, nil)
	if W.Solve(&gram, &moments) != nil { // the readings were constant
		W.Zero()
	}
	return func(issued float64) (path [leads]float64) {
		x := mat.NewVecDense(lags, nil)
		level := past(x.RawVector().Data, issued)
		mat.NewVecDense(leads, path[:]).MulVec(W.T(), x)
		floats.AddConst(level, path[:])
		return path
	}
}

// tunedKalman returns the least squared error from a row on, among the filters of a level, a rate or
// an acceleration under white noise, at each ratio of process noise to measurement noise.
func tunedKalman(times, readings, truth []float64, usual float64, from int) float64 {
	best := math.Inf(1)
	for order := 1; order <= 3; order++ {
		for exponent := -16.0; exponent < 3; exponent += 0.5 {
			if e := squaredError(kalman(times, readings, usual, order, math.Pow(10, exponent)), truth, from); e < best {
				best = e
			}
		}
	}
	return best
}

// kalman filters a value and its first order-1 derivatives. Time is in usual intervals, and the measurement noise is 1.
// Over a step h, A[i][j] = hʲ⁻ⁱ/(j-i)!, and Q[i][j] = q·hᵃ⁺ᵇ⁺¹/((a+b+1)·a!·b!) with a = order-1-i and b = order-1-j.
func kalman(times, readings []float64, usual float64, order int, q float64) []float64 {
	const vague = 1e3
	var x [3]float64
	var P [3][3]float64
	read := finite(readings)
	x[0] = stat.Mean(read[:min(len(read), 20)], nil)
	for i := range order {
		P[i][i] = vague
	}
	states := make([]float64, len(times))
	for n, y := range readings {
		h := (times[n] - times[max(n-1, 0)]) / usual
		taylor := [3]float64{1, h, h * h / 2}
		for i := range order { // A is upper triangular with a unit diagonal, so x = Ax and P = AP work in place
			for k := i + 1; k < order; k++ {
				x[i] += taylor[k-i] * x[k]
				floats.AddScaled(P[i][:], taylor[k-i], P[k][:])
			}
		}
		for i := range order { // P = PAᵀ + Q
			for j := range order {
				for k := j + 1; k < order; k++ {
					P[i][j] += P[i][k] * taylor[k-j]
				}
				a, b := order-1-i, order-1-j
				P[i][j] += q * h * taylor[a] * taylor[b] / float64(a+b+1)
			}
		}
		if innovation, top := y-x[0], P[0]; !math.IsNaN(y) {
			for i := range order {
				gain := P[i][0] / (top[0] + 1)
				x[i] += gain * innovation
				floats.AddScaled(P[i][:], -gain, top[:])
			}
		}
		states[n] = x[0]
	}
	return states
}
