package engine

import (
	"context"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// A burst of history on a sensor's own subject outruns its refits. The model then comes after
// the last sample, and has none on which to earn its weight or its bands. So the sensor keeps
// snapshots from within its window, and when the burst is over relives the samples since one
// of them, with refits in line.
const (
	// A burst is paceSamples in a row that come speedUp times faster than they were stamped.
	paceSamples, speedUp = 100, 10
	// burstQuiet without that many ends it.
	burstQuiet = 500 * time.Millisecond
	// leastOutrun samples must have come while a refit was waited for.
	leastOutrun = 2 * paceSamples
	// mostBursts bounds the memory of snapshots. Further sensors catch up with their next samples.
	mostBursts = 64
	// reliveNeed is that of a sensor without a model.
	reliveNeed = 3
)

// pace marks every paceSamples-th sample, on both clocks.
type pace struct {
	count int
	wall  time.Time
	stamp int64
}

type burst struct {
	// older is the snapshot to go back to, unless it is nil. newer takes its place before it leaves the window.
	older, newer []byte
	sinceNewer   int
	outrun       int
	quiet        *time.Timer
	over         bool
}

// followBurst takes a sample that was not late. The sensor's lock is held.
func (r *resident) followBurst(s *sample) {
	if r.burst != nil && (r.refitting || r.queuedNeed > 0) {
		r.burst.outrun++
	}
	last := r.pace
	if r.pace.count++; last.count%paceSamples != 0 {
		return
	}
	r.pace.wall, r.pace.stamp = s.now, s.record.Time
	e := r.partition.engine
	if last.count == 0 || s.now.Sub(last.wall) >= time.Duration(s.record.Time-last.stamp)/speedUp || e.ctx.Err() != nil {
		return
	}
	if r.burst == nil {
		if e.bursts.Add(1) > mostBursts {
			e.bursts.Add(-1)
			return
		}
		r.burst = &burst{quiet: time.AfterFunc(burstQuiet, r.endBurst)}
	}
	b := r.burst
	b.quiet.Reset(burstQuiet)
	b.over = false
	if b.sinceNewer += paceSamples; b.newer == nil || 2*(b.sinceNewer+paceSamples) > r.sensor.Tracker.Capacity() {
		snapshot, _ := r.sensor.Snapshot() // without one, the sensor catches up with its next samples
		b.older, b.newer, b.sinceNewer = b.newer, snapshot, 0
	}
}

func (r *resident) endBurst() {
	r.use(func() {
		switch {
		case r.burst == nil:
		case r.burst.outrun < leastOutrun:
			r.dropBurst()
		default:
			r.burst.over = true
			r.scheduleRefit()
		}
	})
}

// dropBurst needs the sensor's lock.
func (r *resident) dropBurst() {
	if r.burst != nil {
		r.burst.quiet.Stop()
		r.burst = nil
		r.partition.engine.bursts.Add(-1)
	}
}

// takeBurst returns the snapshot to relive from, if a burst is over. The sensor's lock is held.
func (r *resident) takeBurst() []byte {
	b := r.burst
	if b == nil || !b.over {
		return nil
	}
	r.dropBurst()
	if b.older != nil {
		return b.older
	}
	return b.newer
}

// relive replaces the sensor, live, by one that has gone on from snapshot with refits in line.
func (r *resident) relive(ctx context.Context, background func(func()), live *sensor.Sensor, snapshot []byte) {
	e := r.partition.engine
	heir, err := e.restore(r.name, snapshot)
	if err == nil {
		var missed []payload.Record
		r.use(func() { missed = heir.Missed(live) })
		background(func() {
			defer e.confine(r.name, &err)
			heir.ReliveAll(ctx, missed)
		})
	}
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			r.refitting = false
			if err == nil && ctx.Err() == nil && r.sensor == live && r.burst == nil {
				heir.ReliveAll(withoutRefits, heir.Missed(live))
				if heir.Width() == live.Width() {
					heir.Succeed(live)
					r.install(heir)
					r.announce(encoder)
				}
			}
			r.scheduleRefit()
		})
	})
}

// announce sends the status and a forecast of a sensor that has been replaced. Its lock is held.
func (r *resident) announce(encoder *wire.Encoder) {
	r.sensor.Mute(false)
	r.sendForecast(encoder, time.Now().UnixNano())
	r.sendStatus(encoder)
}
