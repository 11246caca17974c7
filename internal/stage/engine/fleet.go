package engine

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/stage/sensor"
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
	p.AwaitDiscovery()
	defer p.listing.Store(false)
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
				summary.Recall(p.ledger(name))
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
