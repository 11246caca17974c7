package web

import (
	"errors"
	"net/http"
	"slices"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// servePost answers a request for a forecast under a plan, or a command.
func (s *Server) servePost(w http.ResponseWriter, r *http.Request) {
	name, last := s.sensorPath(r)
	switch kind, _ := wire.ParseKind(last); {
	case name != "" && slices.Contains(sensor.Verbs, sensor.Verb(last)):
		s.serveCommand(w, r, sensor.Verb(last), name)
	case kind == wire.Forecast || kind == wire.Ahead:
		s.serveSensor(w, r)
	default:
		w.Header().Set("Allow", "GET, HEAD")
		writeError(w, http.StatusMethodNotAllowed, "POST is for forecast and ahead, and for the commands mute, replaced and forget")
	}
}

func (s *Server) serveCommand(w http.ResponseWriter, r *http.Request, verb sensor.Verb, name string) {
	if !s.config.Commands {
		writeError(w, http.StatusForbidden, "this server takes no commands; start it with --http-commands")
		return
	}
	// A browser sends the token to whichever page asks, and on loopback there may be none.
	if new(http.CrossOriginProtection).Check(r) != nil {
		writeError(w, http.StatusForbidden, "commands are not taken from the pages of other sites")
		return
	}
	body, refusal := readBody(w, r)
	if refusal != nil {
		writeFailure(w, refusal)
		return
	}
	receipt, err := s.config.Engine.Command(verb, name, body)
	switch _, refused := errors.AsType[*payload.Error](err); {
	case err == nil:
		writeMessage(w, receipt)
	case refused || errors.Is(err, engine.ErrUnknownSensor):
		writeFailure(w, err)
	default:
		writeError(w, http.StatusServiceUnavailable, "%v", err)
	}
}
