package faulttest

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	clusterSize = 3
	instances   = 3
	partitions  = 6
	sensorCount = 12
	// messageInterval is each sensor's mean time between messages.
	messageInterval = 400 * time.Millisecond
	// patience bounds each wait. Only a hang, or a badly overloaded machine, comes near it.
	patience = 2 * time.Minute
	// stopGrace is what container runtimes allow for a stop.
	stopGrace = 10 * time.Second
)

// trial is one run.
type trial struct {
	*testing.T
	servers   []*host
	instances []*instance
	// clients has a connection to each server, so that one always gets through.
	clients []jetstream.JetStream
	sensors map[string]*sensor

	mu         sync.Mutex
	done       map[string]int // faults, by kind
	confirmed  int            // commands
	muted      map[int]bool   // the witnesses that must have a mute
	recoveries []time.Duration
	readiness  readinessVerdict
}

func runTrial(t *testing.T, faults int) {
	t.Helper()
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // the lifeline
		os.Exit(1)
	}()
	r, start := setUp(t), time.Now()
	stop := make(chan struct{})
	var sending, probing sync.WaitGroup
	t.Cleanup(sending.Wait) // t.Context ends first
	t.Cleanup(probing.Wait)
	for _, s := range r.sensors {
		sending.Go(func() { s.run(t.Context(), r.clients, stop) })
	}
	for _, in := range r.instances {
		probing.Go(func() { r.probe(in) })
	}
	probing.Go(r.watchStalls)
	r.awaitEverySensor()

	// The first fifth of a long run has the release at work, at first alone.
	rounds := r.plan(rand.New(rand.NewPCG(*seed, 0)), faults)
	upgradeEvery, upgraded := max(1, len(rounds)/15), 0
	for i, round := range rounds {
		if i > 0 && i%upgradeEvery == 0 && upgraded < instances {
			r.instances[upgraded].upgrade()
			upgraded++
		}
		r.play(round)
		took := r.awaitEverySensor()
		r.recoveries = append(r.recoveries, took)
		r.awaitReplicas()
		r.Logf("round %d of %d, %d upgraded: %v; answers again after %v", i+1, len(rounds), upgraded, round, took)
	}
	r.await("every instance is ready", r.allReady)
	close(stop)
	r.await("the last messages are confirmed", func() bool {
		return r.everySensor(func(s *sensor) bool { return s.stored.Load() == s.made.Load() })
	})
	sending.Wait()
	r.judge(time.Since(start))
	r.judgeOperator()
}

func subjectOf(sensor int) string { return fmt.Sprint("sensors.rig.", sensor) }

func setUp(t *testing.T) *trial {
	t.Helper()
	r := &trial{T: t, sensors: map[string]*sensor{}, done: map[string]int{}, muted: map[int]bool{}}
	for i := range sensorCount {
		subject := subjectOf(i)
		r.sensors[subject] = &sensor{subject: subject, random: rand.New(rand.NewPCG(*seed, uint64(i+1)))}
	}
	setUpNetwork(t)
	var urls, routes []string
	for i := range clusterSize {
		h := newHost(t, fmt.Sprint("server-", i), 10+i)
		r.servers = append(r.servers, h)
		urls, routes = append(urls, "nats://"+h.address+":4222"), append(routes, "nats://"+h.address+":6222")
	}
	for i, h := range r.servers {
		file := filepath.Join(t.TempDir(), "nats.conf")
		must(0, os.WriteFile(file, fmt.Appendf(nil, `
			server_name: %s
			listen: "%s:4222"
			jetstream {store_dir: %q, max_file_store: 8GB}
			cluster {name: faults, no_advertise: true, listen: "%[2]s:6222", routes: ["%[4]s"]}
		`, h.name, h.address, h.disk, strings.Join(routes, `", "`)), 0o600))
		h.arguments, h.environment = []string{must(os.Executable())}, []string{serverVariable + "=" + file}
		h.start()
		r.connect(urls[i])
	}
	for i := range instances {
		r.instances = append(r.instances, startRelease(newHost(t, fmt.Sprint("rknnd-", i), 20+i), urls))
	}
	r.awaitReplicas()
	return r
}

func (r *trial) connect(url string) {
	conn := must(nats.Connect(url, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond), nats.ReconnectBufSize(-1)))
	r.Cleanup(conn.Close)
	r.clients = append(r.clients, must(jetstream.New(conn, jetstream.WithDefaultTimeout(2*time.Second))))
	r.await(url+" is up", conn.IsConnected)
	for _, kind := range []string{"rknnd.state.", "rknnd.reject."} {
		must(conn.Subscribe(kind+">", func(m *nats.Msg) { r.sensors[strings.TrimPrefix(m.Subject, kind)].heard(numberOf(m.Data)) }))
	}
}
