package durable

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/bus"
)

// startTimeout is how long a cluster gets to become ready.
const startTimeout = time.Minute

// ErrUnpublished refuses to leave out the outputs by which a successor knows what has been told.
var ErrUnpublished = errors.New("publish: durable mode stores every state, reject and event, so list those three too")

// instance is one call of Serve.
type instance struct {
	config Config
	names  names
	engine *engine.Engine
	log    *slog.Logger

	js          jetstream.JetStream
	checkpoints checkpoints
	roll        roll

	sessions []atomic.Pointer[session] // by partition; nil where none is running

	started atomic.Bool
	health  health
	states  bus.StateRefusals
	// inDomain and probesWrites are what the start has found out.
	inDomain, probesWrites bool
	tolerated              error // the connection's last error, if rknnd can do without what it refuses

	// What watch has last seen.
	input        atomic.Pointer[jetstream.StreamState]
	relaysItself atomic.Bool
	writable     time.Time // when the input stream last showed that it takes writes
	// streamMissing asks mend to create the streams again.
	streamMissing atomic.Bool
	// inboxDenied asks it to reconnect, since nothing else subscribes to replies again.
	inboxDenied atomic.Bool

	warnedOfIDs atomic.Bool

	gaps       sync.Mutex
	gapThrough uint64 // the last sequence that has been reported missing
}

// Serve answers its share of the stored samples, and requests about their
// sensors, until ctx ends. It then saves them and hands them over to the other
// instances. It leaves conn open.
func Serve(ctx context.Context, conn *nats.Conn, e *engine.Engine, config Config) error {
	config = config.withDefaults()
	if err := errors.Join(config.Validate(), config.Relay.Validate(), e.CheckSubjects(config.Subjects)); err != nil {
		return err
	}
	if !e.Publishes(wire.State) || !e.Publishes(wire.Reject) || !e.Publishes(wire.Event) {
		return ErrUnpublished
	}
	js, err := config.jetStream(conn)
	if err != nil {
		return err
	}
	in := &instance{config: config, names: namesFor(e.Prefix()), engine: e, log: e.Logger(), js: js}
	in.health.life, in.health.partitions = config.lease, map[int]*duty{}
	in.states.Prefix = wire.State.Subject(e.Prefix(), "")
	defer e.AddCheck(in.ready)()
	if err := in.start(ctx); err != nil {
		if errors.Is(err, context.Canceled) {
			return nil
		}
		return err
	}
	defer bus.WatchRefusals(conn, e, func(r bus.RefusalError) {
		in.health.refused(r)
		in.states.Refused(r)
		if r.Subscribe && strings.HasPrefix(r.Subject, cmp.Or(conn.Opts.InboxPrefix, nats.InboxPrefix)) {
			in.inboxDenied.Store(true)
		}
	})()
	stopAnswering, err := bus.Answer(conn, e, bus.Service{
		Version: config.Version, Subjects: config.Subjects, Responsible: in.responsible, Partition: in.partitionFor,
	})
	if err != nil {
		return err
	}
	defer stopAnswering()
	defer in.overhear(ctx)()
	e.AwaitPartitions()
	in.started.Store(true)
	if config.Ready != nil {
		config.Ready()
	}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var watching sync.WaitGroup
	watching.Go(func() { stop(in.watch(ctx)) })
	watching.Go(func() { in.mend(ctx) })
	watching.Go(func() {
		var readiness bus.ReadinessLog
		for sleep(ctx, config.beat()/2) {
			readiness.Note(e, in.ready())
		}
	})
	in.share(ctx)
	watching.Wait()
	if cause := context.Cause(ctx); errors.As(cause, &fatalError{}) {
		return cause
	}
	return nil
}

func (c Config) jetStream(conn *nats.Conn) (jetstream.JetStream, error) {
	timeout := jetstream.WithDefaultTimeout(requestTimeout)
	if c.Domain != "" {
		return jetstream.NewWithDomain(conn, c.Domain, timeout)
	}
	return jetstream.New(conn, timeout)
}

// start tries to prepare JetStream until that works, fails for good, or has taken too long.
func (in *instance) start(ctx context.Context) error {
	for deadline := time.Now().Add(startTimeout); ; {
		err := in.prepare(ctx)
		if err == nil || !mayPass(err) || time.Now().After(deadline) {
			return err
		}
		if refusal := in.js.Conn().LastError(); errors.Is(refusal, nats.ErrPermissionViolation) && !errors.Is(refusal, in.tolerated) {
			return fmt.Errorf("%w; configs/nats-permissions.conf lists what durable mode needs", refusal)
		}
		in.engine.CountBusError()
		in.engine.Warn("JetStream is not ready; waiting for it", "error", err)
		if !sleep(ctx, in.config.beat()) {
			return context.Canceled
		}
	}
}

func (in *instance) prepare(ctx context.Context) error {
	partitions, err := provision(ctx, in.js, in.names, in.config, in.log)
	if err != nil {
		return err
	}
	in.sessions = make([]atomic.Pointer[session], partitions)
	in.roll.self = rand.Text()
	if in.roll.bucket, err = in.js.KeyValue(ctx, in.names.leaseBucket()); err != nil {
		return err
	}
	if in.roll.stream, err = in.js.Stream(ctx, bucketStream(in.names.leaseBucket())); err != nil {
		return err
	}
	account, err := in.js.AccountInfo(ctx)
	if err != nil {
		return err
	}
	in.inDomain = account.Domain != ""
	if err := in.openCheckpoints(ctx); err != nil {
		return err
	}
	if err := in.allowWriteProbe(); err != nil {
		return err
	}
	if err := in.poll(ctx); err != nil {
		return err
	}
	// Only a write proves a majority: a leader that has lost it still answers reads for a while.
	_, err = in.callRoll(ctx)
	return err
}

func (in *instance) callRoll(ctx context.Context) ([]string, error) {
	sent := time.Now()
	ctx, cancel := context.WithTimeout(ctx, in.config.lease/2)
	defer cancel()
	present, err := in.roll.call(ctx)
	in.health.record(&in.health.roll, sent, err)
	return present, err
}

// share keeps this instance on the roll, and a holder running for each partition
// that falls to it, until ctx ends and they have all handed over.
func (in *instance) share(ctx context.Context) {
	var (
		holders sync.WaitGroup
		stops   = make([]context.CancelFunc, len(in.sessions))
		// turns keeps a new holder waiting until the one before has handed over.
		turns   = make([]sync.Mutex, len(in.sessions))
		members []string
	)
	for ok := true; ok; ok = sleep(ctx, in.config.beat()) {
		present, err := in.callRoll(ctx)
		if err != nil {
			in.complain(ctx, "cannot reach the other instances through JetStream", err)
			continue
		}
		if slices.Equal(present, members) {
			continue
		}
		members = present
		var mine []int
		for partition, owner := range assign(len(in.sessions), members) {
			if owner == in.roll.self {
				mine = append(mine, partition)
			}
			switch stop := stops[partition]; {
			case owner != in.roll.self && stop != nil:
				in.health.assign(partition, false)
				stop()
				stops[partition] = nil
			case owner == in.roll.self && stop == nil:
				in.health.assign(partition, true)
				var holding context.Context
				holding, stops[partition] = context.WithCancel(ctx)
				holders.Go(func() {
					turns[partition].Lock()
					defer turns[partition].Unlock()
					in.hold(holding, partition)
				})
			}
		}
		in.log.Info("sharing the partitions", "instance", in.roll.self, "instances", len(members), "partitions", mine)
	}

	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), in.config.beat())
	defer cancel()
	_ = in.roll.leave(leaving) // else its key expires
	holders.Wait()
}

// hold serves a partition, in one session after another, until stop ends.
func (in *instance) hold(stop context.Context, partition int) {
	l := &lease{bucket: in.roll.bucket, key: fmt.Sprint(leaseKeyPrefix, partition), holder: in.roll.self, life: in.config.lease}
	defer l.release(context.WithoutCancel(stop))
	for ok := stop.Err() == nil; ok; ok = sleep(stop, in.config.beat()/2) {
		if err := l.claim(stop); err != nil {
			if !errors.Is(err, errHeld) {
				in.health.report(partition, err)
				in.complain(stop, "cannot take a partition", err, "partition", partition)
			}
			continue
		}
		if err := in.serve(stop, partition, l); err != nil {
			if stop.Err() == nil {
				in.health.report(partition, err)
			}
			in.complain(context.WithoutCancel(stop), "a partition was interrupted, and resumes from what is stored", err, "partition", partition)
		}
	}
}

// complain logs a failure that is about to be tried again, unless ctx's end caused it.
func (in *instance) complain(ctx context.Context, message string, err error, args ...any) {
	if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrNoStreamResponse) || errors.Is(err, nats.ErrNoResponders) {
		in.streamMissing.Store(true)
	}
	if ctx.Err() == nil {
		in.engine.CountBusError()
		in.engine.Warn(message, append(args, "error", withCure(err))...)
	}
}
