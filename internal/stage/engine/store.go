package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// Store keeps sensors' checkpoints. It must be safe for concurrent use.
type Store interface {
	// Load returns a sensor's checkpoint. With none, it returns nil and either
	// nil or fs.ErrNotExist. After any other error the sensor is never saved.
	Load(sensor string) ([]byte, error)
	// Save must not keep data.
	Save(sensor string, data []byte) error
	// Unreadable says that what Load returned could not be restored.
	Unreadable(sensor string, cause error)
}

// Lister is a Store that knows which sensors it holds.
type Lister interface {
	Names() ([]string, error)
}

// Deleter is a Store that can drop a checkpoint. One that is not there is no error.
type Deleter interface {
	Delete(sensor string) error
}

// EventKeeper is a Store whose transport keeps the events that were sent. Those, and
// not the checkpoint, then say which conditions are open.
type EventKeeper interface {
	// Told returns at least the events since the sensor's checkpoint, oldest first.
	Told(sensor string) []event.Event
	// FlushEvents returns once the events sent so far are stored and announced, or never will be.
	FlushEvents()
}

// LedgerKeeper is a Store that keeps, cheaply and ahead of its checkpoint, which conditions
// a sensor's subscribers take to be open.
type LedgerKeeper interface {
	SaveLedger(sensor string, ledger []byte)
	// Ledger returns nil for a sensor that has none.
	Ledger(sensor string) []byte
}

// Replayer is a Store whose transport reads the samples since a partition's checkpoints again after a crash.
type Replayer interface {
	// Replaying reports whether it is doing so.
	Replaying() bool
	// Settle returns nil once none of the samples handled so far will be read again.
	Settle() error
}

const (
	// A sensor with fewer than settledSamples is a newcomer, perhaps one of a
	// flood. It has next to nothing to lose, so it is the first to make room.
	settledSamples = 10
	// newcomerPatience is how long a silent newcomer keeps its place in a full engine.
	newcomerPatience = time.Minute
	// newcomerTrial is how long a newcomer must have stayed to get a periodic checkpoint.
	newcomerTrial = 10 * time.Minute
	// finalNewcomers bounds the newcomers saved at shutdown, which must be quick.
	finalNewcomers = 256
	// finalWriters is how many checkpoints wait for the disk at once at shutdown.
	finalWriters = 16
)

// load returns the sensor in a checkpoint, or nil. An error means that there is
// a checkpoint which must be left alone.
func (p *Partition) load(name string) (*sensor.Sensor, error) {
	if p.store == nil {
		return nil, nil
	}
	data, err := p.store.Load(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil || data == nil {
		return nil, err
	}
	restored, err := p.engine.restore(name, data)
	if err != nil {
		p.store.Unreadable(name, err)
	}
	if errors.Is(err, checkpoint.ErrNewer) {
		return nil, err
	}
	return restored, nil
}

func (e *Engine) restore(name string, data []byte) (restored *sensor.Sensor, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			restored, err = nil, fmt.Errorf("read the snapshot: %v", cause)
		}
	}()
	return sensor.Restore(name, e.SettingsFor(name), e.config.Format, data)
}

// Checkpoint saves each sensor that has changed since it was last saved, with a
// pause after each. It may run while messages are handled. If it returns nil,
// all that was handled before the call is saved, except for recent newcomers:
// a flood of subjects is not to become a flood of checkpoints.
func (p *Partition) Checkpoint(ctx context.Context, pause time.Duration) error {
	p.saving.Lock()
	defer p.saving.Unlock()
	settled := slices.DeleteFunc(p.residents(), func(r *resident) bool { return time.Since(r.admitted) < newcomerTrial && r.isNewcomer() })
	// A steady order gives every sensor the same time between its checkpoints.
	slices.SortFunc(settled, func(a, b *resident) int { return cmp.Compare(a.name, b.name) })
	return p.saveAll(ctx, settled, pause)
}

// saveAll goes on after a failure, and returns the first.
func (p *Partition) saveAll(ctx context.Context, residents []*resident, pause time.Duration) (first error) {
	for _, r := range residents {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		tried, err := r.save()
		first = cmp.Or(first, err)
		if tried && pause > 0 {
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
		}
	}
	return first
}

// snapshots holds buffers for them, since a collection of a large fleet costs as much as a thousand saves.
var snapshots = sync.Pool{New: func() any { return new([]byte) }}

// save holds the sensor only to take its snapshot, never while the store works.
func (r *resident) save() (tried bool, err error) {
	p := r.partition
	if p.store == nil || errors.Is(r.unsaveable, checkpoint.ErrNewer) {
		return false, nil
	}
	if r.unsaveable != nil {
		p.engine.counters.checkpointErrors.Add(1)
		return false, fmt.Errorf("save %s: %w", r.name, r.unsaveable)
	}
	r.saving.Lock()
	defer r.saving.Unlock()
	buffer := snapshots.Get().(*[]byte)
	defer snapshots.Put(buffer)
	var (
		data     []byte
		revision uint64
	)
	r.use(func() {
		if r.sensor.SourcesChanged() {
			r.revision++
		}
		if revision = r.revision; revision != r.saved {
			data, err = r.sensor.AppendSnapshot((*buffer)[:0])
			*buffer = data
		}
	})
	if data == nil && err == nil {
		return false, nil
	}
	if err == nil {
		err = p.store.Save(r.name, data)
	}
	if err != nil {
		p.engine.counters.checkpointErrors.Add(1)
		return true, fmt.Errorf("save %s: %w", r.name, err)
	}
	p.engine.counters.checkpoints.Add(1)
	r.use(func() { r.saved = revision })
	return true, nil
}

// saveInstead saves the sensor that is to take r's place. r.saving is held.
func (r *resident) saveInstead(heir *sensor.Sensor) error {
	p := r.partition
	if p.store == nil || errors.Is(r.unsaveable, checkpoint.ErrNewer) {
		return nil
	}
	data, err := heir.Snapshot()
	if err = cmp.Or(err, r.unsaveable); err == nil {
		err = p.store.Save(r.name, data)
	}
	if err != nil {
		p.engine.counters.checkpointErrors.Add(1)
		return fmt.Errorf("the sensor stays as it was, since it cannot be saved: %w", err)
	}
	p.engine.counters.checkpoints.Add(1)
	return nil
}

func (r *resident) isNewcomer() (newcomer bool) {
	r.use(func() { newcomer = r.sensor.Samples() < settledSamples })
	return newcomer
}

// SaveBeforeExit waits for what was submitted, and saves the changed sensors as fast as the store allows.
func (p *Partition) SaveBeforeExit() error {
	p.awaitBacklogs()
	p.saving.Lock()
	defer p.saving.Unlock()
	newcomers := 0
	residents := slices.DeleteFunc(p.residents(), func(r *resident) bool {
		if r.stopRows(); !r.isNewcomer() {
			return false
		}
		newcomers++
		return newcomers > finalNewcomers
	})
	var (
		writers sync.WaitGroup
		errs    [finalWriters]error
	)
	for i := range finalWriters {
		share := residents[i*len(residents)/finalWriters : (i+1)*len(residents)/finalWriters]
		writers.Go(func() { errs[i] = p.saveAll(context.Background(), share, 0) })
	}
	writers.Wait()
	return cmp.Or(errs[:]...)
}

// Evict takes the saved sensors that have been silent for idle out of memory.
// When the engine is nearly full, silent newcomers go too, and without a store
// so do idle sensors, though they are then lost.
func (p *Partition) Evict(idle time.Duration) { p.evict(time.Now(), idle) }

func (p *Partition) evict(now time.Time, idle time.Duration) {
	e := p.engine
	crowded := e.crowded()
	mayLeave := func(r *resident) bool {
		silence := now.Sub(r.sensor.LastSeen)
		if r.broken || crowded && silence >= newcomerPatience && r.sensor.Samples() < settledSamples {
			return true
		}
		return silence >= idle && (r.saved == r.revision && !r.refitting && !r.isFilling() || crowded && p.store == nil)
	}
	for _, r := range p.residents() {
		// Most sensors stay, and finding that out should not hold up the partition.
		stays := false
		r.use(func() { stays = !mayLeave(r) })
		if stays {
			continue
		}
		p.mu.Lock()
		r.mu.Lock()
		if !r.dropped && mayLeave(r) {
			r.drop()
			if !r.broken && r.saved == r.revision && p.store != nil {
				p.list(r.sensor.Summary())
			}
			e.counters.evicted.Add(1)
		}
		r.mu.Unlock()
		p.mu.Unlock()
	}
}

// crowded reports whether a new sensor might find no room.
func (e *Engine) crowded() bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	const nearly = 0.9
	channels := float64(e.channels.Load())
	return float64(len(e.residents)) >= nearly*float64(e.config.MaxSensors) || channels >= nearly*(channels+float64(e.channelRoom()))
}
