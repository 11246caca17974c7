package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/app/outfile"
	"github.com/rknnd/rknnd/internal/app/outlook"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// planFlags give the forecasts on a recording the future of their inputs.
type planFlags struct {
	Plan string `env:"-" placeholder:"FILE" help:"Forecast under the inputs' values in this file. Its other columns are ignored, so it may be the recording itself."`

	values *readings.Plan
}

// applyPlan reads the plan, if there is one, into all of a stage's settings.
func (f *planFlags) applyPlan(ctx context.Context, con *console, recording *recordingFlags, stage *engine.Config) error {
	settings := stage.AllSettings()
	switch {
	case f.Plan == "":
		return nil
	case f.Plan == standardStream && recording.File == standardStream:
		return usagef("the recording and --plan cannot both be standard input; put one in a file")
	case !slices.ContainsFunc(settings, func(s *sensor.Settings) bool { return len(s.Inputs) > 0 || s.Tracker.Fit.Start != nil }):
		return usagef("--plan gives the future of inputs, and there are none; name them in --inputs")
	}
	options := stage.SettingsFor(recording.Subject).Reading
	options.Channels = nil
	rules, err := payload.NewRules(options)
	if err != nil {
		return err
	}
	rules.Switches = true
	rows, err := table.Open(f.Plan, con.in, rules)
	if err != nil {
		return fmt.Errorf("--plan: %w", err)
	}
	defer func() { _ = rows.Close() }()
	plan, err := outlook.ReadPlan(ctx, rows, recording.Subject, settings)
	if err != nil {
		return fmt.Errorf("--plan %s: %w", f.Plan, err)
	}
	if rejected := rows.Summary().Rejected; rejected > 0 {
		warnf(con, "--plan %s: read%s; replay it alone to see why", f.Plan, notRead(rejected, 0))
	}
	notes := &warnings{w: con.err}
	if !outfile.Same(f.Plan, recording.File) { // which tells of its own
		for _, warning := range rows.Summary().Warnings {
			notes.warn(fmt.Sprintf("--plan %s: %s", f.Plan, warning))
		}
	}
	for _, s := range settings {
		for _, input := range s.Inputs {
			if _, sourced := s.Sources[input]; !sourced && !plan.Has(input) {
				notes.warn(fmt.Sprintf("--plan %s has no value of the input %q; name its column as in --inputs", f.Plan, input))
			}
		}
		s.Plan = plan
	}
	f.values = plan
	return nil
}

// checkPlanMeets fails if the plan lies wholly outside the times from which forecasts are made, as when it is on another clock.
func (f *planFlags) checkPlanMeets(from, to int64) error {
	if f.values == nil {
		return nil
	}
	text := func(t int64) string { return time.Unix(0, t).UTC().Format(time.RFC3339) }
	const cure = "check its times, and write them as the recording's are"
	switch first, last := f.values.Span(); {
	case last <= from:
		return fmt.Errorf("--plan %s ends at %s, and forecasts start at %s; %s", f.Plan, text(last), text(from), cure)
	case first > to:
		return fmt.Errorf("--plan %s starts at %s, and the recording ends at %s; %s", f.Plan, text(first), text(to), cure)
	}
	return nil
}

// foresightNote says what a backtest under the plan shows, or is empty without one.
func (f *planFlags) foresightNote(recording string) string {
	const caution = "perfect foresight of the inputs, so live forecasts will be worse by as much as their plans are wrong"
	switch {
	case f.Plan == "":
		return ""
	case outfile.Same(f.Plan, recording):
		return "the recording is its own plan: this backtest has " + caution
	}
	return "forecasts followed the plan in " + titleOf(f.Plan) + "; if that is what really came, this backtest has " + caution
}
