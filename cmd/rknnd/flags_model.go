package main

import (
	"cmp"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// modelFlags choose what is fitted and how. A flag that was not set is nil.
type modelFlags struct {
	Solver     *string  `group:"Model" placeholder:"NAME" help:"gauss-newton (default), or paper for the method as published."`
	Order      *string  `group:"Model" placeholder:"N|auto" help:"Order of the equations: 1 if the channels are the whole state, 2 or 3 to add their unmeasured derivatives (default: auto)."`
	Hidden     []int    `group:"Model" placeholder:"N" help:"Most units that the network may grow, or 0 for none (default: 24). The paper solver takes several (default: 32,32,32)."`
	Tableau    *string  `group:"Model" placeholder:"NAME" help:"Runge-Kutta method: euler, midpoint, heun, ralston, rk3, rk4 (default), rk4-38, or the rows of A and then b, as in '2/3; 1/4,3/4'."`
	StartModel *string  `group:"Model" placeholder:"FILE" help:"Start from a model that fit --model saved."`
	Inputs     []string `group:"Model" placeholder:"CHANNEL" help:"Channels that drive the system, such as a valve's setting. They are neither denoised nor predicted. outdoor=@weather.site or outdoor=@weather.site:temp takes one from another sensor."`
	Angles     []string `group:"Model" placeholder:"CHANNEL" help:"Channels that wrap around."`
	AngleUnit  *string  `group:"Model" placeholder:"rad|deg" help:"Unit of the angles (default: rad)."`
	Noise      []string `group:"Model" placeholder:"CHANNEL=SD" help:"A channel's noise from its data sheet, as in x=0.3. x=0 passes it through, and lat=@acc weighs each reading by the accuracy in its field acc (default: estimated)."`
	PaperSteps *int     `group:"Model" placeholder:"Q" help:"Paper solver: steps forward and backward in the loss (default: 10)."`
	PaperDecay *float64 `group:"Model" placeholder:"RATIO" help:"Paper solver: weight of each further step against the one before (default: 0.9)."`
	PaperGamma *float64 `group:"Model" placeholder:"GAMMA" help:"Paper solver: penalty on the noise (default: 1e-5)."`
	PaperBeta  *float64 `group:"Model" placeholder:"BETA" help:"Paper solver: penalty on the network's weights (default: 1e-8)."`
}

// modelSettings returns settings with only the model's part filled in.
func (f *modelFlags) modelSettings() (s sensor.Settings, err error) {
	fit := estimator.Options{
		Solver: estimator.Solver(valueOf(f.Solver)),
		Hidden: f.Hidden,
		Paper:  estimator.PaperOptions{Steps: valueOf(f.PaperSteps), Decay: valueOf(f.PaperDecay), Gamma: valueOf(f.PaperGamma), Beta: valueOf(f.PaperBeta)},
	}
	// In the options, zero stands for the default, which is not what it means here.
	const tiny = "%s is 0, which it cannot be; for no effect, give a tiny value such as 1e-30"
	switch {
	case isZero(f.PaperSteps):
		return s, usagef("paper-steps is 0; the loss needs at least one step")
	case isZero(f.PaperDecay):
		return s, usagef("paper-decay is 0, which it cannot be; for one step alone, set paper-steps to 1")
	case isZero(f.PaperGamma):
		return s, usagef(tiny, "paper-gamma")
	case isZero(f.PaperBeta):
		return s, usagef(tiny, "paper-beta")
	}
	if order := valueOf(f.Order); order != "" && order != "auto" {
		if fit.Order, err = strconv.Atoi(order); err != nil || fit.Order < 1 {
			return s, usagef("order is %q; use 1, 2, 3 or auto", order)
		}
	}
	if f.Tableau != nil {
		if fit.Tableau, err = estimator.ParseTableau(*f.Tableau); err != nil {
			return s, usageError{err}
		}
	}
	unit := valueOf(f.AngleUnit)
	if unit != "" && unit != "rad" && unit != "deg" {
		return s, usagef("angle-unit is %q; use rad or deg", unit)
	}
	if path := valueOf(f.StartModel); path != "" {
		if fit.Start, err = loadModel(path); err != nil {
			return s, fmt.Errorf("start-model: %w", err)
		}
	}
	s = sensor.Settings{Tracker: tracker.Config{Fit: fit}, Inputs: trimmed(f.Inputs), Angles: trimmed(f.Angles), Degrees: unit == "deg"}
	if err := f.applyNoise(&s); err != nil {
		return s, err
	}
	if err := s.Validate(); err != nil {
		return s, usageError{err}
	}
	return s, nil
}

func (f *modelFlags) applyNoise(s *sensor.Settings) (err error) {
	const example = "x=0.3, x=0 or lat=@acc"
	var stated, weighed []string
	for _, item := range f.Noise {
		if value := item[strings.LastIndexByte(item, '=')+1:]; strings.HasPrefix(strings.TrimSpace(value), "@") {
			weighed = append(weighed, item)
		} else {
			stated = append(stated, item)
		}
	}
	if s.Tracker.Noise, err = byChannel("noise", example, stated, parseFinite); err != nil {
		return err
	}
	s.Tracker.Fit.Noise = s.Tracker.Noise // for a fit outside the stage
	s.Accuracy, err = byChannel("noise", example, weighed, func(text string) (string, bool) { return text[1:], len(text) > 1 })
	return err
}

// effortFlags steer a fit that runs once, outside the stage.
type effortFlags struct {
	Iterations int    `env:"-" placeholder:"N" help:"Stop each stage of the fit after this many iterations (default: when it has converged)."`
	Threads    int    `placeholder:"N" help:"Cores to use. The result does not depend on it (default: all)."`
	Seed       uint64 `env:"-" placeholder:"N" default:"1" help:"Seed of all that is random (default: 1)."`
}

// applyEffort sets the flags in o, and checks o as a whole.
func (f *effortFlags) applyEffort(o *estimator.Options) error {
	if f.Iterations < 0 || f.Threads < 0 {
		return usagef("--iterations and --threads cannot be negative")
	}
	cores := runtime.GOMAXPROCS(0)
	o.Iterations, o.Threads, o.Seed = f.Iterations, min(cmp.Or(f.Threads, cores), cores), f.Seed
	if err := o.Validate(); err != nil {
		return usageError{err}
	}
	return nil
}
