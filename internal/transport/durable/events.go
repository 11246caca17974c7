package durable

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Refits and silences go by the wall clock, so reading samples a second time need
// not give the same events. What has been told is therefore read from the output
// stream: an event is stored like an answer, and a sensor that is loaded takes
// over those that came after its checkpoint.

// storedEvent is the value of eventHeader. The payload may be in any of the output formats.
type storedEvent struct {
	Time     int64   `json:"time"`
	Kind     string  `json:"kind"`
	Channel  string  `json:"channel,omitempty"`
	Active   bool    `json:"active"`
	Detail   string  `json:"detail,omitempty"`
	Limit    float64 `json:"limit,omitempty"`
	ETA      int64   `json:"eta,omitempty"`
	Since    int64   `json:"since,omitempty"`
	Value    float64 `json:"value,omitempty"`
	Expected float64 `json:"expected,omitempty"`
	Score    float64 `json:"score,omitempty"`
}

func encodeEvent(e *event.Event) (string, error) {
	text, err := json.Marshal(storedEvent{e.Time, e.Kind.String(), e.Channel, e.Active, e.Detail, e.Limit, e.ETA, e.Since, finite(e.Value), finite(e.Expected), finite(e.Score)})
	return string(text), err
}

// finite returns 0 for what JSON cannot hold.
func finite(v float64) float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return 0
	}
	return v
}

// decodeEvent reports false for a kind that a later release has added.
func decodeEvent(header string) (event.Event, bool) {
	var stored storedEvent
	if json.Unmarshal([]byte(header), &stored) != nil {
		return event.Event{}, false
	}
	kind, known := event.ParseKind(stored.Kind)
	return event.Event{
		Time: stored.Time, Kind: kind, Channel: stored.Channel, Active: stored.Active, Detail: stored.Detail, Limit: stored.Limit, ETA: stored.ETA,
		Since: stored.Since, Value: stored.Value, Expected: stored.Expected, Score: stored.Score,
	}, known
}

// Told returns a sensor's events since its checkpoint, oldest first, and perhaps
// some from before. Like Load, it ends the session if it cannot.
func (s sessionStore) Told(sensor string) []event.Event {
	told, err := s.eventsOf(sensor)
	if err != nil {
		s.fail(fmt.Errorf("reading the events of %s: %w", sensor, err))
	}
	return told
}

// FlushEvents implements engine.EventKeeper.
func (s sessionStore) FlushEvents() {
	_ = s.writer.flush(s.ctx) // it fails only with the session
}

func (s *session) eventsOf(sensor string) ([]event.Event, error) {
	// Events of this session may still be on their way.
	if err := s.writer.flushEvents(s.ctx); err != nil {
		return nil, err
	}
	after, subject := s.store.covered(sensor), wire.Event.Subject(s.outputPrefix, sensor)
	if after > s.writer.end() { // the stream has started again
		after = 0
	}
	var told []event.Event
	for {
		ctx, cancel := context.WithTimeout(s.ctx, requestTimeout)
		message, err := s.output.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(subject))
		cancel()
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return told, nil
		}
		if err != nil {
			return nil, err
		}
		if e, ok := decodeEvent(message.Header.Get(eventHeader)); ok {
			told = append(told, e)
		}
		after = message.Sequence
	}
}
