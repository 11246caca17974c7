package event

import (
	"fmt"
	"time"
)

// movesToClear is more than the two changes that one glitch gives a stuck channel.
const movesToClear = 3

func (w *Watch) watchStuck(channel int, now int64, reading float64, numerics Numerics) {
	c := &w.Channels[channel]
	if reading != c.Reading {
		if c.Moves = min(c.Moves+1, movesToClear); c.Moves == movesToClear {
			w.end(&c.subject, Stuck, now, "the readings move again")
		}
		return
	}
	lasted := numerics.Record(channel).Stuck
	if lasted == 0 {
		return
	}
	if c.Moves = 0; w.due(&c.subject, Stuck) {
		w.begin(&c.subject, Event{Time: now, Kind: Stuck, Detail: fmt.Sprintf("has read %s for %s, though it used to move", number(reading, reading), span(lasted))})
	}
}

// settlingSamples without a further change give the new model two refits.
const settlingSamples = 500

// Dynamics follows the changes that refits have confirmed.
type Dynamics struct {
	Changes int `msgpack:"changes"`
	// Unsettled counts down the samples until the last change is over.
	Unsettled int `msgpack:"unsettled"`
}

func (w *Watch) watchDynamics(now int64, numerics Numerics) {
	d := &w.Dynamics
	count, last := numerics.Changes()
	if count > d.Changes {
		d.Unsettled = settlingSamples
	}
	d.Changes, d.Unsettled = count, max(d.Unsettled-1, 0)
	switch {
	case d.Unsettled == 0:
		w.end(&w.whole, Change, now, "the model has settled on the new dynamics")
	case w.due(&w.whole, Change):
		w.begin(&w.whole, Event{Time: now, Kind: Change, Detail: fmt.Sprintf(
			"the dynamics changed about %s ago; a new model is being learned", span(time.Duration(now-last).Abs()))})
	}
}
