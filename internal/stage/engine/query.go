package engine

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/score"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// The errors of a query.
var (
	ErrUnknownSensor = errors.New("no sample has arrived for this sensor")
	ErrNotYet        = errors.New("this sensor has too few samples yet")
	ErrNotKept       = errors.New("only the latest state, forecast, ahead, status and score, and the open events, are kept")
)

// Visit calls f with the named sensor, which is locked meanwhile. For a sensor
// that has left memory, f gets a copy from its checkpoint.
func (e *Engine) Visit(name string, f func(*sensor.Sensor)) error {
	return e.visit(name, func(r *resident) { f(r.sensor) })
}

func (e *Engine) visit(name string, f func(*resident)) error {
	e.mu.RLock()
	r, partitions := e.residents[name], e.partitions
	e.mu.RUnlock()
	if r != nil && r.use(func() { f(r) }) {
		return nil
	}
	if checkName(name) != nil {
		return ErrUnknownSensor
	}
	var asked []Store
	for _, p := range partitions {
		if p.store == nil || slices.Contains(asked, p.store) {
			continue
		}
		asked = append(asked, p.store)
		if data, err := p.store.Load(name); err == nil && data != nil {
			asleep := p.newResident(name, nil)
			if asleep.sensor, err = e.restore(name, data); err == nil && asleep.use(func() {
				asleep.sensor.Recall(p.ledger(name))
				f(asleep)
			}) {
				return nil
			}
		}
	}
	return ErrUnknownSensor
}

// Status returns a sensor's status.
func (e *Engine) Status(name string) (report *wire.Report, err error) {
	err = e.visit(name, func(r *resident) { report = r.report() })
	return report, err
}

// Score returns how a sensor's forecasts have done.
func (e *Engine) Score(name string) (rows []score.Row, err error) {
	err = e.Visit(name, func(s *sensor.Sensor) { rows = s.Score() })
	return rows, err
}

// Latest returns a sensor's latest message of a kind, as JSON.
func (e *Engine) Latest(kind wire.Kind, name string) ([]byte, error) {
	return e.query(wire.JSON, kind, name, nil)
}

// Request answers a request from the bus, in the engine's format. For a
// forecast, body may give a horizon and plan the sensor's inputs; if it cannot
// be used, the error is a *payload.Error.
func (e *Engine) Request(kind wire.Kind, name string, body []byte) ([]byte, error) {
	return e.query(e.config.Format, kind, name, body)
}

func (e *Engine) query(format wire.Format, kind wire.Kind, name string, body []byte) ([]byte, error) {
	encoder := wire.NewEncoder(format)
	switch kind {
	case wire.State, wire.Status:
		var data []byte
		err := e.visit(name, func(r *resident) {
			if kind == wire.Status {
				data = encoder.Status(r.sensor.Layout(), r.report())
			} else if time, state := r.sensor.Latest(); state != nil {
				data = encoder.State(r.sensor.Layout(), time, state)
			}
		})
		if err == nil && data == nil {
			err = ErrNotYet
		}
		return data, err
	case wire.Event:
		open, err := e.Events(name)
		if err != nil {
			return nil, err
		}
		return encoder.Events(name, open), nil
	case wire.Score:
		var data []byte
		err := e.Visit(name, func(s *sensor.Sensor) {
			time, _ := s.Latest()
			data = encoder.Score(name, time, s.Score())
		})
		return data, err
	case wire.Forecast, wire.Ahead:
		outlook, err := e.requestedForecast(name, body)
		if err != nil {
			return nil, err
		}
		if kind == wire.Ahead {
			return encoder.Ahead(outlook.layout, &outlook.Forecast), nil
		}
		return outlook.encode(encoder), nil
	default:
		return nil, ErrNotKept
	}
}

// Outlook is a copy of a forecast, with the channels that it is of.
type Outlook struct {
	forecaster.Forecast
	Channels []estimator.Channel
	// Notes cautions against relying on it.
	Notes  []string
	layout wire.Layout
}

// JSON returns the forecast's message.
func (o *Outlook) JSON() []byte { return o.encode(wire.NewEncoder(wire.JSON)) }

func (o *Outlook) encode(encoder *wire.Encoder) []byte {
	for data := range encoder.Forecast(o.layout, &o.Forecast, math.MaxInt) {
		return data
	}
	return nil
}

func (e *Engine) requestedForecast(name string, body []byte) (*Outlook, error) {
	if sensor.IsEmptyRequest(body) {
		e.sendHeldBackNow(name)
		return e.outlook(name, nil)
	}
	request, refusal := sensor.ReadRequest(e.SettingsFor(name), body)
	if refusal != nil {
		return nil, refusal
	}
	return e.Forecast(name, request)
}

// Forecast returns a new forecast from a sensor's latest sample. A refusal is a *payload.Error.
func (e *Engine) Forecast(name string, request sensor.ForecastRequest) (*Outlook, error) {
	return e.outlook(name, &request)
}

// outlook returns the forecast that was asked for, or without a request the latest.
func (e *Engine) outlook(name string, request *sensor.ForecastRequest) (*Outlook, error) {
	var outlook *Outlook
	failure := ErrNotYet
	err := e.Visit(name, func(s *sensor.Sensor) {
		var (
			forecast *forecaster.Forecast
			refusal  *payload.Error
			notes    []string
		)
		if request == nil {
			forecast = s.LatestForecast()
		} else if forecast, refusal = s.Forecast(*request); refusal != nil {
			failure = refusal
		} else {
			notes = s.PlanNotes(request.Plan)
		}
		if forecast != nil {
			outlook, failure = &Outlook{Channels: s.Channels(), Notes: notes, layout: s.Layout()}, nil
			outlook.layout.Note = strings.Join(notes, "; ")
			sensor.CopyForecast(&outlook.Forecast, forecast)
		}
	})
	return outlook, cmp.Or(err, failure)
}

// Sensors returns a summary of each sensor in memory, in order of name.
func (e *Engine) Sensors() []sensor.Summary {
	residents := e.allResidents()
	summaries := make([]sensor.Summary, 0, len(residents))
	for _, r := range residents {
		r.use(func() { summaries = append(summaries, r.sensor.Summary()) })
	}
	slices.SortFunc(summaries, func(a, b sensor.Summary) int { return cmp.Compare(a.Name, b.Name) })
	return summaries
}

// Keys returns the key of each of a sensor's channels in its messages, or nil
// for an unknown sensor. The caller must not change them.
func (e *Engine) Keys(name string) (keys []string) {
	_ = e.Visit(name, func(s *sensor.Sensor) { keys = s.Layout().Keys })
	return keys
}
