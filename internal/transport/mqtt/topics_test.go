package mqtt

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

func TestNames(t *testing.T) {
	for topic, want := range map[string]string{
		"tele/plug/SENSOR": "tele.plug.SENSOR", "zigbee2mqtt/Living Room": "zigbee2mqtt.Living%20Room", "/v1.2//Küche/": "%.v1%2E2.%.Küche.%", "a/_/*/50%": "a.%5F.%2A.50%25",
	} {
		if got := Subject(topic); got != want {
			t.Errorf("%q is the sensor %q, want %q", topic, got, want)
		}
	}
	if got := outputTopic("plant/clean", wire.Ahead, "a%20b._.x%2Fy.1"); got != "plant/clean/ahead/a b/_/x%2Fy/1" {
		t.Errorf("a device's topic is %q", got)
	}
	if got := Pattern("a b/+/#"); got != "a%20b.*.>" {
		t.Errorf("the pattern is %q", got)
	}
}

// FuzzTopics holds that any topic is a plain subject, whose outputs go under that topic and are never read.
func FuzzTopics(f *testing.F) {
	for _, topic := range []string{"a/b", "/", "a b/c.d/%41/_/>", "rknnd/rknnd/x"} {
		f.Add(topic)
	}
	s, _ := Config{Topics: []string{"#"}}.selection("rknnd")
	f.Fuzz(func(t *testing.T, topic string) {
		s.choose(topic, nil)
		subject := Subject(topic)
		output := outputTopic("rknnd", wire.State, subject)
		if chosen, _ := s.choose(output, nil); chosen || !subjects.IsLiteral(subject) || output != "rknnd/state/"+topic {
			t.Fatalf("%q is the sensor %q, with states on %q", topic, subject, output)
		}
	})
}

// FuzzRequests holds that a request on any topic, with any body, gets one reply that is never read as an input.
func FuzzRequests(f *testing.F) {
	f.Add("-get/forecast/a/_/b", `{"horizon": "1h"}`)
	f.Add("-put/mute/a", "{")
	f.Add("-put/", "")
	e, err := engine.New(engine.Config{})
	if err != nil {
		f.Fatal(err)
	}
	defer e.Close()
	c, _ := newClient(e, Config{URL: "127.0.0.1", Topics: []string{"#"}}, defaultTuning())
	f.Fuzz(func(t *testing.T, rest, body string) {
		if request := (message{topic: "rknnd" + rest, payload: []byte(body)}); c.isRequest(request.topic) {
			c.answer(&request)
			reply, _ := c.outputs.first()
			if c.outputs.pop(); c.outputs.len() > 0 || !c.topics.isOwn(reply.topic) || !json.Valid(reply.payload) {
				t.Fatalf("%q is answered on %q with %q", rest, reply.topic, reply.payload)
			}
		}
	})
}

func TestWhichTopicsAreSensors(t *testing.T) {
	s, err := Config{Topics: []string{"#", "heater/set"}, Exclude: []string{"+/lamp"}}.selection("rknnd")
	if err != nil {
		t.Fatal(err)
	}
	for want, topics := range map[bool][]string{
		true: {"zigbee2mqtt/Living Room", "tele/plug/SENSOR", "node/sensor/temp/state", "heater/set", "set/1", "rknnd/probe", "site/bridge/strain", "zigbee2mqtt/action", "shot-put/1"},
		false: {
			"zigbee2mqtt/lamp", "zigbee2mqtt/x/availability", "zigbee2mqtt/x/set", "zigbee2mqtt/x/set/brightness", "zigbee2mqtt/x/get", "zigbee2mqtt/bridge/info",
			"tele/plug/LWT", "cmnd/plug/Dimmer", "tasmota/discovery/AB/sensors", "node/number/n/command", "node/debug", "homeassistant/sensor/x/config",
			"zigbee2mqtt/button/action", "other-put/forget/a", "site/b-get/score/a", "rknnd/reply/mute/a",
			"rknnd/state/a", "other/state/rknnd/state/a", strings.Repeat("a/", maxLevels),
		},
	} {
		for _, topic := range topics {
			if got, _ := s.choose(topic, nil); got != want {
				t.Errorf("%s: chosen is %v", topic, got)
			}
		}
	}
	for payload, want := range map[string]bool{"": true, "Online": true, `{"state":"offline"}`: true, `{"state": "online"}`: true, "21.5": false, "{}": false, `{"state":3}`: false} {
		if isPresence([]byte(payload)) != want {
			t.Errorf("%q: presence is not %v", payload, want)
		}
	}
}

func TestWrongSettingsNameTheCure(t *testing.T) {
	const local = "mqtt://127.0.0.1"
	for want, c := range map[string]Config{
		"mqtts://HOST":         {URL: "http://user:secret@127.0.0.1"},
		"%XX":                  {URL: "mqtt://user:secret/x@127.0.0.1"},
		"--broker-user":        {URL: local, Password: "secret"},
		"write mqtts://":       {URL: local, CAFile: "ca.pem"},
		"go together":          {URL: "mqtts://127.0.0.1", CertFile: "cert.pem"},
		"no certificate":       {URL: "mqtts://127.0.0.1", CAFile: "topics.go"},
		"write tele/+/#":       {URL: local, Topics: []string{"tele.*.>"}},
		"misplaced wildcard":   {URL: local, Exclude: []string{"a/#/b"}},
		"own outputs":          {URL: local, Topics: []string{"rknnd/state/#"}},
		"leaves nothing":       {URL: local, Topics: []string{"a/b"}, Exclude: []string{"a/#"}},
		"512 to":               {URL: local, MaxPacket: 100},
		"write homeassistant":  {URL: local, Discovery: "openhab"},
		"homeassistant=PREFIX": {URL: local, Discovery: "homeassistant=a/#"},
		"topics of its own":    {URL: local, Topics: []string{"$share/g/a"}},
	} {
		if got := fmt.Sprint(c.Validate("rknnd")); !strings.Contains(got, want) || strings.Contains(got, "secret") {
			t.Errorf("%+v: got %s, want %s", c, got, want)
		}
	}
}
