package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// These routes of a sensor have no subject on the bus.
const (
	kindRecent = "recent"
	kindExport = "window.csv"
)

func (s *Server) serveSensors(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, s.census.take().byName)
}

func (s *Server) serveRejects(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, s.recent.Rejects())
}

// sensorPath splits SENSOR/KIND. A sensor's name may itself hold slashes.
func (s *Server) sensorPath(r *http.Request) (name, kind string) {
	path := r.PathValue("path")
	slash := strings.LastIndexByte(path, '/')
	return s.census.resolve(path[:max(slash, 0)]), path[slash+1:]
}

func (s *Server) serveSensor(w http.ResponseWriter, r *http.Request) {
	name, kindName := s.sensorPath(r)
	kind, isKind := wire.ParseKind(kindName)
	var message []byte
	var err error
	switch {
	case name != "" && kindName == kindExport:
		s.export(w, r)
		return
	case name != "" && kindName == kindRecent:
		message, err = s.recentStates(name)
	case name == "" || !isKind || kind == wire.Smooth || kind == wire.Reject:
		err = errors.New("ask for /api/v1/sensors/SENSOR/KIND, where KIND is state, recent, forecast, ahead, status, event, score or window.csv")
	case kind == wire.Forecast || kind == wire.Ahead:
		message, err = s.forecastMessage(w, r, kind, name)
	default:
		message, err = s.config.Engine.Latest(kind, name)
	}
	if err != nil {
		writeFailure(w, err)
		return
	}
	writeMessage(w, message)
}

func writeMessage(w http.ResponseWriter, message []byte) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(message) // a client that left is no fault of ours
}

func (s *Server) forecastMessage(w http.ResponseWriter, r *http.Request, kind wire.Kind, name string) ([]byte, error) {
	stage := s.config.Engine
	body, refusal := readBody(w, r)
	if refusal != nil {
		return nil, refusal
	}
	var channels []estimator.Channel
	if r.URL.RawQuery != "" {
		_ = stage.Visit(name, func(s *sensor.Sensor) { channels = s.Channels() }) // an unknown one is reported below
	}
	request, asks, refusal := forecastRequest(stage.SettingsFor(name), channels, r.URL.Query(), body)
	if refusal != nil {
		return nil, refusal
	} else if !asks {
		return stage.Latest(kind, name)
	}
	outlook, err := stage.Forecast(name, request)
	if err != nil {
		return nil, err
	}
	if kind == wire.Forecast {
		return outlook.JSON(), nil
	}
	layout := wire.Layout{Sensor: name, Note: strings.Join(outlook.Notes, "; ")}
	for _, channel := range outlook.Channels {
		layout.Keys = append(layout.Keys, wire.NextKey(s.config.Engine.Format(), layout.Keys, channel.Name))
	}
	return wire.NewEncoder(wire.JSON).Ahead(layout, &outlook.Forecast), nil
}

// recentStates returns a JSON array of the sensor's latest state messages.
// While none has been recorded, it holds the latest one alone.
func (s *Server) recentStates(name string) ([]byte, error) {
	latest, err := s.config.Engine.Latest(wire.State, name)
	if err != nil {
		return nil, err
	}
	states := s.recent.States(name, 0)
	// Keys only grow, so taken last they cover the states, unless the sensor has just been evicted.
	layout := wire.Layout{Sensor: name, Keys: s.config.Engine.Keys(name)}
	if len(states.Channels) == 0 || len(layout.Keys) < len(states.Channels) {
		return fmt.Appendf(nil, "[%s]", latest), nil
	}
	encoder, array := wire.NewEncoder(wire.JSON), []byte{'['}
	for time, state := range states.All() {
		if len(array) > 1 {
			array = append(array, ',')
		}
		array = append(array, encoder.State(layout, time, state)...)
	}
	return append(array, ']'), nil
}

// writeFailure tells a request that is refused from one for a sensor that has no answer.
func writeFailure(w http.ResponseWriter, err error) {
	if refusal, ok := errors.AsType[*payload.Error](err); ok {
		writeError(w, http.StatusBadRequest, "%s", refusal.Detail)
		return
	}
	writeError(w, http.StatusNotFound, "%v", err)
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	encoded, err := json.Marshal(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(encoded, '\n')) // a client that left is no fault of ours
}

func writeError(w http.ResponseWriter, status int, format string, args ...any) {
	writeJSON(w, status, struct {
		Error string `json:"error"`
	}{fmt.Sprintf(format, args...)})
}
