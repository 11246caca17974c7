package durable

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/transport/bus"
	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

// withOperator is the shipped permissions with the marks taken off the user operator.
func withOperator() string {
	before, after, _ := strings.Cut(restricted(), "# {\n    #   user: operator")
	role, rest, _ := strings.Cut(after, "\n\n")
	return "OPERATOR_PASSWORD: operator\n" + before + "{\nuser: operator" + strings.ReplaceAll(role, "#", "") + "\n" + rest
}

func TestAnOperatorsCommandsSurviveACrash(t *testing.T) {
	t.Parallel()
	const muted, forgotten = "sensors.tank.1", "sensors.tank.2"
	s := siteAt(t, servertest.External(t, withOperator()), as("reader", "_INBOX")...)
	s.settings.Alerts = map[string]event.Range{"x": {Low: math.Inf(-1), High: 5}}
	s.js = must(jetstream.New(s.connect(as("device", "_INBOX_device")...), jetstream.WithDefaultTimeout(servertest.Patience)))
	start := func() *node {
		return s.startWith(Config{Limits: small, CheckpointEvery: time.Hour}, as("rknnd-durable", "_INBOX_rknnd")...)
	}
	operator := s.connect(as("operator", "_INBOX")...)
	n := start()
	s.sendLevel(30, muted, 10)
	s.sendLevel(30, forgotten, 10)
	s.wantServed(n.conn)
	must(bus.Command(t.Context(), operator, "rknnd-put.mute."+muted, []byte(`{"for": "1h"}`)))
	must(bus.Command(t.Context(), operator, "rknnd-put.forget."+forgotten, nil))
	n.crash()

	n = start()
	s.sendLevel(30, muted, 10)
	s.sendLevel(1, forgotten, 0)
	s.wantServed(n.conn)
	if status := must(n.engine.Status(muted)); len(status.Muted) != 1 || len(status.Events) != 0 || must(n.engine.Status(forgotten)).Samples != 1 {
		t.Errorf("%+v, and %+v", status, must(n.engine.Status(forgotten)))
	}
	s.js = must(jetstream.New(s.connect(as("rknnd-durable", "_INBOX_rknnd")...)))
	for _, sensor := range []string{muted, forgotten} {
		if got := s.storedEvents(sensor, event.Beyond); !slices.Equal(got, []bool{true, false}) {
			t.Errorf("the events of %s are %v", sensor, got)
		}
	}
}
