package web

import (
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const (
	// chartedChannels is how many channels a sensor's page shows at once.
	chartedChannels = 6
	chartedEvents   = 100
)

// view is what has become of one sensor since the page last asked.
type view struct {
	Cursor    uint64  `json:"cursor"`
	Continues bool    `json:"continues"`
	States    columns `json:"states"`
	// Window is how many samples the chart is to keep.
	Window   int           `json:"window"`
	Forecast chartForecast `json:"forecast"`
	// Refusal says why there is no forecast to the chosen horizon.
	Refusal  string          `json:"refusal"`
	Status   json.RawMessage `json:"status"`
	Channels []chartChannel  `json:"channels"`
	Open     []eventRow      `json:"open"`
	Events   []eventRow      `json:"events"`
	Note     string          `json:"note"`
	// Age is the milliseconds since the latest sample arrived.
	Age        int64               `json:"age"`
	Conclusion describe.Conclusion `json:"conclusion"`
	Muted      []eventRow          `json:"muted"`
	Commands   bool                `json:"commands"`
}

type chartChannel struct {
	Name string `json:"name"`
	// Period is the full turn of an angle, and otherwise 0.
	Period float64 `json:"period"`
	// Limits holds the closed ends of the channel's alert range.
	Limits numbers `json:"limits"`
}

// chartPage returns the channels that a request asks for, from first to just under end.
func chartPage(r *http.Request, width int) (first, end int) {
	first, _ = strconv.Atoi(r.FormValue("first")) // anything else is the first
	first = max(min(first, width-1), 0)
	return first, min(first+chartedChannels, width)
}

func (s *Server) serveView(w http.ResponseWriter, r *http.Request) {
	name, stage := s.census.resolve(r.FormValue("name")), s.config.Engine
	cursor, _ := strconv.ParseUint(r.FormValue("cursor"), 10, 64) // anything else starts afresh
	v := view{Commands: s.config.Commands}
	var first, end int
	var summary sensor.Summary
	var evidence describe.Evidence
	err := stage.Visit(name, func(s *sensor.Sensor) {
		summary = s.Summary()
		evidence.Add("", s.Tracker.Status(), s.Score())
		first, end = chartPage(r, s.Width())
		v.Channels, v.Forecast = chartChannels(s, first, end), newChartForecast(s.LatestForecast(), first, end, math.MinInt64)
		v.Window = min(max(s.Tracker.Recorded(), minChartedRows), maxChartedRows)
	})
	if err == nil {
		v.Status, err = stage.Latest(wire.Status, name)
	}
	if err != nil {
		writeFailure(w, err)
		return
	}

	states := s.recent.States(name, cursor)
	v.Cursor, v.Continues, v.States = states.Cursor, states.Continues, newColumns(end-first)
	row := 0
	for time, state := range states.All() {
		v.States.add(time, state, first, func(channel int) float64 { return states.Expected(row, channel) })
		row++
	}
	if r.FormValue("horizon") != "" {
		s.chooseForecast(&v, r, &summary, first, end)
	}
	v.Age, v.Conclusion = time.Since(summary.LastSample()).Milliseconds(), evidence.Conclude()
	v.Open, v.Muted, v.Events = openRows(name, summary.Events), openRows(name, summary.Muted), s.latestEvents(name, chartedEvents)
	if s.config.Note != nil {
		v.Note = s.config.Note(name)
	}
	writeJSON(w, http.StatusOK, v)
}

// chooseForecast puts a new forecast to the request's horizon in the view. Of one that is zoomed into, it gives that stretch in finer steps.
func (s *Server) chooseForecast(v *view, r *http.Request, of *sensor.Summary, first, end int) {
	horizon, err := sensor.ParseHorizon(r.FormValue("horizon"))
	if err != nil {
		v.Refusal = "the horizon " + err.Error()
		return
	}
	ahead := func(key string, otherwise time.Duration) time.Duration {
		ms, err := strconv.ParseFloat(r.FormValue(key), 64)
		if lead := (ms - millis(of.Time)) * float64(time.Millisecond); err == nil && lead < float64(horizon) {
			return time.Duration(max(lead, 1))
		}
		return otherwise
	}
	outlook, err := s.config.Engine.Forecast(of.Name, chartRequest(ahead("to", horizon), of.Interval, len(of.Channels)))
	if err == nil {
		v.Forecast = newChartForecast(&outlook.Forecast, first, end, of.Time+int64(ahead("from", 0)))
		v.Forecast.End = v.Forecast.Issued + millis(int64(horizon))
	} else if refusal, ok := errors.AsType[*payload.Error](err); ok {
		v.Refusal = refusal.Detail
	}
}

func chartChannels(s *sensor.Sensor, first, end int) []chartChannel {
	charted := []chartChannel{}
	for _, channel := range s.Channels()[first:end] {
		c := chartChannel{Name: channel.Name, Period: channel.Role.Turn()}
		if alert, ok := s.Settings().Alerts[channel.Name]; ok {
			for _, limit := range []float64{alert.Low, alert.High} {
				if !math.IsInf(limit, 0) {
					c.Limits = append(c.Limits, limit)
				}
			}
		}
		charted = append(charted, c)
	}
	return charted
}
