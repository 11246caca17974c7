package bus

import (
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// A Tap subscribes to the sources and peers that lie outside the subjects that an engine
// serves. Their messages make no sensor and get no answer. It serves one goroutine at a time.
type Tap struct {
	nc      *nats.Conn
	engine  *engine.Engine
	served  []string
	wanted  *engine.Wanted
	current map[string]*nats.Subscription
}

// NewTap returns a tap with its subscriptions in place.
func NewTap(nc *nats.Conn, e *engine.Engine, served []string) *Tap {
	t := &Tap{nc: nc, engine: e, served: served, current: map[string]*nats.Subscription{}}
	if t.Update(); len(t.current) > 0 && nc.IsConnected() {
		_ = nc.FlushTimeout(attemptTimeout) // else they follow on reconnecting
	}
	return t
}

// Update follows a change of the engine's settings. One that fails costs only its source, which the sensors then report.
func (t *Tap) Update() {
	if t.wanted == t.engine.Wanted() {
		return
	}
	t.wanted = t.engine.Wanted()
	patterns := t.engine.WantedBeyond(t.served)
	t.drop(func(pattern string) bool { return !slices.Contains(patterns, pattern) })
	for _, pattern := range patterns {
		if t.current[pattern] != nil {
			continue
		}
		sub, err := t.nc.Subscribe(pattern, t.receive)
		if err != nil {
			t.engine.Warn("cannot subscribe to a source or to peers", "subjects", pattern, "error", err)
			continue
		}
		t.current[pattern] = sub
	}
}

func (t *Tap) receive(msg *nats.Msg) {
	if !slices.ContainsFunc(t.served, func(pattern string) bool { return subjects.Covers(pattern, msg.Subject) }) {
		t.engine.Overhear(engine.Message{Subject: msg.Subject, Data: msg.Data, Arrival: time.Now().UnixNano()})
	}
}

// Close ends the subscriptions.
func (t *Tap) Close() { t.drop(func(string) bool { return true }) }

func (t *Tap) drop(unwanted func(pattern string) bool) {
	maps.DeleteFunc(t.current, func(pattern string, sub *nats.Subscription) bool {
		if unwanted(pattern) {
			_ = sub.Unsubscribe() // it fails only if the connection is closed
		}
		return unwanted(pattern)
	})
}
