package engine

import (
	"errors"
	"fmt"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Expire forgets the partition's sleepers that have had no message for age.
func (p *Partition) Expire(age time.Duration) {
	expired := func(s *sensor.Summary) bool { return time.Since(s.LastSeen) > age }
	for start, asleep := time.Now(), p.sleepersThat(expired); len(asleep) > 0 && time.Since(start) < storeBudget; asleep = asleep[1:] {
		if err := asleep[0].forget(); err != nil && !errors.Is(err, ErrUnknownSensor) {
			p.engine.Warn("an expired checkpoint could not be deleted", "sensor", asleep[0].summary.Name, "error", err)
		}
	}
}

// Forget drops a sensor and its checkpoint, and clears its open events. Its next sample starts it afresh.
func (e *Engine) Forget(name string) error {
	p, forget := e.forgetting(name)
	if p == nil {
		return ErrUnknownSensor
	}
	if p.isCatchingUp() {
		return errCatchingUp
	}
	if err := forget(); err != nil {
		return err
	}
	if replayer, ok := p.store.(Replayer); ok {
		if err := replayer.Settle(); err != nil {
			return fmt.Errorf("the sensor is forgotten, but a takeover could bring its last samples back: %w", err)
		}
	}
	return nil
}

// forgetting returns the partition that has a sensor, or nil, and the way to forget it there.
func (e *Engine) forgetting(name string) (p *Partition, forget func() error) {
	if r := e.resident(name); r != nil {
		return r.partition, r.forget
	}
	if asleep := e.sleeper(name); asleep != nil {
		return asleep.partition, asleep.forget
	}
	_ = e.visit(name, func(stored *resident) { // one that has not been listed yet
		p, forget = stored.partition, (&sleeper{partition: stored.partition, summary: stored.sensor.Summary()}).erase
	})
	return p, forget
}

func (r *resident) forget() error {
	p := r.partition
	p.mu.Lock()
	defer p.mu.Unlock()
	return r.erase()
}

// erase is forget while the partition's lock is held.
func (r *resident) erase() error {
	p := r.partition
	r.saving.Lock()
	defer r.saving.Unlock()
	if r.dropped { // it has just left memory
		if asleep := p.engine.sleeper(r.name); asleep != nil {
			return asleep.forget()
		}
		return ErrUnknownSensor
	}
	if err := p.deleteCheckpoint(r.name); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.drop()
	last, _ := r.sensor.Latest()
	r.takeLeave(p.encoder, r.sensor.Events(), last)
	return nil
}

func (s *sleeper) forget() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if current := s.partition.engine.sleeper(s.summary.Name); current != nil {
		return current.erase()
	}
	return ErrUnknownSensor
}

func (s *sleeper) erase() error {
	p, e, name, open := s.partition, s.partition.engine, s.summary.Name, s.summary.Events
	r := p.newResident(name, nil)
	if _, kept := p.store.(EventKeeper); kept { // its checkpoint may be behind its events
		if r.sensor, _ = p.load(name); r.sensor != nil {
			r.recallEvents()
			open = r.sensor.Events()
		}
	}
	if err := p.deleteCheckpoint(name); err != nil {
		return err
	}
	e.mu.Lock()
	e.unlist(name)
	e.mu.Unlock()
	r.inBackground(func(encoder *wire.Encoder) { r.takeLeave(encoder, open, s.summary.Time) })
	return nil
}

// takeLeave clears the open events of a sensor that is forgotten, and tells the listeners.
func (r *resident) takeLeave(encoder *wire.Encoder, open []event.Event, last int64) {
	for i := range open {
		clearing := sensor.Clearing(&open[i], last, "the sensor is forgotten")
		r.sendEvent(encoder, &clearing)
	}
	r.partition.announceForgotten(r.name)
}

func (p *Partition) deleteCheckpoint(name string) error {
	if deleter, ok := p.store.(Deleter); ok {
		return deleter.Delete(name)
	}
	return nil
}
