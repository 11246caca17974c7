package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/orbit"
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/window"
)

// exactOrder is the order from which a fit's steps are as good as exact integration.
const exactOrder = 3

type modelOrbitCommand struct {
	modelArgument
	From    []string `env:"-" required:"" placeholder:"NAME=VALUE" help:"The starting state, as in x=2,y=0, and the value at which each input is held. Hidden states such as x_rate or hidden_1 default to 0."`
	Step    stepFlag `env:"-" required:"" placeholder:"DURATION" help:"Time between rows, such as 0.01s."`
	Steps   int      `env:"-" required:"" placeholder:"N" help:"Number of rows after the start."`
	Drive   string   `env:"-" placeholder:"FILE" help:"Take the inputs from this recording, whose first row is the orbit's time 0."`
	Tableau string   `env:"-" placeholder:"NAME" help:"Take one step of this Runge-Kutta method for each row (default: follow the field with adaptive steps)."`
}

func (modelOrbitCommand) Help() string {
	return `Prints CSV: time in seconds, the channels, and any free hidden states and drives. Warns if the orbit leaves the data that the model was fitted to.

  rknnd model orbit cubic.json --from x=2,y=0 --step 0.01s --steps 2500
  rknnd model orbit motor.json --from position=0,position_rate=0.1 --drive force.csv --step 10ms --steps 1000`
}

func (c *modelOrbitCommand) Run(ctx context.Context, con *console) error {
	if c.Steps < 0 || int64(c.Steps) > math.MaxInt64/int64(c.Step) {
		return usagef("--steps is %d; it cannot be negative, or make the orbit last over 292 years", c.Steps)
	}
	model, err := c.load(con)
	if err != nil {
		return err
	}
	plan, err := c.plan(ctx, con, model)
	if err != nil {
		return err
	}
	channels, variables := model.Channels(), model.Variables()
	header := []string{"time"}
	for _, channel := range channels {
		header = append(header, channel.Name)
	}
	var free []int // the states that belong to no channel
	for i, v := range variables {
		if v.Channel < 0 {
			header, free = append(header, v.Name), append(free, i)
		}
	}
	var left departures
	var last time.Duration
	err = sheet.Write(con.out, header, func(table *sheet.Writer) error {
		values := make([]float64, len(channels))
		return orbit.Follow(model, plan, func(p orbit.Point) error {
			last = p.Time
			left.note(p.Novelty, func() string { return fmt.Sprintf("time %gs", p.Time.Seconds()) })
			channelValues(values, channels, variables, p)
			table.Seconds(p.Time)
			table.Numbers(values...)
			for _, i := range free {
				table.Numbers(p.State[i])
			}
			return cmp.Or(table.EndRow(), ctx.Err())
		})
	})
	left.warn(con)
	if errors.Is(err, orbit.ErrDiverged) {
		return fmt.Errorf("after %gs %w; start nearer the data, or shorten --step", last.Seconds(), err)
	}
	return err
}

func channelValues(dst []float64, channels []estimator.Channel, variables []estimator.Variable, p orbit.Point) {
	for i, v := range variables {
		if v.Channel >= 0 && v.Derivative == 0 {
			dst[v.Channel] = p.State[i]
		}
	}
	inputs := p.Inputs
	for c, channel := range channels {
		if channel.Role == estimator.Input {
			dst[c], inputs = inputs[0], inputs[1:]
		}
	}
}

func (c *modelOrbitCommand) plan(ctx context.Context, con *console, model *estimator.Model) (orbit.Plan, error) {
	plan, names := orbit.Plan{Step: time.Duration(c.Step), Steps: c.Steps}, argumentsOf(model)
	held := names.inputs
	if c.Drive != "" {
		if held = nil; len(names.inputs) == 0 {
			return plan, usagef("--drive: the model has no inputs; name them with fit --inputs")
		}
	}
	given, err := parseAssignments(c.From, slices.Concat(names.variables, held))
	if err != nil {
		return plan, err
	}
	set := slices.Collect(maps.Keys(given))
	if missing := without(slices.Concat(names.measured, held), set); len(missing) > 0 {
		return plan, usagef("--from needs a value for %s", phrase.List(missing))
	}
	if missing := without(names.hidden, set); len(missing) > 0 {
		warnf(con, "starting the hidden %s at 0; --from can set them", phrase.List(missing))
	}
	for _, name := range names.variables {
		plan.Start = append(plan.Start, given[name])
	}
	for _, warning := range describe.UnknownInputs(model.Describe()) {
		warnf(con, "%s", warning)
	}
	if plan.Method, err = c.method(con, model); err != nil {
		return plan, err
	}
	if c.Drive != "" {
		plan.Drive, err = c.readDrive(ctx, con, names.inputs)
		return plan, err
	}
	plan.Drive = window.Series{Width: len(held), Times: []int64{0}}
	for _, name := range held {
		plan.Drive.Values = append(plan.Drive.Values, given[name])
	}
	return plan, nil
}

func (c *modelOrbitCommand) method(con *console, model *estimator.Model) (*rk.Tableau, error) {
	if c.Tableau != "" {
		method, err := rk.Parse(c.Tableau)
		if err != nil {
			return nil, usageError{err}
		}
		return &method, nil
	}
	if fitted, err := rk.Parse(model.Describe().Tableau); err == nil && fitted.Order() < exactOrder {
		warnf(con, "the field has absorbed the error of the steps it was fitted with; to follow the data, add --tableau '%s' and use the data's --step", fitted)
	}
	return nil, nil
}

func (c *modelOrbitCommand) readDrive(ctx context.Context, con *console, inputs []string) (window.Series, error) {
	drive, warnings, err := dataset.LoadDrive(ctx, c.Drive, con.in, inputs)
	if err != nil {
		return drive, fmt.Errorf("--drive: %w", err)
	}
	for _, warning := range warnings {
		warnf(con, "%s", warning)
	}
	if length := time.Duration(drive.Times[drive.Len()-1] - drive.Times[0]); length < time.Duration(c.Steps-1)*time.Duration(c.Step) {
		warnf(con, "%s ends after %gs; its last inputs are held from then on", c.Drive, length.Seconds())
	}
	return drive, nil
}

// departures counts the points at which a field was used away from its data.
type departures struct {
	points, outside int
	first           string
	farthest        float64
}

func (d *departures) note(novelty float64, where func() string) {
	if d.points++; orbit.Supported(novelty) {
		return
	}
	if d.outside++; d.outside == 1 {
		d.first = where()
	}
	d.farthest = max(d.farthest, novelty)
}

func (d *departures) warn(con *console) {
	if d.outside > 0 {
		warnf(con, "%d of %d points are outside the data that the model was fitted to, first at %s (novelty up to %.3g). "+
			"The field is only good near its data; fit recordings that visit these states.", d.outside, d.points, d.first, d.farthest)
	}
}
