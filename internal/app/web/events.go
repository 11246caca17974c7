package web

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/rknnd/rknnd/internal/app/web/recent"
	"github.com/rknnd/rknnd/internal/stage/event"
)

// worstFirst ranks the kinds of event: what has gone wrong, then what is about to, then what may have.
var worstFirst = [event.Kinds]event.Kind{event.Beyond, event.Silent, event.Stuck, event.Drift, event.Crossing, event.Anomaly, event.Change}

// eventRow is an event as on the bus, with its sensor.
type eventRow struct {
	Sensor   string   `json:"sensor"`
	Time     float64  `json:"time"`
	Kind     string   `json:"kind"`
	Channel  string   `json:"channel"`
	Active   bool     `json:"active"`
	Detail   string   `json:"detail"`
	Limit    float64  `json:"limit"`
	ETA      float64  `json:"eta"`
	Since    float64  `json:"since"`
	Value    optional `json:"value"`
	Expected optional `json:"expected"`
	Score    optional `json:"score"`

	rank int // in worstFirst
}

func newEventRow(sensor string, e event.Event) eventRow {
	return eventRow{
		Sensor: printable(sensor), Time: millis(e.Time), Kind: e.Kind.String(), Channel: e.Channel, Active: e.Active,
		Detail: e.Detail, Limit: e.Limit, ETA: millis(e.ETA), rank: slices.Index(worstFirst[:], e.Kind),
		Since: millis(e.Since), Value: optional(e.Value), Expected: optional(e.Expected), Score: optional(e.Score),
	}
}

func byRank(a, b eventRow) int { return cmp.Compare(a.rank, b.rank) }

// openRows returns a sensor's open events, worst first.
func openRows(sensor string, events []event.Event) []eventRow {
	rows := make([]eventRow, len(events))
	for i, e := range events {
		rows[i] = newEventRow(sensor, e)
	}
	slices.SortStableFunc(rows, byRank)
	return rows
}

// latestEvents returns those of a sensor, or of all if it is empty, newest first.
func (s *Server) latestEvents(sensor string, most int) []eventRow {
	rows := []eventRow{}
	for _, e := range s.recent.Events(sensor, most) {
		rows = append(rows, newEventRow(e.Sensor, e.Event))
	}
	return rows
}

func (s *Server) serveOpenEvents(w http.ResponseWriter, _ *http.Request) {
	rows := []eventRow{}
	for _, e := range s.census.take().byName {
		rows = append(rows, e.Events...)
	}
	slices.SortStableFunc(rows, byRank)
	writeJSON(w, http.StatusOK, rows)
}

func (s *Server) serveRecentEvents(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, s.latestEvents("", recent.MaxEvents))
}
