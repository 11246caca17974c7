package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/engine"
	embedded "github.com/rknnd/rknnd/internal/transport/server"
	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

const epoch = 1_766_300_000

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func newEngine(t testing.TB) *engine.Engine {
	t.Helper()
	e := must(engine.New(engine.Config{}))(t)
	t.Cleanup(e.Close)
	return e
}

// start serves until the result is called, or the test ends.
func start(t testing.TB, nc *nats.Conn, e *engine.Engine, config Config, tune tuning) (stop func() error) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan struct{}), make(chan error, 1)
	config.Ready = func() { close(ready) }
	go func() { done <- serve(ctx, nc, e, config, tune) }()
	select {
	case <-ready:
	case err := <-done:
		t.Fatal(err)
	}
	must(0, nc.Flush())(t)
	stop = sync.OnceValue(func() error {
		cancel()
		return <-done
	})
	t.Cleanup(func() { _ = stop() })
	return stop
}

func listenToStates(t testing.TB, nc *nats.Conn) *nats.Subscription {
	t.Helper()
	sub := must(nc.SubscribeSync("rknnd.state.>"))(t)
	must(0, nc.Flush())(t)
	return sub
}

func publish(t testing.TB, nc *nats.Conn, subject string, second int) {
	t.Helper()
	must(0, nc.Publish(subject, fmt.Appendf(nil, `{"time": %d, "x": %d}`, epoch+second, second%7)))(t)
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(servertest.Patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestEachSampleIsAnsweredOnceAndInOrder(t *testing.T) {
	for _, lanes := range []int{1, 3} {
		srv := servertest.Start(t)
		client, tune := servertest.Connect(t, srv), defaultTuning()
		tune.lanes = lanes
		e := newEngine(t)
		stop := start(t, servertest.Connect(t, srv), e, Config{Subjects: []string{"plant.*.temp", "plant.a.*", "plant.a.temp"}}, tune)
		states := listenToStates(t, client)

		const samples = 50
		sensors := []string{"plant.a.temp", "plant.b.temp", "plant.c.temp", "plant.a.flow"}
		for second := range samples {
			for _, subject := range append(sensors, "plant.b.flow") {
				publish(t, client, subject, second)
			}
		}
		must(0, client.Flush())(t)
		must(0, stop())(t) // what was received before is still answered

		seen := map[string]int{}
		for range samples * len(sensors) {
			msg := must(states.NextMsg(servertest.Patience))(t)
			var state struct{ Time float64 }
			if err := json.Unmarshal(msg.Data, &state); err != nil || state.Time != float64(epoch+seen[msg.Subject])*1e3 {
				t.Fatalf("%d lanes: state %d on %s is %s", lanes, seen[msg.Subject], msg.Subject, msg.Data)
			}
			seen[msg.Subject]++
		}
		if got := e.Stats().Messages; got != uint64(samples*len(sensors)) {
			t.Errorf("%d lanes handled %d messages", lanes, got)
		}
	}
}

func TestRequests(t *testing.T) {
	srv := servertest.Start(t)
	client := servertest.Connect(t, srv)
	start(t, servertest.Connect(t, srv), newEngine(t), Config{Version: "1.2.3"}, defaultTuning())
	states := listenToStates(t, client)
	publish(t, client, "sensors.new", 0)
	must(states.NextMsg(servertest.Patience))(t)
	for second := range 20 {
		publish(t, client, "sensors.tank", second)
	}
	var last *nats.Msg
	for range 20 {
		last = must(states.NextMsg(servertest.Patience))(t)
	}
	for _, c := range []struct{ subject, body, code, want string }{
		{"rknnd-get.state.sensors.tank", "", "", string(last.Data)},
		{"rknnd-get.status.sensors.tank", "", "", `"samples":20`},
		{"rknnd-get.forecast.sensors.tank", "", "", `[{"time":`},
		{"rknnd-get.ahead.sensors.tank", "", "", `"x_hi":`},
		{"rknnd-get.forecast.sensors.tank", `{"x": 1}`, "400", `"reason":"bad_plan"`},
		{"rknnd-get.state.sensors.typo", "", "404", `"reason":"unknown_sensor"`},
		{"rknnd-get.forecast.sensors.new", "", "503", `"reason":"not_yet"`},
		{"$SRV.PING.rknnd", "", "", `"version":"1.2.3"`},
	} {
		reply := must(client.Request(c.subject, []byte(c.body), servertest.Patience))(t)
		if code := reply.Header.Get(micro.ErrorCodeHeader); code != c.code || !strings.Contains(string(reply.Data), c.want) {
			t.Errorf("%s: code %q and %.200s", c.subject, code, reply.Data)
		}
	}
}

func TestAServerRestartIsRiddenOut(t *testing.T) {
	srv := servertest.Start(t)
	nc := servertest.Connect(t, srv, nats.MaxReconnects(-1), nats.ReconnectWait(10*time.Millisecond))
	store := must(checkpoint.Open(t.TempDir(), slog.New(slog.DiscardHandler)))(t)
	defer store.Close()
	e := newEngine(t)
	stop := start(t, nc, e, Config{Store: store}, defaultTuning())

	for round := range 2 {
		client := servertest.Connect(t, srv)
		eventually(t, "the stage is connected", nc.IsConnected)
		must(0, nc.Flush())(t)
		states := listenToStates(t, client)
		publish(t, client, "sensors.tank", round)
		must(states.NextMsg(servertest.Patience))(t)
		if reply := must(client.Request("rknnd-get.status.sensors.tank", nil, servertest.Patience))(t); !strings.Contains(string(reply.Data), fmt.Sprintf(`"samples":%d`, round+1)) {
			t.Errorf("round %d: %s", round, reply.Data)
		}
		address := strings.TrimPrefix(srv.URL(), "nats://")
		srv.Close()
		eventually(t, "the stage has lost the bus", nc.IsReconnecting)
		if round == 0 {
			srv = servertest.StartWith(t, embedded.Config{Listen: address})
		}
	}
	if err := stop(); err != nil || len(must(store.Load("sensors.tank"))(t)) == 0 {
		t.Errorf("stopping without a server left no checkpoint: %v", err)
	}
}

func TestAClosedConnectionEndsServing(t *testing.T) {
	nc := servertest.Connect(t, servertest.Start(t))
	if err := Serve(t.Context(), nc, newEngine(t), Config{Ready: nc.Close}); !errors.Is(err, nats.ErrConnectionClosed) {
		t.Errorf("got %v", err)
	}
}

// brake is an observer that holds up each sample.
type brake struct{ hold func() }

func (b brake) State(string, int64, []estimator.Channel, *estimator.State) { b.hold() }
func (brake) Reject(_, _, _ string, _ []byte)                              {}
func (brake) Expected(string, int64, int, float64)                         {}
func (brake) Evicted(string)                                               {}

func TestEveryMessageIsHandledOrCountedAsDropped(t *testing.T) {
	srv := servertest.Start(t)
	client, nc := servertest.Connect(t, srv), servertest.Connect(t, srv, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	e, released := newEngine(t), make(chan struct{})
	e.Observe(brake{func() {
		<-released
		time.Sleep(20 * time.Millisecond)
	}})
	const sent, buffered = 300, 100
	stop := start(t, nc, e, Config{}, tuning{lanes: 1, retryEvery: time.Second, pendingMessages: buffered, drainTimeout: 30 * time.Millisecond})
	for second := range sent {
		publish(t, client, "sensors.tank", second)
	}
	eventually(t, "the overflow is counted", func() bool { s := e.Stats(); return s.Dropped >= sent-buffered-1 && s.Pending > 0 })
	close(released)
	must(0, stop())(t)
	if s := e.Stats(); s.Messages+s.Dropped != sent || s.Messages == 0 || s.Messages >= buffered {
		t.Errorf("of %d messages, %d were handled and %d counted as dropped", sent, s.Messages, s.Dropped)
	}
}
