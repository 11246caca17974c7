package durable

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rknnd/rknnd/internal/stage/checkpoint"
)

// A checkpoint comes early if it would keep a new model, or spare a successor a
// long second reading, so long as that does not wear the disk out.
const (
	// earlyMessages take a fraction of a second to read again.
	earlyMessages = 5000
	// earlyBytesPerSecond is what all partitions together may write for it.
	earlyBytesPerSecond = 2 << 20
)

// tend saves and evicts sensors until ctx ends, or until the session has to
// make way for one that relays differently.
func (s *session) tend(ctx context.Context) {
	last, rest := time.Now(), time.Duration(0)
	end := s.writer.end()
	for sleep(ctx, s.config.beat()) && s.relaysCopies == s.relaysItself.Load() {
		worthIt := s.refitted.Load() || s.handled.Load() >= earlyMessages
		if since := time.Since(last); since < s.config.CheckpointEvery && (!worthIt || since < rest) {
			continue
		}
		// An import saves its sensor outside these rounds, so the end of a round ago is the safe one.
		s.covered.Store(end)
		end = s.writer.end()
		err := s.checkpoint(ctx, func() error { return s.sensors.Checkpoint(ctx, 0) })
		last = time.Now()
		rest = time.Duration(float64(s.savedBytes.Load()) * float64(len(s.sessions)) / earlyBytesPerSecond * float64(time.Second))
		if err != nil && ctx.Err() == nil {
			s.engine.Warn("cannot save checkpoints: the stream goes on, but a takeover would take longer; if the bucket is full, raise --storage",
				"partition", s.partition, "error", err)
		}
		s.sensors.Evict(s.config.IdleAfter)
	}
}

// tendSleepers lists the sensors that only the bucket knows, and then looks for
// silent and long-gone ones. Neither can be told while samples are waiting.
func (s *session) tendSleepers(ctx context.Context) {
	for ok := true; ok; ok = sleep(ctx, s.config.beat()) {
		if !s.listed.Load() {
			s.sensors.Discover(ctx)
		}
		if !s.reader.caughtUp.Load() || s.ready() != nil {
			continue
		}
		s.sensors.WatchSilence(time.Now())
		if s.config.ForgetAfter > 0 {
			s.sensors.Expire(s.config.ForgetAfter)
		}
	}
}

// checkpoint saves the sensors that have changed, and then moves the partition's
// progress up to the last message that they had all taken in.
func (s *session) checkpoint(ctx context.Context, saveSensors func() error) error {
	s.saving.Lock()
	defer s.saving.Unlock()
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	s.handled.Store(0)
	s.savedBytes.Store(0)
	s.refitted.Store(false)
	read := *s.reader.read.Load()
	if err := s.writer.flush(ctx); err != nil {
		return err
	}
	// A session that ends drops its sensors, and those then pass for saved.
	if err := cmp.Or(saveSensors(), context.Cause(s.ctx)); err != nil || read == s.saved {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if err := s.store.saveProgress(ctx, read); err != nil {
		return fmt.Errorf("saving the progress: %w", err)
	}
	s.saved = read
	return nil
}

// sessionStore is the engine's view of a session's store.
type sessionStore struct{ *session }

// Replaying implements engine.Replayer.
func (s sessionStore) Replaying() bool {
	return s.answered.compare(*s.reader.read.Load()) < 0
}

// Settle implements engine.Replayer.
func (s sessionStore) Settle() error {
	return s.checkpoint(s.ctx, func() error { return s.sensors.Checkpoint(s.ctx, 0) })
}

// Load ends the session if the bucket cannot be read. The engine would go on
// with a fresh sensor, and give states as if nothing had ever been learned.
func (s sessionStore) Load(sensor string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(s.ctx, requestTimeout)
	defer cancel()
	blob, err := s.store.load(ctx, sensor)
	if err != nil && !errors.Is(err, checkpoint.ErrNewer) {
		s.fail(fmt.Errorf("reading the checkpoint of %s: %w", sensor, err))
		return nil, nil // nothing more leaves this session
	}
	if blob == nil && err == nil && s.config.Earlier != nil && s.inherits(sensor) {
		blob, _ = s.config.Earlier.Load(sensor) // if it cannot be read, it is at least not overwritten
	}
	return blob, err
}

// Save waits until the samples in blob have their answers. Otherwise a
// successor could have to answer a sample that the sensor already holds.
func (s sessionStore) Save(sensor string, blob []byte) error {
	covered := s.covered.Load()
	if err := s.writer.flush(s.ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(s.ctx, requestTimeout)
	defer cancel()
	s.savedBytes.Add(int64(len(blob)))
	return s.store.save(ctx, sensor, blob, covered)
}

func (s sessionStore) Unreadable(sensor string, cause error) {
	ctx, cancel := context.WithTimeout(s.ctx, requestTimeout)
	defer cancel()
	s.store.unreadable(ctx, sensor, cause)
}
