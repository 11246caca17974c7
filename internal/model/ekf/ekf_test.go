package ekf

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/rk"
)

type rateFunc func(dst, jacobian, x, u []float64)

func (f rateFunc) Rate(dst, jacobian, x, u []float64) { f(dst, jacobian, x, u) }

func newFilter(rate rateFunc, inputs int, maxStep float64, process ...float64) *Filter {
	shape := field.Shape{Channels: len(process), Order: 1, Inputs: inputs}
	return NewFilter(NewStepper(rate, shape, rk.RK4(), maxStep), linear.Stack(linear.Integrated{Order: 1, Intensity: process}, nil))
}

// A rotation leaves even process noise as it is, so the exact Kalman filter has Φ = exp(A·dt) and Q = q·dt·I.
func TestOnALinearFieldItIsTheKalmanFilter(t *testing.T) {
	const q, r = 0.01, 0.2
	a := []float64{0, 1, -1, 0}
	f := newFilter(func(dst, jacobian, x, _ []float64) {
		dst[0], dst[1] = x[1], -x[0]
		copy(jacobian, a)
	}, 0, 0.02, q, q)
	random, x, cov := rand.New(rand.NewPCG(1, 0)), mat.NewVecDense(2, nil), mat.NewDense(2, 2, []float64{1, 0, 0, 1})
	for range 50 {
		dt, y := random.Float64(), 0.3*random.NormFloat64()
		var exponent, phi mat.Dense
		exponent.Scale(dt, mat.NewDense(2, 2, a))
		phi.Exp(&exponent)
		x.MulVec(&phi, x)
		cov.Product(&phi, mat.DenseCopyOf(cov), phi.T())
		cov.Add(cov, mat.NewDiagDense(2, []float64{q * dt, q * dt}))
		across, variance, innovation := mat.VecDenseCopyOf(cov.ColView(0)), cov.At(0, 0)+r, y-x.AtVec(0)
		x.AddScaledVec(x, innovation/variance, across)
		cov.RankOne(cov, -1/variance, across, across)

		stepped, squared := f.Predict(nil, nil, dt), f.Observe(0, y, r, false)
		if !stepped || math.Abs(squared-innovation*innovation/variance) > 1e-7 ||
			!floats.EqualApprox(f.X, x.RawVector().Data, 1e-7) || !floats.EqualApprox(f.Cov, cov.RawMatrix().Data, 1e-7) {
			t.Fatalf("got %v ± %v, want %v ± %v", f.X, f.Cov, x.RawVector().Data, cov.RawMatrix().Data)
		}
	}
}

// dx/dt = −x² has x(t) = x₀/(1 + x₀t), whose derivative by x₀ is 1/(1 + x₀t)².
func TestABriskNonlinearStepFollowsItsExactFlow(t *testing.T) {
	const start, dt = 8.0, 0.3
	f := newFilter(func(dst, jacobian, x, _ []float64) {
		dst[0] = -x[0] * x[0]
		copy(jacobian, []float64{-2 * x[0]})
	}, 0, dt, 0)
	f.X[0] = start
	if !f.Predict(nil, nil, dt) || math.Abs(f.X[0]*(1+start*dt)/start-1) > 1e-4 || math.Abs(f.Cov[0]*math.Pow(1+start*dt, 4)-1) > 0.02 {
		t.Errorf("got %g ± %g", f.X[0], f.Cov[0])
	}
}

func TestInputsMoveLinearlyOverASplitInterval(t *testing.T) {
	f := newFilter(func(dst, _, _, u []float64) { dst[0] = u[0] * u[0] }, 1, 0.3, 0)
	if !f.Predict([]float64{0}, []float64{1}, 3) || math.Abs(f.X[0]-1) > 1e-12 { // ∫ (t/3)² dt
		t.Errorf("got %g, want 1", f.X[0])
	}
	if f.Predict([]float64{0}, []float64{0}, -1) || f.Predict([]float64{0}, []float64{0}, 0.3*(MaxSplit+1)) {
		t.Error("it went back in time, or over too long an interval")
	}
}

func TestAFilterIsLostOnceOutlyingInnovationsLeadByThree(t *testing.T) {
	f := newFilter(func(dst, _, _, _ []float64) { dst[0] = 0 }, 0, 1, 0)
	for k, y := range []float64{1e3, 0, 1e3, 1e3, 0, 1e3, 1e3} {
		if f.Observe(0, y, 1, false); f.Lost() != (k == 6) {
			t.Fatalf("wrong after reading %d", k)
		}
	}
	f.Forget()
	for range 10 {
		if f.Observe(0, 1e3, 1, true); f.Lost() || !f.Steady() {
			t.Fatal("a known outlier counts against the filter")
		}
	}
}

func TestALargeShockToColouredNoiseDoesNotLoseTheFilter(t *testing.T) {
	noise := []linear.Lingering{{Variance: 1, Memory: 100}}
	still := rateFunc(func(dst, _, _, _ []float64) { dst[0] = 0 })
	f := NewFilter(NewStepper(still, field.Shape{Channels: 1, Order: 1}, rk.RK4(), 1), linear.Stack(linear.Integrated{Order: 1, Intensity: []float64{0}}, noise))
	for j := range 20 {
		y := 2 * float64(j/10) // a shock of 14 standard deviations, which then lasts
		f.Predict(nil, nil, 1)
		if f.Observe(0, y, 1e-6, false); f.Lost() {
			t.Fatalf("lost at reading %d", j)
		}
		if mean, _ := f.System.Reading(f.Gaussian, 0); math.Abs(mean-y) > 0.01 {
			t.Fatalf("reading %d is %g, and the filter has %g", j, y, mean)
		}
	}
}
