// Package playback publishes a recording to a bus, at its own pace or faster.
package playback

import (
	"context"
	"errors"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/window"
)

// Play sends each row to subject as a JSON sample with its recorded time, speed times faster than it was recorded, until
// the rows or ctx end. It returns how many it has sent, and tells progress that count after each.
func Play(ctx context.Context, conn *nats.Conn, rows *table.Reader, subject string, speed float64, progress func(sent int)) (sent int, err error) {
	pace := pacer{speed: speed, clock: window.New(window.Config{})}
	var (
		sample []byte
		row    *table.Row
	)
	for err == nil {
		if row, err = rows.Next(); err != nil || row.Err != nil {
			continue
		}
		if err = pace.wait(ctx, row.Time); err != nil {
			break
		}
		sample = appendSample(sample[:0], &row.Record)
		if err = conn.Publish(subjects.Sensor(subject, row.Device), sample); err == nil {
			sent++
			progress(sent)
		}
	}
	if errors.Is(err, io.EOF) || ctx.Err() != nil {
		err = nil
	}
	return sent, err
}

// appendSample appends a record as JSON. The time is text, since a number near
// 1970 would not tell its unit.
func appendSample(dst []byte, record *payload.Record) []byte {
	dst = time.Unix(0, record.Time).UTC().AppendFormat(append(dst, `{"time":"`...), time.RFC3339Nano)
	dst = append(dst, '"')
	for _, reading := range record.Readings {
		if math.IsNaN(reading.Value) {
			continue
		}
		name := reading.Name
		if strings.EqualFold(name, "time") || strings.EqualFold(name, "timestamp") { // the receiver would take it for the time
			name += "_"
		}
		dst = append(wire.AppendString(append(dst, ','), name), ':')
		dst = strconv.AppendFloat(dst, reading.Value, 'g', -1, 64)
	}
	return append(dst, '}')
}

// pacer spaces rows as they were recorded. It does not wait for a late row, for
// an absurd timestamp, or through a jump of the clock or a long silence.
type pacer struct {
	speed float64
	clock *window.Window

	origin  int64 // the recorded time that stands for started
	started time.Time
}

func (p *pacer) wait(ctx context.Context, recorded int64) error {
	delay := p.delay(recorded, time.Now())
	if delay <= 0 {
		return ctx.Err()
	}
	select {
	case <-ctx.Done():
	case <-time.After(delay):
	}
	return ctx.Err()
}

func (p *pacer) delay(recorded int64, now time.Time) time.Duration {
	placed, err := p.clock.Add(recorded, []float64{0})
	if err != nil || placed.Late {
		return 0
	}
	if placed.NewSegment {
		p.origin, p.started = placed.Time, now
	}
	const longest = float64(math.MaxInt64 / 2)
	return time.Duration(min(float64(placed.Time-p.origin)/p.speed, longest)) - now.Sub(p.started)
}
