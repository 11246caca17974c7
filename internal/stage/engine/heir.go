package engine

import "github.com/rknnd/rknnd/internal/stage/sensor"

// A lone device has its subject's plain name. Once a second one appears, it goes on under its
// own name with all that it has learned, and leaves no silent sensor behind.

// inheritance returns the plain sensor of a feed and its copy under a new name, if it was the device's.
// The partition's lock is held.
func (p *Partition) inheritance(f *feed, name, device string) (plain *resident, heir *sensor.Sensor) {
	if plain = f.devices[""]; plain == nil || device == "" || device != f.source.Lone() {
		return nil, nil
	}
	plain.use(func() {
		if snapshot, err := plain.sensor.Snapshot(); err == nil {
			heir, _ = p.engine.restore(name, snapshot) // without one, the device starts afresh
		}
	})
	if heir == nil {
		return nil, nil
	}
	return plain, heir
}

// succeed forgets the plain sensor once r is saved in its place. Its open events pass to r.
func (r *resident) succeed(plain *resident) {
	p := r.partition
	r.use(func() {
		r.revision++
		for _, open := range r.sensor.Events() {
			r.sendEvent(p.encoder, &open)
		}
	})
	_, err := r.save()
	if err == nil {
		err = plain.erase()
	}
	if err != nil {
		p.engine.Warn("a device has its own sensor now, but its earlier one stays", "sensor", plain.name, "error", err)
	}
}
