package sensor

import (
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/model/stored"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// notices stands between the watch, which knows the conditions that hold, and subscribers, who
// know those that they were told of. The two differ by what is muted, and after a crash by
// what was not yet sent. News gives the events that bring them together.
type notices struct {
	// Told holds the event that began each condition which subscribers take to be open.
	Told  []event.Event `msgpack:"told"`
	Mutes []Mute        `msgpack:"mutes"`

	// inStep is set while Told is known to hold just the open conditions that are not muted.
	inStep bool
	news   []event.Event
}

// Mute keeps conditions from giving events.
type Mute = wire.Mute

func covers(m *Mute, kind, channel string) bool {
	return (m.Kind == "" || m.Kind == kind) && (m.Channel == "" || m.Channel == channel)
}

func (n *notices) muted(e *event.Event) bool {
	return slices.ContainsFunc(n.Mutes, func(m Mute) bool { return covers(&m, e.Kind.String(), e.Channel) })
}

func anyEnded(mutes []Mute, now time.Time) bool {
	return slices.ContainsFunc(mutes, func(m Mute) bool { return m.Until <= now.UnixNano() })
}

// indexOf returns the place among events of e's condition, or -1.
func indexOf(events []event.Event, e *event.Event) int {
	return slices.IndexFunc(events, func(other event.Event) bool { return other.Kind == e.Kind && other.Channel == e.Channel })
}

// note takes an event as sent, and reports whether it was news.
func (n *notices) note(e *event.Event) bool {
	switch at := indexOf(n.Told, e); {
	case e.Active && at < 0:
		n.Told = append(n.Told, *e)
	case !e.Active && at >= 0:
		n.Told = slices.Delete(n.Told, at, at+1)
	default:
		return false
	}
	return true
}

func (n *notices) tell(e event.Event) {
	if (!e.Active || !n.muted(&e)) && n.note(&e) {
		n.news = append(n.news, e)
	}
}

// catchUp tells what it takes for subscribers to know just the open conditions that are not muted.
func (n *notices) catchUp(open []event.Event, now int64) {
	for _, began := range slices.Clone(n.Told) {
		switch {
		case indexOf(open, &began) < 0:
			n.tell(Clearing(&began, now, "is over"))
		case n.muted(&began):
			n.tell(Clearing(&began, now, "is muted"))
		}
	}
	for _, e := range open {
		e.Time = max(e.Time, now)
		n.tell(e)
	}
	n.inStep = true
}

// Clearing returns the event that ends a condition for another cause than a sample.
func Clearing(began *event.Event, now int64, detail string) event.Event {
	return event.Event{Time: max(now, began.Time+1), Kind: began.Kind, Channel: began.Channel, Limit: began.Limit, Since: began.Since, Detail: detail}
}

// split returns copies of the open conditions that subscribers know of, and of those that are muted.
func (n *notices) split(open []event.Event) (told, muted []event.Event) {
	for i := range open {
		if n.muted(&open[i]) {
			muted = append(muted, open[i])
		} else {
			told = append(told, open[i])
		}
	}
	return told, muted
}

// News returns the events to send since the last call. They are valid until the sensor is next used.
func (s *Sensor) News() []event.Event {
	n := &s.notices
	n.news = n.news[:0]
	if len(n.Mutes) > 0 {
		if now := time.Now(); anyEnded(n.Mutes, now) {
			n.Mutes = slices.DeleteFunc(n.Mutes, func(m Mute) bool { return m.Until <= now.UnixNano() })
			n.inStep, s.changed = false, true
		}
	}
	for _, e := range s.watch.News() {
		n.tell(e)
		s.changed = true
	}
	if !n.inStep {
		n.catchUp(s.watch.Open, s.latestTime)
		s.changed = s.changed || len(n.news) > 0
	}
	return n.news
}

// MuteEnded reports whether a mute has run out, so that News may have some without a sample.
func (s *Sensor) MuteEnded(now time.Time) bool { return anyEnded(s.notices.Mutes, now) }

// Events returns a copy of the open events that are not muted, oldest first.
func (s *Sensor) Events() []event.Event {
	told, _ := s.notices.split(s.watch.Open)
	return told
}

// Told takes the events that were sent since the sensor's checkpoint, oldest first.
func (s *Sensor) Told(events []event.Event) {
	n := &s.notices
	for i := range events {
		n.note(&events[i])
	}
	// A condition that was cleared for being muted may well hold.
	s.watch.Resume(slices.DeleteFunc(slices.Clone(events), func(e event.Event) bool { return !e.Active && n.muted(&e) }))
	n.inStep = false
}

// Ledger returns the conditions that subscribers take to be open, for Recall.
func (s *Sensor) Ledger() ([]byte, error) { return stored.Append(nil, s.notices.Told) }

func isOfLaterRelease(e event.Event) bool { return e.Kind >= event.Kinds }

func readLedger(ledger []byte) (told []event.Event, ok bool) {
	_, err := stored.Read(ledger, &told)
	return slices.DeleteFunc(told, isOfLaterRelease), err == nil
}

// Recall is Told for what Ledger returned after the sensor's checkpoint, if anything.
func (s *Sensor) Recall(ledger []byte) {
	told, ok := readLedger(ledger)
	if !ok {
		return
	}
	for _, began := range s.notices.Told {
		if indexOf(told, &began) < 0 {
			told = append(told, Clearing(&began, 0, ""))
		}
	}
	s.Told(told)
}

// Recall is as Sensor.Recall.
func (s *Summary) Recall(ledger []byte) {
	if told, ok := readLedger(ledger); ok {
		s.Events = told
	}
}
