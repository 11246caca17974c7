package alerts

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/server"
	"github.com/rknnd/rknnd/internal/transport/server/servertest"
	"github.com/rknnd/rknnd/stream"
)

// An alertmanager is a real one, which forgets its alerts when it restarts.
type alertmanager struct {
	t       *testing.T
	address string
	stop    func()
}

func (a *alertmanager) url() string { return "http://" + a.address }

func (a *alertmanager) restart() {
	if a.stop != nil {
		a.stop()
	}
	dir := a.t.TempDir()
	config := filepath.Join(dir, "config.yaml")
	if err := os.WriteFile(config, []byte("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"), 0o600); err != nil {
		a.t.Fatal(err)
	}
	process := exec.Command(testtool.Need(a.t, "prometheus-alertmanager", "alertmanager"),
		"--config.file="+config, "--storage.path="+dir, "--web.listen-address="+a.address, "--cluster.listen-address=")
	if err := process.Start(); err != nil {
		a.t.Fatal(err)
	}
	a.stop = sync.OnceFunc(func() {
		_ = process.Process.Kill()
		_ = process.Wait()
	})
	a.t.Cleanup(a.stop)
}

// expect waits until exactly these alerts fire.
func (a *alertmanager) expect(want ...string) {
	a.t.Helper()
	testtool.Await(a.t, fmt.Sprintf("the alerts %q", want), func() bool {
		response, err := http.Get(a.url() + "/api/v2/alerts")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		var alerts []struct{ Labels map[string]string }
		if json.NewDecoder(response.Body).Decode(&alerts) != nil {
			return false
		}
		var firing []string
		for _, alert := range alerts {
			firing = append(firing, fmt.Sprint(alert.Labels["alertname"], " ", alert.Labels["sensor"], " ", alert.Labels["channel"]))
		}
		slices.Sort(firing)
		return slices.Equal(firing, want)
	})
}

// A webhook keeps what it is told of each sensor.
type webhook struct {
	mu     sync.Mutex
	active map[string][]bool
}

func (w *webhook) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	var news struct {
		Sensor string
		Active bool
	}
	_ = json.NewDecoder(r.Body).Decode(&news)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.active[news.Sensor] = append(w.active[news.Sensor], news.Active)
}

// serve runs an instance until stop, and waits until it answers.
func serve(t *testing.T, nc *nats.Conn, config stream.Config, durable bool) (stop func()) {
	t.Helper()
	stage, ended := must(stream.New(config)), make(chan error, 1)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		if durable {
			ended <- stage.RunDurable(ctx, nc, stream.Durable{Partitions: 2, Retention: time.Hour, Storage: 16 << 20})
		} else {
			ended <- stage.Run(ctx, nc)
		}
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		if served, closed := <-ended, stage.Close(); served != nil || closed != nil {
			t.Error(served, closed)
		}
	})
	t.Cleanup(stop)
	answers := must(nc.SubscribeSync("rknnd.state.sensors.probe"))
	testtool.Await(t, "an answer", func() bool {
		_ = nc.Publish("sensors.probe", []byte("1"))
		_, err := answers.NextMsg(50 * time.Millisecond)
		return err == nil
	})
	return stop
}

func TestEventsReachAWebhookAndAlertmanager(t *testing.T) {
	for name, durable := range map[string]bool{"plain": false, "durable": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			manager, hook := &alertmanager{t: t, address: testtool.FreeAddress(t)}, &webhook{active: map[string][]bool{}}
			receiver := httptest.NewServer(hook)
			defer receiver.Close()
			bus := servertest.StartWith(t, server.Config{JetStream: durable})
			nc, config := servertest.Connect(t, bus), stream.Config{Settings: stream.Settings{
				Alerts: map[string]stream.Range{"level": stream.AtMost(80)}, Events: []stream.EventKind{stream.EventBeyond},
				Notify: []string{receiver.URL}, Alertmanager: []string{manager.url()},
			}}
			// The sensors' clocks are years behind.
			second, names := 1_600_000_000, []string{"sensors.a", "sensors.b", "sensors.c"}
			send := func(level int, sensors ...string) {
				for range 40 {
					second++
					for _, sensor := range sensors {
						_ = nc.Publish(sensor, fmt.Appendf(nil, `{"time": %d, "level": %d.%d}`, second, level, second*second%7))
					}
				}
			}
			if !durable {
				config.DataDir = t.TempDir()
			}
			stopFirst, stopOther := serve(t, servertest.Connect(t, bus), config, durable), func() {}
			if durable {
				stopOther = serve(t, servertest.Connect(t, bus), config, true)
			}

			send(90, names...)
			manager.restart() // it comes late
			manager.expect("RknndBeyond sensors.a level", "RknndBeyond sensors.b level", "RknndBeyond sensors.c level")
			send(50, "sensors.a")
			manager.expect("RknndBeyond sensors.b level", "RknndBeyond sensors.c level")

			stopFirst()
			stopOther()
			manager.restart()
			stopLast := serve(t, servertest.Connect(t, bus), config, durable)
			manager.expect("RknndBeyond sensors.b level", "RknndBeyond sensors.c level")
			send(50, "sensors.b", "sensors.c")
			manager.expect()

			stopLast()
			receiver.Close()
			for _, sensor := range names {
				if !slices.Equal(hook.active[sensor], []bool{true, false}) {
					t.Errorf("the webhook was told %v of %s", hook.active[sensor], sensor)
				}
			}
		})
	}
}
