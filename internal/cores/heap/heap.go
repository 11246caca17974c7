// Package heap paces the garbage collector for a process that runs the stage.
//
// Go lets the heap grow to twice what is live before it collects. That suits
// neither end of rknnd's range. With a few sensors, each refit's scratch starts
// a collection, which holds up samples. With thousands, it doubles the memory.
package heap

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
)

const (
	// Daemon is the least room for garbage beside samples: the scratch of some dozens of refits.
	Daemon = 64 << 20
	// Batch is that for a run over a file. No sample waits there, and memory costs time when it is first touched.
	Batch = 12 << 20
	// leastPercent costs little, since windows hold no pointers and need no scanning.
	leastPercent = 10
	// smallestHeap is what Go scales by the percentage when less than that is live.
	smallestHeap = 4 << 20
	// adjustEvery is short enough to follow the restoring of thousands of sensors.
	adjustEvery = 250 * time.Millisecond
)

// Pace keeps the room for garbage at a tenth of the live heap, and at least
// headroom bytes, until stop is called. It does nothing if the user has set GOGC.
func Pace(headroom uint64) (stop func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var pacing sync.WaitGroup
	pacing.Go(func() {
		current := percentFor(liveBytes(), headroom)
		defer debug.SetGCPercent(debug.SetGCPercent(current))
		for ticks := time.Tick(adjustEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
			// Setting it stops the world, so small changes are not worth it.
			if wanted := percentFor(liveBytes(), headroom); 4*wanted > 5*current || 5*wanted < 4*current {
				current = wanted
				debug.SetGCPercent(current)
			}
		}
	})
	return func() {
		cancel()
		pacing.Wait()
	}
}

func percentFor(live, headroom uint64) int {
	return max(leastPercent, int(100*headroom/max(live, smallestHeap)))
}

func liveBytes() uint64 { return read("/gc/heap/live:bytes") }

func read(metric string) uint64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
