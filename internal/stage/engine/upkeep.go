package engine

import (
	"cmp"
	"context"
	"sync"
	"time"
)

// Upkeep says how often sensors are saved, and when they leave memory. Zero
// fields stand for the defaults.
type Upkeep struct {
	CheckpointEvery time.Duration
	IdleAfter       time.Duration
	// ForgetAfter, if positive, is the silence after which a sensor's checkpoint is deleted.
	ForgetAfter time.Duration
	// Route returns the partition that a stored sensor's samples would go to, or nil if they
	// would not come. Without it, sensors that are only in the store are not listed.
	Route func(sensor string) *Partition
	// Probe, unless nil, makes a round trip to the bus, and gives up after a few seconds. It is
	// called only before a sensor is taken for silent, and after a failure until it passes.
	Probe func() error
}

// The defaults of Upkeep.
const (
	DefaultCheckpointEvery = 30 * time.Second
	DefaultIdleAfter       = time.Hour
)

const (
	// savePause spreads a round of checkpoints out, to about 4 MB a second at
	// most: a gateway's flash would not survive 10,000 sensors twice a minute.
	savePause = 20 * time.Millisecond
	// evictEvery is how often to look for sensors that can leave memory.
	evictEvery = 10 * time.Second
	// listenEvery is how often to look for silent sensors.
	listenEvery = time.Second
)

// Tend lists, saves and evicts the sensors of partitions that share a store, and
// watches for their silence, until ctx ends.
func Tend(ctx context.Context, upkeep Upkeep, partitions ...*Partition) {
	idle := cmp.Or(upkeep.IdleAfter, DefaultIdleAfter)
	var chores sync.WaitGroup
	repeat := func(period time.Duration, chore func(*Partition)) {
		chores.Go(func() {
			for ticks := time.Tick(period); ; {
				select {
				case <-ctx.Done():
					return
				case <-ticks:
				}
				for _, p := range partitions {
					if ctx.Err() == nil {
						chore(p)
					}
				}
			}
		})
	}
	repeat(cmp.Or(upkeep.CheckpointEvery, DefaultCheckpointEvery), func(p *Partition) {
		if err := p.Checkpoint(ctx, savePause); err != nil && ctx.Err() == nil {
			p.engine.log.Debug("checkpoints will be tried again", "error", err) // the store warns, once an outage
		}
	})
	repeat(min(idle, evictEvery), func(p *Partition) {
		if p.Evict(idle); upkeep.ForgetAfter > 0 {
			p.Expire(upkeep.ForgetAfter)
		}
	})
	repeat(listenEvery, func(p *Partition) {
		if p.engine.Ready() == nil { // else the silence may be ours
			p.watchSilence(time.Now(), upkeep.Probe)
		}
	})
	if upkeep.Route != nil && len(partitions) > 0 {
		partitions[0].discover(ctx, upkeep.Route)
	}
	chores.Wait()
}
