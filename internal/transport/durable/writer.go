package durable

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// inFlight is the most answers that a writer has sent and not seen stored. The
// length of a fence depends on it, so it is part of the stored layout.
const inFlight = 256

var errUnconfirmed = errors.New("JetStream did not confirm an answer in time")

// republication has the server pass each stored answer on to plain subscribers.
func republication(n names, partition int) *jetstream.RePublish {
	return &jetstream.RePublish{Source: n.outputPrefix(partition) + ".>", Destination: n.prefix + ".>"}
}

// writer appends answers to one partition's output stream. Each expects the
// sequence of the one before, so the stream takes an unbroken run of them from
// one writer, and nothing more after the first that is lost or refused.
type writer struct {
	js      jetstream.JetStream
	pending chan pending

	// relay publishes to plain subscribers.
	relay func(subject string, data []byte)

	mu       sync.Mutex // events come from other goroutines than answers do
	answered position   // by the latest answer
	failure  error
	// last is the sequence that the latest message will get, lastEvent that of the
	// latest event, and confirmed the latest that is known to be stored.
	last, lastEvent, confirmed atomic.Uint64
}

// pending is a step that waits until all before it are done.
type pending struct {
	stored jetstream.PubAckFuture // if not nil, wait for it

	subject string // if not empty, relay data there
	data    []byte

	then func()        // if not nil, call it
	done chan struct{} // if not nil, close it
}

// newWriter continues a stream that has just been fenced at end. js must be
// the writer's own.
func newWriter(js jetstream.JetStream, end tail, relay func(subject string, data []byte)) *writer {
	// Besides those in the channel, confirm holds one and send one.
	w := &writer{js: js, answered: end.answered, relay: relay, pending: make(chan pending, inFlight-2)}
	w.last.Store(end.sequence)
	return w
}

// store sends an answer, and relays it to copyTo, if not empty, once it is stored.
func (w *writer) store(ctx context.Context, subject string, data []byte, answers position, copyTo string) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.answered = answers
	return w.send(ctx, &nats.Msg{Subject: subject, Data: bytes.Clone(data), Header: nats.Header{}}, copyTo, nil)
}

// storeEvent is store for an event. That answers no sample, so it repeats the
// position of the answer before, for the successor that finds it at the end. It calls
// then once the event is stored.
func (w *writer) storeEvent(ctx context.Context, subject string, data []byte, header, copyTo string, then func()) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastEvent.Store(w.end() + 1)
	return w.send(ctx, &nats.Msg{Subject: subject, Data: bytes.Clone(data), Header: nats.Header{eventHeader: {header}}}, copyTo, then)
}

// send needs the lock. Nothing is sent after a failure, which would leave a hole.
func (w *writer) send(ctx context.Context, message *nats.Msg, copyTo string, then func()) error {
	if w.failure = cmp.Or(w.failure, context.Cause(ctx)); w.failure != nil {
		return w.failure
	}
	message.Header[answersHeader] = []string{w.answered.String()}
	expectSequence(message.Header, w.end())
	stored, err := w.js.PublishMsgAsync(message)
	if err != nil {
		w.failure = fmt.Errorf("sending an answer: %w", err)
		return w.failure
	}
	w.last.Add(1)
	w.failure = w.enqueue(ctx, pending{stored: stored, subject: copyTo, data: message.Data, then: then})
	return w.failure
}

// end returns the sequence at which the stream ends once all that was sent is stored.
func (w *writer) end() uint64 { return w.last.Load() }

// flushEvents returns nil once every event sent so far is stored.
func (w *writer) flushEvents(ctx context.Context) error {
	if w.lastEvent.Load() <= w.confirmed.Load() {
		return nil
	}
	return w.flush(ctx)
}

// follow relays a message that is not stored, once the answers before it are.
// So nobody sees a forecast from an instance that has been fenced off.
func (w *writer) follow(ctx context.Context, subject string, data []byte) error {
	return w.enqueue(ctx, pending{subject: subject, data: bytes.Clone(data)})
}

// flush returns nil once every answer sent so far is stored.
func (w *writer) flush(ctx context.Context) error {
	done := make(chan struct{})
	if err := w.enqueue(ctx, pending{done: done}); err != nil {
		return err
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

func (w *writer) enqueue(ctx context.Context, p pending) error {
	select {
	case w.pending <- p:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// confirm works through the pending steps until ctx ends or an answer is not stored.
func (w *writer) confirm(ctx context.Context) error {
	timeout := time.NewTimer(requestTimeout)
	defer timeout.Stop()
	for {
		var p pending
		select {
		case p = <-w.pending:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if p.stored != nil {
			timeout.Reset(requestTimeout)
			select {
			case ack := <-p.stored.Ok():
				w.confirmed.Store(ack.Sequence)
			case err := <-p.stored.Err():
				return fmt.Errorf("storing an answer: %w", err)
			case <-timeout.C:
				return errUnconfirmed
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
		if p.subject != "" {
			w.relay(p.subject, p.data)
		}
		if p.then != nil {
			p.then()
		}
		if p.done != nil {
			close(p.done)
		}
	}
}
