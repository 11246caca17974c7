package web_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/app/web"
)

func TestPrometheusGetsWhatTheBusGot(t *testing.T) {
	s := start(t, web.Access{})
	s.wave(`sensors."tank"`, "level", 40)
	type row struct {
		Time, Level float64
		SD          float64 `json:"level_sd"`
		Low         float64 `json:"level_lo"`
		High        float64 `json:"level_hi"`
	}
	latest := func(kind string) row {
		messages := s.published["rknnd."+kind+`.sensors."tank"`]
		return decode[row](t, messages[len(messages)-1])
	}
	state, ahead := latest("state"), latest("ahead")
	const sensor, channel = `{sensor="sensors.\"tank\""}`, `{channel="level",sensor="sensors.\"tank\""}`
	for series, value := range map[string]float64{
		"state" + channel: state.Level, "state_sd" + channel: state.SD, "state_timestamp_seconds" + sensor: state.Time / 1000,
		"ahead" + channel: ahead.Level, "ahead_low" + channel: ahead.Low, "ahead_high" + channel: ahead.High,
		"ahead_timestamp_seconds" + sensor: ahead.Time / 1000, "omitted_sensors": 0,
	} {
		s.hasSeries("/metrics/sensors", fmt.Sprintf("rknnd_%s %g", series, value))
	}
}

func TestSeriesAreCappedByWholeSensors(t *testing.T) {
	s := start(t, web.Access{})
	for _, name := range []string{"sensors.hall.1", "sensors.hall.2", "sensors.tank.1", "sensors.yard.1"} {
		s.wave(name, "level", 20)
	}
	const perSensor = 2 + 5
	for query, want := range map[string]struct{ exported, omitted int }{
		"": {4, 0}, "limit=21": {3, 1}, "limit=20": {2, 2}, "limit=1": {0, 4},
		"match=sensors.*.1": {3, 0}, "match=sensors.hall.>&match=sensors.yard.1&limit=14": {2, 1},
	} {
		route := "/metrics/sensors?" + query
		if got := len(s.series(route)) - 1; got != want.exported*perSensor {
			t.Errorf("%q gives %d series, want %d", query, got, want.exported*perSensor)
		}
		s.hasSeries(route, fmt.Sprintf("rknnd_omitted_sensors %d", want.omitted))
	}
	for query, want := range map[string]string{"limit=0": "1 to 200000", "limit=200001": "1 to 200000", "limit=all": "1 to 200000", "match=a*": "wildcard"} {
		s.refuses("/metrics/sensors?"+query, http.StatusBadRequest, want)
	}
}

func TestSensorsAreMatchedByAnMQTTFilter(t *testing.T) {
	s := start(t, web.Access{})
	s.send("zigbee2mqtt.hall", "1")
	s.send("other.hall", "2")
	if got := strings.Join(s.series("/metrics/sensors?match=zigbee2mqtt/%23"), ""); !strings.Contains(got, "zigbee2mqtt.hall") || strings.Contains(got, "other") {
		t.Errorf("got %s", got)
	}
}
