package web

import (
	"context"
	"encoding/csv"
	"iter"
	"math"
	"mime"
	"net/http"
	"strconv"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/app/web/recent"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// A chart holds a sensor's whole window, within what a browser draws with ease.
const (
	minChartedRows = recent.MaxStates
	maxChartedRows = 20_000
)

// columns is a run of states, of the channels on show.
type columns struct {
	Times    numbers  `json:"times"`
	Channels []column `json:"channels"`
}

type column struct {
	Value   numbers `json:"value"`
	SD      numbers `json:"sd"`
	Rate    numbers `json:"rate"`
	Anomaly numbers `json:"anomaly"`
	Reading numbers `json:"reading"`
	// Expected is what should have been read, while an anomaly or a drift was open.
	Expected numbers `json:"expected"`
}

func newColumns(width int) columns { return columns{Channels: make([]column, width)} }

// add appends a state's channels from first on. It leaves out a state that lacks one of them.
func (c *columns) add(time int64, s *estimator.State, first int, expected func(channel int) float64) {
	if len(s.Value) < first+len(c.Channels) {
		return
	}
	c.Times = append(c.Times, millis(time))
	for i := range c.Channels {
		out, k, reading := &c.Channels[i], first+i, math.NaN()
		if s.Seen[k] {
			reading = s.Value[k] + s.Residual[k]
		}
		out.Value, out.SD, out.Rate = append(out.Value, s.Value[k]), append(out.SD, s.SD[k]), append(out.Rate, s.Rate[k])
		out.Anomaly, out.Reading = append(out.Anomaly, s.ChannelAnomaly[k]), append(out.Reading, reading)
		out.Expected = append(out.Expected, expected(k))
	}
}

// serveWindow gives the chart the samples that are older than the recent states.
func (s *Server) serveWindow(w http.ResponseWriter, r *http.Request) {
	var recording tracker.Recording
	err := s.config.Engine.Visit(s.census.resolve(r.FormValue("name")), func(s *sensor.Sensor) { recording = s.Tracker.Recording(maxChartedRows) })
	if err != nil {
		writeFailure(w, err)
		return
	}
	first, end := chartPage(r, recording.Readings.Width)
	states, times := newColumns(end-first), recording.Readings.Times
	for row, state := range recording.States(r.Context()) {
		if row > 0 && times[row] < times[row-1] { // an axis has no room for two clocks
			states = newColumns(end - first)
		}
		states.add(times[row], state, first, func(int) float64 { return math.NaN() })
	}
	writeJSON(w, http.StatusOK, states)
}

// exported yields the state of each row of a recording: the one that was published, as far back as
// those are kept, and before that the readings filtered again. The chart draws the same.
func exported(ctx context.Context, recording tracker.Recording, published recent.States) iter.Seq2[int, *estimator.State] {
	return func(yield func(int, *estimator.State) bool) {
		next, stop := iter.Pull2(published.All())
		defer stop()
		// Earlier rows may be on another clock, whose times come again.
		times, clockFrom := recording.Readings.Times, 0
		for row := 1; row < len(times); row++ {
			if times[row] < times[row-1] {
				clockFrom = row
			}
		}
		at, kept, more := next()
		for row, state := range recording.States(ctx) {
			for more && row >= clockFrom && at < times[row] {
				at, kept, more = next()
			}
			same := more && row >= clockFrom && at == times[row] && len(kept.Value) == len(state.Value)
			if same {
				state = kept
			}
			if !yield(row, state) {
				return
			}
			if same {
				at, kept, more = next()
			}
		}
	}
}

// stampOf writes a time in UTC, or as seconds if its clock counts from a start.
func stampOf(t int64) string {
	if !describe.IsDate(t) {
		return strconv.FormatFloat(time.Duration(t).Seconds(), 'f', -1, 64)
	}
	return time.Unix(0, t).UTC().Format(time.RFC3339Nano)
}

// serveExport writes a sensor's whole window as CSV.
func (s *Server) serveExport(w http.ResponseWriter, r *http.Request) {
	name, _ := s.sensorPath(r)
	var recording tracker.Recording
	var keys []string
	if err := s.config.Engine.Visit(name, func(s *sensor.Sensor) { recording, keys = s.Tracker.Recording(math.MaxInt), s.Layout().Keys }); err != nil {
		writeFailure(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": printable(name) + ".csv"}))
	cells := []string{"time"}
	for _, key := range keys {
		for _, suffix := range []string{"", "_sd", "_rate", "_reading"} {
			cells = append(cells, sheet.Inert(printable(key)+suffix))
		}
	}
	out, controller := csv.NewWriter(w), http.NewResponseController(w)
	defer out.Flush()
	if out.Write(sheet.Distinct(cells)) != nil {
		return
	}
	for row, state := range exported(r.Context(), recording, s.recent.Published(name)) {
		cells = append(cells[:0], stampOf(recording.Readings.Times[row]))
		for c, reading := range recording.Readings.Row(row) {
			cells = append(cells, cell(state.Value[c]), cell(state.SD[c]), cell(state.Rate[c]), cell(reading))
		}
		// A long window takes longer than one timeout, so only a client that stops reading is cut off.
		if controller.SetWriteDeadline(time.Now().Add(writeTimeout)) != nil || out.Write(cells) != nil {
			return
		}
	}
}

func cell(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}
