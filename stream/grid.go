package stream

import (
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/grid"
)

// GridRow is a sensor at a multiple of [Settings.Every]. No time comes twice.
type GridRow struct {
	Sensor   string
	Time     time.Time
	Channels map[string]GridValue
}

// GridValue is one channel of a [GridRow].
type GridValue struct {
	// Value is the channel's at the row's time, or its mean if it was read several times within half a step.
	Value, SD float64
	// Seen is set if it was read within half a step. Otherwise Value comes from its past, its seasons and its peers.
	Seen bool
}

func newGridRow(sensor string, channels []estimator.Channel, row *grid.Row) GridRow {
	result := GridRow{Sensor: sensor, Time: time.Unix(0, row.Time), Channels: make(map[string]GridValue, len(row.Value))}
	for c, value := range row.Value {
		result.Channels[channels[c].Name] = GridValue{Value: value, SD: row.SD[c], Seen: row.Seen[c]}
	}
	return result
}
