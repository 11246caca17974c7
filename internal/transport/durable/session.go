package durable

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const (
	// headerRoom is the part of a message's size that is kept for headers: ours,
	// and those that the server adds when it republishes.
	headerRoom = 512
	// longestCounter is the number of digits in a time in nanoseconds. A longer id is likely random.
	longestCounter = 19
	// handOverTimeout bounds the last checkpoint, so that a stop takes less than the
	// ten seconds that container runtimes allow. What it leaves out is read again.
	handOverTimeout = 6 * time.Second
)

// session serves one partition under one lease. Any failure ends it, and the
// next session picks up from what is stored.
type session struct {
	*instance
	partition int
	lease     *lease

	// ctx ends when the session fails, with the cause.
	ctx  context.Context
	fail context.CancelCauseFunc
	// working ends on a stop too, while ctx lives on for the hand-over.
	working context.Context

	output  jetstream.Stream
	origins origins
	store   *store
	reader  *reader
	writer  *writer
	sensors *engine.Partition

	outputPrefix string
	relaysCopies bool     // see Relay
	answered     position // by earlier sessions
	handling     mark     // the message that the engine is working on

	saving sync.Mutex // held during a checkpoint
	saved  mark       // the progress that is in the bucket

	// listed is set once the stored sensors have been listed.
	listed atomic.Bool
	// stalls counts the consumers that have failed to deliver.
	stalls atomic.Int64
	// covered is an end of the output stream from before any snapshot that is now being saved.
	covered atomic.Uint64

	// What has happened since the last checkpoint began.
	handled, savedBytes atomic.Int64
	refitted            atomic.Bool
}

// serve runs a session until it fails or stop ends, under a lease just claimed.
func (in *instance) serve(stop context.Context, partition int, l *lease) error {
	s := &session{instance: in, partition: partition, lease: l, outputPrefix: in.names.outputPrefix(partition)}
	s.ctx, s.fail = context.WithCancelCause(context.WithoutCancel(stop))
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer s.fail(nil)
	helpers.Go(func() { s.fail(l.keep(s.ctx)) })

	working, stopWorking := context.WithCancel(s.ctx)
	defer stopWorking()
	s.working = working
	defer context.AfterFunc(stop, func() {
		stopWorking()
		if sleep(s.ctx, handOverTimeout) {
			s.fail(errors.New("there was no time to save every sensor"))
		}
	})()

	if err := s.open(working); err != nil {
		if stop.Err() != nil {
			return nil
		}
		return err
	}
	defer s.writer.js.CleanupPublisher()
	s.sensors = in.engine.NewPartition(s.emit, sessionStore{s})
	s.sensors.AwaitDiscovery()
	defer s.sensors.Close()
	defer s.fail(nil) // first, since Close waits for a sink that may be blocked
	// A last checkpoint that has run out of time would go on to encode every sensor in vain.
	helpers.Go(func() {
		<-s.ctx.Done()
		s.sensors.Close()
	})
	in.sessions[partition].Store(s)
	defer in.sessions[partition].Store(nil)
	in.log.Debug("serving a partition", "partition", partition, "after", s.saved.Sequence, "answered", s.answered.Sequence)

	helpers.Go(func() { s.fail(s.writer.confirm(s.ctx)) })
	var upkeep sync.WaitGroup
	upkeep.Go(func() { s.vouch(working) })
	upkeep.Go(func() { s.tendSleepers(working) })
	upkeep.Go(func() {
		s.tend(working)
		stopWorking()
	})
	if err := s.reader.run(working, s.handle); working.Err() == nil {
		s.fail(err)
	}
	upkeep.Wait()
	return s.checkpoint(s.ctx, s.sensors.SaveBeforeExit)
}

// open finds out where the last session got to, and shuts it out.
func (s *session) open(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	output, err := s.js.Stream(ctx, s.names.outputStream(s.partition))
	if err != nil {
		return fmt.Errorf("opening the output stream: %w", err)
	}
	end, err := readTail(ctx, output)
	if err != nil {
		return err
	}
	// If the lease holds now, end was read under it. A successor's fence would
	// come after end, and so make this one fail.
	if err := s.lease.check(); err != nil {
		return err
	}
	if end, err = fence(ctx, s.js.Conn(), s.names.fenceSubject(s.partition), end); err != nil {
		return err
	}
	if err := s.chooseRelay(ctx, output); err != nil {
		return err
	}

	s.output = output
	s.covered.Store(end.sequence)
	s.store = &store{checkpoints: s.checkpoints, partition: s.partition, partSize: partSize(s.engine.MaxPayload()), log: s.log, allowed: s.lease.check}
	if s.saved, err = s.store.loadProgress(ctx); err != nil {
		return fmt.Errorf("reading the progress: %w", err)
	}
	input, err := s.js.Stream(ctx, s.names.inputStream())
	if err != nil {
		return fmt.Errorf("opening the input stream: %w", err)
	}
	s.answered = end.answered
	if err := errors.Join(s.saved.verify(ctx, input), s.answered.verify(ctx, input)); err != nil {
		return err
	}
	if s.saved.reused {
		s.engine.Warn("the input stream has gone back in its numbering, as after a power cut or a deletion; going by its times", "partition", s.partition)
	}
	s.reader = &reader{
		input: input, prefix: s.names.inputPrefix(s.partition), maxBytes: int(s.js.Conn().MaxPayload()) + pullOverhead,
		patience: 2 * s.config.beat(), latest: s.input.Load, onGap: s.reportGap, onStall: s.stalled,
	}
	s.origins = origins{s, input.CachedInfo().Config.Metadata, map[string]jetstream.Stream{}, map[string]bool{}}
	s.reader.start(s.saved, s.answered.mark)

	own, err := s.config.jetStream(s.js.Conn())
	s.writer = newWriter(own, end, s.relay)
	return err
}

// chooseRelay has the server pass stored answers on, unless the writer is to.
func (s *session) chooseRelay(ctx context.Context, output jetstream.Stream) error {
	s.relaysCopies = s.relaysItself.Load()
	return update(ctx, s.js, output, func(stored *jetstream.StreamConfig) {
		stored.RePublish = republication(s.names, s.partition)
		if s.relaysCopies {
			stored.RePublish = nil
		}
	})
}

func (s *session) handle(m sample) {
	answered := 0
	switch s.answered.compare(m.mark) {
	case -1:
		answered = engine.AllAnswered
	case 0:
		answered = s.answered.index + 1
	}
	s.handling = m.mark
	s.checkID(m)
	s.sensors.Handle(engine.Message{Subject: m.subject, Data: m.data, Arrival: s.origins.arrival(m), Sequence: m.Sequence, Answered: answered})
	s.handled.Add(1)
}

// checkID warns of an id that another device is likely to use too. The server
// would take that device's sample for a retry, and rknnd would never see it.
func (s *session) checkID(m sample) {
	if id := m.header.Get(jetstream.MsgIDHeader); id != "" && len(id) <= longestCounter && strings.Trim(id, "0123456789") == "" && !s.warnedOfIDs.Swap(true) {
		s.log.Warn("a Nats-Msg-Id is a bare number: if two devices send the same one, JetStream confirms both samples and stores one; put the subject in the id",
			"subject", m.subject, "id", id)
	}
}

// emit is the engine's sink. States and rejects come only from within handle.
func (s *session) emit(out engine.Output) {
	var err error
	switch out.Kind {
	case wire.State, wire.Reject:
		subject, copyTo := s.subjectsOf(out)
		err = s.writer.store(s.ctx, subject, out.Data, position{s.handling, out.Index}, copyTo)
	case wire.Event:
		var header string
		if header, err = encodeEvent(out.Event); err == nil {
			subject, copyTo := s.subjectsOf(out)
			sensor, news := out.Sensor, *out.Event
			err = s.writer.storeEvent(s.ctx, subject, out.Data, header, copyTo, func() { s.engine.Announce(sensor, news) })
		}
	default:
		err = s.writer.follow(s.ctx, out.Subject, out.Data)
	}
	if out.Kind == wire.Status {
		s.refitted.Store(true)
	}
	if err != nil {
		s.fail(err)
	}
}

// subjectsOf returns where an output is stored, and where the writer passes it on to, if anywhere.
func (s *session) subjectsOf(out engine.Output) (stored, copyTo string) {
	if s.relaysCopies {
		copyTo = out.Subject
	}
	return s.outputPrefix + out.Subject[len(s.names.prefix):], copyTo
}

func (s *session) relay(subject string, data []byte) {
	err := s.lease.check()
	if err == nil {
		s.states.Sending(subject)
		err = s.js.Conn().Publish(subject, data)
	}
	if err != nil {
		s.engine.CountPublishError()
	}
}
