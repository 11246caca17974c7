package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const (
	// deafAfter is the gap between calls of WatchSilence from which the stage was not listening.
	deafAfter = 10 * time.Second
	// afterProbe lets the samples come in that a bus which has only just thawed was holding.
	afterProbe = 100 * time.Millisecond
	// probeAhead is how long before a sensor would be silent the bus is probed. A freeze that
	// has ended by then leaves the sensor that long to be heard again.
	probeAhead = 5 * time.Second
	// storeBudget is how long one call may work on sleepers, each of which needs the store. The rest wait for the next.
	storeBudget = 250 * time.Millisecond
)

// hearing is the present stretch of time in which a partition would have got any sample.
type hearing struct {
	mu          sync.Mutex // held during a watch
	since, last time.Time
	// deaf is set from a probe that failed until one that passes.
	deaf bool
}

// confirm reports whether a silence can be put down to its sensor. A bus that has frozen seems
// connected for a while, so probe, unless nil, is asked.
func (h *hearing) confirm(now time.Time, probe func() error) bool {
	if probe == nil {
		return true
	}
	wasDeaf := h.deaf
	if h.deaf = probe() != nil; h.deaf || wasDeaf {
		h.since = now
		return false
	}
	time.Sleep(afterProbe)
	return true
}

// WatchSilence raises an event for each sensor that has fallen silent, in memory or not, fills in its even
// rows, and ends the mutes that have run out.
// Call it about once a second, but only while all samples up to now have been handled.
func (p *Partition) WatchSilence(now time.Time) { p.watchSilence(now, nil) }

func (p *Partition) watchSilence(now time.Time, probe func() error) {
	if p.engine.config.Inline {
		return
	}
	h := &p.hearing
	h.mu.Lock()
	defer h.mu.Unlock()
	start := time.Now()
	now = now.Round(0) // arrivals are by the wall clock, which goes on while a machine sleeps
	if now.Sub(h.last) > deafAfter {
		h.since = now
	}
	defer func() { h.last = now.Add(time.Since(start)) }() // a watch that raises many events takes a while

	soon := now
	if probe != nil {
		soon = now.Add(probeAhead)
	}
	awake := slices.DeleteFunc(p.residents(), func(r *resident) bool {
		due := false
		r.use(func() {
			due = r.sensor.FallsSilent(soon, h.since) || r.sensor.MuteEnded(now) || r.hasRowsDue(now) || r.sensor.HasNewPlan()
		})
		return !due
	})
	nearly := false
	asleep := p.sleepersThat(func(s *sensor.Summary) bool {
		nearly = nearly || s.FallsSilent(soon, h.since)
		return s.FallsSilent(now, h.since) || s.MuteEnded(now)
	})
	if len(awake)+len(asleep) == 0 && !nearly && !h.deaf || !h.confirm(now, probe) {
		return
	}
	confirmed := time.Now()
	for _, r := range awake {
		r.tellUnprompted(now, h.since)
		r.tickRows(now)
		r.followNewPlan(now)
	}
	for ; len(asleep) > 0 && time.Since(confirmed) < storeBudget; asleep = asleep[1:] {
		asleep[0].rouse(func(r *resident) { r.tellUnprompted(now, h.since) })
	}
}

// tellUnprompted sends the events that the passing of time has made due.
func (r *resident) tellUnprompted(now, listening time.Time) {
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			if r.sensor.FallsSilent(now, listening) {
				r.sensor.BeginSilence(now)
			} else if !r.sensor.MuteEnded(now) {
				return
			}
			r.revision++
			r.sendEvents(encoder)
			r.sendStatus(encoder)
		})
	})
}
