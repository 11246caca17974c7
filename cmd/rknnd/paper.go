package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/experiment"
	"github.com/rknnd/rknnd/internal/app/sheet"
)

type paperCommand struct {
	Tables   paperTablesCommand   `cmd:"" help:"Measure E_N, E_f and E_F, beside the published figures."`
	Runs     paperRunsCommand     `cmd:"" help:"Learn Lorenz from one long run and from fifty short ones."`
	Networks paperNetworksCommand `cmd:"" help:"Show that networks of different sizes agree only near the data."`
}

// experimentFlags ignore the environment, so that a command line alone decides a figure.
type experimentFlags struct {
	Solver  string `env:"-" placeholder:"NAME" enum:"gauss-newton,paper" default:"gauss-newton" help:"gauss-newton (default), or paper, which takes minutes for each fit."`
	Tableau string `env:"-" placeholder:"NAME" help:"Runge-Kutta method, as for fit (default: rk4)."`
	effortFlags
}

func (f *experimentFlags) options(hidden []int) (estimator.Options, error) {
	tableau, err := estimator.ParseTableau(f.Tableau)
	if err != nil {
		return estimator.Options{}, usageError{err}
	}
	o := estimator.Options{Solver: estimator.Solver(f.Solver), Tableau: tableau, Hidden: hidden}
	return o, f.applyEffort(&o)
}

type paperTablesCommand struct {
	Cells []string `arg:"" optional:"" help:"Systems, cells or patterns, such as lorenz, cubic-10 or '*-5' (default: all)."`

	Trials int    `env:"-" placeholder:"N" default:"3" help:"Noise draws for each cell. The table shows their median (default: 3)."`
	Hidden []int  `env:"-" placeholder:"N" help:"Sizes of the hidden layers (default: the authors' for the paper solver, else the solver's choice)."`
	Out    string `env:"-" placeholder:"FILE" help:"Write every trial's errors to this CSV file."`
	experimentFlags
}

func (paperTablesCommand) Help() string {
	return `Prints a Markdown table. Trial i draws its noise from --seed + i.

  rknnd paper tables
  rknnd paper tables cubic-10 --solver paper --trials 1
  rknnd paper tables cubic --trials 50 --out trials.csv`
}

type trial struct {
	cell string
	seed uint64
	experiment.Errors
}

func (c *paperTablesCommand) Run(ctx context.Context, con *console) error {
	cells, err := experiment.Cells(c.Cells...)
	if err != nil {
		return usageError{err}
	}
	if c.Trials < 1 {
		return usagef("--trials is %d and must be at least 1", c.Trials)
	}
	options, err := c.options(c.Hidden)
	if err != nil {
		return err
	}
	out := destination{"--out", c.Out}
	if err := checkDestinations(nil, out); err != nil {
		return err
	}
	trials, err := c.measure(ctx, con, cells, options)
	if len(trials) == 0 {
		return err
	}
	return errors.Join(err, out.write(con, func(w io.Writer) error { return writeTrials(w, trials) }))
}

// measure prints each cell as it is done. After an error it returns the trials so far.
func (c *paperTablesCommand) measure(ctx context.Context, con *console, cells []experiment.Cell, options estimator.Options) ([]trial, error) {
	var trials []trial
	markdownHeader(con.out, "cell", "E_N", "paper", "ratio", "E_f", "paper", "ratio", "E_F", "paper", "ratio")
	for _, cell := range cells {
		var measured []experiment.Errors
		for i := range c.Trials {
			options.Seed = c.Seed + uint64(i)
			progress := showProgress(con.err, fmt.Sprintf("%s, trial %d of %d", cell.Name(), i+1, c.Trials))
			options.Progress = progress.update
			result, err := cell.Trial(ctx, options)
			if progress.stop(); err != nil {
				return trials, err
			}
			measured, trials = append(measured, result), append(trials, trial{cell.Name(), options.Seed, result})
		}
		ours, theirs, row := experiment.Median(measured), cell.Published, []string{cell.Name()}
		for _, pair := range [][2]float64{{ours.Noise, theirs.Noise}, {ours.Field, theirs.Field}, {ours.Orbit, theirs.Orbit}} {
			row = append(row, figure("%.2e", pair[0]), figure("%.3e", pair[1]), figure("%.2g", pair[0]/pair[1]))
		}
		markdownRow(con.out, row...)
	}
	return trials, nil
}

func writeTrials(w io.Writer, trials []trial) error {
	return sheet.Write(w, []string{"cell", "seed", "noise_error", "field_error", "orbit_error"}, func(table *sheet.Writer) error {
		for _, t := range trials {
			table.Text(t.cell)
			table.Text(strconv.FormatUint(t.seed, 10))
			table.Numbers(t.Noise, t.Field, t.Orbit)
			if err := table.EndRow(); err != nil {
				return err
			}
		}
		return nil
	})
}

type comparisonFlags struct {
	Figure string `env:"-" placeholder:"FILE.png" help:"Draw the fields on the plane."`
	experimentFlags
}

type paperRunsCommand struct {
	Hidden []int `env:"-" placeholder:"N" help:"Sizes of the hidden layers (default: chosen by the solver)."`
	comparisonFlags
}

func (c *paperRunsCommand) Run(ctx context.Context, con *console) error {
	return c.compare(con, c.Hidden, func(o estimator.Options) (*experiment.Comparison, error) { return experiment.Runs(ctx, o) })
}

type paperNetworksCommand struct {
	Networks []string `arg:"" optional:"" sep:"none" help:"Two or more networks, such as 64,64,64 128,128,128 (default: three that suit the solver)."`
	comparisonFlags
}

func (c *paperNetworksCommand) Run(ctx context.Context, con *console) error {
	if len(c.Networks) == 1 {
		return usagef("one network cannot be compared; give two or more")
	}
	var networks [][]int
	for _, text := range c.Networks {
		var sizes []int
		for item := range strings.SplitSeq(text, ",") {
			size, err := strconv.Atoi(item)
			if err != nil {
				return usagef("%q is not a list of layer sizes such as 64,64,64", text)
			}
			sizes = append(sizes, size)
		}
		if _, err := c.options(sizes); err != nil {
			return err
		}
		networks = append(networks, sizes)
	}
	return c.compare(con, nil, func(o estimator.Options) (*experiment.Comparison, error) {
		return experiment.Networks(ctx, networks, o)
	})
}

func (f *comparisonFlags) compare(con *console, hidden []int, run func(estimator.Options) (*experiment.Comparison, error)) error {
	options, err := f.options(hidden)
	if err != nil {
		return err
	}
	image := destination{"--figure", f.Figure}
	if err := checkDestinations(nil, image); err != nil {
		return err
	}
	progress := showProgress(con.err, "one fit for each model")
	options.Progress = progress.update
	comparison, err := run(options)
	if progress.stop(); err != nil {
		return err
	}
	markdownHeader(con.out, "model", "E_f on its data", "on the plane", "share with a warning", "E_f there", "E_f on the rest")
	for _, s := range comparison.Scores() {
		markdownRow(con.out, s.Label, figure("%.1e", s.Data), figure("%.1e", s.Plane), describe.Percent(s.Warned),
			figure("%.1e", s.Unsupported), figure("%.1e", s.Supported))
	}
	near, far := comparison.Disagreement()
	fmt.Fprintf(con.out, "\nThe fields differ from each other by up to %.1e on the first one's data, and %.1e on the plane.\n", near, far)
	return image.write(con, comparison.WriteFigure)
}

// figure formats a measure, or nothing for one that does not apply.
func figure(format string, value float64) string {
	if math.IsNaN(value) {
		return ""
	}
	return fmt.Sprintf(format, value)
}

func markdownHeader(w io.Writer, names ...string) {
	markdownRow(w, names...)
	fmt.Fprintln(w, "| --- |"+strings.Repeat(" ---: |", len(names)-1))
}

func markdownRow(w io.Writer, cells ...string) { fmt.Fprintln(w, "|", strings.Join(cells, " | "), "|") }
