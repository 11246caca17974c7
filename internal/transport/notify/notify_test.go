package notify

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/test/testtool"
)

// A rig is a notifier whose receiver answers each request with the status that the test gives it.
type rig struct {
	*Notifier
	t        *testing.T
	requests chan string
	statuses chan int
	log      bytes.Buffer // read it after Close
}

func newRig(t *testing.T, alertmanager bool, adjust func(*tuning)) *rig {
	t.Helper()
	r := &rig{t: t, requests: make(chan string, 100), statuses: make(chan int, 100)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if _, password, _ := request.BasicAuth(); password != "secret" || request.Header.Get("Content-Type") != "application/json" {
			t.Errorf("the headers are %v", request.Header)
		}
		r.requests <- string(body)
		select {
		case status := <-r.statuses:
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
		case <-request.Context().Done():
		}
	}))
	t.Cleanup(server.Close)
	urls := []string{strings.Replace(server.URL, "//", "//user:secret@", 1) + "/secret?key=secret"}
	settings := sensor.Settings{Notify: urls}
	if alertmanager {
		settings = sensor.Settings{Alertmanager: urls}
	}
	e, err := engine.New(engine.Config{Rules: []engine.Rule{{Pattern: "plant.>", Settings: settings}}, Logger: slog.New(slog.NewTextHandler(&r.log, nil))})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	tune := defaultTuning()
	tune.firstPause, tune.flushTime, tune.firstRenewal = time.Millisecond, testtool.Patience, time.Hour
	adjust(&tune)
	r.Notifier = start(e, tune)
	t.Cleanup(r.Close)
	return r
}

func (r *rig) begin(channels ...string) {
	for _, channel := range channels {
		r.engine.Announce("plant.tank", event.Event{Kind: event.Beyond, Channel: channel, Active: true, Detail: "is above 80", Limit: 80})
	}
}

func (r *rig) answer(statuses ...int) {
	for _, status := range statuses {
		r.statuses <- status
	}
}

// finish closes the notifier, and checks the channels of the requests that are left, and the counts.
func (r *rig) finish(want string, delivered, dropped uint64) {
	r.t.Helper()
	r.Close()
	var channels []string
	for len(r.requests) > 0 {
		var body struct{ Channel string }
		_ = json.Unmarshal([]byte(<-r.requests), &body)
		channels = append(channels, body.Channel)
	}
	if stats := r.engine.Stats(); strings.Join(channels, "") != want || stats.Notified != delivered || stats.Unnotified != dropped {
		r.t.Errorf("requests for %q, with %d delivered and %d dropped", channels, stats.Notified, stats.Unnotified)
	}
	if log := r.log.String(); strings.Contains(log, "secret") || dropped > 0 && !strings.Contains(log, "to=http://127.0.0.1") {
		r.t.Errorf("the log is %s", log)
	}
}

func TestAWebhookGetsTheEventsOfItsSensors(t *testing.T) {
	r := newRig(t, false, func(*tuning) {})
	r.answer(http.StatusNoContent)
	r.engine.Announce("other", event.Event{})
	r.begin(`<@here> "a"`)
	var got struct {
		Sensor, Text, Kind, Channel string
		Active                      bool
		Limit                       float64
	}
	if err := json.Unmarshal([]byte(<-r.requests), &got); err != nil || fmt.Sprint(got) != `{plant.tank plant.tank ‹＠here› "a": beyond: is above 80 beyond <@here> "a" true 80}` {
		t.Errorf("got %v, %v", got, err)
	}
	r.finish("", 1, 0)
}

func TestFailuresThatPassAreTriedAgainInOrder(t *testing.T) {
	r := newRig(t, false, func(*tuning) {})
	r.answer(503, 429, 200, 404, 302, 200)
	r.begin("a", "b", "c", "d")
	r.finish("aaabcd", 2, 2)
}

func TestANoticeIsGivenUpWhenItIsOld(t *testing.T) {
	r := newRig(t, false, func(t *tuning) { t.maxAge = -1 })
	r.answer(500, 200)
	r.begin("a", "b")
	r.finish("ab", 1, 1)
}

func TestAStalledReceiverHoldsUpNothingAndLosesTheOldest(t *testing.T) {
	r := newRig(t, false, func(t *tuning) { t.capacity = 2 })
	r.begin("a")
	<-r.requests
	r.begin("b", "c", "d", "e")
	r.answer(200, 200, 200)
	r.finish("de", 3, 2)
}

func TestCloseGivesUpOnAStalledReceiver(t *testing.T) {
	r := newRig(t, false, func(t *tuning) { t.flushTime = time.Millisecond })
	r.begin("a", "b", "c")
	<-r.requests
	r.finish("", 0, 3)
}

func TestARenewalDoesNotReviveWhatHasJustCleared(t *testing.T) {
	r := newRig(t, true, func(*tuning) {})
	open := []notice{{event.Event{Channel: "a", Active: true}, "plant.tank", time.Now()}, {event.Event{Channel: "b", Active: true}, "plant.tank", time.Now()}}
	r.renew(func() []notice {
		r.engine.Announce("plant.tank", event.Event{Channel: "a"})
		<-r.requests
		return open
	})
	r.answer(200, 200)
	var alerts []alert
	if err := json.Unmarshal([]byte(<-r.requests), &alerts); err != nil || len(alerts) != 1 || alerts[0].Labels.Channel != "b" {
		t.Errorf("got %+v, %v", alerts, err)
	}
}

func TestAlertmanagersAddress(t *testing.T) {
	for _, address := range []string{"http://a/am?k=1", "http://a/am/?k=1", "http://a/am/api/v2/alerts?k=1"} {
		if got := alertsURL(address); got != "http://a/am/api/v2/alerts?k=1" {
			t.Errorf("%s is posted to at %s", address, got)
		}
	}
}

func TestBadURLsAreRefusedAndNotRepeated(t *testing.T) {
	for _, urls := range [][]string{{"secret"}, {"ftp://a/secret"}, {"http:///secret"}, {"http://a/%secret"}, {"http://a/secret", "http://a/secret"}, slices.Repeat([]string{"x"}, 17)} {
		for _, settings := range []sensor.Settings{{Notify: urls}, {Alertmanager: urls}} {
			if err := settings.Validate(); err == nil || strings.Contains(err.Error(), "secret") {
				t.Errorf("%q: got %v", urls, err)
			}
		}
	}
}
