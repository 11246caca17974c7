package event

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/forecast/peers"
)

// Watch follows one sensor's conditions. Its exported fields are what a checkpoint stores.
//
// What is open changes only by an event that is sent. So while samples are read a
// second time, or come from history, the Watch is muted: its statistics go on, and
// the first sample after that gives the events that are then due.
type Watch struct {
	// Open holds the event that began each open condition, oldest first.
	Open     []Event   `msgpack:"open"`
	Channels []Channel `msgpack:"channels"`
	Arrivals Arrivals  `msgpack:"arrivals"`
	Dynamics Dynamics  `msgpack:"dynamics"`

	config Config
	factor float64 // of the limits, by the sensitivity
	added  int     // channels
	whole  subject
	muted  bool
	news   []Event
}

// subject is what a condition is about: a channel, or the whole sensor.
type subject struct {
	name string
	open [Kinds]bool
}

// Channel is what a Watch remembers of one channel.
type Channel struct {
	// Time, Reading, State and Rate are those of the last sample that had a reading.
	Time     int64   `msgpack:"time"`
	Reading  float64 `msgpack:"reading"`
	State    float64 `msgpack:"state"`
	Rate     float64 `msgpack:"rate"`
	Readings int     `msgpack:"readings"`
	// Moves counts the changes of the reading since it was last stuck.
	Moves   int     `msgpack:"moves"`
	Normal  Normal  `msgpack:"normal"`
	Fault   Fault   `msgpack:"fault"`
	Absence Absence `msgpack:"absence"`
	// StatesInside and ForecastsInside count those in a row that kept to the alert's range.
	StatesInside    int `msgpack:"states_inside"`
	ForecastsInside int `msgpack:"forecasts_inside"`

	subject `msgpack:"-"`
	alert   Range
	// cleared is the time of the last anomaly or drift that was sent as cleared after the checkpoint.
	cleared int64
}

// AddChannel appends a channel, or names the next one of a Watch that was stored.
func (w *Watch) AddChannel(name string, alert Range) {
	if w.added == len(w.Channels) {
		w.Channels = append(w.Channels, Channel{})
	}
	w.Configure(w.config)
	c := &w.Channels[w.added]
	c.name, c.alert = name, alert
	w.added++
	w.index(&c.subject)
}

// channel returns the one of that name, or nil.
func (w *Watch) channel(name string) *Channel {
	for i := range w.added {
		if c := &w.Channels[i]; c.name == name {
			return c
		}
	}
	return nil
}

func (w *Watch) index(s *subject) {
	s.open = [Kinds]bool{}
	for _, e := range w.Open {
		if e.Channel == s.name {
			s.open[e.Kind] = true
		}
	}
}

// Resume readies a Watch that was stored. told holds events, oldest first, that
// may have been sent since.
func (w *Watch) Resume(told []Event) {
	for _, e := range told {
		switch at := w.find(e.Kind, e.Channel); {
		case e.Active && at < 0:
			w.Open = append(w.Open, e)
		case !e.Active && at >= 0:
			w.Open = slices.Delete(w.Open, at, at+1)
		}
		if c := w.channel(e.Channel); c != nil && !e.Active && (e.Kind == Anomaly || e.Kind == Drift) {
			c.cleared = e.Time
		}
	}
	w.Open = slices.DeleteFunc(w.Open, func(e Event) bool { return e.Kind >= Kinds }) // of a later release
	w.index(&w.whole)
	for i := range w.added {
		w.index(&w.Channels[i].subject)
	}
}

// Succeed makes w the Watch of a sensor that replaces the one that old watched.
func (w *Watch) Succeed(old *Watch) {
	w.Open, w.Arrivals = slices.Clone(old.Open), old.Arrivals
	w.Resume(nil)
}

// Mute stops or resumes events.
func (w *Watch) Mute(muted bool) { w.muted = muted }

// News returns the events since the last call. They are valid until the Watch is next used.
func (w *Watch) News() []Event {
	news := w.news
	w.news = w.news[:0]
	return news
}

func (w *Watch) find(kind Kind, channel string) int {
	return slices.IndexFunc(w.Open, func(e Event) bool { return e.Kind == kind && e.Channel == channel })
}

// due reports whether a condition that holds needs an event.
func (w *Watch) due(s *subject, kind Kind) bool {
	return !w.muted && !s.open[kind] && !w.config.Off.Has(kind)
}

func (w *Watch) begin(s *subject, e Event) {
	e.Channel, e.Active, s.open[e.Kind] = s.name, true, true
	w.Open, w.news = append(w.Open, e), append(w.news, e)
}

// end clears a condition, if it is open.
func (w *Watch) end(s *subject, kind Kind, time int64, detail string) {
	if w.muted || !s.open[kind] {
		return
	}
	at := w.find(kind, s.name)
	began := &w.Open[at]
	w.news = append(w.news, Event{Time: time, Kind: kind, Channel: s.name, Detail: detail, Limit: began.Limit, Since: began.Since})
	w.Open, s.open[kind] = slices.Delete(w.Open, at, at+1), false
}

// Numerics is what a Watch asks of a sensor beyond its states. tracker.Tracker describes the methods.
type Numerics interface {
	Channels() []estimator.Channel
	Usual(channel int) (mean, sd float64, ok bool)
	PeerEvidence(channel int) (peers.Evidence, bool)
	Blame(channel int) (verdict peers.Verdict, rival string)
	Peers(channel int) []string
	Distrust(channel int, drifting bool)
	Rebase(channel int)
	Record(channel int) estimator.Record
	// Changes returns how often the dynamics have changed, and the time of the last change.
	Changes() (count int, last int64)
}

// Sample takes a sample with its state. A late reading counts only if it is the newest of its channel.
func (w *Watch) Sample(time int64, readings []float64, state *estimator.State, numerics Numerics) {
	w.endUnwanted(time)
	if !state.Late {
		w.watchDynamics(time, numerics)
	}
	for i := range w.added {
		c, reading := &w.Channels[i], readings[i]
		w.watchAbsence(c, time, !math.IsNaN(reading), state.Late)
		if !state.Seen[i] || state.Late && time <= c.Time {
			continue
		}
		if c.Readings++; c.Readings > 1 {
			w.watchStuck(i, time, reading, numerics)
			w.watchFault(i, time, reading, state, numerics)
		}
		w.watchBeyond(i, time, reading, state, numerics)
		c.Time, c.Reading, c.State, c.Rate = time, reading, state.Value[i], state.Rate[i]
	}
}

// Replace says that the probe of a channel was exchanged, or those of all if it is -1. What was
// normal for the old one is forgotten, and its faults clear.
func (w *Watch) Replace(channel int, now int64) {
	for i := range w.added {
		if c := &w.Channels[i]; channel < 0 || i == channel {
			c.Readings, c.Normal, c.Fault = 0, Normal{}, Fault{}
			for _, kind := range []Kind{Stuck, Anomaly, Drift} {
				w.end(&c.subject, kind, now, "was replaced")
			}
		}
	}
}
