package bus

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/history"
)

// Service describes the service that answers requests.
type Service struct {
	// Version is a semantic version, shown by nats micro.
	Version string
	// Responsible, if other instances hold other sensors, tells what this one is to
	// do with a request about a sensor.
	Responsible func(sensor string) Duty
	// Subjects holds the patterns that samples are taken from.
	Subjects []string
	// Partition returns the partition that handles a subject, for an imported sensor to join.
	Partition func(subject string) (*engine.Partition, error)
}

// Duty is an instance's part in answering a request. The name a._.b may be a
// device on the subject a, or a subject, and two instances may serve the two.
type Duty uint8

// The duties.
const (
	// Answers: no other instance can hold the sensor.
	Answers Duty = iota
	// AnswersLast: if it does not know the sensor, it says so once the others have had time to answer.
	AnswersLast
	// AnswersIfKnown: if it does not know the sensor, it says nothing.
	AnswersIfKnown
	// Abstains: it cannot hold the sensor.
	Abstains
)

const (
	// othersTime is what another instance gets to answer first.
	othersTime = 500 * time.Millisecond
	// mostDelayed bounds the refusals that wait for that.
	mostDelayed = 1000
)

// The reasons for refusing a request, besides those for a plan that cannot be read.
const (
	unknownSensor payload.Reason = "unknown_sensor"
	notYet        payload.Reason = "not_yet"
	busy          payload.Reason = "busy"
	notSaved      payload.Reason = "not_saved"
)

// A request may hold a large plan, so few may wait.
const (
	pendingRequests     = 10_000
	pendingRequestBytes = 16 << 20
)

var semanticVersion = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)

// Answer serves requests for sensors' latest messages, commands and imports, as a service that nats
// micro can find, until stop is called.
func Answer(nc *nats.Conn, e *engine.Engine, service Service) (stop func(), err error) {
	if !semanticVersion.MatchString(service.Version) {
		service.Version = "0.0.0"
	}
	registered, err := micro.AddService(nc, micro.Config{
		Name:        "rknnd",
		Version:     service.Version,
		Description: "Denoises and forecasts sensor streams",
		Metadata:    map[string]string{"outputs": e.Prefix() + ".>"},
		// Every instance must see a request, since only one holds the sensor.
		QueueGroupDisabled: true,
	})
	if err != nil {
		return nil, fmt.Errorf("register the service: %w", err)
	}
	imports := newImporter(e, service)
	stop = func() {
		_ = registered.Stop() // it fails only if the connection is gone
		imports.close()
	}
	add := func(name, subject string, handler micro.HandlerFunc) error {
		return registered.AddEndpoint(name, handler,
			micro.WithEndpointSubject(subject), micro.WithEndpointPendingLimits(pendingRequests, pendingRequestBytes))
	}
	r := &responder{nc: nc, engine: e, service: service}
	err = add("import", history.Subject(e.Prefix(), ">"), imports.respond)
	for _, kind := range []wire.Kind{wire.State, wire.Forecast, wire.Ahead, wire.Status, wire.Event, wire.Score} {
		err = errors.Join(err, add(kind.String(), kind.RequestSubject(e.Prefix(), ">"), func(request micro.Request) {
			if request.Reply() != "" {
				r.respond(kind.RequestSubject(e.Prefix(), ""), request, func(name string) ([]byte, error) { return e.Request(kind, name, request.Data()) })
			}
		}))
	}
	for _, verb := range sensor.Verbs {
		err = errors.Join(err, add(string(verb), verb.Subject(e.Prefix(), ">"), func(request micro.Request) {
			r.respond(verb.Subject(e.Prefix(), ""), request, func(name string) ([]byte, error) { return e.Command(verb, name, request.Data()) })
		}))
	}
	if err != nil {
		stop()
		return nil, fmt.Errorf("subscribe to requests: %w", err)
	}
	return stop, nil
}

func (s Service) duty(sensor string) Duty {
	if s.Responsible == nil {
		return Answers
	}
	return s.Responsible(sensor)
}

// responder answers requests and commands.
type responder struct {
	nc      *nats.Conn
	engine  *engine.Engine
	service Service
	delayed atomic.Int64
}

// respond answers a request whose subject is stem and a sensor's name.
func (r *responder) respond(stem string, request micro.Request, answer func(name string) ([]byte, error)) {
	e := r.engine
	name := strings.TrimPrefix(request.Subject(), stem)
	duty := r.service.duty(name)
	if duty == Abstains {
		return
	}
	data, err := answer(name)
	switch {
	case request.Reply() == "": // a command that was only published
		if err != nil && duty == Answers {
			e.Warn("a command was refused", "subject", request.Subject(), "error", err)
		}
	case duty == Answers || !errors.Is(err, engine.ErrUnknownSensor):
		r.reply(name, request, data, err)
	case duty == AnswersLast && r.delayed.Load() < mostDelayed:
		r.delayed.Add(1)
		time.AfterFunc(othersTime, func() {
			defer r.delayed.Add(-1)
			r.reply(name, request, nil, err)
		})
	}
}

func (r *responder) reply(name string, request micro.Request, data []byte, err error) {
	e := r.engine
	// Beside a broker, the engine's limit is the broker's.
	limit := int(r.nc.MaxPayload())
	if err == nil && len(data) > limit {
		err = &payload.Error{Reason: payload.TooLarge, Detail: fmt.Sprintf(
			"the answer takes %d bytes, and the server accepts %d; ask for ahead, or for fewer steps", len(data), limit)}
	}
	if err != nil {
		code, cause := refusal(err)
		err = request.Error(code, string(cause.Reason), wire.NewEncoder(e.Format()).Reject(name, cause, request.Data()))
	} else {
		err = request.Respond(data)
	}
	if err != nil {
		e.CountPublishError()
		e.Warn("a reply could not be published", "error", err)
	}
}

// refusal returns the code, as in HTTP, and the cause that answer a failed request.
func refusal(err error) (string, *payload.Error) {
	if cause, ok := errors.AsType[*payload.Error](err); ok {
		return "400", cause
	}
	switch {
	case errors.Is(err, engine.ErrNotYet):
		return "503", &payload.Error{Reason: notYet, Detail: err.Error()}
	case errors.Is(err, engine.ErrBusy):
		return "503", &payload.Error{Reason: busy, Detail: err.Error()}
	case errors.Is(err, engine.ErrUnknownSensor):
		return "404", &payload.Error{Reason: unknownSensor, Detail: err.Error()}
	}
	return "500", &payload.Error{Reason: notSaved, Detail: err.Error()}
}
