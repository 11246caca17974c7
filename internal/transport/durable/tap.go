package durable

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/bus"
)

// sourcesPatience is how long a starting instance reads the sources' past before it takes partitions.
const sourcesPatience = 5 * time.Second

// overhear gives the engine the sources and peers of all partitions, whichever instance holds those. What the input
// stream stores is read from there: sources from their first message, and peers from now on. It returns
// once the sources are up to date, and goes on until stop is called.
func (in *instance) overhear(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	beyond := bus.NewTap(in.js.Conn(), in.engine, in.config.Subjects)
	upToDate := make(chan struct{})
	caughtUp := sync.OnceFunc(func() { close(upToDate) })
	var running sync.WaitGroup
	running.Go(func() {
		defer beyond.Close()
		for ctx.Err() == nil {
			beyond.Update()
			in.followWanted(ctx, caughtUp)
		}
	})
	select {
	case <-upToDate:
	case <-ctx.Done():
	case <-time.After(sourcesPatience):
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// followWanted reads the subjects that are wanted now, until ctx ends or others are.
func (in *instance) followWanted(ctx context.Context, caughtUp func()) {
	wanted := in.engine.Wanted()
	ctx, cancel := context.WithCancel(ctx)
	var taps sync.WaitGroup
	defer taps.Wait()
	defer cancel()
	if filters := in.filtersFor(wanted.Sources); len(filters) > 0 {
		taps.Go(func() { (&tap{instance: in, filters: filters, next: 1, caughtUp: caughtUp}).run(ctx) })
	} else {
		caughtUp()
	}
	// One each, since the filters of a consumer must not overlap.
	for _, filter := range in.filtersFor(widest(slices.Concat(wanted.Peers, wanted.Parents))) {
		t := &tap{instance: in, filters: []string{filter}, next: in.input.Load().LastSeq + 1, skips: wanted.Sources, caughtUp: func() {}}
		taps.Go(func() { t.run(ctx) })
	}
	for sleep(ctx, in.config.beat()) && in.engine.Wanted() == wanted {
	}
}

// filtersFor returns the input stream's subjects, in any partition, for those of the patterns that it stores some of.
func (in *instance) filtersFor(patterns []string) (filters []string) {
	for _, pattern := range patterns {
		if slices.ContainsFunc(in.config.Subjects, func(served string) bool { return subjects.Overlap(served, pattern) }) {
			filters = append(filters, in.names.subject+".input.*."+pattern)
		}
	}
	return filters
}

// A tap reads some subjects of the input stream for Engine.Overhear. No guarantee rests on it.
type tap struct {
	*instance
	filters []string
	// skips holds, in order, the subjects that another tap reads.
	skips    []string
	next     uint64
	caughtUp func()
}

func (t *tap) run(ctx context.Context) {
	for ok := true; ok; ok = sleep(ctx, t.config.beat()) {
		if err := t.consume(ctx); ctx.Err() == nil {
			t.log.Debug("reading sources and peers was interrupted", "error", err) // the partitions' readers report the cause
		}
	}
}

func (t *tap) consume(ctx context.Context) error {
	consumer, err := t.create(ctx)
	if err != nil {
		return err
	}
	created := consumer.CachedInfo()
	if created.NumPending == 0 {
		t.caughtUp()
	}
	ctx, interrupt := context.WithCancelCause(ctx)
	defer interrupt(nil)
	batch := min(pullMessages, cmp.Or(created.Config.MaxRequestBatch, pullMessages))
	consuming, err := consumer.Consume(t.receive, jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { interrupt(err) }),
		jetstream.PullMaxMessagesWithBytesLimit(batch, int(t.js.Conn().MaxPayload())+pullOverhead), jetstream.PullExpiry(abandonedAfter/2))
	if err != nil {
		return err
	}
	closed := consuming.Closed()
	select {
	case <-ctx.Done():
	case <-closed:
	}
	consuming.Stop()
	<-closed
	return context.Cause(ctx)
}

func (t *tap) create(ctx context.Context) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	input, err := t.js.Stream(ctx, t.names.inputStream())
	if err != nil {
		return nil, err
	}
	t.next = min(t.next, input.CachedInfo().State.LastSeq+1) // the stream may have gone back in its numbering
	return input.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubjects: t.filters, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: t.next,
		AckPolicy: jetstream.AckNonePolicy, Replicas: 1, MemoryStorage: true, InactiveThreshold: abandonedAfter,
	})
}

func (t *tap) receive(message jetstream.Msg) {
	meta, err := message.Metadata()
	if err != nil {
		return
	}
	_, subject, _ := strings.Cut(strings.TrimPrefix(message.Subject(), t.names.subject+".input."), ".")
	if _, skipped := slices.BinarySearch(t.skips, subject); !skipped {
		t.engine.Overhear(engine.Message{Subject: subject, Data: message.Data(), Arrival: meta.Timestamp.UnixNano()})
	}
	if t.next = meta.Sequence.Stream + 1; meta.NumPending == 0 {
		t.caughtUp()
	}
}
