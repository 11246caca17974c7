// Package outlook carries a recording on past its end, under a plan from its last rows or from another file.
package outlook

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// ReadPlan returns the values that rows hold for the inputs of any of the settings. Rows that name a
// device are for that sensor of subject, or are a source's. All other columns are ignored.
func ReadPlan(ctx context.Context, rows backtest.Rows, subject string, settings []*sensor.Settings) (*readings.Plan, error) {
	reader := planReader{subject: subject, settings: settings, sources: map[string][]readings.Source{}}
	for _, s := range settings {
		for _, source := range s.Linked() {
			for _, name := range source.NamesIn(subject) {
				reader.sources[name] = append(reader.sources[name], source)
			}
		}
	}
	for ctx.Err() == nil {
		row, err := rows.Next()
		switch {
		case errors.Is(err, io.EOF) && reader.plan.Empty():
			return nil, errors.New("it has no value of any input; name its columns as in --inputs")
		case errors.Is(err, io.EOF):
			reader.plan.Finish()
			return &reader.plan, nil
		case err == nil && row.Err == nil:
			err = reader.take(row)
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

type planReader struct {
	subject  string
	settings []*sensor.Settings
	sources  map[string][]readings.Source // by sensor
	plan     readings.Plan
}

func (p *planReader) take(row *table.Row) (err error) {
	name := ""
	if row.Device != "" {
		name = subjects.Sensor(p.subject, row.Device)
	}
	add := func(sensor, input string, value float64) {
		err = errors.Join(err, p.plan.Add(sensor, input, readings.Reading{Time: row.Time, Value: value}))
	}
	for _, r := range row.Readings {
		if !math.IsNaN(r.Value) && slices.ContainsFunc(p.settings, func(s *sensor.Settings) bool { return s.Role(r.Name) == estimator.Input }) {
			add(name, r.Name, r.Value)
		}
	}
	for _, source := range p.sources[name] {
		if at := source.Pick(row.Readings); at >= 0 {
			add("", source.Input, row.Readings[at].Value)
		}
	}
	return err
}

// mostHeldBack bounds the rows that wait to be told from a plan.
const mostHeldBack = 1 << 20

// Past hands out a recording without each device's trailing rows that have only inputs.
type Past struct {
	Rows backtest.Rows
	// Settings returns those of a device.
	Settings func(device string) *sensor.Settings

	// held has an entry for each device that has had a reading of another channel.
	held  map[string][]*table.Row
	count int
	ready []*table.Row
}

// Next implements backtest.Rows.
func (p *Past) Next() (*table.Row, error) {
	for len(p.ready) == 0 {
		row, err := p.Rows.Next()
		if err != nil || row.Err != nil {
			return row, err
		}
		held, started := p.held[row.Device]
		switch planned := p.hasOnlyInputs(row); {
		case planned && started:
			if p.count++; p.count > mostHeldBack {
				return nil, fmt.Errorf("line %d: over %d rows in a row have only inputs; check --inputs, or cut the file", row.Line, mostHeldBack)
			}
			p.held[row.Device] = append(held, cloned(row))
		case len(held) > 0:
			p.held[row.Device], p.count = nil, p.count-len(held)
			p.ready = slices.Concat(held, []*table.Row{row})
		case !planned && !started:
			if p.held == nil {
				p.held = map[string][]*table.Row{}
			}
			p.held[row.Device] = nil
			fallthrough
		default:
			return row, nil
		}
	}
	row := p.ready[0]
	p.ready = p.ready[1:]
	return row, nil
}

func (p *Past) hasOnlyInputs(row *table.Row) bool {
	settings := p.Settings(row.Device)
	return !slices.ContainsFunc(row.Readings, func(r payload.Reading) bool { return !math.IsNaN(r.Value) && settings.Role(r.Name) != estimator.Input })
}

func cloned(row *table.Row) *table.Row {
	return &table.Row{Line: row.Line, Stamp: row.Stamp, Record: payload.Record{
		Device: row.Device, Time: row.Time, Stamped: row.Stamped, Readings: slices.Clone(row.Readings),
	}}
}

// Trailing returns a device's rows that were kept back, once all have been read.
func (p *Past) Trailing(device string) (records []payload.Record) {
	for _, row := range p.held[device] {
		records = append(records, row.Record)
	}
	return records
}
