package mqtt

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/lanes"
	"github.com/rknnd/rknnd/internal/transport/mqtt/mqtttest"
	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

const anonymous = "allow_anonymous true\n"

// A daemon is a call of serve, with its engine and its log.
type daemon struct {
	*engine.Engine
	t      *testing.T
	cancel context.CancelFunc
	// wait returns what serve did.
	wait func() error

	mu  sync.Mutex
	log bytes.Buffer
}

func (d *daemon) Write(p []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.Write(p)
}

func start(t *testing.T, config Config) *daemon {
	t.Helper()
	return startWith(t, engine.Config{}, config)
}

func startWith(t *testing.T, settings engine.Config, config Config, adjust ...func(*tuning)) *daemon {
	t.Helper()
	d := &daemon{t: t}
	settings.Logger = slog.New(slog.NewTextHandler(d, nil))
	var err error
	if d.Engine, err = engine.New(settings); err != nil {
		t.Fatal(err)
	}
	tune := defaultTuning()
	tune.firstPause, tune.longestPause, tune.discoverEvery = 5*time.Millisecond, 50*time.Millisecond, 10*time.Millisecond
	for _, f := range adjust {
		f(&tune)
	}
	config.Lanes.Count = 1 // so that one answer shows that all messages before it were handled
	var ctx context.Context
	ctx, d.cancel = context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- serve(ctx, d.Engine, config, tune) }()
	d.wait = sync.OnceValue(func() error { return <-done })
	t.Cleanup(func() {
		_ = d.stop()
		d.Close()
	})
	return d
}

func (d *daemon) stop() error {
	d.cancel()
	return d.wait()
}

// ready starts a daemon, and waits for its subscriptions.
func ready(t *testing.T, config Config, adjust ...func(*tuning)) *daemon {
	t.Helper()
	return readyWith(t, engine.Config{}, config, adjust...)
}

func readyWith(t *testing.T, settings engine.Config, config Config, adjust ...func(*tuning)) *daemon {
	t.Helper()
	subscribed := make(chan struct{})
	config.Ready = func() { close(subscribed) }
	d := startWith(t, settings, config, adjust...)
	select {
	case <-subscribed:
	case <-time.After(testtool.Patience):
		t.Fatal("not ready:", d.stop())
	}
	return d
}

func (d *daemon) awaitLog(text string) {
	d.t.Helper()
	testtool.Await(d.t, "the log to say "+text, func() bool {
		d.mu.Lock()
		defer d.mu.Unlock()
		return strings.Contains(d.log.String(), text)
	})
}

func (d *daemon) awaitReady(want bool) {
	d.t.Helper()
	testtool.Await(d.t, fmt.Sprint("readiness to be ", want), func() bool { return (d.Ready() == nil) == want })
}

func withStore(t *testing.T) lanes.Config {
	t.Helper()
	store, err := checkpoint.Open(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return lanes.Config{Store: store}
}

func TestOnlyReadingsAreAnswered(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	d := ready(t, Config{URL: broker.Address, Topics: []string{"#", "home/+"}, Exclude: []string{"home/lamp"}})
	device := broker.Client()
	for _, m := range [][2]string{
		{"home/Living Room v1.2", `{"temperature": 21.5, "linkquality": 80}`}, {"/serial", "temp:22,hum:48"}, {"home/broken", "{"},
		{"home/hub", `[{"device": "a/b", "x": 1}, {"device": "c", "x": 2}]`},
		{"home/lamp", "1"}, {"home/x/set", "1"}, {"home/x/availability", `{"state":"online"}`}, {"node/status", "offline"}, {"home/cleared", ""},
		{"last", "1"},
	} {
		device.Publish(m[0], m[1])
	}
	// The second answer follows whatever the first outputs would have caused.
	device.Expect("rknnd/state/last", 1)
	device.Publish("last", "2")
	device.Expect("rknnd/state/last", 2)

	got := device.Received()
	maps.DeleteFunc(got, func(topic string, _ []string) bool {
		return !strings.HasPrefix(topic, "rknnd/state/") && !strings.HasPrefix(topic, "rknnd/reject/")
	})
	want := []string{
		"rknnd/reject/home/broken", "rknnd/state//serial", "rknnd/state/home/Living Room v1.2", "rknnd/state/home/hub/_/a%2Fb", "rknnd/state/home/hub/_/c", "rknnd/state/last",
	}
	if topics := slices.Sorted(maps.Keys(got)); !slices.Equal(topics, want) {
		t.Errorf("answers on %q, want %q", topics, want)
	}
	if states := got[want[2]]; len(states) != 1 || !strings.Contains(states[0], `"temperature":21.5`) || strings.Contains(states[0], "linkquality") {
		t.Errorf("the room's states are %q", states)
	}
	if err := d.stop(); err != nil || d.Stats().Samples != 6 || d.Stats().PublishErrors+d.Stats().BusErrors > 0 {
		t.Errorf("stopped with %v and %+v", err, d.Stats())
	}
}

func TestARetainedMessageCountsOnce(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	config := Config{URL: broker.Address, Lanes: withStore(t)}
	broker.Client().Retain("sensors/a b", "1")
	broker.Client().Retain("sensors/hosts", "cpu,host=a idle=5")
	// expect checks the samples so far, once one more has gone through behind the retained message.
	expect := func(d *daemon, when string, want uint64) {
		t.Helper()
		device := broker.Client()
		device.Publish("sensors/mark", "1")
		if device.Expect("rknnd/state/sensors/mark", 1); d.Stats().Samples != want {
			t.Errorf("%s: %d samples, want %d", when, d.Stats().Samples, want)
		}
	}

	d := ready(t, config)
	expect(d, "at first", 3)
	broker.Stop()
	d.awaitReady(false)
	broker.Restart()
	d.awaitReady(true)
	expect(d, "after a reconnect", 4)
	broker.Client().Retain("sensors/a b", "1")
	expect(d, "after the device has sent it again", 6)
	if err := d.stop(); err != nil {
		t.Fatal(err)
	}
	expect(ready(t, config), "after a restart", 1)
}

func TestARetainedMessageThatChangedMeanwhileCounts(t *testing.T) {
	r := newReader(&client{}, nil)
	for i, step := range []struct {
		payload        string
		retained, want bool
	}{{"1", false, true}, {"1", true, false}, {"2", true, true}, {"2", true, false}} {
		if r.isNew(&message{topic: "a", payload: []byte(step.payload), retained: step.retained}, "a") != step.want {
			t.Errorf("step %d: want %v", i, step.want)
		}
	}
}

func TestItWaitsForALateBroker(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	broker.Stop()
	d := start(t, Config{URL: broker.Address})
	if d.awaitLog("no connection to the broker"); d.Ready() == nil || d.Stats().BusErrors == 0 {
		t.Errorf("without a broker: ready, or no error counted in %+v", d.Stats())
	}
	broker.Restart()
	d.awaitReady(true)
	device := broker.Client()
	device.Publish("sensors/a", "1")
	device.Expect("rknnd/state/sensors/a", 1)
}

func TestLoginAndTLS(t *testing.T) {
	cert, key := servertest.Certificate(t)
	passwords := mqtttest.File(t, "rknnd:se/cret\n")
	if out, err := exec.Command(testtool.Need(t, "mosquitto_passwd"), "-U", passwords).CombinedOutput(); err != nil {
		t.Fatal(err, string(out))
	}
	broker := mqtttest.Start(t, fmt.Sprintf("cafile %s\ncertfile %[1]s\nkeyfile %s\nrequire_certificate true\npassword_file %s", cert, key, passwords))
	good := Config{URL: "mqtts://rknnd:se%2Fcret@" + broker.Address, CAFile: cert, CertFile: cert, KeyFile: key}

	for cure, spoil := range map[string]func(*Config){
		"--broker-password": func(c *Config) { c.Password = "wrong" },
		"--broker-ca":       func(c *Config) { c.CAFile = "" },
	} {
		config := good
		spoil(&config)
		if got := fmt.Sprint(start(t, config).wait()); !strings.Contains(got, cure) || strings.Contains(got, "cret") {
			t.Errorf("got %s, want %s", got, cure)
		}
	}
	start(t, Config{URL: broker.Address}).awaitLog("check mqtt:// against mqtts://")

	ready(t, good)
	settings, _ := good.broker()
	device := broker.Client(func(o *paho.ClientOptions) {
		o.Servers[0].Scheme = "mqtts"
		o.SetUsername("rknnd").SetPassword("se/cret").SetTLSConfig(settings.tls)
	})
	device.Publish("sensors/a", "1")
	device.Expect("rknnd/state/sensors/a", 1)
}

func TestABrokerThatDeniesInSilenceGetsWarnings(t *testing.T) {
	broker := mqtttest.Start(t, anonymous+"acl_file "+mqtttest.File(t, "topic readwrite sensors/#\n"))
	d := ready(t, Config{URL: broker.Address}, func(t *tuning) { t.echoTime = time.Millisecond })
	broker.Client().Publish("sensors/a", "1")
	d.awaitLog("let this user read and write the outputs")

	ready(t, Config{URL: broker.Address, Topics: []string{"denied/#"}}, func(t *tuning) { t.quietTime = time.Millisecond }).awaitLog("check --topics")
}

func TestQueuesAreBounded(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	d := ready(t, Config{URL: broker.Address}, func(t *tuning) { t.inputBytes = 1000 })
	device := broker.Client()
	device.Publish("sensors/a", "1"+strings.Repeat(" ", 1000))
	device.Publish("sensors/a", "2")
	if states := device.Expect("rknnd/state/sensors/a", 1); d.Stats().Dropped != 1 || !strings.Contains(states[0], `"value":2`) {
		t.Errorf("got %q and %+v", states, d.Stats())
	}
}

func TestOutputsWaitForTheBrokerAndEventsHaveRoomOfTheirOwn(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	e, err := engine.New(engine.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	c, err := newClient(e, Config{URL: broker.Address}, tuning{outputBytes: 300, eventBytes: 300, echoTime: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	for i, kind := range []wire.Kind{wire.State, wire.State, wire.State, wire.Event} {
		c.send(engine.Output{Kind: kind, Sensor: "a", Data: fmt.Append(nil, i)})
	}

	device := broker.Client()
	ctx, cancel := context.WithCancel(t.Context())
	var link sync.WaitGroup
	link.Go(func() { _ = c.keepConnected(ctx) })
	device.Expect("rknnd/event/a", 1)
	cancel()
	link.Wait()
	if states := device.Received()["rknnd/state/a"]; !slices.Equal(states, []string{"0", "1"}) || e.Stats().PublishErrors != 1 {
		t.Errorf("got %q and %+v", states, e.Stats())
	}
}
