package compat

import (
	"archive/zip"
	"bytes"
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	natsd "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/stream"
)

const (
	// patience only guards against a hang.
	patience   = 2 * time.Minute
	partitions = 2
	// In the stored state, each sensor's samples are covered by its checkpoint up to the first of
	// these counts, answered up to the second, and stored up to the third.
	checkpointed, answered, waiting = 10, 20, 30
)

// The retention keeps the stored samples from expiring.
var limits = stream.Durable{Partitions: partitions, Retention: 200 * 365 * 24 * time.Hour, Storage: 16 << 20}

// A bus is a server with JetStream, and a client of it.
type bus struct {
	t       *testing.T
	sensors []sensor
	server  *natsd.Server
	nc      *nats.Conn
	js      jetstream.JetStream
}

func newBus(t *testing.T, storeDir string, sensors []sensor) *bus {
	t.Helper()
	server, err := natsd.NewServer(&natsd.Options{ServerName: "rknnd", DontListen: true, JetStream: true, StoreDir: storeDir, NoSigs: true})
	check(t, err)
	b := &bus{t: t, sensors: sensors, server: server}
	server.Start()
	t.Cleanup(b.stop)
	if !server.ReadyForConnections(patience) {
		t.Fatal("the server did not start")
	}
	b.nc = b.connect()
	b.js = must(jetstream.New(b.nc, jetstream.WithDefaultTimeout(patience)))
	return b
}

func (b *bus) connect() *nats.Conn {
	nc, err := nats.Connect("", nats.InProcessServer(b.server))
	check(b.t, err)
	b.t.Cleanup(nc.Close)
	return nc
}

func (b *bus) stop() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}

// serve runs a stage in durable mode until stop, which may first cut its connection.
func (b *bus) serve(c stream.Config) (s *stream.Stage, stop func(crash bool)) {
	s, nc, ended := must(stream.New(c)), b.connect(), make(chan error, 1)
	ctx, cancel := context.WithCancel(b.t.Context())
	go func() { ended <- s.RunDurable(ctx, nc, limits) }()
	return s, func(crash bool) {
		if crash {
			nc.Close()
		}
		cancel()
		if err := <-ended; !crash {
			check(b.t, err)
		}
		check(b.t, s.Close())
	}
}

func (b *bus) publish(from, to int) {
	for _, s := range b.sensors {
		for _, payload := range s.payloads(from, to) {
			_, err := b.js.Publish(b.t.Context(), s.subject(), payload, jetstream.WithRetryAttempts(int(patience/jetstream.DefaultPubRetryWait)))
			check(b.t, err)
		}
	}
}

// states waits until the output streams hold that many of each sensor, and returns all that they hold.
func (b *bus) states(count int) map[string][]leaves {
	states, ctx := map[string][]leaves{}, b.t.Context()
	var next [partitions]uint64
	for total, deadline := 0, time.Now().Add(patience); total < count*len(b.sensors); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("the output streams hold %d states of %d", total, count*len(b.sensors))
		}
		for p := range partitions {
			output, err := b.js.Stream(ctx, fmt.Sprint("rknnd-v1-output-", p))
			for prefix := fmt.Sprintf("rknnd-v1.output.%d.state.", p); err == nil; {
				var m *jetstream.RawStreamMsg
				if m, err = output.GetMsg(ctx, next[p]+1, jetstream.WithGetMsgSubject(prefix+">")); err == nil {
					name := strings.TrimPrefix(m.Subject, prefix)
					states[name], next[p], total = append(states[name], stateOf(b.t, m.Data)), m.Sequence, total+1
				}
			}
		}
	}
	return states
}

func recordJetStream(t *testing.T, file string, sensors []sensor) {
	t.Helper()
	storeDir := t.TempDir()
	b := newBus(t, storeDir, sensors)
	_, stop := b.serve(config(teach(t, sensors)))
	b.publish(0, checkpointed)
	b.states(checkpointed)
	stop(false)
	_, stop = b.serve(config(""))
	b.publish(checkpointed, answered)
	b.states(answered)
	stop(true)
	b.publish(answered, waiting)
	b.stop()

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	check(t, archive.AddFS(os.DirFS(storeDir)))
	check(t, archive.Close())
	write(t, file, packed.Bytes())
}

func TestStoredJetStreamStateResumes(t *testing.T) {
	t.Parallel()
	for _, r := range chosenReleases() {
		t.Run(r.commit, func(t *testing.T) {
			const sent = waiting + 10
			file, storeDir := r.file("jetstream.zip"), t.TempDir()
			if recording() {
				recordJetStream(t, file, r.sensors)
			}
			archive, err := zip.OpenReader(file)
			check(t, err)
			defer archive.Close()
			check(t, os.CopyFS(storeDir, archive))

			b := newBus(t, storeDir, r.sensors)
			live, stop := b.serve(config(""))
			defer stop(false)
			b.publish(waiting, sent)
			states := b.states(sent)
			for _, s := range r.sensors {
				t.Run(s.name, func(t *testing.T) {
					for n, state := range states[s.subject()] {
						if at := s.sampleAt(state.number("time")); at != s.stored()+n {
							t.Fatalf("answer %d is to sample %d, and not to %d", n, at, s.stored()+n)
						}
					}
					asked := stage{Stage: live, t: t}
					got := resumption{asked.latest(stream.KindStatus, s), states[s.subject()][answered:], asked.latest(stream.KindForecast, s), asked.outlooks(s, sent)}
					got.compare(t, s, recorded(t, r.file("resumed", s.name+".jetstream.json"), got))
				})
			}
		})
	}
}
