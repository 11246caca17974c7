package main

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/app/results"
	"github.com/rknnd/rknnd/internal/num/systems"
)

type simulateCommand struct {
	System string `arg:"" help:"cubic, lorenz, pendulum, van-der-pol or cylinder."`

	Out       string      `env:"-" placeholder:"FILE" default:"-" help:"Write the readings to this file (default: standard output)."`
	Truth     string      `env:"-" placeholder:"FILE" help:"Write the noise-free states, at the same times, to this file."`
	Noise     percentFlag `env:"-" placeholder:"PERCENT" default:"5" help:"Size of the noise, as a percentage of each channel's standard deviation (default: 5)."`
	StudentT  float64     `env:"-" placeholder:"DOF" help:"Draw the noise from Student's t with this many degrees of freedom, not from a Gaussian."`
	Samples   *int        `env:"-" placeholder:"N" help:"Number of samples (default: 2500; 5000 for the pendulum)."`
	Step      stepFlag    `env:"-" placeholder:"DURATION" help:"Time between samples (default: 0.01s; 0.02s for van-der-pol, 0.04s for the cylinder)."`
	Irregular bool        `env:"-" help:"Draw the steps from an exponential distribution whose mean is --step."`
	From      []string    `env:"-" placeholder:"NAME=VALUE" help:"Start elsewhere, as in x=1,y=0."`
	Seed      uint64      `env:"-" placeholder:"N" default:"1" help:"Seed of the noise and the irregular steps (default: 1)."`
}

func (simulateCommand) Help() string {
	return `The pendulum is a double one. The cylinder is a mean-field model of a cylinder's wake, not a flow simulation.

  rknnd simulate lorenz --noise 5 > lorenz.csv
  rknnd simulate cubic --noise 10 --irregular --out noisy.csv --truth truth.csv
  rknnd simulate lorenz --student-t 10 | rknnd fit - --report lorenz.html`
}

func (c *simulateCommand) Run(ctx context.Context, con *console) error {
	system, sampling, err := c.settings()
	if err != nil {
		return usageError{err}
	}
	readings, truth := destination{"--out", c.Out}, destination{"--truth", c.Truth}
	if err := checkDestinations(nil, readings, truth); err != nil {
		return err
	}
	if err := readings.write(con, func(w io.Writer) error { return results.Simulation(ctx, w, system, sampling) }); err != nil {
		return err
	}
	sampling.NoisePercent = 0
	return truth.write(con, func(w io.Writer) error { return results.Simulation(ctx, w, system, sampling) })
}

func (c *simulateCommand) settings() (systems.System, systems.Sampling, error) {
	system, err := systems.Named(c.System)
	sampling := systems.Sampling{
		Samples: system.Samples, Step: cmp.Or(time.Duration(c.Step), system.Step), Exponential: c.Irregular,
		NoisePercent: float64(c.Noise), StudentT: c.StudentT, Seed: c.Seed,
	}
	if err != nil {
		return system, sampling, err
	}
	if c.Samples != nil {
		if sampling.Samples = *c.Samples; sampling.Samples < 1 {
			return system, sampling, usagef("--samples is %d and must be at least 1", sampling.Samples)
		}
	}
	start, err := parseAssignments(c.From, system.Channels)
	for name, value := range start {
		system.Start[slices.Index(system.Channels, name)] = value
	}
	return system, sampling, cmp.Or(err, sampling.Validate())
}
