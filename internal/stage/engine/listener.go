package engine

import "github.com/rknnd/rknnd/internal/stage/event"

// Listener hears what subscribers hear, and of several instances only one does. Its methods are
// called from several goroutines, in order for each sensor. They must not block, or call the engine.
type Listener interface {
	Published(sensor string, news event.Event)
	// Forgotten follows the events that clear what the sensor had open.
	Forgotten(sensor string)
}

// Listen adds a listener. Call it before any message is handled.
func (e *Engine) Listen(listener Listener) { e.listeners = append(e.listeners, listener) }

// Announce passes an event to the listeners. The engine does that itself, unless the partition's
// store is an EventKeeper: that transport does, once the event is stored.
func (e *Engine) Announce(sensor string, news event.Event) {
	for _, listener := range e.listeners {
		listener.Published(sensor, news)
	}
}

// announceForgotten tells the listeners, after the sensor's last events.
func (p *Partition) announceForgotten(sensor string) {
	if keeper, ok := p.store.(EventKeeper); ok {
		keeper.FlushEvents()
	}
	for _, listener := range p.engine.listeners {
		listener.Forgotten(sensor)
	}
}
