package table_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/input/payload"
)

func TestMixedSeriesAreApartFromTheFirstRow(t *testing.T) {
	for _, c := range []struct{ header, row, channel string }{
		{"time,path,value\n", "%d,%s,%v\n", "value"},
		{"time,channel,value\n", "%d,%s,%v\n", "value"},
		{"time,was,level\n", "%d,%s,%v\n", "level"},
		{"", `{"ts":%d,"was":"%s","level":%v}` + "\n", "level"},
		{"", "%d [%s] level: %v\n", "level"},
	} {
		rng := rand.New(rand.NewPCG(1, 1))
		content, labels := c.header, []string{"a", "b", "c"}
		if strings.Contains(c.header, "channel") {
			labels = []string{"1", "2", "3"}
		}
		var rows []string
		for i := range 15 {
			value := float64(1000*(i%3)+rng.IntN(50)) / 100
			content += fmt.Sprintf(c.row, 1741813201+i, labels[i%3], value)
			rows = append(rows, fmt.Sprintf("%s 03-12T21:00:%02d %s=%v", labels[i%3], i+1, c.channel, value))
		}
		want(t, content, options{}, rows...)
	}
}

func TestAColumnOfNumbersInStepGetsAWarning(t *testing.T) {
	content := "time,k,level\n"
	for i := range 40 {
		content += fmt.Sprintf("%d,%d,%d.%d\n", 1741813201+i, i%2, 10*(i%2), i%7)
	}
	rows, summary, err := read(t, strings.NewReader(content), options{})
	if err != nil || rows[1] != "03-12T21:00:02 k=1 level=10.1" || len(summary.Warnings) != 1 || !strings.Contains(summary.Warnings[0], "--sensor-by") {
		t.Errorf("got %q, %q, %v", rows, summary.Warnings, err)
	}
}

func TestSerialLinesAmongLogLines(t *testing.T) {
	content := "ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nmode:DIO, clock div:1\r\nload:0x3fff0030,len:1344\r\n" +
		strings.Repeat("Connecting...\r\n", 60) + "IP address: 192.168.1.5\r\nRSSI: -67 dBm\r\n"
	var rows []string
	for i := range 12 {
		content += fmt.Sprintf("temp:%d.5,hum:48\r\n[INFO] sent 24 bytes\r\n", i)
		rows = append(rows, fmt.Sprintf("%ds temp=%d.5 hum=48", i, i))
	}
	summary := want(t, content, options{}, rows...)
	if summary.Rejected > 0 || !slices.Contains(summary.LeftOut, payload.Omission{Name: "RSSI", Why: "in a log line"}) {
		t.Errorf("got %+v", summary)
	}
	want(t, "Humidity: 48\nTemperature: 22\n", options{}, "0s Humidity=48", "1s Temperature=22")
	want(t, "10:00:00.000 -> a:1\n10:00:00.500 -> hello\n10:00:01.000 -> a:2\n", options{}, "10h0m0s a=1", "10h0m1s a=2")
	want(t, "1000 a:1\n2000 a:2\n3000 a:2\n", options{TimeUnit: "ms"}, "1s a=1", "2s a=2", "3s a=2")
}

func TestSettingsAboveATableAreNoSerialLines(t *testing.T) {
	want(t, "Serial: 4711\nInterval: 60 s\nGain: 2\nOffset: 0\n"+plain, options{}, plainRows...)
}

func TestAMetricMaySpanLines(t *testing.T) {
	want(t, "m x=1,s=\"a\nb\nc\" 1741813201\nm x=2,s=\"d\" 1741813202\n", options{}, "03-12T21:00:01 x=1", "03-12T21:00:02 x=2")
}

func TestTheLongestLine(t *testing.T) {
	for length, last := range map[int]string{payload.MaxPayload: "03-13T00:40 temp=1 flow=2", payload.MaxPayload + 1: "!too_large@5"} {
		line := "2025-03-13 00:40:00,1,2"
		want(t, plain+line+strings.Repeat(" ", length-len(line))+"\n", options{}, append(slices.Clone(plainRows), last)...)
	}
}

func TestAClockThatIsSetLateIsStillTheTime(t *testing.T) {
	want(t, "x,created_at\n1,2\n1,3\n1,4\n1,1741813201\n", options{}, "2s x=1", "3s x=1", "4s x=1", "03-12T21:00:01 x=1")
}

func TestSwitchesAreReadings(t *testing.T) {
	rules, _ := payload.NewRules(options{})
	rules.Switches = true
	for content, want := range map[string]string{
		"time,boiler\n1,ON\n2,off\n":                                "1s boiler=1|2s boiler=0",
		"time,name,value\n1,boiler,ON\n2,room,20.5\n3,boiler,OFF\n": "boiler 1s value=1|room 2s value=20.5|boiler 3s value=0",
		`{"time":1,"on":true}` + "\n" + `{"time":2,"on":"OFF"}`:     "1s on=1|2s on=0",
	} {
		if rows, _, err := readBy(strings.NewReader(content), rules); err != nil || strings.Join(rows, "|") != want {
			t.Errorf("%q: got %q, %v", content, rows, err)
		}
	}
}
