package mqtt

import (
	"context"
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/lanes"
)

// maxRemembered bounds the topics whose last payload is known: several times the sensors that fit in memory.
const maxRemembered = 1 << 17

// A reader passes the readings among the inputs to the sensors.
type reader struct {
	*client
	sensors *lanes.Lanes
	seed    maphash.Seed
	// latest has the hash of each topic's last payload, under the topic's hash.
	latest map[uint64]uint64
	// explained holds the kinds of topic that the log has said are passed over.
	explained map[string]bool
	// stored holds the subjects that have checkpoints.
	stored map[string]bool
}

func newReader(c *client, sensors *lanes.Lanes) *reader {
	return &reader{client: c, sensors: sensors, seed: maphash.MakeSeed(), latest: map[uint64]uint64{}, explained: map[string]bool{}}
}

// run reads until ctx ends, and then what is left, for drainTime at most.
func (r *reader) run(ctx context.Context) {
	quiet := time.NewTimer(r.tuning.quietTime)
	defer quiet.Stop()
	for ctx.Err() == nil {
		if r.next() {
			continue
		}
		select {
		case <-ctx.Done():
		case <-r.inputs.filled:
		case <-quiet.C:
			if *r.trouble.Load() != nil { // which explains it
				quiet.Reset(r.tuning.quietTime)
			} else if len(r.latest) == 0 {
				r.engine.Logger().Warn("no reading has come yet; check --topics, and that the broker lets this user read them",
					"topics", strings.Join(r.config.Filters(), ","))
			}
		}
	}
	r.stopping.Store(true)
	for deadline := time.Now().Add(r.tuning.drainTime); time.Now().Before(deadline) && r.next(); {
	}
	if left := r.inputs.len(); left > 0 {
		r.engine.CountDropped(left)
		r.engine.Logger().Warn("there is no time to handle the last messages before stopping", "dropped", left)
	}
	r.engine.SetPending(0)
}

// next handles one input, if there is one.
func (r *reader) next() bool {
	m, ok := r.inputs.first()
	if !ok {
		return false
	}
	r.inputs.pop()
	r.engine.SetPending(r.inputs.len())
	chosen, why := r.topics.choose(m.topic, m.payload)
	if why != "" && !r.explained[why] {
		r.explained[why] = true
		r.engine.Logger().Info("a topic is not taken for a sensor, nor are others like it", "topic", m.topic, "is", why)
	}
	if r.overhear(&m, chosen); chosen && !isPresence(m.payload) {
		if subject := Subject(m.topic); r.isNew(&m, subject) {
			r.sensors.Handle(engine.Message{Subject: subject, Data: m.payload, Arrival: m.arrival})
		}
	}
	return true
}

// isNew notes a message, and reports whether it is a reading that its sensor has not had. A broker
// sends its retained messages to each new subscription, however old they are. One counts if it
// differs from the topic's last, or if the sensor is new.
func (r *reader) isNew(m *message, subject string) bool {
	topic, payload := maphash.String(r.seed, m.topic), maphash.Bytes(r.seed, m.payload)
	last, known := r.latest[topic]
	room := known || len(r.latest) < maxRemembered
	if room {
		r.latest[topic] = payload
	}
	switch {
	case !m.retained:
		return true
	case known:
		return payload != last
	}
	return room && !r.isStored(subject)
}

// isStored reports whether a subject's sensor, or that of a device on it, had a checkpoint when this was first asked.
func (r *reader) isStored(subject string) bool {
	if r.stored == nil {
		r.stored = map[string]bool{}
		if lister, ok := r.config.Lanes.Store.(engine.Lister); ok {
			names, _ := lister.Names() // the engine reports an error, when it lists them itself
			for _, name := range names {
				r.stored[subjects.Origin(name)] = true
			}
		}
	}
	return r.stored[subject]
}

// overhear passes a message on to the sensors that read its topic. A source is heard whatever
// else its topic is taken for, and its retained value still holds. A peer's may be of any age.
func (r *reader) overhear(m *message, chosen bool) {
	wanted := r.engine.Wanted()
	if len(wanted.Sources)+len(wanted.Peers) == 0 || isPresence(m.payload) {
		return
	}
	subject := Subject(m.topic)
	beyond := func() bool {
		return !slices.ContainsFunc(r.config.Patterns(), func(served string) bool { return subjects.Covers(served, subject) })
	}
	if wanted.IsSource(subject) || !m.retained && (chosen || beyond()) {
		r.engine.Overhear(engine.Message{Subject: subject, Data: m.payload, Arrival: m.arrival})
	}
}
