package sensor

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// steadyRepeats in a row, each in the sensor's rhythm, come from a device that reads the same.
const steadyRepeats = 3

// echo tells a gateway's resend of its cached state from a sign of life.
type echo struct {
	// Digest is that of the last sample's readings, and Repeats counts how often they have come again.
	Digest  uint64 `msgpack:"digest"`
	Repeats int    `msgpack:"repeats"`
	Arrival int64  `msgpack:"arrival"`
}

// isResend takes a sample whose readings are in s.values, and reports whether it may be a resend.
func (s *Sensor) isResend(record *payload.Record, arrival int64) bool {
	const prime = 1099511628211
	var digest uint64
	for _, value := range s.values {
		digest = (digest ^ digest>>32 ^ math.Float64bits(value)) * prime
	}
	e := &s.echo
	switch {
	case digest != e.Digest || arrival == Recorded || record.Stamped && record.Time > s.latestTime:
		e.Repeats = 0
	case e.Repeats < steadyRepeats && time.Duration(arrival-e.Arrival) > s.watch.Arrivals.Patience(s.Tracker.Interval()):
		e.Repeats = 1
	default:
		e.Repeats = min(e.Repeats+1, steadyRepeats)
	}
	e.Digest, e.Arrival = digest, arrival
	return 0 < e.Repeats && e.Repeats < steadyRepeats
}
