package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"

	"github.com/alecthomas/kong"

	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/outlook"
	"github.com/rknnd/rknnd/internal/app/results"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

type forecastCommand struct {
	Out string `env:"-" default:"-" placeholder:"FILE" help:"Write the forecast to this file (default: standard output)."`

	planFlags
	recordingFlags
}

func (forecastCommand) Help() string {
	return `Prints CSV: time, and for each channel x its forecast and the ends x_lo and x_hi of its 95% band. Without --steps, the rows are spaced as the recording's are. Trailing rows that have only inputs are their plan, as is --plan, and each gets a row; otherwise inputs keep their last values. To see how far to trust the forecast, run replay --report with the same --horizon.

  rknnd forecast demand.csv --horizon 24h
  rknnd forecast demand.csv --inputs temperature --holidays DE-BY
  rknnd forecast demand.csv --horizon 7d --steps 168 --time-zone Europe/Berlin --bounds demand=0:`
}

func (c *forecastCommand) Run(ctx context.Context, con *console, parsed *kong.Context) error {
	settings, err := c.stageConfig(parsed)
	if err != nil {
		return err
	}
	out := destination{"--out", c.Out}
	if err := checkDestinations([]string{c.File, c.Plan, c.Config, valueOf(c.StartModel)}, out); err != nil {
		return err
	}
	if err := c.applyPlan(ctx, con, &c.recordingFlags, &settings); err != nil {
		return err
	}
	bar := showBar(con.err, "learning")
	defer bar.stop()
	notes := &warnings{w: bar}
	settings.Logger = slog.New(notes)
	return c.withStage(ctx, con, settings, func(stage *engine.Engine, rows *table.Reader) error {
		history := backtest.History{Stage: stage, Subject: c.Subject, AfterRow: func(count int) { bar.advance(count, rows.Progress()) }}
		past := &outlook.Past{Rows: rows, Settings: func(device string) *sensor.Settings { return stage.SettingsFor(subjects.Sensor(c.Subject, device)) }}
		err := history.Read(ctx, past)
		if err == nil {
			bar.announce("fitting ")
			err = history.Commit(ctx)
		}
		if bar.stop(); err != nil || ctx.Err() != nil {
			return c.unlessInterrupted(ctx, err)
		}
		c.printReading(notes, &history, rows.Summary())
		forecasts, err := c.forecasts(stage, history.Devices, past, notes)
		if err != nil {
			return err
		}
		printSensors(notes, c.summarize(stage, rows.Summary()))
		fmt.Fprintln(con.err)
		return out.write(con, func(w io.Writer) error { return results.Forecasts(w, forecasts, len(history.Devices) > 1) })
	})
}

func (c *forecastCommand) printReading(notes *warnings, history *backtest.History, read table.Summary) {
	fmt.Fprintf(notes.w, "%s: %s%s\n", c.File, phrase.Count(history.Samples, "sample"), notRead(history.Refused, read.Skipped))
	printLayoutNotes(notes.w, read)
	if notes.warn(read.Warnings...); history.FirstRefusal != "" {
		notes.warn("the first rejected row is " + history.FirstRefusal)
	}
}

// forecasts leaves out, with a warning, a device that has too few rows. It fails if all have.
func (c *forecastCommand) forecasts(stage *engine.Engine, devices []*backtest.Device, past *outlook.Past, notes *warnings) (all []results.Forecast, err error) {
	const tooFew = "too few rows for a forecast: it takes readings at two times, or a --horizon"
	issued := int64(math.MaxInt64) // the earliest
	for _, device := range devices {
		ahead, err := outlook.Forecast(stage, device.Sensor, past.Trailing(device.Name))
		if errors.Is(err, engine.ErrNotYet) || errors.Is(err, engine.ErrUnknownSensor) {
			if len(devices) > 1 {
				notes.warn(device.Sensor + " has " + tooFew)
			}
			continue
		}
		if err != nil {
			return nil, err
		}
		notes.warn(ahead.Notes...)
		issued = min(issued, ahead.Issued)
		all = append(all, results.Forecast{Outlook: ahead, Device: device, Zone: zoneOf(stage.SettingsFor(device.Sensor)), MeanStep: outlook.MeanStep(stage, device.Sensor)})
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s has %s", titleOf(c.File), tooFew)
	}
	return all, c.checkPlanMeets(issued, math.MaxInt64)
}
