package web

import (
	"maps"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
)

func (s *Server) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(s.collect),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collect reads the engine's totals at the moment of a scrape. No label takes its
// values from the bus, so the number of series does not grow with the sensors.
func (s *Server) collect(out chan<- prometheus.Metric) {
	stats, m := s.config.Engine.Stats(), metrics(out)

	m.gauge("build_info", "Always 1, labelled with the version.", 1, "version", s.config.Version)
	ready := 0.0
	if s.ready() == nil {
		ready = 1
	}
	m.gauge("ready", "1 while samples can be taken and answered.", ready)
	fleet := s.census.take()
	for _, h := range healths {
		m.gauge("sensors", "Sensors in memory or in a checkpoint, by health.", float64(fleet.counts[string(h)]), "health", string(h))
	}
	for kind := range event.Kinds {
		m.gauge("open_events", "Conditions that have begun and not cleared, by kind.", float64(fleet.openEvents[kind]), "kind", kind.String())
		m.counter("events_total", "Conditions that have begun, by kind.", stats.Events[kind], "kind", kind.String())
	}
	m.counter("evicted_sensors_total", "Idle sensors that left memory.", stats.Evicted)

	m.counter("messages_total", "Messages received.", stats.Messages)
	m.counter("samples_total", "Samples that got a state.", stats.Samples)
	// A series that is born at 1 hides its first reject from rate().
	rejects := map[string]uint64{}
	for _, reason := range engine.Reasons() {
		rejects[string(reason)] = 0
	}
	maps.Copy(rejects, stats.Rejects)
	for reason, count := range rejects {
		m.counter("rejects_total", "Samples and payloads refused, by reason.", count, "reason", reason)
	}
	m.counter("forecasts_total", "Forecasts issued.", stats.Forecasts)
	m.gauge("pending_messages", "Messages received and not yet handled.", float64(stats.Pending))
	m.counter("dropped_messages_total", "Messages lost before they were handled.", stats.Dropped)
	m.counter("publish_errors_total", "Outputs that could not be published.", stats.PublishErrors)
	m.counter("bus_errors_total", "Failures and refusals of the bus or JetStream.", stats.BusErrors)
	const notices = "Events for webhooks and Alertmanager: delivered, or dropped."
	m.counter("notifications_total", notices, stats.Notified, "result", "delivered")
	m.counter("notifications_total", notices, stats.Unnotified, "result", "dropped")
	m.histogram("message_duration_seconds", "Time to handle one message.", stats.Latency)

	const refits = "Fits finished: warm from the last model, cold, or failed."
	m.counter("refits_total", refits, stats.WarmRefits, "result", "warm")
	m.counter("refits_total", refits, stats.ColdRefits, "result", "cold")
	m.counter("refits_total", refits, stats.FailedRefits, "result", "failed")
	m.gauge("refits_running", "Fits under way.", float64(stats.RefitsRunning))
	m.gauge("refits_waiting", "Sensors whose refit is due and waits for a worker.", float64(stats.RefitsWaiting))
	m.gauge("refit_longest_wait_seconds", "How long the oldest waiting refit has waited.", stats.LongestWait.Seconds())
	m.histogram("refit_duration_seconds", "Time that one fit takes.", stats.RefitTime)

	m.counter("checkpoints_total", "Checkpoints saved.", stats.Checkpoints)
	m.counter("checkpoint_errors_total", "Checkpoints that could not be saved or read.", stats.CheckpointErrors)
}

// metrics sends samples to a scrape. A label is given as its name and then its value.
type metrics chan<- prometheus.Metric

func (m metrics) gauge(name, help string, value float64, label ...string) {
	m <- prometheus.MustNewConstMetric(descriptor(name, help, label), prometheus.GaugeValue, value)
}

func (m metrics) counter(name, help string, value uint64, label ...string) {
	m <- prometheus.MustNewConstMetric(descriptor(name, help, label), prometheus.CounterValue, float64(value))
}

func (m metrics) histogram(name, help string, h engine.Histogram) {
	m <- prometheus.MustNewConstHistogram(descriptor(name, help, nil), h.Count, h.Sum, h.Buckets)
}

func descriptor(name, help string, label []string) *prometheus.Desc {
	labels := prometheus.Labels{}
	if len(label) > 0 {
		labels[label[0]] = label[1]
	}
	return prometheus.NewDesc("rknnd_"+name, help, nil, labels)
}
