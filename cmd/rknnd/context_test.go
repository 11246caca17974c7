package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

// devices is the room and its boiler as two devices. The boiler reports on change, and goes on after the room's last reading.
func (h heatedRoom) devices(read int) string {
	var text strings.Builder
	text.WriteString("time,device,value\n")
	for row, on := range h.boiler {
		if row == 0 || on != h.boiler[row-1] {
			fmt.Fprintf(&text, "%d,boiler,%s\n", roomTime(row), []string{"OFF", "ON"}[int(on)])
		}
		if row < read {
			fmt.Fprintf(&text, "%d,room,%.3f\n", roomTime(row), h.room[row])
		}
	}
	return text.String()
}

func connectTo(t *testing.T, url string) *nats.Conn {
	t.Helper()
	client, err := nats.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func TestImportBringsASourceAndItsPlan(t *testing.T) {
	const past = 700
	h := newHeatedRoom(past + 40)
	url, _ := startRun(t, "--listen=127.0.0.1:0", "--data", t.TempDir(), "--subjects=home.room", "--inputs=boiler=@home.boiler")
	mustRun(t, "import", tempFile(t, "home.csv", h.devices(past)), "--sensor", "home.{}", "--server", url)
	reply, err := connectTo(t, url).Request("rknnd-get.forecast.home.room", []byte(`{"horizon":"150m","steps":30}`), servertest.Patience)
	var forecast []struct{ Value float64 }
	if err != nil || json.Unmarshal(reply.Data, &forecast) != nil || len(forecast) != 30 {
		t.Fatalf("the forecast is %v, %v", reply, err)
	}
	for i, row := range forecast {
		if math.Abs(row.Value-h.room[past+i]) > 1 {
			t.Errorf("row %d is %.2f, for %.2f", i, row.Value, h.room[past+i])
		}
	}
}

func TestAPlannedCrossingIsAnnounced(t *testing.T) {
	const past = 700
	h := newHeatedRoom(past + 60)
	for row := past - 40; row < len(h.room); row++ { // a cold room, until the boiler starts after the last reading
		if h.boiler[row] = 0; row > past+10 {
			h.boiler[row] = 1
		}
		h.room[row] = h.room[row-1] + (15+10*h.boiler[row-1]-h.room[row-1])/5
	}
	path := tempFile(t, "home.csv", h.devices(past))
	crossingOpen := func(flags ...string) (open bool) {
		r := mustRun(t, append([]string{"replay", path, "--inputs=boiler=@boiler", "--alert=value=:22"}, flags...)...)
		for _, event := range replayed(t, r.out)["rknnd.event.sensors.replay._.room"] {
			if strings.Contains(event, `"crossing"`) {
				open = strings.Contains(event, `"active":true`)
			}
		}
		return open
	}
	if !crossingOpen("--plan", path) {
		t.Error("no crossing is open under the plan")
	}
}

func TestRowsFollowASourceThroughASilence(t *testing.T) {
	const past, all = 700, 760
	h := newHeatedRoom(all)
	text := h.devices(past) + fmt.Sprintf("%d,room,%.3f\n", roomTime(all), h.room[all-1])
	out := mustRun(t, "replay", tempFile(t, "home.csv", text), "--inputs=boiler=@boiler", "--every=5m").out
	for i, message := range replayed(t, out)["rknnd.grid.sensors.replay._.room"][past : all-1] {
		var row struct{ Value, Boiler float64 }
		if err := json.Unmarshal([]byte(message), &row); err != nil || row.Boiler != h.boiler[past+i] || math.Abs(row.Value-h.room[past+i]) > 1 {
			t.Errorf("%s, for %.2f and %g", message, h.room[past+i], h.boiler[past+i])
		}
	}
}

func TestPeersThatMatchNothingAreAWarning(t *testing.T) {
	path := tempFile(t, "home.csv", newHeatedRoom(60).devices(60))
	for pattern, warns := range map[string]bool{"sensors.*.x": true, "sensors.>": false} {
		if r := mustRun(t, "replay", path, "--inputs=boiler=@boiler", "--peers", pattern); strings.Contains(r.err, "no other sensor") != warns {
			t.Errorf("with %s:\n%s", pattern, r.err)
		}
	}
}

func TestTheDaemonHearsASourceBeyondItsSubjectsAndFillsASilence(t *testing.T) {
	url, _ := startRun(t, "--listen=127.0.0.1:0", "--data=off", "--inputs=outdoor=@weather.site:temp", "--every=100ms", "--fill=3")
	client := connectTo(t, url)
	rows, _ := client.SubscribeSync("rknnd.grid.sensors.room")
	_ = client.Publish("weather.site", []byte(`{"time":1766300000,"temp":7.5,"wind":3}`))
	for sent := 0; ; sent += 10 { // until the source, on its own subscription, has come first
		for i := range 2 {
			_ = client.Publish("sensors.room", fmt.Appendf(nil, `{"time":%d.%d,"x":1}`, 1766300000+sent, i))
		}
		var filled struct {
			Outdoor float64
			Seen    bool `json:"x_seen"`
		}
		for range 2 + 3 {
			if message, err := rows.NextMsg(servertest.Patience); err != nil || json.Unmarshal(message.Data, &filled) != nil {
				t.Fatal(err)
			}
		}
		if filled.Seen || sent > 100 {
			t.Fatalf("the last row is %+v", filled)
		}
		if filled.Outdoor == 7.5 {
			return
		}
	}
}

func TestReplayFillsADevicesSilenceAsTheOthersGoOn(t *testing.T) {
	var text strings.Builder
	text.WriteString("time,device,value\n")
	for row := range 30 {
		if fmt.Fprintf(&text, "%d,a,%d\n", roomTime(row), row%3); row < 20 {
			fmt.Fprintf(&text, "%d,b,%d\n", roomTime(row), row%4)
		}
	}
	out := mustRun(t, "replay", tempFile(t, "two.csv", text.String()), "--every=10m", "--fill=3").out
	a, b := replayed(t, out)["rknnd.grid.sensors.replay._.a"], replayed(t, out)["rknnd.grid.sensors.replay._.b"]
	if len(a) != 15 || len(b) != 14 || strings.Count(strings.Join(b, ""), `"value_seen":false`) != 3 {
		t.Fatalf("a has %d rows, and b has %q", len(a), b)
	}
	if strings.Index(out, b[11]) > strings.Index(out, a[14]) {
		t.Error("b's rows wait for the end of the file")
	}
}

func TestFitFillsGapsFromTheSeasons(t *testing.T) {
	const hours = 24 * 25
	inGap := func(hour int) bool { return hour >= 30 && hour < 42 || hour >= 500 && hour < 520 }
	lines := strings.SplitAfter(hourlyCSV(hours, nil), "\n")
	for hour := range hours {
		if inGap(hour) {
			lines[hour+1] = ""
		}
	}
	got := parseSheet(t, mustRun(t, "fit", tempFile(t, "load.csv", strings.Join(lines, "")), "--every=30m", "--hidden=0").out)
	if strings.Join(got[0], ",") != "time,load,load_sd,load_seen" || len(got) != 2*hours || got[2][0] != "2025-01-06 00:30:00" {
		t.Fatalf("%d rows, which start %q", len(got), got[:3])
	}
	sd := got.numbers(t, "load_sd")
	for i, value := range got.numbers(t, "load") {
		truth, seen := 100+30*math.Sin(2*math.Pi*float64(i)/48), got[i+1][3] == "true"
		if math.Abs(value-truth) > 6 || !(sd[i] > 0) || seen != (i%2 == 0 && !inGap(i/2)) {
			t.Errorf("%q, for %.1f", got[i+1], truth)
		}
	}
}

func TestAStepThatWouldFloodIsRefused(t *testing.T) {
	path := tempFile(t, "load.csv", hourlyCSV(30, nil))
	wantFailure(t, exitFailure, "flood", "check-config", tempFile(t, "rknnd.yaml", "every: 1ms\n"))
	wantFailure(t, exitUsage, "flood", "replay", path, "--every=1ns")
	wantFailure(t, exitUsage, "flood", "fit", path, "--every=1s")
	if r := run(t, "replay", path, "--every=1s"); r.status != exitFailure || !strings.Contains(r.err, "flood") || strings.Contains(r.out, ".grid.") {
		t.Errorf("status %d: %s", r.status, r.err)
	}
}
