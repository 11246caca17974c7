package stream

import (
	"errors"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// The errors of a stage's methods, for errors.Is.
var (
	// ErrUnknownSensor means that no sample has arrived for a sensor.
	ErrUnknownSensor = engine.ErrUnknownSensor
	// ErrNotYet means that a sensor has too few samples for what was asked.
	ErrNotYet = engine.ErrNotYet
	// ErrClosed means that a sample came after [Stage.Close].
	ErrClosed = engine.ErrClosed
	// ErrBusy means that a command came during a takeover, and may be given again.
	ErrBusy = engine.ErrBusy
)

// RejectError says why a sample or a request was refused. Match it with errors.As.
type RejectError struct {
	Reason Reason
	// Detail says what was wrong and what to do. It may change between releases.
	Detail string
}

func (e *RejectError) Error() string { return e.Detail }

// Reason is a stable code for a kind of bad input. docs/messages.md describes each.
type Reason string

// The reasons that a stage's methods can give.
const (
	ReasonNoReadings      = Reason(payload.NoReadings)
	ReasonBadTime         = Reason(payload.BadTime)
	ReasonImplausibleTime = Reason(sensor.ImplausibleTime)
	ReasonTooLarge        = Reason(payload.TooLarge)
	ReasonNameTooLong     = Reason(payload.NameTooLong)
	ReasonTooManyChannels = Reason(payload.TooManyChannels)
	ReasonTooManySensors  = Reason(engine.TooManySensors)
	ReasonSubjectTooLong  = Reason(engine.SubjectTooLong)
	ReasonBadSubject      = Reason(engine.BadSubject)
	ReasonInternalError   = Reason(engine.InternalError)
	ReasonBadPlan         = Reason(sensor.BadPlan)
	ReasonBadHorizon      = Reason(sensor.BadHorizon)
	ReasonStaleHistory    = Reason(engine.StaleHistory)
	ReasonBadCommand      = Reason(sensor.BadCommand)
)

// exported turns a refusal into a type that callers can name.
func exported(err error) error {
	if refusal, ok := errors.AsType[*payload.Error](err); ok {
		return &RejectError{Reason: Reason(refusal.Reason), Detail: refusal.Detail}
	}
	return err
}
