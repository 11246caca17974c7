package engine

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// The reasons for a reject that the engine adds to those of the decoder and the sensor.
const (
	SubjectTooLong payload.Reason = "subject_too_long"
	BadSubject     payload.Reason = "bad_subject"
	TooManySensors payload.Reason = "too_many_sensors"
	InternalError  payload.Reason = "internal_error"
)

// Reasons returns every reason for a reject.
func Reasons() []payload.Reason {
	return []payload.Reason{
		payload.Empty, payload.Malformed, payload.NoReadings, payload.BadTime, payload.AmbiguousDate, payload.TooLarge, payload.TooDeep,
		payload.TooManyChannels, payload.NameTooLong, sensor.ImplausibleTime, SubjectTooLong, BadSubject, TooManySensors, InternalError,
	}
}

const (
	// maxSubject stays clear of the 4,096 bytes at which a server closes the
	// connection, with room for the rest of the protocol's line.
	maxSubject = 3900
	// nameless stands in for a sensor's name that cannot be part of a subject.
	nameless = "_"
)

// reject answers a sample with a reject, unless it has its answer already.
func (p *Partition) reject(name string, s *sample, cause *payload.Error) {
	s.refusal = cause
	if s.answered() {
		return
	}
	e := p.engine
	subject := wire.Reject.Subject(e.Prefix(), name)
	if len(subject) > maxSubject || !subjects.IsLiteral(name) {
		name, subject = nameless, wire.Reject.Subject(e.Prefix(), nameless)
	}
	data := p.encoder.Reject(name, cause, s.Data)
	if len(data) > e.MaxPayload() {
		data = p.encoder.Reject(nameless, &payload.Error{Reason: cause.Reason, Detail: "the bus's largest message leaves no room to say more"}, nil)
	}
	e.counters.countReject(cause.Reason)
	if e.observer != nil {
		e.observer.Reject(name, string(cause.Reason), cause.Detail, s.Data)
	}
	e.Warn("input rejected", "sensor", name, "reason", string(cause.Reason), "detail", cause.Detail)
	p.sink(Output{Kind: wire.Reject, Sensor: name, Subject: subject, Data: data, Sequence: s.Sequence, Index: s.index})
}

// Warn logs something that input can cause any number of times, a few times a
// minute at most. The message must be a constant.
func (e *Engine) Warn(message string, args ...any) { e.logSeldom(slog.LevelWarn, message, args...) }

func (e *Engine) logSeldom(level slog.Level, message string, args ...any) {
	allowed, withheld := e.noisyLog.allow(message, time.Now())
	if withheld > 0 {
		args = append(args, "not_logged", withheld)
	}
	if allowed {
		e.log.Log(context.Background(), level, message, args...)
	}
}

// A message is logged this often at most, so that a flood writes about 2 MB a day.
const (
	logBurst  = 5
	logPeriod = time.Minute
)

// throttle limits how often each of a fixed set of messages is logged.
type throttle struct {
	mu      sync.Mutex
	periods map[string]period
}

type period struct {
	start time.Time
	count int
}

// allow reports whether to log message now, and how many were withheld before it.
func (t *throttle) allow(message string, now time.Time) (allowed bool, withheld int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.periods == nil {
		t.periods = map[string]period{}
	}
	current := t.periods[message]
	if now.Sub(current.start) >= logPeriod {
		current, withheld = period{start: now}, max(0, current.count-logBurst)
	}
	current.count++
	t.periods[message] = current
	return current.count <= logBurst, withheld
}
