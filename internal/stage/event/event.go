// Package event tells when a sensor needs attention: it is stuck, silent or
// unusual, it drifts from its peers, its dynamics have changed, or it leaves the range
// that the user set. Each condition gives one event when it begins and one when it clears.
package event

import (
	"math"
	"slices"
)

// Kind is a kind of condition. Checkpoints hold these numbers.
type Kind uint8

// The kinds of condition, which docs/events.md describes.
const (
	Stuck Kind = iota
	Silent
	Anomaly
	Change
	Crossing
	Beyond
	Drift

	// Kinds is the number of kinds.
	Kinds
)

var kindNames = [Kinds]string{"stuck", "silent", "anomaly", "change", "crossing", "beyond", "drift"}

func (k Kind) String() string { return kindNames[k] }

// ParseKind returns the kind with the given name.
func ParseKind(name string) (kind Kind, ok bool) {
	i := slices.Index(kindNames[:], name)
	return Kind(max(i, 0)), i >= 0
}

// Event says that a condition has begun or cleared. Its times are epoch
// nanoseconds on the sensor's clock.
type Event struct {
	Time int64 `msgpack:"time"`
	Kind Kind  `msgpack:"kind"`
	// Channel is empty for a condition of the whole sensor.
	Channel string `msgpack:"channel"`
	Active  bool   `msgpack:"active"`
	Detail  string `msgpack:"detail"`
	// Limit is the end of the range that is passed, and ETA when the forecast passes it.
	Limit float64 `msgpack:"limit"`
	ETA   int64   `msgpack:"eta"`
	// Since is when an anomaly, a drift or a silence set in, which is before it is noticed.
	Since int64 `msgpack:"since,omitempty"`
	// Value is what an anomaly or a drift read, and Expected what it should have.
	Value    float64 `msgpack:"value,omitempty"`
	Expected float64 `msgpack:"expected,omitempty"`
	// Score is their evidence: 1 just raises an event. It is 0 where Value and Expected do not apply.
	Score float64 `msgpack:"score,omitempty"`
}

// Range is an interval of a channel's values. An open end is infinite.
type Range struct{ Low, High float64 }

// Unbounded is the range that holds every value.
var Unbounded = Range{math.Inf(-1), math.Inf(1)}

// passed returns the end that value lies beyond, if it does.
func (r Range) passed(value float64) (limit float64, ok bool) {
	if value < r.Low {
		return r.Low, true
	}
	return r.High, value > r.High
}

// depth returns how far value lies inside the range. It is negative outside.
func (r Range) depth(value float64) float64 { return min(value-r.Low, r.High-value) }

// past says where the values beyond one of the range's ends lie, as in "above 80".
func (r Range) past(limit float64) string {
	if limit == r.High {
		return "above " + number(limit, limit)
	}
	return "below " + number(limit, limit)
}
