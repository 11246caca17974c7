package engine

import (
	"errors"
	"slices"
)

// AwaitDiscovery says that a call of Discover is on its way.
func (p *Partition) AwaitDiscovery() { p.listing.Store(true) }

// Listed returns an error while Fleet may still lack sensors that are stored.
func (e *Engine) Listed() error {
	e.mu.RLock()
	defer e.mu.RUnlock()
	if slices.ContainsFunc(e.partitions, func(p *Partition) bool { return p.listing.Load() }) {
		return errors.New("it is still listing the stored sensors")
	}
	return nil
}
