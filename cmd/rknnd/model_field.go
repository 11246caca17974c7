package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/describe"
	"github.com/rknnd/rknnd/internal/payload"
	"github.com/rknnd/rknnd/internal/table"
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
	names := argumentsOf(model)
	points, err := openPoints(c.Points, con, names)
	if err != nil {
		return err
	}
	defer func() { _ = points.reader.Close() }()

	var left departures
	err = writeCSV(con.out, fieldHeader(model), func(out *csvWriter) error {
		result := make([]float64, len(names.variables)+1)
		rates, novelty := result[:len(names.variables)], &result[len(names.variables)]
		for {
			point, line, err := points.next(con)
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			if point == nil {
				for i := range result {
					result[i] = math.NaN()
				}
			} else {
				*novelty = model.Field(rates, point[:len(rates)], point[len(rates):])
				left.note(*novelty, func() string { return fmt.Sprintf("line %d", line) })
			}
			out.numbers(result...)
			if err := cmp.Or(out.endRow(), ctx.Err()); err != nil {
				return err
			}
		}
	})
	points.warn(con)
	left.warn(con)
	return err
}

func fieldHeader(model *estimator.Model) []string {
	var header []string
	channels := model.Channels()
	for _, v := range model.Variables() {
		name := channels[v.Channel].Name + "_rate"
		if v.Derivative > 0 {
			name += strconv.Itoa(v.Derivative + 1)
		}
		header = append(header, name)
	}
	return distinct(append(header, "novelty"))
}

// pointReader reads a model's variables, then its inputs, from each row of a file.
type pointReader struct {
	reader       *table.Reader
	path         string
	names        arguments
	order        []string
	point        []float64
	checked      bool
	incomplete   int
	firstProblem string
}

func openPoints(path string, con *console, names arguments) (*pointReader, error) {
	p := &pointReader{path: path, names: names, order: slices.Concat(names.variables, names.inputs)}
	p.point = make([]float64, len(p.order))
	rules, err := payload.NewRules(payload.Options{Time: "arrival", Channels: p.order})
	if err != nil {
		return nil, err
	}
	p.reader, err = table.Open(path, con.in, rules)
	return p, err
}

// next returns the next row's point, or nil if the row does not hold a whole one.
func (p *pointReader) next(con *console) (point []float64, line int, err error) {
	row, err := p.reader.Next()
	if err != nil {
		return nil, 0, err
	}
	if row.Err != nil {
		p.skip(row.Err.Detail)
		return nil, row.Line, nil
	}
	given := make(map[string]float64, len(row.Readings))
	for _, reading := range row.Readings {
		given[reading.Name] = reading.Value
	}
	missing := absent(slices.Concat(p.names.measured, p.names.inputs), given)
	if !p.checked {
		if p.checked = true; len(missing) > 0 {
			return nil, 0, fmt.Errorf("%s has no column %s; the model needs %s", p.path, describe.List(missing), describe.List(p.order))
		}
		if hidden := absent(p.names.hidden, given); len(hidden) > 0 {
			warnf(con, "%s has no column for the hidden %s; taking 0 (fit --order 1 gives a field of the channels alone)", p.path, describe.List(hidden))
		}
	}
	for i, name := range p.order {
		if p.point[i] = given[name]; math.IsNaN(p.point[i]) || slices.Contains(missing, name) {
			p.skip(fmt.Sprintf("%s:%d: no value for %q", p.path, row.Line, name))
			return nil, row.Line, nil
		}
	}
	return p.point, row.Line, nil
}

func (p *pointReader) skip(problem string) {
	p.incomplete++
	p.firstProblem = cmp.Or(p.firstProblem, problem)
}

func (p *pointReader) warn(con *console) {
	if p.incomplete > 0 {
		warnf(con, "%s left empty; the first is %s", describe.Count(p.incomplete, "row"), p.firstProblem)
	}
	if skipped := p.reader.Summary().Skipped; skipped > 0 {
		warnf(con, "%s: %s with no value at all, and so none in the output", p.path, describe.Count(skipped, "row"))
	}
}
