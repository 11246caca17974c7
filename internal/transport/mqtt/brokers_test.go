package mqtt

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/mqtt/mqtttest"
)

// everyTenth gives a forecast of about 12 kB with every tenth sample of wide.
var everyTenth = engine.Config{Settings: sensor.Settings{ForecastEvery: 10}}

func wide(n int) string {
	return fmt.Sprintf(`{"time": %d, "x": %g, "y": %g, "z": %g}`, 1_700_000_000+n, math.Sin(float64(n)), math.Cos(float64(n)), math.Sin(float64(n*n)))
}

// hasWholeForecast reports whether all 50 rows of one have come, in several parts.
func hasWholeForecast(parts []string) bool {
	rows := map[float64]int{}
	for _, part := range parts {
		var forecast []struct{ Issued float64 }
		_ = json.Unmarshal([]byte(part), &forecast)
		if rows[forecast[0].Issued] += len(forecast); rows[forecast[0].Issued] == 50 && len(forecast) < 50 {
			return true
		}
	}
	return false
}

func TestOutputsAreSplitToAStatedPacketLimit(t *testing.T) {
	broker := mqtttest.Start(t, anonymous+"max_packet_size 4000")
	d := readyWith(t, everyTenth, Config{URL: broker.Address, MaxPacket: 4000})
	device, topic := broker.Client(), "sensors/"+strings.Repeat("long", 100)
	for n := range 40 {
		device.Publish(topic, wide(n))
	}
	if device.Expect("rknnd/state/"+topic, 40); !hasWholeForecast(device.Received()["rknnd/forecast/"+topic]) || d.Stats().BusErrors+d.Stats().PublishErrors > 0 {
		t.Errorf("no whole forecast, or errors in %+v", d.Stats())
	}
}

func TestAPacketLimitIsFoundFromHangUps(t *testing.T) {
	broker := mqtttest.Start(t, anonymous+"max_packet_size 4000")
	d := readyWith(t, everyTenth, Config{URL: broker.Address})
	device, sent := broker.Client(), 0
	testtool.Await(t, "a whole forecast", func() bool {
		sent++
		device.Publish("sensors/a", wide(sent))
		return hasWholeForecast(device.Received()["rknnd/forecast/sensors/a"])
	})
	d.awaitLog("set --broker-max-packet")

	// From now on nothing is lost, and neither was any state of a reading that had arrived.
	for n := range 40 {
		device.Publish("sensors/b", wide(n))
	}
	device.Expect("rknnd/state/sensors/b", 40)
	if states := len(device.Received()["rknnd/state/sensors/a"]); uint64(states+40) != d.Stats().Samples {
		t.Errorf("%d states came of %d", states+40, d.Stats().Samples)
	}
}

func TestABrokerThatDropsLargeMessagesInSilenceGetsAWarning(t *testing.T) {
	broker := mqtttest.Start(t, anonymous+"message_size_limit 4000")
	d := readyWith(t, everyTenth, Config{URL: broker.Address}, func(t *tuning) { t.echoTime = time.Second })
	device, sent := broker.Client(), 0
	testtool.Await(t, "the warning", func() bool {
		sent++
		device.Publish("sensors/a", wide(sent))
		return d.Stats().BusErrors > 0
	})
	d.awaitLog("a large output did not come back")
}

func TestOverlappingFiltersAreNotWidenedAndCountAMessageOnce(t *testing.T) {
	for _, copies := range []string{"true", "false"} {
		t.Run("copies "+copies, func(t *testing.T) {
			log := filepath.Join(t.TempDir(), "log")
			broker := mqtttest.Start(t, anonymous+"log_type subscribe\nlog_timestamp false\nlog_dest file "+log+"\nallow_duplicate_messages "+copies)
			d := ready(t, Config{URL: broker.Address, ClientID: "daemon", Topics: []string{"home/#", "+/sensor/+/state", "home/a"}})
			logged, _ := os.ReadFile(log)
			if want := "daemon 0 home/#\ndaemon 0 +/sensor/+/state\ndaemon 0 rknnd-get/#\ndaemon 0 rknnd-put/#\n"; string(logged) != want {
				t.Errorf("the subscriptions are %q", logged)
			}
			device := broker.Client()
			for _, value := range []string{"1", "2", "2", "2", "3"} {
				device.Publish("home/sensor/a/state", value)
			}
			device.Publish("home/mark", "1")
			if device.Expect("rknnd/state/home/mark", 1); d.Stats().Samples != 6 {
				t.Errorf("%d samples of 6", d.Stats().Samples)
			}
		})
	}
}

func TestTwoInstancesDoNotFeedEachOther(t *testing.T) {
	for _, format := range []wire.Format{wire.JSON, wire.MessagePack, wire.Influx} {
		t.Run(format.String(), func(t *testing.T) {
			broker := mqtttest.Start(t, anonymous)
			config := Config{URL: broker.Address, Topics: []string{"#"}, Discovery: "homeassistant"}
			other := everyTenth
			other.Prefix, other.Format, other.Settings.Every, other.Settings.Tracker.RefitEvery = "site.other", format, 2*time.Second, 40
			other.Settings.Alerts = above(-5)
			d, device := ready(t, config), broker.Client()
			readyWith(t, other, config)
			device.Subscribe("site/other/#")
			device.Publish("a/state/b", "{")
			sent := 0
			testtool.Await(t, "every kind of output", func() bool {
				sent++
				device.Publish("a/state/b", wide(sent))
				return len(device.Received()["site/other/smooth/a/state/b"]) > 0
			})
			device.Publish("site/other-put/mute/a/state/b", `{"for": "1h"}`)
			device.Publish("site/other-get/score/a/state/b", "")
			device.Expect("site/other/reply/score/a/state/b", 1)
			device.Publish("mark", "1")
			device.Expect("rknnd/state/mark", 1)
			for topic := range device.Received() {
				if strings.HasPrefix(topic, "rknnd/") && strings.Contains(topic, "other") {
					t.Errorf("an output on %s", topic)
				}
			}
			if stats := d.Stats(); stats.Samples != uint64(sent+1) || stats.Rejected() != 1 {
				t.Errorf("%d samples of %d, and %d rejects", stats.Samples, sent+1, stats.Rejected())
			}
		})
	}
}

func TestADeniedSubscriptionToCommandsCostsOnlyThose(t *testing.T) {
	plugins, _ := filepath.Glob("/usr/lib/*/mosquitto_dynamic_security.so")
	if plugins == nil {
		testtool.Need(t, "mosquitto_dynamic_security.so")
	}
	rules := mqtttest.File(t, `{"anonymousGroup": "all", "groups": [{"groupname": "all", "roles": [{"rolename": "own"}]}],
		"defaultACLAccess": {"publishClientSend": true, "publishClientReceive": true, "subscribe": false, "unsubscribe": true},
		"roles": [{"rolename": "own", "acls": [
			{"acltype": "subscribeLiteral", "topic": "home/#", "allow": true}, {"acltype": "subscribeLiteral", "topic": "+/sensor/+/state", "allow": true},
			{"acltype": "subscribePattern", "topic": "rknnd/#", "allow": true}]}]}`)
	broker := mqtttest.Start(t, anonymous+"plugin "+plugins[0]+"\nplugin_opt_config_file "+rules)
	d, device := ready(t, Config{URL: broker.Address, Topics: []string{"home/#", "+/sensor/+/state"}}), broker.Client()
	device.Publish("node/sensor/a/state", "1")
	device.Expect("rknnd/state/node/sensor/a/state", 1)
	d.awaitLog("filter=rknnd-put/# for=commands")
	if err := start(t, Config{URL: broker.Address, Topics: []string{"+/#"}}).wait(); !errors.Is(err, errSubscription) {
		t.Errorf("a denied filter of --topics gives %v", err)
	}
}

func TestASharedClientIDIsNamed(t *testing.T) {
	config := Config{URL: mqtttest.Start(t, anonymous).Address, ClientID: "same"}
	first := ready(t, config)
	start(t, config)
	first.awaitLog("the same --broker-client-id")
}

func TestAReloadChangesTheSourcesWithoutAReconnect(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	d, device := ready(t, Config{URL: broker.Address}), broker.Client()
	device.Retain("garden/temperature", "7.5")
	if _, err := d.Reload(sensor.Settings{Inputs: []string{"outdoor"}, Sources: map[string]sensor.Source{"outdoor": {Sensor: "garden.temperature"}}}, nil); err != nil {
		t.Fatal(err)
	}
	testtool.Await(t, "the source's value", func() bool {
		device.Publish("sensors/room", "20")
		return slices.ContainsFunc(device.Received()["rknnd/state/sensors/room"], func(state string) bool { return strings.Contains(state, `"outdoor":7.5`) })
	})
	if d.Stats().BusErrors > 0 || d.Holds("garden.temperature") {
		t.Errorf("the source is a sensor, or the connection was lost: %+v", d.Stats())
	}
}

func TestRequestsAndCommandsGetReplies(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	device := broker.Client()
	device.Retain("rknnd-put/forget/sensors/a b", "retained")
	d := ready(t, Config{URL: broker.Address, MaxPacket: 8000})
	for n := range 5 {
		device.Publish("sensors/a b", wide(n))
	}
	device.Publish("sensors/hosts", "cpu,host=a/b idle=5")
	device.Expect("rknnd/state/sensors/hosts/_/cpu/a%2Fb", 1)
	for _, c := range [][3]string{
		{"get/state/sensors/hosts/_/cpu/a%2Fb", "", `"idle":5`},
		{"get/ahead/sensors/a b", `{"horizon": "10s"}`, `"time":1700000014000`},
		{"get/forecast/sensors/a b", `{"steps": 1000}`, "too_large"},
		{"get/smooth/sensors/a b", "", "cannot be asked for"},
		{"put/mute/sensors/a b", `{"kind": "stuck", "for": "7d"}`, `"command":"mute"`},
		{"put/replaced/sensors/a b", `{"channel": "w"}`, `"reason"`},
		{"put/reboot/sensors/a b", "", "is no command"},
		{"put/forget/sensors/a b", "", "is forgotten"},
		{"get/status/sensors/a b", "", "unknown_sensor"},
	} {
		device.Publish("rknnd-"+c[0], c[1])
		if replies := device.Expect("rknnd/reply"+c[0][len("get"):], 1); len(replies) != 1 || !strings.Contains(replies[0], c[2]) {
			t.Errorf("%s: got %q, want %s", c[0], replies, c[2])
		}
	}
	d.awaitLog("retained request or command is ignored")
}
