package engine

import (
	"context"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// needStep is the factor by which a waiting sensor's need must change before
// the pool hears of it, which keeps the pool's lock off most samples' path.
const needStep = 1.25

// scheduleRefit tells the pool if a refit is due. With refits in line, it
// instead reports whether to run one. The sensor's lock is held.
func (r *resident) scheduleRefit() (now bool) {
	due, need := r.sensor.Tracker.RefitDue()
	if !due && r.burst != nil && r.burst.over {
		due, need = true, reliveNeed
	}
	if !due || r.refitting {
		return false
	}
	e := r.partition.engine
	if e.config.Inline {
		return e.ctx.Err() == nil
	}
	if need > r.queuedNeed*needStep || need*needStep < r.queuedNeed {
		r.queuedNeed = need
		e.pool.Request(r, need)
	}
	return false
}

// Refit implements refit.Job. It holds the sensor only to copy the window and
// to hand over the result.
func (r *resident) Refit(ctx context.Context, background func(func())) {
	var (
		job   *tracker.Refit
		owner *sensor.Sensor
		past  []byte
	)
	r.use(func() {
		r.queuedNeed = 0
		if r.refitting {
			return
		}
		if due, _ := r.sensor.Tracker.RefitDue(); due {
			job = r.sensor.Tracker.BeginRefit()
		} else {
			past = r.takeBurst()
		}
		owner, r.refitting = r.sensor, job != nil || past != nil
	})
	if past != nil {
		r.relive(ctx, background, owner, past)
	}
	if job == nil {
		return
	}
	start := time.Now()
	background(func() { job.Run(ctx) })
	if ctx.Err() != nil {
		return
	}
	took := time.Since(start)
	r.inBackground(func(encoder *wire.Encoder) { r.deliver(job, owner, took, encoder) })
}

// ObserveSmoothed sets an observer of the smoothed rows, under the rules for an Observer.
// Call it before any message is handled.
func (e *Engine) ObserveSmoothed(observer func(sensor string, channels []estimator.Channel, rows tracker.Smoothed)) {
	e.smoothObserver = observer
}

// deliver puts a refit to use, and sends its status and its smoothed rows.
func (r *resident) deliver(job *tracker.Refit, owner *sensor.Sensor, took time.Duration, encoder *wire.Encoder) {
	var (
		e        = r.partition.engine
		smoothed tracker.Smoothed
		layout   wire.Layout
		subject  string
		channels []estimator.Channel
	)
	if !r.use(func() {
		if r.sensor == owner { // else an import has replaced it
			smoothed = r.finishRefit(job, took, encoder)
		}
		layout, subject, channels = r.sensor.Layout(), r.subject(wire.Smooth), r.sensor.Channels()
	}) {
		return
	}
	if e.smoothObserver != nil && len(smoothed.Times) > 0 {
		e.smoothObserver(r.name, channels, smoothed)
	}
	// Encoding a whole window takes milliseconds, so the sensor is free meanwhile.
	for data := range encoder.Smooth(layout, smoothed, min(e.MaxPayload(), smoothBytes)) {
		r.send(wire.Smooth, subject, data)
	}
	r.use(func() {
		r.refitting = false
		if !e.config.Inline {
			r.scheduleRefit()
		}
	})
}

// smoothBytes bounds a smooth message, because states queue behind it on the
// connection. It holds the new rows of a usual refit.
const smoothBytes = 128 << 10

func (r *resident) finishRefit(job *tracker.Refit, took time.Duration, encoder *wire.Encoder) tracker.Smoothed {
	e, t := r.partition.engine, r.sensor.Tracker
	before := t.Status()
	smoothed := t.FinishRefit(job)
	r.revision++

	e.counters.refitTime.observe(took)
	switch status := t.Status(); {
	case status.FailedRefits > before.FailedRefits:
		e.counters.failedRefits.Add(1)
		e.Warn("a refit failed, and the last model stays", "sensor", r.name, "error", status.LastError)
	case status.Refits == before.Refits: // it only smoothed
	case status.Warm:
		e.counters.warmRefits.Add(1)
	default:
		e.counters.coldRefits.Add(1)
	}
	r.sendStatus(encoder)
	return smoothed
}
