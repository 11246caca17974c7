package engine

import (
	"errors"
	"slices"
)

// Listed returns an error while Fleet may still lack sensors that are stored.
func (e *Engine) Listed() error {
	e.mu.RLock()
	defer e.mu.RUnlock()
	if len(e.partitions) == 0 {
		return errors.New("it serves no partition yet")
	}
	for _, p := range e.partitions {
		listed := func(other *Partition) bool { return other.discovered.Load() && (other == p || other.store == p.store) }
		if _, lists := p.store.(Lister); lists && !slices.ContainsFunc(e.partitions, listed) {
			return errors.New("it is still listing the stored sensors")
		}
	}
	return nil
}
