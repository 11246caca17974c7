package engine

import (
	"log/slog"
	"slices"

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
	if len(news) == 0 {
		return
	}
	// A crash in between may repeat the end of an alarm, but never leaves one that does not end.
	if slices.ContainsFunc(news, func(e event.Event) bool { return e.Active }) {
		r.saveLedger()
	} else {
		defer r.saveLedger()
	}
	for i := range news {
		r.sendEvent(encoder, &news[i])
	}
	r.revision++
}

func (r *resident) saveLedger() {
	if keeper, ok := r.partition.store.(LedgerKeeper); ok {
		if ledger, err := r.sensor.Ledger(); err == nil {
			keeper.SaveLedger(r.name, ledger)
		}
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
	r.sensor.Recall(r.partition.ledger(r.name))
}

func (p *Partition) ledger(name string) []byte {
	if keeper, ok := p.store.(LedgerKeeper); ok {
		return keeper.Ledger(name)
	}
	return nil
}
