package estimator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/rknnd/rknnd/internal/fit"
	"github.com/rknnd/rknnd/internal/fit/paper"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/rk"
)

// Solver names a way to fit.
type Solver string

const (
	// GaussNewton is the default. It eliminates the states by a Kalman pass, and needs tens of iterations.
	GaussNewton Solver = model.GaussNewton
	// Paper is the method of Rudy, Kutz and Brunton as published. It needs about a thousand.
	Paper Solver = model.Paper
)

// The limits keep a mistyped setting from taking all memory.
const maxWidth, maxThreads = 256, 1024

// Options steer a fit. The zero value is a cold fit with nothing to tune.
type Options struct {
	Solver Solver
	// Order is 1 if the channels are the whole state. 2 adds their rates as hidden states, and
	// 3 their second derivatives too. With 0 the score decides, and may choose free hidden states.
	Order int
	// Hidden lists the widths of the network's layers. GaussNewton has one, which grows up to
	// that width while it pays: 24 by default, and none if it is 0. Paper has three of 32 by default.
	Hidden  []int
	Tableau Tableau
	Paper   PaperOptions
	// Iterations bounds the iterations of each stage of a fit: a cold one has several. With 0 it
	// depends on the solver, and on whether the fit is warm.
	Iterations int
	// Threads is how many goroutines share the work, or 0 for one. The result is the same for any number.
	Threads int
	// Seed draws the network's first weights.
	Seed uint64

	// Start makes the fit warm: it goes on from this model's weights and noise, for the channels
	// of the same name and role. A part of it stays if the data are too quiet to learn from.
	Start *Model
	// Search makes a warm fit try a cold one too, and keep whichever scores better.
	Search bool
	// Suspect is a number of rows, at the end of the data, in which the dynamics may have
	// changed; see [Filter.Alarm]. If they have, a warm fit learns from those rows alone.
	Suspect int
	// Hold only smooths the data under Start, which is then the result's model.
	Hold bool
	// Frugal suits a fit that is repeated on a stream. It seeks a field only where a cheap test
	// shows something to learn, and stops sooner.
	Frugal bool
	// Seasonal names channels whose daily pattern the caller follows, as package forecaster does. Unless
	// another rhythm is stronger, or Order is set, they get no field, and at most a few cycles.
	Seasonal []string

	// Noise states the standard deviation of some channels' noise, by name. It is believed.
	// A channel with 0 is exact, and its states are its readings.
	Noise map[string]float64

	// Progress, if set, is called after each iteration, by one goroutine at a time.
	Progress func(Progress)
}

// PaperOptions are the settings of the Paper solver. A zero takes the authors' value.
type PaperOptions struct {
	// Steps is q, the number of steps forward and backward from each sample.
	Steps int
	// Decay is the ratio of each step's weight ω to that of the step before.
	Decay float64
	// Gamma weighs the penalty on the noise, and Beta that on the network's weights.
	Gamma, Beta float64
}

func (p PaperOptions) settings(hidden []int) paper.Settings {
	return paper.Settings{Hidden: hidden, Steps: p.Steps, Decay: p.Decay, Gamma: p.Gamma, Beta: p.Beta}
}

// Progress says how far a fit has come.
type Progress struct {
	Stage     string
	Iteration int
	Loss      float64
}

// Tableau is an explicit Runge-Kutta method: row i of A has the i coefficients of stage i,
// and B the stages' weights. The zero value is the classical method of order four.
type Tableau struct {
	A [][]float64
	B []float64
}

// ParseTableau reads a method's name, or its coefficients as the --tableau flag takes them.
func ParseTableau(text string) (Tableau, error) {
	t, err := rk.Parse(text)
	return Tableau{t.A, t.B}, err
}

// Validate reports a setting that is out of range, or that the solver cannot follow.
func (o Options) Validate() error {
	_, err := o.settings()
	return err
}

func (o Options) settings() (fit.Settings, error) {
	tableau, err := rk.New(o.Tableau.A, o.Tableau.B)
	s := fit.Settings{
		Solver: string(cmp.Or(o.Solver, GaussNewton)), Order: o.Order, Hidden: o.Hidden, Tableau: tableau,
		Iterations: o.Iterations, Threads: min(o.Threads, maxThreads), Seed: o.Seed, Search: o.Search, Suspect: o.Suspect,
		Paper: o.Paper.settings(nil), Hold: o.Hold && o.Start != nil, Frugal: o.Frugal, Seasonal: o.Seasonal, Noise: o.Noise,
	}
	if o.Start != nil {
		s.Start = o.Start.inner
	}
	if o.Progress != nil {
		s.Progress = func(stage string, iteration int, loss float64) { o.Progress(Progress{stage, iteration, loss}) }
	}
	return s, cmp.Or(err, o.checkCounts(), o.checkSolver())
}

func (o Options) checkCounts() error {
	switch {
	case o.Order < 0 || o.Order > linear.MaxOrder:
		return fmt.Errorf("order is %d; it must be 1 to %d, or automatic", o.Order, linear.MaxOrder)
	case o.Iterations < 0 || o.Threads < 0 || o.Suspect < 0:
		return errors.New("iterations, threads and suspect rows cannot be negative")
	}
	for name, sd := range o.Noise {
		if !(sd >= 0 && sd < live.HugeValue) {
			return fmt.Errorf("the noise of %q is %v; it must be a standard deviation, or 0", name, sd)
		}
	}
	return o.Paper.settings(nil).Validate()
}

func (o Options) checkSolver() error {
	switch o.Solver {
	case "", GaussNewton:
		if len(o.Hidden) > 1 || slices.ContainsFunc(o.Hidden, func(width int) bool { return width < 0 || width > maxWidth }) {
			return fmt.Errorf("hidden is %v, but the gauss-newton solver has one layer of 0 to %d units; deeper networks need the paper solver", o.Hidden, maxWidth)
		}
	case Paper:
		if err := o.Paper.settings(o.Hidden).Validate(); err != nil {
			return fmt.Errorf("hidden is %v: %w", o.Hidden, err)
		}
		if o.Order > 1 {
			return fmt.Errorf("the paper solver has no hidden states, so it cannot have order %d; use the gauss-newton solver", o.Order)
		}
	default:
		return fmt.Errorf("unknown solver %q; use %s or %s", o.Solver, GaussNewton, Paper)
	}
	return nil
}
