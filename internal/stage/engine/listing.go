package engine

import (
	"errors"
	"slices"
)

// AwaitPartitions says that partitions with stored sensors are yet to be claimed.
func (e *Engine) AwaitPartitions() { e.unclaimed.Store(true) }

// AwaitDiscovery says that a call of Discover is on its way.
func (p *Partition) AwaitDiscovery() {
	p.listing.Store(true)
	p.engine.unclaimed.Store(false)
}

// Listed returns an error while Fleet may still lack sensors that are stored.
func (e *Engine) Listed() error {
	e.mu.RLock()
	defer e.mu.RUnlock()
	if e.unclaimed.Load() {
		return errors.New("it holds no partition yet")
	}
	if slices.ContainsFunc(e.partitions, func(p *Partition) bool { return p.listing.Load() }) {
		return errors.New("it is still listing the stored sensors")
	}
	return nil
}
