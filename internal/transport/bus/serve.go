// Package bus runs an engine on core NATS. This is plain mode: each sample is
// answered at most once, and what is lost inside rknnd is counted.
package bus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/lanes"
)

// Config sets up plain mode. The zero value holds the defaults.
type Config struct {
	// Subjects holds the patterns to subscribe to.
	Subjects []string
	// Store keeps checkpoints. Without one, nothing outlives the call.
	Store engine.Store
	// CheckpointEvery, IdleAfter and ForgetAfter are as in engine.Upkeep.
	CheckpointEvery, IdleAfter, ForgetAfter time.Duration
	// Version is what the service reports to nats micro.
	Version string
	// Ready is called once the subscriptions are in place.
	Ready func()
}

const (
	// A subscription buffers a few seconds of work, and drops what comes on top.
	pendingMessages = 500_000
	pendingBytes    = 128 << 20
	// drainTimeout and flushTimeout leave time for checkpoints within the ten
	// seconds that container runtimes allow between their two signals.
	drainTimeout = 4 * time.Second
	flushTimeout = time.Second
	// watchEvery is how often the subscriptions' counts are read.
	watchEvery = 250 * time.Millisecond
	// retryEvery is how often a denied subscription is asked for again.
	retryEvery = 2 * time.Second
	// attemptTimeout ends the wait for a server that has stopped answering.
	attemptTimeout = 2 * time.Second
)

// Serve answers samples and requests on nc until ctx ends. It then answers what
// it has received, and saves the sensors. It leaves nc open.
func Serve(ctx context.Context, nc *nats.Conn, e *engine.Engine, config Config) error {
	return serve(ctx, nc, e, config, defaultTuning())
}

// tuning holds what tests need to make small.
type tuning struct {
	lanes, pendingMessages   int
	drainTimeout, retryEvery time.Duration
}

func defaultTuning() tuning {
	return tuning{pendingMessages: pendingMessages, drainTimeout: drainTimeout, retryEvery: retryEvery}
}

func serve(ctx context.Context, nc *nats.Conn, e *engine.Engine, config Config, tune tuning) error {
	if len(config.Subjects) == 0 {
		config.Subjects = []string{engine.DefaultSubjects}
	}
	if err := e.CheckSubjects(config.Subjects); err != nil {
		return err
	}
	e.SetMaxPayload(int(nc.MaxPayload()))
	s := &server{nc: nc, engine: e, tuning: tune, patterns: config.Subjects, denied: map[string]int{}}
	s.states.Prefix = wire.State.Subject(e.Prefix(), "")
	defer e.AddCheck(s.ready)()
	defer WatchRefusals(nc, e, s.refused)()
	s.lanes = lanes.Start(ctx, e, s.publish, lanes.Config{
		Count: tune.lanes, Store: config.Store, Subjects: config.Subjects,
		Upkeep: engine.Upkeep{
			CheckpointEvery: config.CheckpointEvery, IdleAfter: config.IdleAfter, ForgetAfter: config.ForgetAfter,
			Probe: func() error { return nc.FlushTimeout(flushTimeout) },
		},
	})
	err := s.run(ctx, config)
	err = errors.Join(err, s.lanes.Stop())
	if nc.IsConnected() {
		_ = nc.FlushTimeout(flushTimeout) // the connection's owner closes it, and flushes again
	}
	return err
}

// server is one call of Serve.
type server struct {
	nc       *nats.Conn
	engine   *engine.Engine
	tuning   tuning
	patterns []string
	inputs   []*input
	lanes    *lanes.Lanes
	states   StateRefusals

	mu      sync.Mutex
	started bool
	denied  map[string]int // refusals of each pattern since it was last allowed
}

func (s *server) run(ctx context.Context, config Config) error {
	stopAnswering, err := Answer(s.nc, s.engine, Service{Version: config.Version, Subjects: s.patterns, Partition: s.partitionOf})
	if err != nil {
		return err
	}
	defer stopAnswering()
	tap := NewTap(s.nc, s.engine, s.patterns)
	defer tap.Close()
	defer s.drain()
	if err := s.subscribeAll(); err != nil {
		return err
	}
	if config.Ready != nil {
		config.Ready()
	}
	var readiness ReadinessLog
	for ticks, retries := time.Tick(watchEvery), time.Tick(s.tuning.retryEvery); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-retries:
			s.resubscribe()
		case <-ticks:
		}
		if s.nc.IsClosed() {
			return errors.Join(nats.ErrConnectionClosed, s.nc.LastError())
		}
		s.engine.SetMaxPayload(int(s.nc.MaxPayload())) // it may differ after a reconnect
		s.watch()
		tap.Update()
		readiness.Note(s.engine, s.ready())
	}
}

func (s *server) subscribeAll() error {
	for i, pattern := range s.patterns {
		in := &input{pattern: pattern, earlier: s.patterns[:i]}
		var err error
		if s.nc.IsConnected() {
			err = Attempt(s.nc, pattern, func() error { return s.subscribe(in) })
		} else {
			err = s.subscribe(in) // it follows on reconnecting
		}
		if in.sub == nil {
			return fmt.Errorf("subscribe to %s: %w", pattern, err)
		}
		s.inputs = append(s.inputs, in)
		if r, ok := errors.AsType[RefusalError](err); ok {
			s.refused(r) // the handler hears of it too, but perhaps after the first probe
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.started = true
	return nil
}

func (s *server) partitionOf(subject string) (*engine.Partition, error) {
	return s.lanes.Partition(subject), nil
}

// receive hands a message on, unless one of the earlier patterns delivers it too.
func (s *server) receive(msg *nats.Msg, earlier []string) {
	if slices.ContainsFunc(earlier, func(pattern string) bool { return subjects.Covers(pattern, msg.Subject) }) {
		return
	}
	m := engine.Message{Subject: msg.Subject, Data: msg.Data, Arrival: time.Now().UnixNano()}
	s.engine.Overhear(m)
	s.lanes.Handle(m)
}

func (s *server) publish(out engine.Output) {
	s.states.Sending(out.Subject)
	if err := s.nc.Publish(out.Subject, out.Data); err != nil {
		s.engine.CountPublishError()
		s.engine.Warn("an output could not be published", "subject", out.Subject, "error", err)
	}
}
