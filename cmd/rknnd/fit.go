package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/hindsight"
	"github.com/rknnd/rknnd/internal/app/report"
	"github.com/rknnd/rknnd/internal/app/results"
	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/input/phrase"
)

type fitCommand struct {
	Files []string `arg:"" name:"file" sep:"none" help:"Recordings of one system, in any format that replay reads; - is standard input."`

	Out    string `env:"-" placeholder:"FILE" help:"Write each sample's denoised state as CSV; - is standard output."`
	Model  string `env:"-" placeholder:"FILE" help:"Save the model, for rknnd model and --start-model."`
	Report string `env:"-" placeholder:"FILE.html" help:"Draw the fit as one self-contained page."`
	evenFlags
	effortFlags
	modelFlags
	readingFlags
}

func (fitCommand) Help() string {
	return `Every file and device is a trajectory of the same system. Ctrl-C ends the fit and keeps the best result so far.

  rknnd fit tank.csv --out clean.csv --report tank.html
  rknnd fit plant.csv --every 15m --out even.csv
  rknnd fit run1.csv run2.csv --inputs valve --model tank.json
  rknnd fit lorenz.csv --solver paper --hidden 64,64,64 --model lorenz.json`
}

func (c *fitCommand) Run(ctx context.Context, con *console) error {
	settings, err := c.modelSettings()
	if err != nil {
		return err
	}
	if len(settings.Accuracy) > 0 {
		return usagef("--noise CHANNEL=@FIELD weighs live readings, in replay and run; fit takes a number, as in x=0.3")
	}
	options := settings.Tracker.Fit
	options.Noise = settings.Tracker.Noise
	if err := cmp.Or(c.applyEffort(&options), c.applyEven(&settings)); err != nil {
		return err
	}
	if c.Every != 0 {
		c.Out = cmp.Or(c.Out, standardStream)
	}
	rules, err := c.rules()
	if err != nil {
		return usageError{err}
	}
	out, model, page := destination{"--out", c.Out}, destination{"--model", c.Model}, destination{"--report", c.Report}
	if err := checkDestinations(c.Files, out, model, page); err != nil {
		return err
	}
	data, err := dataset.Load(ctx, c.Files, con.in, rules)
	if err != nil {
		return err
	}
	channels, err := c.channels(data.Names, settings.Role)
	if err != nil {
		return err
	}
	data.Warnings = slices.Concat(data.Warnings, settings.Warnings(), settings.Unmatched(data.Names))
	for _, warning := range data.Warnings {
		warnf(con, "%s", warning)
	}
	settings.Tracker.Forecast.Zone = rules.Format.Zone
	even := results.Even{Data: data, Channels: channels, Settings: &settings}
	if c.Every != 0 {
		if even.Tracks, err = hindsight.Tracks(data, &settings); err != nil {
			return usageError{err}
		}
	}

	start := time.Now()
	result, tried, err := c.fit(ctx, con, channels, data, options)
	if err != nil {
		return err
	}
	elapsed := time.Since(start)
	// One destination that fails must not cost the others a long fit.
	return errors.Join(
		model.write(con, result.Model.Write),
		out.write(con, func(w io.Writer) error {
			if c.Every != 0 {
				return even.Write(ctx, w, result)
			}
			return results.States(w, data, result)
		}),
		page.write(con, func(w io.Writer) error {
			return report.Write(w, report.Fit{
				Title: c.title(), Data: data.Series, Result: result, Tried: tried, Capped: c.Iterations > 0,
				Warnings: data.Warnings, Version: buildVersion(), Zone: rules.Format.Zone,
			})
		}),
		c.summarise(con, data, result, tried, elapsed),
	)
}

// channels gives each name its role. A role for a channel that is not there is most likely a typing mistake.
func (c *fitCommand) channels(names []string, roleOf func(string) estimator.Role) ([]estimator.Channel, error) {
	for _, name := range slices.Concat(c.Inputs, c.Angles) {
		if strings.Contains(name, "=@") && !slices.Contains(names, name) {
			return nil, usagef("--inputs %s takes an input from another sensor, in replay, forecast and run; fit needs it as a column", name)
		}
		if !slices.Contains(names, name) {
			return nil, usagef("--inputs or --angles names %q, but the channels of %s are %s", name, c.title(), phrase.List(names))
		}
	}
	channels := make([]estimator.Channel, len(names))
	for i, name := range names {
		channels[i] = estimator.Channel{Name: name, Role: roleOf(name)}
	}
	return channels, nil
}

// fit also returns the iterations that it took over all the models that it tried.
func (c *fitCommand) fit(ctx context.Context, con *console, channels []estimator.Channel, data *dataset.Dataset, options estimator.Options) (*estimator.Result, int, error) {
	progress := showProgress(con.err, "Ctrl-C keeps the best so far")
	options.Progress = progress.update
	result, err := estimator.Fit(ctx, channels, data.Series, options)
	progress.stop()
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, 0, errors.New("interrupted before there was a result; nothing was written")
	case err != nil:
		return nil, 0, fmt.Errorf("%s: %w", c.title(), err)
	case result.Interrupted:
		result.Warnings = append(result.Warnings, "interrupted: this is the best result so far; --start-model can carry on from a saved model")
	}
	result.Warnings = append(result.Warnings, describe.UnknownInputs(result.Model.Describe())...)
	return result, progress.latest.Iteration, nil
}

func (c *fitCommand) title() string {
	first := titleOf(c.Files[0])
	if len(c.Files) > 1 {
		return fmt.Sprintf("%s and %s", first, phrase.Count(len(c.Files)-1, "other file"))
	}
	return first
}

func (c *fitCommand) summarise(con *console, data *dataset.Dataset, result *estimator.Result, tried int, elapsed time.Duration) error {
	for _, warning := range result.Warnings {
		warnf(con, "%s", warning)
	}
	fmt.Fprintf(con.err, "%s in %s, fitted in %v with %s\n%s\n\n",
		phrase.Count(data.Series.Len(), "sample"), phrase.Count(len(data.Series.Breaks)+1, "trajectory"),
		elapsed.Round(time.Millisecond), describe.Iterations(tried, result.Iterations), describe.Structure(result.Model.Describe()))
	err := printTable(con.err, describe.Channels(result, data.Series))
	fmt.Fprintln(con.err)
	err = cmp.Or(err, printTable(con.err, describe.Residuals(result)))
	fmt.Fprintf(con.err, "\n%s\n%s\n", describe.FitNote, describe.ResidualNote)
	if c.Out+c.Model+c.Report == "" {
		fmt.Fprintln(con.err, "Nothing was saved: add --out, --model or --report.")
	}
	return err
}
