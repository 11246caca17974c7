// Package recent remembers the latest states, events and rejects, in bounded memory,
// for those who ask over HTTP. Readers take copies, so they never hold up a sample.
package recent

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const (
	// MaxSensors is how many sensors' states are kept. The first to appear get the
	// places; after that, asking for a sensor takes the place least recently asked for.
	MaxSensors = 128
	// MaxRejects is how many rejects are kept, over all sensors.
	MaxRejects = 50
	// MaxEvents is how many events are kept, over all sensors.
	MaxEvents = 1000
)

// Reject is a refused sample or payload.
type Reject struct {
	// Received is wall time, in epoch milliseconds.
	Received int64  `json:"received"`
	Sensor   string `json:"sensor"`
	Reason   string `json:"reason"`
	Detail   string `json:"detail"`
	Payload  string `json:"payload"`
}

// Event is an event with its sensor.
type Event struct {
	Sensor string
	event.Event
}

// Log is an engine.Observer, safe for concurrent use. Its zero value is ready.
type Log struct {
	tracks sync.Map // of *track by sensor; read for every sample, and rarely written
	kept   atomic.Int64

	mu    sync.Mutex // held to add or remove a track
	asked uint64     // counts calls of States, to rank tracks

	rejects  ring[Reject]
	events   ring[Event]
	refusals refusals
}

// State records a sensor's state, if the sensor has a place.
func (l *Log) State(sensor string, time int64, channels []estimator.Channel, s *estimator.State) {
	t := l.find(sensor)
	if t == nil && l.kept.Load() < MaxSensors {
		l.mu.Lock()
		t = l.place(sensor)
		l.mu.Unlock()
	}
	if t != nil && !s.Late {
		t.add(time, channels, s)
	}
}

// Expected records what a channel should have read in the state just before, if it was read.
func (l *Log) Expected(sensor string, time int64, channel int, value float64) {
	if t := l.find(sensor); t != nil {
		t.expect(time, channel, value)
	}
}

// Published returns a copy of all that is kept of a sensor's states. Unlike States, it claims no place.
func (l *Log) Published(sensor string) States {
	if t := l.find(sensor); t != nil {
		return t.since(0)
	}
	return States{}
}

// States returns a copy of a sensor's states that came after the cursor, which is
// 0 or the Cursor of an earlier answer. From this call on, the sensor has a place.
func (l *Log) States(sensor string, cursor uint64) States {
	l.mu.Lock()
	t := l.place(sensor)
	l.asked++
	t.asked = l.asked
	l.mu.Unlock()
	return t.since(cursor)
}

// Evicted forgets a sensor.
func (l *Log) Evicted(sensor string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(sensor)
}

func (l *Log) find(sensor string) *track {
	value, _ := l.tracks.Load(sensor)
	t, _ := value.(*track)
	return t
}

func (l *Log) place(sensor string) *track {
	if t := l.find(sensor); t != nil {
		return t
	}
	if l.kept.Load() == MaxSensors {
		l.remove(l.leastAskedFor())
	}
	t := newTrack(strings.Clone(sensor))
	l.tracks.Store(t.sensor, t)
	l.kept.Add(1)
	return t
}

func (l *Log) remove(sensor string) {
	if _, found := l.tracks.LoadAndDelete(sensor); found {
		l.kept.Add(-1)
	}
}

func (l *Log) leastAskedFor() string {
	var least *track
	for _, value := range l.tracks.Range {
		if t := value.(*track); least == nil || t.asked < least.asked {
			least = t
		}
	}
	return least.sensor
}

// Reject records a reject.
func (l *Log) Reject(sensor, reason, detail string, payload []byte) {
	r := Reject{Received: time.Now().UnixMilli(), Sensor: sensor, Reason: reason, Detail: detail, Payload: wire.Excerpt(payload)}
	l.rejects.add(r, MaxRejects)
	l.refusals.add(r)
}

// Rejects returns the latest rejects, newest first.
func (l *Log) Rejects() []Reject {
	return l.rejects.latest(MaxRejects, func(*Reject) bool { return true })
}

// Event records an event.
func (l *Log) Event(sensor string, e event.Event) { l.events.add(Event{sensor, e}, MaxEvents) }

// Events returns the latest events of a sensor, or of all if it is empty, newest first.
func (l *Log) Events(sensor string, most int) []Event {
	return l.events.latest(most, func(e *Event) bool { return sensor == "" || e.Sensor == sensor })
}
