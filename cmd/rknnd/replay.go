package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/alecthomas/kong"

	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/report"
	"github.com/rknnd/rknnd/internal/app/results"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

type replayCommand struct {
	Report string    `env:"-" placeholder:"FILE.html" help:"Draw the backtest as one self-contained page: states, forecasts against what happened, and events."`
	Out    string    `env:"-" placeholder:"FILE" help:"Write each sample's live state as CSV; - is standard output, in place of the JSON."`
	To     string    `env:"-" placeholder:"URL" help:"Publish the readings to this bus instead. Credentials come from NATS_CREDS and the other usual variables."`
	Speed  speedFlag `env:"-" placeholder:"FACTOR" help:"With --to: how many times faster than recorded, or max (default: 1)."`

	planFlags
	recordingFlags
}

func (replayCommand) Help() string {
	return `Ends with a table that says whether rknnd helps on each channel. Unless standard output is a terminal, it gets every message that the daemon would publish, as a line of JSON. The same file always gives the same output, and no estimate depends on a later row.

  rknnd replay tank.csv --horizon 10m --report tank.html
  rknnd replay tank.csv --inputs valve > out.jsonl
  rknnd replay demand.csv --inputs temperature --plan demand.csv --report demand.html
  rknnd replay tank.csv --to nats://127.0.0.1:4222 --speed 5`
}

func (c *replayCommand) Run(ctx context.Context, con *console, parsed *kong.Context) error {
	switch {
	case c.Speed != 0 && c.To == "":
		return usagef("--speed paces what is published with --to; without it, a replay runs as fast as it can")
	case c.To != "" && c.Plan != "":
		return usagef("--to only publishes the readings, so there are no forecasts for --plan; publish the plan on the inputs' source")
	case c.To != "" && c.Out+c.Report != "":
		return usagef("--to only publishes the readings, so there are no states for --out or --report; run the two apart")
	}
	settings, err := c.stageConfig(parsed)
	if err != nil {
		return err
	}
	out, page := c.destinations()
	if err := checkDestinations([]string{c.File, c.Plan, c.Config, valueOf(c.StartModel)}, out, page); err != nil {
		return err
	}
	if err := c.applyPlan(ctx, con, &c.recordingFlags, &settings); err != nil {
		return err
	}
	bar := showBar(con.err, "replaying")
	defer bar.stop()
	con = &console{in: con.in, out: con.out, err: bar}
	notes := &warnings{w: bar}
	settings.Logger = slog.New(notes)
	return c.withStage(ctx, con, settings, func(stage *engine.Engine, rows *table.Reader) error {
		if c.To != "" {
			return c.publish(ctx, con, rows, bar)
		}
		return c.backtest(ctx, con, stage, rows, bar, notes)
	})
}

func (c *replayCommand) destinations() (out, page destination) {
	return destination{"--out", c.Out}, destination{"--report", c.Report}
}

// newReplay returns a replay with the outputs that were asked for.
func (c *replayCommand) newReplay(con *console, stage *engine.Engine) (replay *backtest.Replay, err error) {
	replay = &backtest.Replay{Stage: stage, Subject: c.Subject}
	if terminalOf(con.out) == nil && c.Out != standardStream && c.Report != standardStream {
		replay.Messages = backtest.NewMessageLog(con.out)
	}
	if c.Report != "" {
		replay.Record = &backtest.Record{Zone: zoneOf(stage.SettingsFor(c.Subject))}
	}
	if c.Out != "" {
		replay.States, err = backtest.NewStateLog()
	}
	return replay, err
}

func (c *replayCommand) backtest(ctx context.Context, con *console, stage *engine.Engine, rows *table.Reader, bar *progressBar, notes *warnings) error {
	replay, err := c.newReplay(con, stage)
	if err != nil {
		return err
	}
	if replay.States != nil {
		defer func() { _ = replay.States.Close() }()
	}
	replay.AfterRow = func(count int) error {
		if bar.advance(count, rows.Progress()); c.File == standardStream { // the next row may be long in coming
			return replay.Messages.Flush()
		}
		return nil
	}
	rows.KeepBlank()
	if err = replay.Run(ctx, rows); err == nil {
		err = cmp.Or(stage.FinishRecording(), replay.Messages.Flush())
	}
	bar.stop()
	if err != nil && ctx.Err() == nil {
		return err
	}

	// An endless stream ends only by a signal, so that keeps the results so far.
	summary := c.summarize(stage, rows.Summary())
	summary.Record, summary.Warnings = replay.Record, slices.Concat(summary.Warnings, without(notes.said, summary.Warnings))
	if apart := c.checkPlanMeets(replay.First, replay.Last); apart != nil && replay.First <= replay.Last {
		summary.Warnings = append(summary.Warnings, apart.Error())
	} else {
		summary.Note = c.foresightNote(c.File)
	}
	if ctx.Err() != nil {
		summary.Warnings = append(summary.Warnings, "interrupted: these results are of the rows until then")
	}
	out, page := c.destinations()
	err = errors.Join(
		out.write(con, func(w io.Writer) error { return results.LiveStates(w, replay.States) }),
		page.write(con, func(w io.Writer) error { return report.WriteBacktest(w, summary) }),
	)
	c.printSummary(notes, summary, rows.Summary())
	if replay.Messages == nil && c.Out+c.Report == "" {
		fmt.Fprintln(con.err, "Nothing was saved: add --report FILE.html or --out FILE.csv, or redirect the output to get every message.")
	}
	return cmp.Or(err, c.unlessInterrupted(ctx, nil))
}

// zoneOf returns the zone of a sensor's clock.
func zoneOf(settings *sensor.Settings) *time.Location {
	return cmp.Or(settings.Tracker.Forecast.Zone, time.UTC)
}
