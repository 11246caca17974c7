// Package backtest feeds a recording through the stage as the daemon would have
// met it, and scores the forecasts against the readings that followed. Its memory
// does not grow with the recording.
package backtest

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Rows is a recording, as a table.Reader hands it out.
type Rows interface {
	Next() (*table.Row, error)
}

// A Sample is a row and the state that it got. All of it is borrowed.
type Sample struct {
	Sensor   string
	Row      *table.Row
	Channels []estimator.Channel
	State    *estimator.State
}

// A Replay is one pass of a recording through a stage. Each of its outputs may be nil.
type Replay struct {
	// Stage must run its refits in line, so that no result depends on the machine's speed.
	Stage   *engine.Engine
	Subject string

	Messages *MessageLog
	States   *StateLog
	Record   *Record
	// AfterRow is called once a row has been answered, with the number of rows so far.
	AfterRow func(rows int) error

	// First and Last are the earliest and the latest time of a sample, once Run has had one.
	First, Last int64

	// Of the row in hand.
	sample   Sample
	state    estimator.State
	forecast bool
}

// Run feeds all rows to the stage. It stops early if ctx ends, or if an output fails.
func (r *Replay) Run(ctx context.Context, rows Rows) (err error) {
	r.Stage.SetMaxPayload(math.MaxInt32)
	partition := r.Stage.NewPartition(r.receive, nil)
	var borrow func([]estimator.Channel, *estimator.State)
	if r.States != nil || r.Record != nil {
		borrow = r.borrow
	}
	defer func() { err = cmp.Or(err, r.Messages.Flush()) }()

	r.First, r.Last = math.MaxInt64, math.MinInt64
	for count := 1; ctx.Err() == nil; count++ {
		row, err := rows.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		r.sample, r.forecast = Sample{Row: row}, false
		if row.IsBlank() {
			partition.HandleBlank(r.Subject, &row.Record)
		} else if refusal := partition.HandleRecord(engine.Message{Subject: r.Subject, Data: row.Raw}, &row.Record, borrow); refusal == nil {
			// A refusal is not a failure: it has gone out as a reject.
			r.First, r.Last = min(r.First, row.Time), max(r.Last, row.Time)
		}
		if err := r.finishRow(count); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// borrow copies the state, since a refit may overwrite it before the row is finished.
func (r *Replay) borrow(channels []estimator.Channel, state *estimator.State) {
	s := &r.state
	s.Value, s.SD, s.Rate = append(s.Value[:0], state.Value...), append(s.SD[:0], state.SD...), append(s.Rate[:0], state.Rate...)
	s.Residual, s.Seen = append(s.Residual[:0], state.Residual...), append(s.Seen[:0], state.Seen...)
	s.Source, s.Anomaly, s.Late = state.Source, state.Anomaly, state.Late
	r.sample.Channels, r.sample.State = channels, s
}

func (r *Replay) receive(o engine.Output) {
	r.Messages.write(o)
	switch o.Kind {
	case wire.State:
		r.sample.Sensor = o.Sensor
	case wire.Ahead:
		r.forecast = true
	case wire.Event:
		if r.Record != nil {
			r.Record.AddEvent(o.Sensor, *o.Event)
		}
	default:
	}
}

func (r *Replay) finishRow(count int) error {
	if r.sample.State != nil && r.States != nil {
		if err := r.States.add(r.sample); err != nil {
			return err
		}
	}
	if r.sample.State != nil && r.Record != nil {
		if track := r.Record.AddSample(r.sample); track != nil && r.forecast {
			_ = r.Stage.Visit(r.sample.Sensor, func(s *sensor.Sensor) { track.AddForecast(s.LatestForecast()) }) // it has just answered
		}
	}
	if err := r.Messages.failure(); err != nil || r.AfterRow == nil {
		return err
	}
	return r.AfterRow(count)
}
