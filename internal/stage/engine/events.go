package engine

import (
	"log/slog"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// ObserveEvents adds an observer of every event, under the rules for an Observer.
// Call it before any message is handled.
func (e *Engine) ObserveEvents(observer func(sensor string, news event.Event)) {
	e.eventObservers = append(e.eventObservers, observer)
}

// Events returns a sensor's open events, oldest first.
func (e *Engine) Events(name string) (open []event.Event, err error) {
	err = e.Visit(name, func(s *sensor.Sensor) { open = s.Events() })
	return open, err
}

// sendEvents sends what the sensor has noticed. Its lock is held.
func (r *resident) sendEvents(encoder *wire.Encoder) {
	news := r.sensor.News()
	for i := range news {
		r.sendEvent(encoder, &news[i])
	}
}

func (r *resident) sendEvent(encoder *wire.Encoder, news *event.Event) {
	e := r.partition.engine
	if news.Active {
		e.counters.events[news.Kind].Add(1)
		e.logSeldom(slog.LevelInfo, "an event has begun", "sensor", r.name, "kind", news.Kind.String(), "channel", news.Channel, "detail", news.Detail)
	}
	for _, observer := range e.eventObservers {
		observer(r.name, *news)
	}
	r.partition.sink(Output{Kind: wire.Event, Sensor: r.name, Subject: r.subject(wire.Event), Data: encoder.Event(r.name, news), Event: news})
	if _, stored := r.partition.store.(EventKeeper); !stored {
		e.Announce(r.name, *news)
	}
}

// recallEvents brings a sensor that was just loaded up to date with the events that were sent.
func (r *resident) recallEvents() {
	if keeper, ok := r.partition.store.(EventKeeper); ok {
		r.sensor.Told(keeper.Told(r.name))
	}
}

// deafAfter is the gap between calls of WatchSilence from which the stage was not listening.
const deafAfter = 10 * time.Second

// storeBudget is how long one call may work on sleepers, each of which needs the store. The rest wait for the next.
const storeBudget = 250 * time.Millisecond

// hearing is the present stretch of time in which a partition would have got any sample.
type hearing struct {
	mu          sync.Mutex
	since, last time.Time
}

// extend returns the start of the stretch that reaches until now.
func (h *hearing) extend(now time.Time) time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	if now.Sub(h.last) > deafAfter {
		h.since = now
	}
	return h.since
}

// done notes when a watch ended, since one that raises many events takes a while.
func (h *hearing) done(now time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last = now
}

// WatchSilence raises an event for each sensor that has fallen silent, in memory or not, and fills in its even rows.
// Call it about once a second, but only while all samples up to now have been handled.
func (p *Partition) WatchSilence(now time.Time) {
	if p.engine.config.Inline {
		return
	}
	now = now.Round(0) // arrivals are by the wall clock, which goes on while a machine sleeps
	start, listening := time.Now(), p.hearing.extend(now)
	for _, r := range p.residents() {
		silent, rowsDue := false, false
		if r.use(func() { silent, rowsDue = r.sensor.FallsSilent(now, listening), r.hasRowsDue(now) }); silent {
			r.beginSilence(now, listening)
		}
		if rowsDue {
			r.tickRows(now)
		}
	}
	for _, asleep := range p.sleepersThat(func(s *sensor.Summary) bool { return s.FallsSilent(now, listening) }) {
		if time.Since(start) > storeBudget {
			break
		}
		asleep.rouse(func(r *resident) { r.beginSilence(now, listening) })
	}
	p.hearing.done(now.Add(time.Since(start)))
}

func (r *resident) beginSilence(now, listening time.Time) {
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			if r.sensor.FallsSilent(now, listening) {
				r.sensor.BeginSilence(now)
				r.revision++
				r.sendEvents(encoder)
				r.sendStatus(encoder)
			}
		})
	})
}
