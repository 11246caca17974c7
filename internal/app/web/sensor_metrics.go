package web

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/mqtt"
)

const (
	// defaultSeries is what a small Prometheus takes in without notice.
	defaultSeries = 10_000
	// maxSeries covers 10,000 sensors of three channels. A scrape takes about a kilobyte for each.
	maxSeries = 200_000
)

func sensorGauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("rknnd_"+name, help, append([]string{"sensor"}, labels...), nil)
}

var (
	stateGauge     = sensorGauge("state", "The latest denoised value.", "channel")
	stateSDGauge   = sensorGauge("state_sd", "The standard deviation of the latest denoised value.", "channel")
	stateTimeGauge = sensorGauge("state_timestamp_seconds", "The time of the latest sample, on the sensor's clock.")
	aheadGauge     = sensorGauge("ahead", "The far end of the latest forecast.", "channel")
	aheadLowGauge  = sensorGauge("ahead_low", "The low edge of the 95% band at the far end of the latest forecast.", "channel")
	aheadHighGauge = sensorGauge("ahead_high", "The high edge of the 95% band at the far end of the latest forecast.", "channel")
	aheadTimeGauge = sensorGauge("ahead_timestamp_seconds", "The time that the far end of the latest forecast is for, on the sensor's clock.")
	workCounter    = sensorGauge("sensor_work_seconds_total", "About the CPU time of the sensor's fits, which is counted and not timed.")
	eventGauge     = sensorGauge("event_open", "1 for each condition that has begun and not cleared.", "kind", "channel")
)

// serveSensorMetrics exports whole sensors, in order of name, as far as the cap on series allows.
func (s *Server) serveSensorMetrics(w http.ResponseWriter, r *http.Request) {
	room, err := strconv.Atoi(cmp.Or(r.FormValue("limit"), strconv.Itoa(defaultSeries)))
	if err != nil || room < 1 || room > maxSeries {
		writeError(w, http.StatusBadRequest, "limit is %q; it must be a number of series from 1 to %d", r.FormValue("limit"), maxSeries)
		return
	}
	patterns := r.URL.Query()["match"]
	for _, pattern := range patterns {
		if _, isFilter := subjects.FromMQTTFilter(pattern); isFilter && subjects.CheckPattern(mqtt.Pattern(pattern)) == nil {
			patterns = append(patterns, mqtt.Pattern(pattern)) // a subject may hold a slash too
		} else if err := subjects.CheckPattern(pattern); err != nil {
			writeError(w, http.StatusBadRequest, "match: %v", err)
			return
		}
	}
	var exported []prometheus.Metric
	omitted := 0
	for _, e := range s.census.take().byName {
		if len(patterns) > 0 && !slices.ContainsFunc(patterns, func(pattern string) bool {
			return subjects.Covers(pattern, e.Name) || subjects.Covers(pattern, subjects.Origin(e.Name))
		}) {
			continue
		}
		if len(exported)+countSeries(e.summary) > room {
			omitted++
			continue
		}
		exported = appendSeries(exported, e)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(uncheckedCollector(func(out chan<- prometheus.Metric) {
		metrics(out).gauge("omitted_sensors", "Sensors that match and are left out, since their series would pass the limit.", float64(omitted))
		for _, metric := range exported {
			out <- metric
		}
	}))
	// Should two names be printed alike, only the second's series are lost.
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}).ServeHTTP(w, r)
}

// uncheckedCollector describes nothing, so that registering it does not collect every series once more.
type uncheckedCollector func(chan<- prometheus.Metric)

func (uncheckedCollector) Describe(chan<- *prometheus.Desc)       {}
func (c uncheckedCollector) Collect(out chan<- prometheus.Metric) { c(out) }

// countSeries returns how many series appendSeries adds.
func countSeries(s *sensor.Summary) int {
	states, ahead := len(s.Values), len(s.Ahead.Value)
	return min(states, 1) + 2*states + min(ahead, 1) + 3*ahead + len(s.Events) + int(min(s.Work, 1))
}

func appendSeries(series []prometheus.Metric, e *entry) []prometheus.Metric {
	add := func(gauge *prometheus.Desc, value float64, labels ...string) {
		series = append(series, prometheus.MustNewConstMetric(gauge, prometheus.GaugeValue, value, labels...))
	}
	s := e.summary
	if len(s.Values) > 0 {
		add(stateTimeGauge, millis(s.Time)/1000, e.Name)
	}
	for c, value := range s.Values {
		add(stateGauge, value, e.Name, printable(s.Channels[c]))
		add(stateSDGauge, s.SDs[c], e.Name, printable(s.Channels[c]))
	}
	if len(s.Ahead.Value) > 0 {
		add(aheadTimeGauge, millis(s.Ahead.Time)/1000, e.Name)
	}
	for c, value := range s.Ahead.Value {
		add(aheadGauge, value, e.Name, printable(s.Channels[c]))
		add(aheadLowGauge, s.Ahead.Low[c], e.Name, printable(s.Channels[c]))
		add(aheadHighGauge, s.Ahead.High[c], e.Name, printable(s.Channels[c]))
	}
	if s.Work > 0 {
		series = append(series, prometheus.MustNewConstMetric(workCounter, prometheus.CounterValue, s.Work.Seconds(), e.Name))
	}
	for _, row := range e.Events {
		add(eventGauge, 1, e.Name, row.Kind, printable(row.Channel))
	}
	return series
}
