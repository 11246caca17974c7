package mqtt

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/mqtt/mqtttest"
)

func above(limit float64) map[string]event.Range {
	return map[string]event.Range{"x": {Low: event.Unbounded.Low, High: limit}}
}

// A home reads the broker as Home Assistant does when it starts.
type home struct {
	t *testing.T
	*mqtttest.Client
}

func startHome(t *testing.T, broker *mqtttest.Broker) home {
	t.Helper()
	h := home{t, broker.Client()}
	h.Subscribe("homeassistant/#")
	return h
}

var (
	configTopic   = regexp.MustCompile(`^homeassistant/device/[a-zA-Z0-9_-]+/config$`)
	valueTemplate = regexp.MustCompile(`^\{\{ value_json\.(?:problem|entities\['([a-z0-9_-]+)'\]\.value) \}\}$`)
)

// entities returns what each shows, in order of name. Numbers are rounded.
func (h home) entities() string {
	latest := map[string]string{}
	for topic, payloads := range h.Received() {
		latest[topic] = payloads[len(payloads)-1]
	}
	shown, ids := map[string]string{}, map[string]bool{}
	for topic, payload := range latest {
		if !strings.HasPrefix(topic, "homeassistant/") || payload == "" {
			continue
		}
		var config struct {
			Device struct {
				Name        string
				Identifiers []string
			}
			Origin       struct{ Name string }
			State        string `json:"state_topic"`
			Availability string `json:"availability_topic"`
			Components   map[string]struct {
				Platform, Name string
				ID             string `json:"unique_id"`
				Template       string `json:"value_template"`
			}
		}
		if json.Unmarshal([]byte(payload), &config) != nil || !configTopic.MatchString(topic) || len(config.Device.Identifiers) == 0 || config.Origin.Name == "" {
			h.t.Fatalf("%s has %s", topic, payload)
		}
		var state struct {
			Problem  *string
			Entities map[string]struct{ Value *float64 }
		}
		_ = json.Unmarshal([]byte(latest[config.State]), &state)
		for _, c := range config.Components {
			match, value := valueTemplate.FindStringSubmatch(c.Template), "unknown"
			switch {
			case match == nil || c.ID == "" || ids[c.ID]:
				h.t.Fatalf("a component is %+v", c)
			case latest[config.Availability] != "online":
				value = "unavailable"
			case c.Platform == "binary_sensor" && state.Problem != nil:
				value = *state.Problem
			case c.Platform == "sensor" && state.Entities[match[1]].Value != nil:
				value = fmt.Sprintf("%.0f", *state.Entities[match[1]].Value)
			}
			shown[config.Device.Name+" "+c.Name], ids[c.ID] = value, true
		}
	}
	var list []string
	for _, name := range slices.Sorted(maps.Keys(shown)) {
		list = append(list, strings.TrimPrefix(name, "rknnd sensors/Küche 1 ")+"="+shown[name])
	}
	return strings.Join(list, ", ")
}

func (h home) expect(want string) {
	h.t.Helper()
	var got string
	defer func() {
		if got != want {
			h.t.Log("the entities are", got)
		}
	}()
	testtool.Await(h.t, want, func() bool { got = h.entities(); return got == want })
}

func TestEntitiesComeStayAndGo(t *testing.T) {
	const (
		topic   = "sensors/Küche 1"
		alarmed = "Problem=ON, it's {{7}}=3, x=20, x forecast=20"
		away    = "Problem=unavailable, it's {{7}}=unavailable, x=unavailable, x forecast=unavailable"
	)
	broker := mqtttest.Start(t, anonymous)
	config := Config{URL: broker.Address, Discovery: "homeassistant", ClientID: "daemon", Lanes: withStore(t)}
	settings := engine.Config{Format: wire.Influx, Publish: []wire.Kind{wire.Event}, Settings: sensor.Settings{Alerts: above(10), Inputs: []string{"it's {{7}}"}}}
	d, first := readyWith(t, settings, config), startHome(t, broker)
	first.Publish(topic, `{"time": 1700000000, "x": 5}`)
	first.expect("Problem=OFF, x=5, x forecast=unknown")
	for n := range 60 {
		first.Publish(topic, fmt.Sprintf(`{"time": %d, "x": 20.0%d, "it's {{7}}": 3}`, 1_700_000_001+n, n*n%7))
	}
	first.expect(alarmed)
	startHome(t, broker).expect(alarmed)

	// Its will fires when another client takes its place, and it then comes back.
	seen := len(first.Received()["rknnd/availability"])
	broker.Client(func(o *paho.ClientOptions) { o.SetClientID("daemon") })
	if got := first.Expect("rknnd/availability", seen+2)[seen:]; got[0] != "offline" || got[1] != "online" {
		t.Errorf("the availability went %q", got)
	}
	first.Retain("rknnd/availability", "offline") // as the late will of an earlier run does
	first.Expect("rknnd/availability", seen+4)
	first.expect(alarmed)

	_ = d.stop()
	first.expect(away)
	forgetful := config
	forgetful.Lanes.Store = nil
	d = readyWith(t, settings, forgetful)
	first.expect("Problem=unknown, it's {{7}}=unknown, x=unknown, x forecast=unknown")
	_ = d.stop()

	// A broker that has retained nothing gets all from the checkpoint.
	broker = mqtttest.Start(t, anonymous)
	config.URL = broker.Address
	readyWith(t, settings, config)
	second := startHome(t, broker)
	second.expect(alarmed)
	second.Publish("rknnd-put/forget/"+topic, "")
	second.expect("")
}
