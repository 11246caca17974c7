package engine

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/event"
)

// Stats holds an engine's present load, and its totals since it started.
type Stats struct {
	// Sensors is the number in memory, and Stored of those listed from their checkpoints.
	Sensors, Stored              int
	RefitsWaiting, RefitsRunning int
	// LongestWait is how long the oldest waiting refit has waited.
	LongestWait time.Duration
	// Pending is the number of messages received and not yet handled.
	Pending int

	// Samples counts those that got a state.
	Messages, Samples, Forecasts         uint64
	WarmRefits, ColdRefits, FailedRefits uint64
	// Dropped counts input messages lost before they were handled, and
	// PublishErrors output messages that could not be sent.
	Dropped, PublishErrors                 uint64
	Checkpoints, CheckpointErrors, Evicted uint64
	// BusErrors counts the failures and refusals of the bus or JetStream.
	BusErrors uint64
	// Notified counts the notifications that were delivered, and Unnotified those that were given up.
	Notified, Unnotified uint64
	// Rejects holds a count for each reason that has occurred.
	Rejects map[string]uint64
	// Events counts those that began a condition, by kind.
	Events [event.Kinds]uint64

	// Latency is the time to handle a message, from decoding to its last output.
	Latency, RefitTime Histogram
}

// Rejected returns the number of rejects for all reasons.
func (s Stats) Rejected() (total uint64) {
	for _, count := range s.Rejects {
		total += count
	}
	return total
}

// Histogram is a distribution of durations, in seconds.
type Histogram struct {
	Count uint64
	Sum   float64
	// Buckets maps an upper bound to the number of durations up to it.
	Buckets map[float64]uint64
}

// Stats returns the engine's load and totals.
func (e *Engine) Stats() Stats {
	c, backlog := &e.counters, e.pool.Backlog()
	stats := Stats{
		RefitsWaiting: backlog.Waiting, RefitsRunning: backlog.Running, LongestWait: backlog.LongestWait, Pending: int(c.pending.Load()),
		Samples: c.samples.Load(), Forecasts: c.forecasts.Load(),
		WarmRefits: c.warmRefits.Load(), ColdRefits: c.coldRefits.Load(), FailedRefits: c.failedRefits.Load(),
		Dropped: c.dropped.Load(), PublishErrors: c.publishErrors.Load(),
		Checkpoints: c.checkpoints.Load(), CheckpointErrors: c.checkpointErrors.Load(), Evicted: c.evicted.Load(),
		Notified: c.notified.Load(), Unnotified: c.unnotified.Load(),
		BusErrors: c.busErrors.Load(), Latency: c.latency.read(), RefitTime: c.refitTime.read(),
	}
	stats.Messages = stats.Latency.Count
	for kind := range event.Kinds {
		stats.Events[kind] = c.events[kind].Load()
	}
	c.mu.Lock()
	stats.Rejects = maps.Clone(c.rejects)
	c.mu.Unlock()
	e.mu.RLock()
	stats.Sensors, stats.Stored = len(e.residents), len(e.sleepers)
	e.mu.RUnlock()
	return stats
}

// CountDropped lets a transport report input messages that it lost.
func (e *Engine) CountDropped(n int) { e.counters.dropped.Add(uint64(n)) }

// CountPublishError lets a transport report an output that it could not send.
func (e *Engine) CountPublishError() { e.counters.publishErrors.Add(1) }

// CountBusError lets a transport report a failure or refusal of its server.
func (e *Engine) CountBusError() { e.counters.busErrors.Add(1) }

// SetPending lets a transport report how many input messages are waiting.
func (e *Engine) SetPending(n int) { e.counters.pending.Store(int64(n)) }

type counters struct {
	samples, forecasts                     atomic.Uint64
	warmRefits, coldRefits, failedRefits   atomic.Uint64
	dropped, publishErrors, busErrors      atomic.Uint64
	checkpoints, checkpointErrors, evicted atomic.Uint64
	notified, unnotified                   atomic.Uint64
	pending                                atomic.Int64
	events                                 [event.Kinds]atomic.Uint64
	latency, refitTime                     histogram

	mu      sync.Mutex
	rejects map[string]uint64
}

func (c *counters) countReject(reason payload.Reason) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rejects == nil {
		c.rejects = map[string]uint64{}
	}
	c.rejects[string(reason)]++
}

// bounds spans from one sample to the longest cold fit.
var bounds = [...]time.Duration{
	10 * time.Microsecond, 25 * time.Microsecond, 50 * time.Microsecond, 100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond, 10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond, time.Second, 2500 * time.Millisecond, 10 * time.Second, time.Minute,
}

type histogram struct {
	counts [len(bounds) + 1]atomic.Uint64 // the last is for all longer durations
	sum    atomic.Int64
}

func (h *histogram) observe(d time.Duration) {
	bucket, _ := slices.BinarySearch(bounds[:], d)
	h.counts[bucket].Add(1)
	h.sum.Add(int64(d))
}

func (h *histogram) total() time.Duration { return time.Duration(h.sum.Load()) }

func (h *histogram) read() Histogram {
	result := Histogram{Sum: h.total().Seconds(), Buckets: make(map[float64]uint64, len(bounds))}
	for i := range h.counts {
		result.Count += h.counts[i].Load()
		if i < len(bounds) {
			result.Buckets[bounds[i].Seconds()] = result.Count
		}
	}
	return result
}
