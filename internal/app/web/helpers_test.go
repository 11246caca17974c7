package web_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// stage is a real engine behind a real server.
type stage struct {
	*web.Server
	t         *testing.T
	engine    *engine.Engine
	partition *engine.Partition
	noise     *rand.Rand
	// published holds the messages that went to the bus, by subject.
	published map[string][]string
}

func start(t *testing.T, access web.Access) *stage {
	t.Helper()
	return startWith(t, access, engine.Config{Inline: true, Settings: alerting}, nil)
}

// alerting gives a channel named depth an alert range that a wave stays within.
var alerting = sensor.Settings{Alerts: map[string]event.Range{"depth": {Low: math.Inf(-1), High: 2}}}

func startWith(t *testing.T, access web.Access, config engine.Config, store engine.Store) *stage {
	t.Helper()
	e, err := engine.New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	access.Address = cmp.Or(access.Address, "127.0.0.1:0")
	server, err := web.Start(web.Config{Access: access, Engine: e, Subjects: []string{"plant.*.raw"}, Version: "1.2.3"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	s := &stage{Server: server, t: t, engine: e, noise: rand.New(rand.NewPCG(1, 2)), published: map[string][]string{}}
	s.partition = e.NewPartition(func(o engine.Output) { s.published[o.Subject] = append(s.published[o.Subject], string(o.Data)) }, store)
	return s
}

// restarted returns a stage that knows only from their checkpoints the sensors that live sent to.
func restarted(t *testing.T, live func(*stage)) *stage {
	t.Helper()
	store, err := checkpoint.Open(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	before := startWith(t, web.Access{}, engine.Config{Inline: true, Settings: alerting}, store)
	live(before)
	if err := before.partition.SaveBeforeExit(); err != nil {
		t.Fatal(err)
	}
	after := startWith(t, web.Access{}, engine.Config{Settings: alerting}, store)
	after.partition.Discover(t.Context())
	return after
}

// hearNothing lets an hour pass without a sample.
func (s *stage) hearNothing() {
	for now, passed := time.Now(), time.Duration(0); passed < time.Hour; passed += 5 * time.Second {
		s.partition.WatchSilence(now.Add(passed))
	}
}

func (s *stage) send(sensor, payload string) {
	s.partition.Handle(engine.Message{Subject: sensor, Data: []byte(payload), Arrival: time.Now().UnixNano()})
}

// wave continues a noisy sine on one channel of a sensor.
func (s *stage) wave(sensor, channel string, samples int) { s.waveAround(0, sensor, channel, samples) }

func (s *stage) waveAround(level float64, sensor, channel string, samples int) {
	sent := len(s.published[wire.State.Subject(engine.DefaultPrefix, sensor)])
	for i := sent; i < sent+samples; i++ {
		s.send(sensor, fmt.Sprintf(`{"time": %d, %q: %g}`, 1_700_000_000+i, channel, level+math.Sin(float64(i)/8)+0.1*s.noise.NormFloat64()))
	}
}

// request returns the status and body of the answer. Edits change the request first.
func (s *stage) request(path string, edits ...func(*http.Request)) (int, string) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.URL()+path, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	for _, edit := range edits {
		edit(request)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return response.StatusCode, string(body)
}

func (s *stage) get(path string) string {
	s.t.Helper()
	status, body := s.request(path)
	if status != http.StatusOK {
		s.t.Fatalf("GET %s: %d %s", path, status, body)
	}
	return body
}

// series returns rknnd's own series at a route for Prometheus, each as its line.
func (s *stage) series(route string) (lines []string) {
	s.t.Helper()
	for line := range strings.Lines(s.get(route)) {
		if strings.HasPrefix(line, "rknnd_") {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

func (s *stage) hasSeries(route string, lines ...string) {
	s.t.Helper()
	all := s.series(route)
	for _, line := range lines {
		if !slices.Contains(all, line) {
			s.t.Errorf("%s lacks %s", route, line)
		}
	}
}

// refuses checks that a request gets a status, and an error that holds a text.
func (s *stage) refuses(path string, status int, text string) {
	s.t.Helper()
	if got, body := s.request(path); got != status || !strings.Contains(decode[struct{ Error string }](s.t, body).Error, text) {
		s.t.Errorf("%s: %d %s, want %d and %q", path, got, body, status, text)
	}
}

func decode[T any](t *testing.T, text string) T {
	t.Helper()
	var value T
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

// heat sends a room that settles at three times the setting of its boiler.
func (s *stage) heat(sensor string, samples int) {
	for i, room, boiler := 0, 0.0, 0.0; i < samples; i++ {
		if i%30 == 0 {
			boiler = s.noise.Float64()
		}
		s.send(sensor, fmt.Sprintf(`{"time": %d, "room": %g, "boiler": %g}`, 1_700_000_000+i, room+0.02*s.noise.NormFloat64(), boiler))
		room += 0.1 * (3*boiler - room)
	}
}
