package compat

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/stream"
)

var index = regexp.MustCompile(`\b\d+\b`)

// addKeys adds each key of a JSON document with its type.
func (n names) addKeys(t *testing.T, where string, document []byte) {
	t.Helper()
	for path, value := range leavesOf(t, document) {
		n.add("key", where, index.ReplaceAllString(path, "*"), fmt.Sprintf("%T", value))
	}
}

// traffic draws every kind of message from a stage, with a field that is left out and a reject.
func traffic() (subject string, payloads [][]byte) {
	s := firstSensors[len(firstSensors)-1]
	for _, payload := range s.payloads(0, 260) {
		payloads = append(payloads, append(payload[:len(payload)-1], `,"note":"calm"}`...))
	}
	return s.subject(), append(payloads, []byte("{"))
}

// startDaemon returns the URLs of a daemon's bus and of its dashboard.
func startDaemon(t *testing.T, rknnd command) (bus, web string) {
	t.Helper()
	daemon := rknnd.with(t, "run", "--listen=127.0.0.1:0", "--http=127.0.0.1:0", "--data=off", "--log-format=json", "--alert=x=5:10")
	log := must(daemon.StderrPipe())
	check(t, daemon.Start())
	t.Cleanup(func() { _ = daemon.Wait() }) // the test's context has killed it
	for lines := bufio.NewScanner(log); lines.Scan(); {
		var line struct{ Msg, Bus, URL string }
		check(t, json.Unmarshal(lines.Bytes(), &line))
		if line.Msg == "serving the dashboard" {
			web = strings.TrimSuffix(line.URL, "/")
		}
		if line.Msg == "ready" {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return line.Bus, web
		}
	}
	t.Fatal("the daemon ended before it was ready")
	return "", ""
}

// addDaemon adds what a daemon publishes, and what it answers on the bus and over HTTP.
func (n names) addDaemon(t *testing.T, rknnd command) {
	t.Helper()
	bus, web := startDaemon(t, rknnd)
	nc, err := nats.Connect(bus)
	check(t, err)
	defer nc.Close()
	outputs := must(nc.SubscribeSync("rknnd.>"))
	sensor, payloads := traffic()
	for _, payload := range payloads {
		check(t, nc.Publish(sensor, payload))
	}
	for _, kind := range []string{"state", "forecast", "ahead", "smooth", "status", "event", "reject"} {
		for !n["subject rknnd."+kind+"."+sensor] {
			m, err := outputs.NextMsg(patience)
			if err != nil {
				t.Fatalf("waiting for a %s: %v", kind, err)
			}
			n.add("subject", m.Subject)
			n.addKeys(t, strings.Split(m.Subject, ".")[1], m.Data)
		}
	}
	for _, request := range []string{"state." + sensor, "forecast." + sensor, "ahead." + sensor, "status." + sensor, "event." + sensor, "state.sensors.unknown"} {
		reply, err := nc.Request("rknnd-get."+request, nil, patience)
		check(t, err)
		n.addKeys(t, "rknnd-get."+request, reply.Data)
		if code := reply.Header.Get("Nats-Service-Error-Code"); code != "" {
			n.add("refusal", request, code, fmt.Sprint(leavesOf(t, reply.Data)["reason"]))
		}
	}
	n.addRoutes(t, web, sensor)
}

var (
	metricType  = regexp.MustCompile(`(?m)^# TYPE (rknnd_\w+ \w+)`)
	metricLabel = regexp.MustCompile(`(rknnd_\w+)|(\w+)="([^"]*)"`)
)

// addMetrics adds each metric with its type, and its labels with their values.
func (n names) addMetrics(page string) {
	for _, match := range metricType.FindAllStringSubmatch(page, -1) {
		n.add("metric", match[1])
	}
	var metric string
	for _, match := range metricLabel.FindAllStringSubmatch(page, -1) {
		switch label, value := match[2], match[3]; {
		case match[1] != "":
			metric = match[1]
		case metric == "": // of the Go runtime
		case label == "le" || label == "version":
			n.add("label", metric, label)
		default:
			n.add("label", metric, label, value)
		}
	}
}

func (n names) addRoutes(t *testing.T, web, sensor string) {
	t.Helper()
	routes := []string{
		"/", "/healthz", "/readyz", "/metrics", "/metrics/sensors", "/dashboard/overview",
		"/api/v1/sensors", "/api/v1/events", "/api/v1/events/recent", "/api/v1/rejects", "/api/v1/sensors/unknown/state",
	}
	for _, kind := range []string{"state", "recent", "forecast", "ahead", "status", "event", "forecast?horizon=1m&steps=2", "window.csv"} {
		routes = append(routes, "/api/v1/sensors/"+sensor+"/"+kind)
	}
	for _, route := range routes {
		response, err := http.Get(web + route)
		check(t, err)
		body := must(io.ReadAll(response.Body))
		response.Body.Close()
		n.add("route", route, response.Status)
		switch {
		case strings.HasSuffix(route, ".csv"):
			n.addColumns(route, body)
		case strings.HasPrefix(route, "/api/"):
			n.addKeys(t, route, body)
		case strings.HasPrefix(route, "/metrics"):
			n.addMetrics(string(body))
		}
	}
}

var influxKey = regexp.MustCompile(`[ ,](\w+)=`)

// addFormats adds the keys of messages in the other encodings.
func (n names) addFormats(t *testing.T) {
	t.Helper()
	for _, format := range []stream.Format{stream.MessagePack, stream.Influx} {
		s := newStage(t, stream.Config{Format: format, InlineRefits: true})
		subject, payloads := traffic()
		for _, payload := range payloads[:len(payloads)-1] {
			s.Push(subject, payload)
		}
		for kind, messages := range s.published {
			last := messages[len(messages)-1]
			if format == stream.MessagePack {
				var document any
				check(t, msgpack.Unmarshal(last, &document))
				n.addKeys(t, "msgpack "+string(kind), must(json.Marshal(document)))
				continue
			}
			for line := range strings.Lines(string(last)) {
				measurement, _, _ := strings.Cut(line, ",")
				for _, key := range influxKey.FindAllStringSubmatch(line, -1) {
					n.add("key influx", measurement, key[1])
				}
			}
		}
	}
}
