package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

func TestImportLeavesTheSensorReadyAndTheBusQuiet(t *testing.T) {
	const rows, first, period = 800, 1_766_300_000, 20
	wave := func(second float64) float64 { return math.Sin(2 * math.Pi * (second - first) / period) }
	var file strings.Builder
	file.WriteString("time,x\n")
	for i := range rows {
		fmt.Fprintf(&file, "%d,%.3f\n", first+i, wave(float64(first+i))+0.01*math.Sin(float64(i*i)))
	}
	past := tempFile(t, "past.csv", file.String())
	for mode, flags := range map[string][]string{"plain": nil, "durable": {"--durable", "--partitions=2", "--storage=64MiB"}} {
		t.Run(mode, func(t *testing.T) {
			url, _ := startRun(t, append(flags, "--listen=127.0.0.1:0", "--data", t.TempDir())...)
			client, err := nats.Connect(url)
			if err != nil {
				t.Fatal(err)
			}
			defer client.Close()
			samples, _ := client.SubscribeSync("sensors.>")
			outputs, _ := client.SubscribeSync("rknnd.>")
			if err := client.Flush(); err != nil {
				t.Fatal(err)
			}
			if r := mustRun(t, "import", past, "--sensor", "sensors.rig", "--server", url); !strings.Contains(r.err, "sensors.rig has taken 800 samples") {
				t.Errorf("it says %q", r.err)
			}

			reply, err := client.Request("rknnd-get.forecast.sensors.rig", []byte(`{"horizon":"20s","steps":20}`), servertest.Patience)
			var forecast []struct{ Time, X float64 }
			if err != nil || json.Unmarshal(reply.Data, &forecast) != nil || len(forecast) != period {
				t.Fatalf("the forecast is %v, %v", reply, err)
			}
			for _, row := range forecast {
				if want := wave(row.Time / 1000); math.Abs(row.X-want) > 0.1 {
					t.Fatalf("at %.0f the forecast is %.2f, want %.2f", row.Time, row.X, want)
				}
			}
			for _, heard := range []*nats.Subscription{samples, outputs} {
				if count, _, _ := heard.Pending(); count > 0 {
					t.Errorf("%d messages appeared on %s", count, heard.Subject)
				}
			}
		})
	}
}

func TestImportSaysWhatIsWrong(t *testing.T) {
	url, _ := startRun(t, "--listen=127.0.0.1:0", "--data", t.TempDir())
	devices := tempFile(t, "devices.csv", "time,device_id,x\n1766300000,a,1\n1766300000,b,2\n1766300001,a,1.5\n1766300001,b,2.5\n")
	if r := mustRun(t, "import", devices, "--sensor", "sensors.gw", "--server", url); strings.Count(r.err, "sensors.gw._.") != 2 {
		t.Errorf("it says %q", r.err)
	}
	wantFailure(t, exitUsage, "plain subject", "import", devices, "--sensor", "sensors.*", "--server", url)
	wantFailure(t, exitFailure, "serves sensors.>", "import", devices, "--sensor", "typo.gw", "--server", url)
	wantFailure(t, exitFailure, "--prefix", "import", devices, "--sensor", "sensors.gw", "--server", url, "--prefix", "other")
	wantFailure(t, exitFailure, "has no times", "import", tempFile(t, "bare.csv", "x\n1.5\n2.5\n0.5\n"), "--sensor", "sensors.bare", "--server", url)
}

func TestImportGivesColumnsAndDevicesTheirLiveNames(t *testing.T) {
	url, _ := startRun(t, "--listen=127.0.0.1:0", "--data", t.TempDir())
	client, err := nats.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	wide := tempFile(t, "wide.csv", "time,zone05,north hall\n1766300000,1.5,7\n1766300001,2.5,\n")
	long := tempFile(t, "long.csv", "time,pen,x,y\n1766300000,a,1,5\n1766300000,b,2,6\n1766300001,a,1.5,5.5\n1766300001,b,2.5,6.5\n")
	for i, c := range []struct{ file, sensor, channels, wantSensor, wantChannel string }{
		{wide, "{}", "", "north%20hall", "value"},
		{wide, "{}.state", "temp={}", "zone05.state", "temp"},
		{wide, "{}", "{}={}", "zone05", "zone05"},
		{wide, "hall", "value=zone05", "hall", "value"},
		{long, "{pen}", "level=x,y", "b", "level"},
		{long, "{pen}.{}", "", "a.y", "value"},
	} {
		stem := fmt.Sprint("sensors.", i, ".")
		mustRun(t, "import", c.file, "--sensor", stem+c.sensor, "--channels", c.channels, "--server", url)
		var status struct{ Channels []struct{ Name string } }
		reply, err := client.Request("rknnd-get.status."+stem+c.wantSensor, nil, servertest.Patience)
		if err != nil || json.Unmarshal(reply.Data, &status) != nil || len(status.Channels) == 0 || status.Channels[0].Name != c.wantChannel {
			t.Errorf("%+v: %+v, %v", c, status, err)
		}
	}
	if r := mustRun(t, "import", wide, "--sensor", "sensors.0", "--server", url); !strings.Contains(r.err, "warning: the history went to sensors.0,") {
		t.Errorf("it says %q", r.err)
	}
	wantFailure(t, exitUsage, "two columns", "import", wide, "--sensor", "sensors.x", "--channels", "v=zone05,v=north hall", "--server", url)
}

func FuzzImportNames(f *testing.F) {
	f.Add("plant.{tag}.{}", "temp={},a=b", "north hall", "pump")
	f.Fuzz(func(t *testing.T, sensor, channels, column, device string) {
		c := importCommand{Sensor: sensor}
		c.Channels = strings.Split(channels, ",")
		names, err := c.names()
		if err != nil {
			return
		}
		readings := 0
		for _, sample := range names.split(&payload.Record{Device: device, Readings: []payload.Reading{{Name: column, Value: 1}}}) {
			readings += len(sample.Readings)
		}
		if readings != 1 {
			t.Errorf("one reading has become %d", readings)
		}
	})
}
