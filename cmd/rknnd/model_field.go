package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/sheet"
)

type modelFieldCommand struct {
	modelArgument
	Points string `arg:"" help:"A table with a column for each channel, and for hidden states such as x_rate; or - for standard input."`
}

func (modelFieldCommand) Help() string {
	return `Prints CSV: each variable's rate of change per second (x_rate, and x_rate2 for a hidden x_rate), then the point's novelty, which is 0 inside the data that the model was fitted to. The output of fit --out serves as points.

  rknnd model field lorenz.json points.csv`
}

func (c *modelFieldCommand) Run(ctx context.Context, con *console) error {
	if c.Model == standardStream && c.Points == standardStream {
		return usagef("the model and the points cannot both come from standard input")
	}
	model, err := c.load(con)
	if err != nil {
		return err
	}
	var left departures
	defer left.warn(con)
	return readPoints(con, c.Points, argumentsOf(model), func(points *pointReader) error {
		return sheet.Write(con.out, fieldHeader(model), func(out *sheet.Writer) error { return writeField(ctx, out, model, points, &left) })
	})
}

func writeField(ctx context.Context, out *sheet.Writer, model *estimator.Model, points *pointReader, left *departures) error {
	rates := make([]float64, len(model.Variables()))
	for {
		point, line, err := points.next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case point == nil:
			out.Blanks(len(rates) + 1)
		default:
			novelty := model.Field(rates, point[:len(rates)], point[len(rates):])
			left.note(novelty, func() string { return fmt.Sprintf("line %d", line) })
			out.Numbers(rates...)
			out.Numbers(novelty)
		}
		if err := cmp.Or(out.EndRow(), ctx.Err()); err != nil {
			return err
		}
	}
}

func fieldHeader(model *estimator.Model) []string {
	var header []string
	for _, v := range model.Variables() {
		name := describe.Stem(v) + "_rate"
		if v.Derivative > 0 {
			name += strconv.Itoa(v.Derivative + 1)
		}
		header = append(header, name)
	}
	return append(header, "novelty")
}
