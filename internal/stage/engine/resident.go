package engine

import (
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// resident is a sensor in memory.
type resident struct {
	partition    *Partition
	profile      *profile
	feed         *feed
	device, name string
	admitted     time.Time
	// unsaveable is why a checkpoint exists that must not be overwritten.
	unsaveable error

	saving sync.Mutex // so that an older checkpoint never overwrites a newer

	mu       sync.Mutex
	sensor   *sensor.Sensor
	subjects [wire.Kinds]string // made on first use
	// revision counts changes to the sensor, and saved is the last one in the store.
	revision, saved uint64
	// queuedNeed is the need that the pool knows of, or 0 if no refit is waiting.
	queuedNeed float64
	refitting  bool
	pace       pace
	burst      *burst // nil outside one
	// catchUp issues the forecast that is held back, if no further sample does.
	catchUp  *time.Timer
	heldBack bool
	// broken marks a sensor whose numerics have panicked. It is never saved, and
	// is dropped at its next sample.
	broken  bool
	dropped bool
}

// take is the live path: it answers one sample. It reports whether the caller
// is to run a refit in line.
func (r *resident) take(s *sample) (refitNow bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.answered() && s.Sequence > 0 && !s.position().After(r.sensor.Position) {
		return false
	}
	answered := false
	defer func() {
		if cause := recover(); cause != nil {
			r.markBroken(cause)
		}
		if !r.broken {
			return
		}
		r.drop()
		if !answered {
			r.partition.reject(r.name, s, errBroken)
		}
	}()
	if r.broken {
		return false
	}
	r.sensor.Position, r.sensor.LastSeen = s.position(), s.now
	r.revision++

	r.sensor.Mute(s.answered())
	state, err := r.observe(s)
	if err == nil {
		// Events go first: a sample whose state is stored is not answered again.
		r.sendEvents(r.partition.encoder)
		err = r.sendState(s, state)
	}
	if err != nil {
		r.sensor.CountRejects(1)
		r.partition.reject(r.name, s, err)
	}
	answered = true
	if state != nil {
		r.rowsAfter(s, state)
	}
	r.forecastAfter(s) // also after a reject, which may end a batch
	if state == nil {
		return false
	}
	if !s.answered() && r.sensor.StatusChanged() {
		r.sendStatus(r.partition.encoder)
	}
	if !state.Late && !r.partition.engine.config.Inline {
		r.followBurst(s)
	}
	return r.scheduleRefit()
}

var errBroken = &payload.Error{
	Reason: InternalError,
	Detail: "a fault in rknnd has reset this sensor to its last checkpoint; please report it, with the stack from the log",
}

// markBroken confines a fault to the one sensor that met it.
func (r *resident) markBroken(cause any) {
	r.broken = true
	r.partition.engine.warnOfFault(r.name, cause)
}

func (e *Engine) warnOfFault(name string, cause any) {
	e.Warn("a fault has reset a sensor", "sensor", name, "panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
}

// use calls f with the sensor locked, from outside the live path. It reports
// false if the sensor is gone, or if f panicked.
func (r *resident) use(f func()) (ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.dropped || r.broken {
		return false
	}
	defer func() {
		if cause := recover(); cause != nil {
			r.markBroken(cause)
		}
	}()
	f()
	return true
}

// inBackground calls f, which may send outputs, from outside the live path. It
// does nothing once the partition is closed.
func (r *resident) inBackground(f func(*wire.Encoder)) {
	p := r.partition
	p.closing.RLock()
	defer p.closing.RUnlock()
	if p.closed {
		return
	}
	encoder := p.engine.encoders.Get().(*wire.Encoder)
	defer p.engine.encoders.Put(encoder)
	f(encoder)
}

// A sample costs a state for every channel of its sensor, so a small message to a wide sensor
// could hold up its partition for a minute. Each reading pays for channelsPerReading, and
// a message may have maxUnpaid more.
const channelsPerReading, maxUnpaid = 16, 1 << 18

var errTooSparse = &payload.Error{Reason: payload.TooLarge, Detail: "this message has too many samples that read few of their sensor's channels; send them in smaller batches"}

func (r *resident) observe(s *sample) (*estimator.State, *payload.Error) {
	if s.record.Err != nil {
		return nil, s.record.Err
	}
	e, width, doubts := r.partition.engine, r.sensor.Width(), len(r.sensor.ReadingWarnings())
	if s.unpaid += max(width-channelsPerReading*len(s.record.Readings), 0); s.unpaid > maxUnpaid {
		return nil, errTooSparse
	}
	s.cost += width
	arrival := s.Arrival
	if e.config.Inline {
		arrival = sensor.Recorded
	}
	lacking := r.sensor.SourcesLacking()
	r.sensor.PrepareRows(s.record)
	state, err := r.sensor.Observe(s.record, arrival, e.channelRoom())
	r.warnOfSources(lacking)
	if added := r.sensor.Channels()[width:]; len(added) > 0 {
		e.channels.Add(int64(len(added)))
		r.profile.noteChannels(added)
		if warning := e.misses.live(r.name, width, s.record); warning != "" {
			e.Warn("live samples miss an imported history", "sensor", r.name, "detail", warning)
		}
	}
	if r.sensor.Samples() == settledSamples { // a sensor's channels may come in separate messages
		e.warnOfUnmatched(r.profile)
	}
	for _, warning := range r.sensor.ReadingWarnings()[doubts:] {
		e.Warn("a sensor may be misread", "sensor", r.name, "detail", warning)
	}
	return state, err
}

func (r *resident) sendState(s *sample, state *estimator.State) *payload.Error {
	if s.answered() {
		return nil
	}
	p, e := r.partition, r.partition.engine
	data := p.encoder.State(r.sensor.Layout(), s.record.Time, state)
	if limit := e.MaxPayload(); len(data) > limit {
		return &payload.Error{Reason: payload.TooLarge, Detail: fmt.Sprintf(
			"the state takes %d bytes, and the bus takes %d; raise its max_payload or --broker-max-packet, or choose fewer --channels", len(data), limit)}
	}
	if e.observer != nil {
		e.observer.State(r.name, s.record.Time, r.sensor.Channels(), state)
		for channel := range r.sensor.Width() {
			if value, ok := r.sensor.Expected(channel); ok {
				e.observer.Expected(r.name, s.record.Time, channel, value)
			}
		}
	}
	if s.borrow != nil {
		s.borrow(r.sensor.Channels(), state)
	}
	e.counters.samples.Add(1)
	p.sink(Output{Kind: wire.State, Sensor: r.name, Subject: r.subject(wire.State), Data: data, Sequence: s.Sequence, Index: s.index})
	return nil
}

func (r *resident) sendStatus(encoder *wire.Encoder) {
	r.sensor.StatusChanged() // this status carries the news
	r.send(wire.Status, r.subject(wire.Status), encoder.Status(r.sensor.Layout(), r.report()))
}

func (r *resident) report() *wire.Report {
	report := r.sensor.Report()
	r.profile.noteChannels(r.sensor.Channels()) // it may come straight from its checkpoint
	report.Warnings = append(report.Warnings, r.profile.unmatched()...)
	if r.unsaveable != nil {
		report.Warnings = append(report.Warnings,
			"this sensor is not being saved, since its checkpoint could not be read and is kept as it is; the log says why")
	}
	return report
}

// send passes on an output that answers no sample. It needs no lock.
func (r *resident) send(kind wire.Kind, subject string, data []byte) {
	if e := r.partition.engine; len(data) > e.MaxPayload() && e.Publishes(kind) {
		e.CountPublishError()
		e.Warn("an output exceeds the bus's max_payload or --broker-max-packet, and is not sent", "subject", subject, "bytes", len(data))
		return
	}
	r.partition.sink(Output{Kind: kind, Sensor: r.name, Subject: subject, Data: data})
}

func (r *resident) subject(kind wire.Kind) string {
	if r.subjects[kind] == "" {
		r.subjects[kind] = kind.Subject(r.partition.engine.Prefix(), r.name)
	}
	return r.subjects[kind]
}
