package stream

import (
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// Smoothed is the samples of a sensor since its last refit, denoised with hindsight.
type Smoothed struct {
	Sensor string
	// Rows is in time order. No sample comes twice.
	Rows []SmoothedRow
}

// SmoothedRow is one sample of [Smoothed].
type SmoothedRow struct {
	Time     time.Time
	Channels map[string]Estimate
}

func newSmoothed(sensor string, channels []estimator.Channel, s tracker.Smoothed) Smoothed {
	rows := make([]SmoothedRow, len(s.Times))
	for row, at := range s.Times {
		rows[row] = SmoothedRow{Time: time.Unix(0, at), Channels: make(map[string]Estimate, s.Width)}
		for c, channel := range channels[:s.Width] {
			i := row*s.Width + c
			rows[row].Channels[channel.Name] = Estimate{Value: s.Value[i], SD: s.SD[i], Rate: s.Rate[i], Seen: s.Seen[i], Noise: s.Residual[i]}
		}
	}
	return Smoothed{Sensor: sensor, Rows: rows}
}
