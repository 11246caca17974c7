package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// sleepersPerSensor bounds the sleepers, which take under a hundredth of a sensor's memory each.
const sleepersPerSensor = 10

// sleeper is a sensor that is only in its checkpoint. It is never changed, but replaced.
type sleeper struct {
	partition *Partition
	summary   sensor.Summary
	// mu is held while the checkpoint is in use.
	mu *sync.Mutex
}

func (e *Engine) sleeper(name string) *sleeper {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.sleepers[name]
}

// list makes a sensor one of the partition's sleepers, unless it is in memory. Of two
// partitions that claim it, the later one gets it.
func (p *Partition) list(summary sensor.Summary) {
	e, name := p.engine, summary.Name
	summary.Stored = true
	profile := e.profileFor(name)
	for _, channel := range summary.Channels {
		profile.noteChannel(channel)
	}
	asleep := &sleeper{partition: p, summary: summary, mu: new(sync.Mutex)}
	e.mu.Lock()
	defer e.mu.Unlock()
	rank, old := slices.Index(e.partitions, p), e.sleepers[name]
	switch {
	case rank < 0 || e.residents[name] != nil:
		return
	case old == nil && len(e.sleepers)/sleepersPerSensor >= e.config.MaxSensors:
		e.Warn("there are too many checkpoints to list them all; raise --max-sensors, or set --forget-after")
		return
	case old != nil && slices.Index(e.partitions, old.partition) > rank:
		return
	case old != nil:
		asleep.mu = old.mu
		e.unlist(name)
	}
	e.sleepers[name], p.sleepers[name] = asleep, asleep
}

// unlist needs the engine's lock.
func (e *Engine) unlist(name string) {
	if asleep := e.sleepers[name]; asleep != nil {
		delete(asleep.partition.sleepers, name)
		delete(e.sleepers, name)
	}
}

func (p *Partition) sleepersThat(match func(*sensor.Summary) bool) (matches []*sleeper) {
	p.engine.mu.RLock()
	defer p.engine.mu.RUnlock()
	for _, asleep := range p.sleepers {
		if match(&asleep.summary) {
			matches = append(matches, asleep)
		}
	}
	return matches
}

// Discover lists the sensors in a store that is the partition's alone.
func (p *Partition) Discover(ctx context.Context) {
	p.discover(ctx, func(string) *Partition { return p })
}

func (p *Partition) discover(ctx context.Context, route func(sensor string) *Partition) {
	lister, ok := p.store.(Lister)
	if !ok {
		return
	}
	names, err := lister.Names()
	if err != nil && ctx.Err() == nil {
		p.engine.Warn("the stored sensors cannot be listed, so they show only once they send again", "error", err)
	}
	for _, name := range names {
		if ctx.Err() != nil {
			return
		}
		if owner := route(name); owner != nil && p.engine.resident(name) == nil {
			if summary, found := p.glance(name); found {
				owner.list(summary)
			}
		}
	}
}

// glance returns the summary of a stored sensor. What cannot be read is left for its next sample to report.
func (p *Partition) glance(name string) (sensor.Summary, bool) {
	data, err := p.store.Load(name)
	if err != nil || data == nil {
		return sensor.Summary{}, false
	}
	if summary, found := sensor.Glance(name, data); found {
		return summary, true
	}
	restored, err := p.engine.restore(name, data)
	if err != nil {
		return sensor.Summary{}, false
	}
	return restored.Summary(), true
}

// rouse calls f with the sensor from the checkpoint, and saves what f changes.
func (s *sleeper) rouse(f func(*resident)) {
	p, name := s.partition, s.summary.Name
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.engine.sleeper(name) != s {
		return
	}
	restored, _ := p.load(name)
	if restored == nil {
		p.engine.mu.Lock()
		defer p.engine.mu.Unlock()
		p.engine.unlist(name)
		return
	}
	r := p.newResident(name, restored)
	r.recallEvents()
	f(r)
	_, _ = r.save() // it is counted, and the worst that follows is the same event after a restart
	r.use(func() { p.list(restored.Summary()) })
}

// Fleet returns a summary of each sensor, in memory or only in its checkpoint, in order of
// name. The caller must not change their slices.
func (e *Engine) Fleet() []sensor.Summary {
	summaries := e.Sensors()
	e.mu.RLock()
	for _, asleep := range e.sleepers {
		summaries = append(summaries, asleep.summary)
	}
	e.mu.RUnlock()
	slices.SortStableFunc(summaries, func(a, b sensor.Summary) int { return cmp.Compare(a.Name, b.Name) })
	// A sensor may have left memory meanwhile.
	return slices.CompactFunc(summaries, func(a, b sensor.Summary) bool { return a.Name == b.Name })
}

// Holds reports whether the named sensor is in the fleet.
func (e *Engine) Holds(name string) bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.residents[name] != nil || e.sleepers[name] != nil
}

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
	if r := e.resident(name); r != nil {
		return r.forget()
	}
	if asleep := e.sleeper(name); asleep != nil {
		return asleep.forget()
	}
	var stored *resident // one that has not been listed yet
	if err := e.visit(name, func(r *resident) { stored = r }); err != nil {
		return err
	}
	return stored.partition.deleteCheckpoint(name)
}

func (r *resident) forget() error {
	p := r.partition
	p.mu.Lock()
	defer p.mu.Unlock()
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
	p, e, name := s.partition, s.partition.engine, s.summary.Name
	s.mu.Lock()
	defer s.mu.Unlock()
	if s = e.sleeper(name); s == nil {
		return ErrUnknownSensor
	}
	if err := p.deleteCheckpoint(name); err != nil {
		return err
	}
	e.mu.Lock()
	e.unlist(name)
	e.mu.Unlock()
	r := p.newResident(name, nil)
	r.inBackground(func(encoder *wire.Encoder) { r.takeLeave(encoder, s.summary.Events, s.summary.Time) })
	return nil
}

// takeLeave clears the open events of a sensor that is forgotten, and tells the listeners.
func (r *resident) takeLeave(encoder *wire.Encoder, open []event.Event, last int64) {
	for _, began := range open {
		r.sendEvent(encoder, &event.Event{
			Time: max(last, began.Time+1), Kind: began.Kind, Channel: began.Channel, Limit: began.Limit, Detail: "the sensor is forgotten",
		})
	}
	r.partition.announceForgotten(r.name)
}

func (p *Partition) deleteCheckpoint(name string) error {
	if deleter, ok := p.store.(Deleter); ok {
		return deleter.Delete(name)
	}
	return nil
}
