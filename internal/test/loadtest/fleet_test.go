package loadtest

import (
	"encoding/json"
	"flag"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

var fleetSize = flag.Int("sensors", 10_000, "the size of the fleet in BenchmarkFleet and BenchmarkPeers")

// BenchmarkFleet feeds a daemon with default settings from a mixed fleet at 1 Hz, for b.N seconds.
// Each sensor starts from a checkpoint with a full window, and is saved to disk as usual.
//
// The models start as old as in a sensor that never waits for a refit. If refits fall behind, a
// short run shows that sooner in those waiting than in the ages, which grow by one a second.
func BenchmarkFleet(b *testing.B) {
	if b.N == 1 {
		return // the testing package's trial run, which would double the time
	}
	runFleet(b, build(b), newMixedFleet(b, b.N+1), *fleetSize)
}

// BenchmarkPeers is BenchmarkFleet with --peers on all sensors, which come in tens that measure the same thing.
// It first runs a tenth of the fleet, and tells how many times its processor time the whole takes.
func BenchmarkPeers(b *testing.B) {
	if b.N == 1 {
		return
	}
	const peers = "--peers=sensors.>"
	f, binary := newMixedFleet(b, b.N+1), build(b)
	f.together = 10
	tenth := runFleet(b, binary, f, *fleetSize/10, peers)
	b.ReportMetric(runFleet(b, binary, f, *fleetSize, peers)/tenth, "cpu/tenth")
}

// runFleet reports its metrics, and returns the cores that the daemon has used.
func runFleet(b *testing.B, binary string, f fleet, sensors int, flags ...string) (cores float64) {
	b.Helper()
	subjects := names(sensors)
	d := startDaemon(b, binary, f, subjects, append(flags, "--http=127.0.0.1:0")...)
	client := must(nats.Connect(d.bus))
	defer client.Close()
	var states atomic.Int64
	must(client.Subscribe("rknnd.state.>", func(*nats.Msg) { states.Add(1) }))
	await := func(count int) {
		for deadline := time.Now().Add(servertest.Patience); states.Load() < int64(count) && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
	}

	empty, start := d.scrape(b), time.Now()
	for sensor, subject := range subjects {
		check(b, client.Publish(subject, f.payload(sensor, 0)))
	}
	await(sensors)
	b.ReportMetric(time.Since(start).Seconds(), "restore-s")

	before, mostBehind := d.scrape(b), int64(0)
	start = time.Now()
	for n := range b.N * sensors {
		time.Sleep(time.Until(start.Add(time.Duration(n) * time.Second / time.Duration(sensors))))
		check(b, client.Publish(subjects[n%sensors], f.payload(n%sensors, 1+n/sensors)))
		mostBehind = max(mostBehind, int64(sensors+n)-states.Load())
	}
	await((1 + b.N) * sensors)
	after, seconds := d.scrape(b), time.Since(start).Seconds()
	rate := func(name string) float64 { return (after(name) - before(name)) / seconds }
	const resident = "process_resident_memory_bytes"
	ages, helped := survey(b, client, f, subjects)

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(int64((1+b.N)*sensors)-states.Load()), "unanswered")
	b.ReportMetric(after("rknnd_dropped_messages_total"), "dropped")
	b.ReportMetric(float64(mostBehind)/float64(sensors), "most-behind-s")
	b.ReportMetric(rate("process_cpu_seconds_total"), "cores")
	b.ReportMetric(rate("rknnd_refits_total"), "refits/s")
	b.ReportMetric(after("rknnd_refits_waiting"), "refits-waiting")
	b.ReportMetric(float64(ages[len(ages)/2]), "median-model-age")
	b.ReportMetric(float64(ages[len(ages)-1]), "oldest-model-age")
	b.ReportMetric(float64(helped)/float64(sensors), "share-with-peers")
	b.ReportMetric(empty(resident)/1e6, "empty-MB")
	b.ReportMetric((max(before(resident), after(resident))-empty(resident))/float64(sensors)/1e3, "kB/sensor")
	b.ReportMetric(d.stop(b).Seconds(), "stop-s")
	return rate("process_cpu_seconds_total")
}

// survey returns the models' ages, in samples and in order, of the sensors that have dynamics, and how many sensors draw on another.
func survey(b *testing.B, client *nats.Conn, f fleet, subjects []string) (ages []int, helped int) {
	b.Helper()
	for sensor, subject := range subjects {
		reply, err := client.Request("rknnd-get.status."+subject, nil, servertest.Patience)
		check(b, err)
		var status struct {
			ModelAge *int `json:"model_age"`
			Channels []struct{ Peers []string }
		}
		if check(b, json.Unmarshal(reply.Data, &status)); status.ModelAge == nil {
			b.Fatalf("the status of %s is %s", subject, reply.Data)
		}
		if t, _ := f.origin(sensor); t.hasDynamics {
			ages = append(ages, *status.ModelAge)
		}
		if slices.ContainsFunc(status.Channels[0].Peers, func(name string) bool { return strings.HasPrefix(name, "sensors.") }) {
			helped++
		}
	}
	slices.Sort(ages)
	return ages, helped
}

// BenchmarkSensor tells what one sensor of each kind costs: processor time with
// its forecasts and refits, memory that the collector cannot free, and disk. It ignores b.N.
func BenchmarkSensor(b *testing.B) {
	// So many samples set up all that forecasts and their checks keep.
	const sensors, samples = 50, 120
	for _, k := range kinds {
		b.Run(k.name, func(b *testing.B) {
			t := teach(b, k, mixedSpacing)
			t.extend(samples)
			f, e := fleet{[]*teacher{t}, 1}, newEngine(b, engine.Config{})
			e.Close()
			p, empty, stored := e.NewPartition(func(engine.Output) {}, f), liveBytes(), 0
			for sensor, subject := range names(sensors) {
				stored += len(must(f.Load(subject)))
				for n := range samples {
					p.Handle(engine.Message{Subject: subject, Data: f.payload(sensor, n), Arrival: epoch + int64(n)*int64(time.Second)})
				}
			}
			b.ReportMetric(float64(liveBytes()-empty)/sensors/1e3, "live-kB")
			runtime.KeepAlive(p)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(stored)/sensors/1e3, "checkpoint-kB")
			b.ReportMetric(t.learning.Seconds(), "learning-cpu-s")
			b.ReportMetric(1e6*t.settled.Seconds(), "cpu-µs/sample")
		})
	}
}

// BenchmarkPeerCost tells what --peers adds to the live path of a mixed fleet in tens, without refits, once the sensors have chosen theirs. It ignores b.N.
func BenchmarkPeerCost(b *testing.B) {
	const sensors, choosing, samples = 310, 400, 600
	f := newMixedFleet(b, samples)
	f.together = 10
	for name, peers := range map[string][]string{"alone": nil, "peers": {"sensors.>"}} {
		e := newEngine(b, engine.Config{Settings: sensor.Settings{Peers: peers}})
		e.Close()
		p, empty, took := e.NewPartition(func(engine.Output) {}, f), liveBytes(), time.Duration(0)
		for n := range samples {
			messages := make([]engine.Message, sensors)
			for i, subject := range names(sensors) {
				messages[i] = engine.Message{Subject: subject, Data: f.payload(i, n), Arrival: epoch + int64(n)*int64(time.Second)}
			}
			start := testtool.CPUTime()
			for _, m := range messages {
				e.Overhear(m)
				p.Handle(m)
			}
			if n >= choosing {
				took += testtool.CPUTime() - start
			}
		}
		b.ReportMetric(float64(liveBytes()-empty)/sensors/1e3, name+"-kB")
		b.ReportMetric(1e6*took.Seconds()/sensors/(samples-choosing), name+"-µs/sample")
		p.Close()
	}
	b.ReportMetric(0, "ns/op")
}

func liveBytes() uint64 {
	runtime.GC()
	runtime.GC() // the second frees what pools held
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	return memory.HeapAlloc
}
