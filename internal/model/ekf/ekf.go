// Package ekf is the extended Kalman filter of a learned field, in standardised units. It steps
// the field, and leaves the recursion to package statespace.
package ekf

import (
	"math"

	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// MaxSplit is the most steps that one interval is split into. Over a longer one the state is
// as good as lost, and starts again.
const MaxSplit = 64

// StepWork is that of a step for each state, as a statespace.Meter counts it.
const StepWork = 0.2

// Brisk is the speed, where 1 is usual, above which steps shorten so as to cover no more ground.
const Brisk = 2.0

// Split returns the number of equal steps, none longer than maxStep, that make up dt.
// It is above MaxSplit for an interval that is too long.
func Split(dt, maxStep float64) int {
	if dt <= maxStep {
		return 1
	}
	return int(linalg.Clamp(math.Ceil(dt/maxStep), 1, MaxSplit+1))
}

// A Stepper takes Runge-Kutta steps along one field. It holds scratch memory only, so filters
// on one goroutine can share it.
type Stepper struct {
	field   field.Evaluator
	shape   field.Shape
	tableau rk.Tableau
	maxStep float64
	middle  int // the stage whose Jacobian stands for the whole step
	ops     linalg.Square

	rates, point, inputs          []float64
	jacobian, transition, scratch []float64
}

// NewStepper returns a Stepper whose steps are at most maxStep long.
func NewStepper(f field.Evaluator, shape field.Shape, tableau rk.Tableau, maxStep float64) *Stepper {
	n := shape.States()
	s := &Stepper{
		field: f, shape: shape, tableau: tableau, maxStep: maxStep, ops: linalg.SquareOf(n),
		rates: make([]float64, len(tableau.B)*n), point: make([]float64, n), inputs: make([]float64, shape.Inputs),
		jacobian: make([]float64, n*n), transition: make([]float64, n*n), scratch: make([]float64, n*n),
	}
	for stage, c := range tableau.C {
		if math.Abs(c-0.5) <= math.Abs(tableau.C[s.middle]-0.5) {
			s.middle = stage
		}
	}
	return s
}

// step takes the first of at most left steps that make up the rest of an interval dt, of which
// done is done. It leaves its end in point and its derivative in transition, and returns its length.
func (s *Stepper) step(x, from, to []float64, done, dt float64, left int) (h float64) {
	n := len(s.point)
	for stage, row := range s.tableau.A {
		s.combine(x, row, h)
		for k := range s.inputs {
			s.inputs[k] = from[k] + (to[k]-from[k])*(done+s.tableau.C[stage]*h)/dt
		}
		var jacobian []float64
		if stage == s.middle {
			jacobian = s.jacobian
		}
		s.field.Rate(s.rates[stage*n:][:n], jacobian, s.point, s.inputs)
		if stage == 0 {
			h = (dt - done) / float64(min(Split((dt-done)*s.haste(), s.maxStep), left))
		}
	}
	s.combine(x, s.tableau.B, h)
	s.exponentiate(h)
	return h
}

// haste returns the factor by which the channels' speed, at a step's start, shortens the step.
func (s *Stepper) haste() float64 {
	haste := 1.0
	for _, rate := range s.rates[:s.shape.Channels] {
		if speed := math.Abs(rate) / Brisk; speed > haste {
			haste = speed
		}
	}
	return haste
}

// combine sets point to x + h·Σ coefficient·rate.
func (s *Stepper) combine(x, coefficients []float64, h float64) {
	point, rates := s.point, s.rates
	for i, v := range x[:len(point)] {
		for stage, coefficient := range coefficients {
			if coefficient != 0 {
				v += h * coefficient * rates[stage*len(point)+i]
			}
		}
		point[i] = v
	}
}

// exponentiate sets transition to the series of exp(h·jacobian), to fourth order so that it
// is stable wherever RK4 is. That is accurate enough for a covariance, and takes one Jacobian
// where the step's exact derivative takes one per stage.
func (s *Stepper) exponentiate(h float64) {
	linalg.IdentityPlus(s.scratch, s.jacobian, len(s.point), h/4)
	s.ops.Horner(s.transition, s.jacobian, s.scratch, h/3)
	s.ops.Horner(s.scratch, s.jacobian, s.transition, h/2)
	s.ops.Horner(s.transition, s.jacobian, s.scratch, h)
}

// A Filter follows a system whose first component is a Stepper's field.
type Filter struct {
	statespace.Gaussian
	System  *statespace.System
	stepper *Stepper
	// Strikes counts how many more samples had an outlying innovation than had none.
	Strikes int
	// worst is the largest squared one of the sample in hand, or negative.
	worst float64
}

// NewFilter returns a Filter that has seen no reading.
func NewFilter(stepper *Stepper, system *statespace.System) *Filter {
	f := &Filter{Gaussian: system.Prior(), System: system, stepper: stepper}
	f.Forget()
	return f
}

// Forget sets the state to zero, with the variance of a standardised value.
func (f *Filter) Forget() {
	f.System.Forget(f.Gaussian)
	for i := range f.stepper.point {
		f.Cov[i*len(f.X)+i] = 1
	}
	f.Strikes, f.worst = 0, -1
}

// Resume goes on from another estimate, and reports whether that has the right size.
func (f *Filter) Resume(from statespace.Gaussian) bool {
	f.Strikes, f.worst = 0, -1
	return f.Set(from)
}

// Predict moves on by dt, in shorter steps where the state moves briskly. The inputs move linearly
// from one set of values to the other. It reports false if dt is negative or too long, or if the
// state did not stay finite. The filter must then start again.
func (f *Filter) Predict(from, to []float64, dt float64) bool {
	s := f.stepper
	if dt < 0 || Split(dt, s.maxStep) > MaxSplit {
		return false
	}
	for done, left := 0.0, MaxSplit; done < dt; left-- {
		h := s.step(f.X, from, to, done, dt, left)
		f.System.Predict(f.Gaussian, h, s.point, s.transition)
		if done += h; h > (dt-done)*MaxSplit*MaxSplit { // what is left is rounding
			break
		}
	}
	return f.Finite()
}

// Observe takes a reading y of a channel, whose white noise has variance r. One that is known to
// be an outlier says nothing of whether the filter is lost.
func (f *Filter) Observe(channel int, y, r float64, outlier bool) (squaredInnovation float64) {
	squaredInnovation = f.System.Observe(f.Gaussian, channel, y, r)
	if !outlier && !(squaredInnovation <= f.worst) {
		f.worst = squaredInnovation
	}
	return squaredInnovation
}

// Lost is called once after each sample's readings. It is the one rule by which a filter has lost
// its way: outlying innovations have come a few times more often than ordinary ones.
func (f *Filter) Lost() bool {
	const strikesToLose = 3
	if !(f.worst <= statespace.OutlierDeviations*statespace.OutlierDeviations) {
		f.Strikes++
	} else if f.worst >= 0 {
		f.Strikes = max(f.Strikes-1, 0)
	}
	f.worst = -1
	return f.Strikes >= strikesToLose || !f.Finite()
}

// Steady reports whether the filter has no outlying innovation to make up for.
func (f *Filter) Steady() bool { return f.Strikes == 0 }
