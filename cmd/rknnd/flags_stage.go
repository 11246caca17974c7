package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/sensor"
	"github.com/rknnd/rknnd/internal/tracker"
	"github.com/rknnd/rknnd/window"
)

// stageFlags say how much a sensor remembers, and how often it is refitted and forecast.
type stageFlags struct {
	Window        countFlag    `group:"Stage" placeholder:"N" help:"Samples that a refit learns from (default: 2000)."`
	WindowAge     durationFlag `group:"Stage" placeholder:"DURATION" help:"Also forget samples older than this, in the sensor's own time (default: off)."`
	RefitEvery    countFlag    `group:"Stage" placeholder:"N" help:"Samples from one refit to the next (default: 250)."`
	PinModel      bool         `group:"Stage" help:"Keep the --start-model as it is, and never refit it."`
	Horizon       durationFlag `group:"Stage" placeholder:"DURATION" help:"How far a forecast reaches, in the sensor's own time (default: 50 usual intervals)."`
	Steps         countFlag    `group:"Stage" placeholder:"N" help:"Rows in a forecast (default: 50)."`
	ForecastEvery countFlag    `group:"Stage" placeholder:"N" help:"Samples from one forecast to the next (default: 10, and on a bus at most ten forecasts a second)."`
}

// sensorFlags are the flags that the configuration file can set for each subject pattern.
type sensorFlags struct {
	modelFlags
	readingFlags
	stageFlags
}

// settings returns what the flags stand for, once it is checked.
func (f *sensorFlags) settings() (sensor.Settings, error) {
	s, err := f.modelSettings()
	if err != nil {
		return s, err
	}
	f.apply(&s.Reading)
	s.Tracker.Window = window.Config{Size: int(f.Window), Age: time.Duration(f.WindowAge)}
	s.Tracker.Forecast = forecaster.Config{Horizon: time.Duration(f.Horizon), Steps: int(f.Steps)}
	s.Tracker.RefitEvery, s.Tracker.Pinned, s.ForecastEvery = int(f.RefitEvery), f.PinModel, int(f.ForecastEvery)
	if err := s.Validate(); err != nil {
		return s, usageError{err}
	}
	return s, nil
}

// resolve returns the options of a fit, and the role of each channel.
func (f *modelFlags) resolve() (estimator.Options, func(name string) estimator.Role, error) {
	s, err := f.modelSettings()
	return s.Tracker.Fit, s.Role, err
}

// modelSettings returns settings with only the model's part filled in.
func (f *modelFlags) modelSettings() (s sensor.Settings, err error) {
	fit := estimator.Options{
		Solver: estimator.Solver(valueOf(f.Solver)),
		Hidden: f.Hidden,
		Paper:  estimator.PaperOptions{Steps: valueOf(f.PaperSteps), Decay: valueOf(f.PaperDecay), Gamma: valueOf(f.PaperGamma), Beta: valueOf(f.PaperBeta)},
	}
	// In the options, zero stands for the default, which is not what it means here.
	if isZero(f.PaperSteps) {
		return s, usagef("paper-steps is 0; the loss needs at least one step")
	}
	if isZero(f.PaperDecay) || isZero(f.PaperGamma) || isZero(f.PaperBeta) {
		return s, usagef("paper-decay, paper-gamma and paper-beta cannot be 0; give a tiny value, such as 1e-30")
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
		if fit.Start, err = readModelFile(path); err != nil {
			return s, fmt.Errorf("start-model: %w", err)
		}
	}
	s = sensor.Settings{Tracker: tracker.Config{Fit: fit}, Inputs: trimmed(f.Inputs), Angles: trimmed(f.Angles), Degrees: unit == "deg"}
	if err := s.Validate(); err != nil {
		return s, usageError{err}
	}
	return s, nil
}

func readModelFile(path string) (*estimator.Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	model, err := estimator.ReadModel(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// valueOf returns a flag's value, or the zero value if it was not set.
func valueOf[T any](flag *T) (value T) {
	if flag != nil {
		value = *flag
	}
	return value
}

func isZero[T int | float64](flag *T) bool { return flag != nil && *flag == 0 }

// trimmed returns names without the spaces of a list like "a, b".
func trimmed(names []string) (result []string) {
	for _, name := range names {
		result = append(result, strings.TrimSpace(name))
	}
	return result
}

// countFlag is a positive whole number, or 0 if it was not set.
type countFlag int

func (c *countFlag) UnmarshalText(text []byte) error {
	n, err := strconv.Atoi(string(text))
	if err != nil || n < 1 {
		return fmt.Errorf("%q is not a whole number of 1 or more", text)
	}
	*c = countFlag(n)
	return nil
}

// durationFlag is a stepFlag that may also be given in days, or as off, auto or
// 0 for the default.
type durationFlag time.Duration

func (d *durationFlag) UnmarshalText(text []byte) error {
	switch string(text) {
	case "off", "auto", "0", "0s":
		*d = 0
		return nil
	}
	if count, inDays := strings.CutSuffix(string(text), "d"); inDays {
		const secondsPerDay = 24 * 60 * 60
		if days, err := strconv.ParseFloat(count, 64); err == nil && days > 0 {
			text = strconv.AppendFloat(nil, days*secondsPerDay, 'f', -1, 64)
		}
	}
	return (*stepFlag)(d).UnmarshalText(text)
}
