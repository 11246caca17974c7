package stream

import (
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
)

// EventKind is a kind of condition.
type EventKind string

// The kinds of condition, which docs/events.md describes.
const (
	// EventStuck is a channel that used to move, and repeats one value.
	EventStuck EventKind = "stuck"
	// EventSilent is a sensor, or one of its channels, that has sent nothing for far longer than its usual gaps.
	EventSilent EventKind = "silent"
	// EventAnomaly is a level or a roughness that is unusual for the channel, its hour or its inputs.
	EventAnomaly EventKind = "anomaly"
	// EventChange is a change of the sensor's dynamics.
	EventChange EventKind = "change"
	// EventCrossing is a forecast that leaves the channel's range in [Settings.Alerts].
	EventCrossing EventKind = "crossing"
	// EventBeyond is a state that has left that range.
	EventBeyond EventKind = "beyond"
	// EventDrift is a channel that has departed from its peers.
	EventDrift EventKind = "drift"
)

// Event says that a condition has begun, or cleared.
type Event struct {
	Sensor string
	// Time is on the sensor's clock.
	Time time.Time
	Kind EventKind
	// Channel is empty for a condition of the whole sensor.
	Channel string
	// Active is false if the condition has cleared.
	Active bool
	// Detail is for people, and may change between releases.
	Detail string
	// Limit is the end of the range that is passed, and ETA when the forecast passes it.
	// Each is zero where it does not apply.
	Limit float64
	ETA   time.Time
	// Since is when an anomaly, a drift or a silence set in, and otherwise zero.
	Since time.Time
	// Value is what an anomaly or a drift read, and Expected what it should have. Score is the
	// evidence, of which 1 just raises an event. All three are zero for other kinds.
	Value, Expected, Score float64
}

func newEvent(sensor string, e event.Event) Event {
	return Event{
		Sensor: sensor, Time: time.Unix(0, e.Time), Kind: EventKind(e.Kind.String()), Channel: e.Channel,
		Active: e.Active, Detail: e.Detail, Limit: e.Limit, ETA: timeOrZero(e.ETA),
		Since: timeOrZero(e.Since), Value: e.Value, Expected: e.Expected, Score: e.Score,
	}
}

func newEvents(sensor string, open []event.Event) (events []Event) {
	for _, e := range open {
		events = append(events, newEvent(sensor, e))
	}
	return events
}

func timeOrZero(nanoseconds int64) time.Time {
	if nanoseconds == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanoseconds)
}
