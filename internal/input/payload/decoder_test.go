package payload_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/internal/input/payload"
)

type options = payload.Options

// base is 2025-03-12T21:00:00Z, or 1741813200. Payloads arrive a week later.
var (
	base    = time.Date(2025, 3, 12, 21, 0, 0, 0, time.UTC)
	arrival = base.AddDate(0, 0, 7).UnixNano()
)

func newSource(t testing.TB, o options) *payload.Source {
	t.Helper()
	rules, err := payload.NewRules(o)
	if err != nil {
		t.Fatal(err)
	}
	return rules.NewSource()
}

// show spells records as "device +1s x=2|…", with times from base, or "now" for the arrival time.
func show(records []payload.Record, err *payload.Error) string {
	if err != nil {
		return "refused: " + string(err.Reason)
	}
	var lines []string
	for _, r := range records {
		line := "+" + time.Duration(r.Time-base.UnixNano()).String()
		if !r.Stamped {
			line = strings.TrimSuffix("now"+time.Duration(r.Time-arrival).String(), "0s")
		}
		for _, reading := range r.Readings {
			line += fmt.Sprintf(" %s=%v", reading.Name, reading.Value)
		}
		if r.Err != nil {
			line = "!" + string(r.Err.Reason)
		}
		lines = append(lines, strings.TrimSpace(r.Device+" "+line))
	}
	return strings.Join(lines, "|")
}

// pack writes a map of keys and values, in order, as MessagePack.
func pack(pairs ...any) string {
	data := []byte{0x80 + byte(len(pairs)/2)}
	for _, item := range pairs {
		part, err := msgpack.Marshal(item)
		if err != nil {
			panic(err)
		}
		data = append(data, part...)
	}
	return string(data)
}

type example struct{ payload, want string }

var examples = slices.Concat(formatExamples, seriesExamples, qualityExamples)

var formatExamples = []example{
	// Values.
	{`{"time": 1741813200.25, "level": 3.1, "flow": -4e-1}`, "+250ms level=3.1 flow=-0.4"},
	{"\ufeff 21.5\r\n\x00", "now value=21.5"},
	{"\xff\xfe2\x001\x00", "now value=21"},
	{`"21.5"`, "now value=21.5"},
	{`21,5 °C`, "now value=21.5"},
	{`nan`, "now value=NaN"},
	{`[1, 2]`, "now value_0=1 value_1=2"},
	{`{"a": "1.5", "b": " 2,5 ", "c": "1,234", "d": "45%", "e": "12C", "f": true}`, "now a=1.5 b=2.5 d=45"},
	{`{"a": null, "b": NaN, "c": -Infinity, "d": "N/A", "e": 1e999, "f": 0}`, "now a=NaN b=NaN c=NaN d=NaN e=NaN f=0"},
	{`{'a': 07, 'b': None, 'c': False,}`, "now a=7 b=NaN"},
	{`{"\u00b0C \"\ud83d\ude00\ud83d": 1, "": 2, "` + "\xb5m" + `": 3}`, "now °C \"😀\ufffd=1 value=2 µm=3"},
	{`{"a_b": 1, "a": {"b": 2}}`, "now a_b=1"},
	{`{"tank": {"temp": 20, "accel": [1, 2], "m": [[3], [4]]}}`, "now tank_temp=20 tank_accel_0=1 tank_accel_1=2 tank_m_0_0=3 tank_m_1_0=4"},
	{`{"id": 7, "seq": 1, "deviceId": "12", "msg_count": 3, "fw": 1.2, "linkquality": 80, "power_outage_count": 2, "uptime": 9.5, "Id": 0.5, "uv_index": 3, "count": 2}`, "now Id=0.5 uv_index=3 count=2"},

	// Times.
	{`{"TS": 1741813200000000001, "x": 1}`, "+1ns x=1"},
	{`{"Timestamp": "1741813200001", "time": 12, "x": 1}`, "+1ms x=1"},
	{`{"time": null, "x": 1}`, "now x=1"},
	{`{"date": "2025-03-12", "time": "9:00:01 PM", "x": 1}`, "+1s x=1"},
	{`{"when": "2025-03-12T22:00:00+01:00", "last_boot": "2025-01-01T00:00:00Z", "x": 1}`, "+0s x=1"},
	{`{"from": "2025-03-12T21:00:00Z", "to": "2025-03-12T22:00:00Z", "x": 1}`, "now x=1"},
	{`{"t": 1741813200, "T": 21}`, "+0s T=21"},
	{`{"t": 21.5, "elapsed": 3, "rise_time": 4, "pump": {"time": 35}}`, "now t=21.5 elapsed=3 rise_time=4 pump_time=35"},
	{`{"dt": 1741813200, "main": {"temp": 280}, "sys": {"sunrise": 1741760000}}`, "+0s main_temp=280"},
	{`{"header": {"seq": 4, "stamp": {"secs": 1741813200, "nsecs": 5}}, "x": 1}`, "+5ns x=1"},
	{`{"time": {"$date": "2025-03-12T21:00:00Z"}, "x": 1}`, "+0s x=1"},
	{`{"time": "19/03/2025 21:00", "x": 1}`, "+168h0m0s x=1"},
	{`{"time": "03/04/2025 21:00", "x": 1}`, "!ambiguous_date"},
	{`{"time": "soon", "x": 1}`, "!bad_time"},
	{`{"time": true, "x": 1}`, "!bad_time"},
	{`{"time": 1e30, "x": 1}`, "!bad_time"},

	// Batches.
	{`[{"ts": 1741813202, "x": 2}, {"ts": 1741813201, "x": 1}, {"ts": 1741813201, "y": 3}, {"ts": 1741813201, "y": 4}]`, "+1s x=1 y=3|+1s y=4|+2s x=2"},
	{`[{"ts": 1741813201, "x": 1}, {"ts": "soon", "x": 2}, 7, {"ts": 1741813202}, {"ts": 1741813203, "x": 3}]`, "+1s x=1|!bad_time|!malformed|!no_readings|+3s x=3"},
	{"{\"x\": 1}\n{\"x\": 2}", "now x=1|now x=2"},
	{`{"time": 1741813209, "battery": 3.7, "samples": [{"t": 1741813201, "x": 1}, {"t": 1741813202, "x": 2}]}`, "+1s x=1|+2s x=2"},
	{`{"time": 1741813201, "data": [{"x": 1}, {"x": 2}]}`, "+1s x=1|+1s x=2"},
	{`{"time": 1741813201, "x": 1, "forecast": [{"time": 1741813260, "x": 2}]}`, "+1s x=1"},
	{`{"cells": [{"v": 3.1}, {"v": 3.2}]}`, "now cells_0_v=3.1 cells_1_v=3.2"},
	{`{"temp": [{"ts": 1741813201000, "value": "20"}], "flow": [{"ts": 1741813201000, "value": "3"}]}`, "+1s temp=20 flow=3"},
	{`{"site": "a", "time": [1741813201, 1741813202], "x": [1, null], "v": [[3, 4], [5, 6]]}`, "+1s x=1 v_0=3 v_1=4|+2s x=NaN v_0=5 v_1=6"},
	{`{"time": {"0": 1741813201, "1": 1741813202}, "x": {"0": 1, "1": 2}}`, "+1s x=1|+2s x=2"},
	{`{"0": {"time": 1741813201, "x": 1}, "1": {"time": 1741813202, "x": 2}}`, "+1s x=1|+2s x=2"},
	{`{"x": {"1741813201000": 1, "1741813202000": 2}, "y": {"1741813201000": 3}}`, "+1s x=1 y=3|+2s x=2"},
	{`{"columns": ["time", "x"], "values": [[1741813201, 1], [1741813202]]}`, "+1s x=1|!malformed"},
	{`[[1741813201, 1], [1741813202, 2]]`, "+1s value=1|+2s value=2"},
	{`{"flow": [[1741813201, 1, 2]]}`, "+1s flow_0=1 flow_1=2"},

	// Pairs of name and value.
	{`{"age": "7", "list": [{"value_type": "P1", "value": "10.5"}, {"value_type": "P2", "value": "4"}]}`, "now age=7 P1=10.5 P2=4"},
	{`{"tank": {"probes": [{"id": "top", "value": 1, "unit": "C"}]}}`, "now tank_top=1"},
	{`[{"name": "temp", "value": 20}, {"name": "flow", "value": 3}]`, "now temp=20 flow=3"},
	{`{"timestamp": 1741813209, "metrics": [{"name": "a", "timestamp": 1741813201, "dataType": 9, "value": 1}, {"name": "b", "timestamp": 1741813201, "value": 2}], "seq": 3}`, "+1s a=1 b=2"},
	{`{"values": [{"id": "PLC.a", "v": 1, "q": true, "t": 1741813201000}]}`, "+1s PLC.a=1"},
	{`{"name": "boiler", "value": 3}`, "now value=3"},

	// Devices.
	{`[{"device": "NA", "x": 1}, {"device": 7, "x": 2}]`, "NA now x=1|7 now x=2"},
	{`{"device": "a", "sensor": 512}`, "now sensor=512"},
	{`[{"device": "a b", "x": 1}, {"device": "c.>", "x": 2}, {"device": "_", "x": 3}]`, "a%20b now x=1|c%2E%3E now x=2|%5F now x=3"},
	{`{"received_at": "2025-03-12T21:00:00Z", "uplink_message": {"f_port": 1, "f_cnt": 9, "decoded_payload": {"x": 1}, "rx_metadata": [{"time": "2025-03-12T21:00:01Z", "rssi": -80}], "settings": {"frequency": "868100000"}}}`, "+0s uplink_message_decoded_payload_x=1"},

	{`[{"model": "TH", "id": 4, "x": 1}, {"model": "TH", "id": 9, "x": 2}]`, "4 now x=1|9 now x=2"},
	{`{"payload": [{"name": "accel", "time": 1741813201, "values": {"x": 1}}, {"name": "gyro", "time": 1741813201, "values": {"x": 2}}]}`, "+1s accel_x=1 gyro_x=2"},

	// Telegraf.
	{`{"fields": {"x": 1, "time": 5}, "name": "cpu", "tags": {"host": "h", "core": "0"}, "timestamp": 1741813201}`, "cpu.0.h +1s x=1 time=5"},
	{`{"metrics": [{"name": "a", "fields": {"x": 1}, "timestamp": 1741813201}, {"name": "b", "fields": {"x": 2}, "timestamp": 1741813201}]}`, "a +1s x=1|b +1s x=2"},
	{strings.Repeat(pack("name", "cpu", "time", base.Add(1), "tags", map[string]string{"host": "h"}, "fields", map[string]int{"x": 1}), 2), "cpu.h +1ns x=1|cpu.h +1ns x=1"},
	{"system,host=a load1=1 1741813201\nswap,host=a used=2i 1741813201\nsystem,host=a uptime=7i 1741813201\nswap,host=a in=3i 1741813201\nsystem,host=a uptime_format=\" 0:00\" 1741813201\n",
		"system.a +1s load1=1|swap.a +1s used=2 in=3"},

	// SenML.
	{`[{"bn": "urn:dev:1:", "bt": 1.7418132e9, "bv": 10, "n": "a", "v": 1}, {"n": "a", "t": -0.5, "v": 2}, {"n": "b", "vs": "x"}, {"n": "id", "v": 3}]`, "+-500ms a=12|+0s a=11 id=13"},
	{`[{"bn": "a/", "n": "x", "v": 1}, {"bn": "b/", "n": "x", "t": -2, "v": 2}]`, "b now-2s x=2|a now x=1"},
	{`[{"bn": "dev", "bu": "%RH", "v": 20}, {"u": "lon", "v": 24}, {"n": "total", "s": 5}]`, "now value=20 lon=24 total=5"},
	{`[{"bn": "dev:", "n": "x", "v": 1}, {"bn": "", "n": "dev:x", "t": -1, "v": 2}, {"bn": "dev:x", "t": -2, "v": 3}]`, "now-2s x=3|now-1s x=2|now x=1"},
	{`[{"bs": 100, "n": "power", "v": 2, "s": 5}]`, "now power=2 power_sum=105"},
	{`{"bt": 1741813200, "e": [{"n": "x", "v": 1, "t": 1}]}`, "+1s x=1"},

	// Line protocol.
	{`tank level=3.1,n=2i,ok=t,note="a \"b\", c=1"`, "now level=3.1 n=2"},
	{"# c\r\nmy\\ tank,z=1,a=x\\,y f\\=g=-1e2 1741813200000000001\r\n", "my%20tank.x%2Cy.1 +1ns f=g=-100"},
	{"a,h=1 x=1 1741813201\nbroken\na,h=1 x=2 1741813202", "a.1 +1s x=1|!malformed|a.1 +2s x=2"},
	{"a x=1,note=\"two\nlines\" 1741813201\na x=2 1741813202", "+1s x=1|+2s x=2"},
	{"a,h=1 x=1,note=\"cut\na,h=1 x=2,note=\"whole\" 1741813202", "a.1 +2s x=2|!malformed"},

	// Serial lines.
	{"temp:22.05,hum:48.2", "now temp=22.05 hum=48.2"},
	{"temp:22 hum:48\tp:-1e2;q:nan|ok:yes", "now temp=22 hum=48 p=-100 q=NaN"},
	{"temp=21 hum=40", "now temp=21 hum=40"},
	{"T=21.5 C, RH=40 %", "now T=21.5 RH=40"},
	{"$a=1&b=2#", "now a=1 b=2"},
	{"Mar 19 21:00:01 pi logger[812]: a=1 b=2", "+168h0m1s a=1 b=2"},
	{"2025-03-12T21:00:01+00:00 INFO sensors.read: depth=12.5m speed=3kn", "+1s depth=12.5 speed=3"},
	{"a:1,OK,b:2,low battery", "now a=1 b=2"},
	{">light:512", "now light=512"},
	{"Humidity: 48.20%  Temperature: 22.05°C 71.69°F  Heat index: 21.6°C 70.9°F", "now Humidity=48.2 Temperature=22.05 Heat index=21.6"},
	{"Humidity: 48 % Air temp: 22 *C Depth: 3 cm Soil moisture: 5", "now Humidity=48 Air temp=22 Depth=3 Soil moisture=5"},
	{"Approx. Altitude = 12.5 m", "now Approx. Altitude=12.5"},
	{"Temp: 22,5 °C; Druck: 990,25", "now Temp=22.5 Druck=990.25"},
	{"acc: 0.1,0.2,9.8 gyro: 1 2 3", "now acc_0=0.1 acc_1=0.2 acc_2=9.8 gyro_0=1 gyro_1=2 gyro_2=3"},
	{"Acceleration X: 1, Y: 2 m/s^2\r\nRotation X: 3, Y: 4 rad/s", "now Acceleration X=1 Acceleration Y=2 Rotation X=3 Rotation Y=4"},
	{"Temp: 20 C\nTemp: 68 F", "now Temp=20 Temp F=68"},
	{"status:ok id:7 mac:24:6F:28 temp:22", "now temp=22"},
	{"error: 0.2, output: 3", "now error=0.2 output=3"},
	{"21:00:01.250 -> temp:22", "+168h0m1.25s temp=22"},
	{"2025-03-12T21:00:01Z temp=22", "+1s temp=22"},
	{"2025-03-12 21:00:01,500 - INFO - temp: 22", "+1.5s temp=22"},
	{"1741813201,temp:22", "+1s temp=22"},
	{`time="2025-03-12 21:00:01" level=info msg="a b=1" temp=22`, "+1s temp=22"},
	{"time: 2025-03-12 21:00:01, temp: 22", "+1s temp=22"},
	{"\x1b[0;32mI (1234) dht: temp: 22.5, hum: 48\x1b[0m", "now temp=22.5 hum=48"},
	{"[21:00:01][D][dht:048]: Got Temperature=22.0°C Humidity=48.0%", "+168h0m1s Temperature=22 Humidity=48"},
	{"Booting...\nHumidity: 48\nFailed to read!\nTemperature: 22", "now Humidity=48 Temperature=22"},

	// MessagePack.
	{pack("time", uint64(1741813200_500_000_000), "x", float32(2.5), "y", int8(-3), "z", nil, 4, uint64(1<<63), "raw", []byte{1}), "+500ms x=2.5 y=-3 z=NaN 4=9.223372036854776e+18"},
	{pack("time", 1741813200.1, "x", "2"), "+100ms x=2"},
	{pack("seen", base.Add(time.Second), "x", 1), "+1s x=1"},
	{"\xcb\x40\x04\x00\x00\x00\x00\x00\x00", "now value=2.5"},

	// Refusals.
	{" \n", "refused: empty"},
	{"offline", "refused: malformed"},
	{"tank,site=a level=3.1,flow=", "refused: malformed"},
	{"tank level=3.1,flow=x 1741813201", "refused: malformed"},
	{"IP address: 192.168.100.200", "refused: malformed"},
	{"load:0x3fff0030,len:1344", "refused: malformed"},
	{"Error: 5 more tries are left", "refused: malformed"},
	{"2025-03-12 21:00:00,20.5,gain: 2", "refused: malformed"},
	{"12,20.5,ok,gain: 2", "refused: malformed"},
	{"see http://10.0.0.1:80/setup", "refused: malformed"},
	{"tank level=high", "refused: malformed"},
	{`{"x": 1`, "refused: malformed"},
	{`{"x": 1.2.3}`, "refused: malformed"},
	{`{"x": 1} 5`, "refused: malformed"},
	{"°C 21", "refused: malformed"},
	{"\xdd\xff\xff\xff\xff", "refused: malformed"},
	{"\x81\xdb\xff\xff\xff\xff", "refused: malformed"},
	{"\xc1", "refused: malformed"},
	{"ON", "refused: no_readings"},
	{`{}`, "refused: no_readings"},
	{`[]`, "refused: no_readings"},
	{`{"note": "none to be had", "seq": 1}`, "refused: no_readings"},
}

func TestExamples(t *testing.T) {
	var d payload.Decoder // shared, so that nothing may carry over
	for _, e := range examples {
		e.payload = timed(e.payload)
		data := []byte(e.payload)
		if got := show(d.Decode(newSource(t, options{}), data, arrival)); got != e.want {
			t.Errorf("%q\n got %s\nwant %s", e.payload, got, e.want)
		}
		if string(data) != e.payload {
			t.Errorf("%q was changed to %q", e.payload, data)
		}
	}
}

func TestOptions(t *testing.T) {
	for _, c := range []struct {
		options       options
		payload, want string
	}{
		{options{Channels: []string{"seq", "on", "tank.x"}}, `{"seq": 1, "on": true, "y": 2, "tank": {"x": 3}}`, "now seq=1 on=1 tank_x=3"},
		{options{Channels: []string{"accel"}}, `{"accel": [1, 2], "y": 3}`, "now accel_0=1 accel_1=2"},
		{options{Channels: []string{"x"}}, `{"x": 1, "time": [0]}`, "now x=1"},
		{options{Channels: []string{"value"}}, `OFF`, "now value=0"},
		{options{Channels: []string{"x"}}, `{"y": 1}`, "refused: no_readings"},
		{options{Time: "meta.at"}, `{"time": 5, "meta": {"at": 1741813201}, "x": 1}`, "+1s x=1"},
		{options{Time: "at"}, `{"x": 1}`, "!bad_time"},
		{options{Time: "arrival"}, `{"time": "soon", "ts": 5, "x": 1}`, "now x=1"},
		{options{TimeUnit: "min"}, `{"time": 29030221, "x": 1}`, "+1m0s x=1"},
		{options{TimeZone: "America/New_York"}, `{"time": "2025-03-12 17:00", "x": 1}`, "+0s x=1"},
		{options{DateOrder: "dmy"}, `{"time": "12/03/25 21:00", "x": 1}`, "+0s x=1"},
		{options{Decimal: "comma"}, `{"x": "1,234"}`, "now x=1.234"},
		{options{Missing: []string{"-99.9", "ERR"}}, pack("a", float32(-99.9), "b", "-99.90", "c", "err", "d", 1), "now a=NaN b=NaN c=NaN d=1"},
		{options{SensorBy: []string{"model", "id"}}, `{"id": 7, "model": "TH", "x": 1}`, "TH.7 now x=1"},
		{options{SensorBy: []string{"name"}}, `[{"name": "a", "value": 1}]`, "a now value=1"},
		{options{SensorBy: []string{"site"}}, `{"site": "a", "data": [{"ts": 1741813201, "x": 1}]}`, "a +1s x=1"},
		{options{SensorBy: []string{"host"}}, `cpu,core=0,host=h x=1`, "h now x=1"},
		{options{SensorBy: []string{"none"}}, "a,h=1 x=1\nb,h=2 y=2", "now x=1 y=2"},
	} {
		if got := show(new(payload.Decoder).Decode(newSource(t, c.options), []byte(c.payload), arrival)); got != c.want {
			t.Errorf("%q with %+v\n got %s\nwant %s", c.payload, c.options, got, c.want)
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for setting, o := range map[string]options{
		"time-unit": {TimeUnit: "weeks"}, "time-zone": {TimeZone: "Mars/Olympus"}, "date-order": {DateOrder: "dym"}, "decimal": {Decimal: ";"},
	} {
		if _, err := payload.NewRules(o); err == nil || !strings.HasPrefix(err.Error(), setting+": ") {
			t.Errorf("%+v: got %v", o, err)
		}
	}
}

func TestSourceLearns(t *testing.T) {
	for name, steps := range map[string][][2]string{
		"devices": {
			{`{"device_id": "a", "x": 1}`, "now x=1"}, {`{"device_id": "a", "x": 2}`, "now x=2"},
			{`{"device_id": "b", "x": 3}`, "b now x=3"}, {`{"device_id": "a", "x": 4}`, "a now x=4"},
		},
		"named values":     {{`{"type": "temp", "value": 1}`, "now value=1"}, {`{"type": "flow", "value": 2}`, "flow now value=2"}},
		"log lines":        {{"ready", "refused: malformed"}, {"temp:1", "now temp=1"}, {"ready", "refused: no_readings"}},
		"logs beside JSON": {{`{"x": 1}`, "now x=1"}, {`{"x": 2}`, "now x=2"}, {"RSSI: -67", "refused: malformed"}, {`{"x": 3}`, "now x=3"}},
		"split metrics": {
			{`system,host=a load1=0.5 1741813201`, "system.a +1s load1=0.5"}, {`swap,host=a used=1i 1741813201`, "swap.a +1s used=1"},
			{`system,host=a uptime=7i 1741813201`, ""}, {`system,host=a uptime_format=" 0:00" 1741813201`, ""},
			{`system,host=a uptime=8i 1741813202`, "refused: no_readings"}, {`system,host=b uptime=8i 1741813201`, "refused: no_readings"},
		},
		"date order": {
			{`{"time": "12/03/2025 21:00", "x": 1}`, "!ambiguous_date"}, {`{"time": "13/03/2025 21:00", "x": 1}`, "+24h0m0s x=1"},
			{`{"time": "12/03/2025 21:00", "x": 1}`, "+0s x=1"}, {`{"time": "03/14/2025 21:00", "x": 1}`, "!bad_time"},
		},
	} {
		var d payload.Decoder
		source := newSource(t, options{})
		for i, step := range steps {
			if got := show(d.Decode(source, []byte(step[0]), arrival)); got != step[1] {
				t.Errorf("%s, step %d: got %s, want %s", name, i, got, step[1])
			}
		}
	}
}

func TestLeftOutSaysWhy(t *testing.T) {
	data := `{"ts": 1741813200, "time": 4, "x": 1, "x": 2, "seq": 1, "ok": true, "note": "hi", "firmware": {"major": 2}}`
	records, err := new(payload.Decoder).Decode(newSource(t, options{}), []byte(data), arrival)
	want := []payload.Omission{
		{"time", "another time"}, {"x", "repeats a name"}, {"seq", "id or counter"},
		{"ok", "true or false"}, {"note", "text"}, {"firmware", "metadata"},
	}
	if err != nil || !slices.Equal(records[0].LeftOut, want) {
		t.Errorf("got %v, %v", records, err)
	}
}
