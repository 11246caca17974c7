package loadtest

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/test/testtool"
)

// BenchmarkInputs tells what two inputs add to a seasonal sensor's processor time, with its forecasts and refits, and to its
// memory. They come in its own messages, or from a source whose daily issues are the plan of every forecast. It ignores b.N.
func BenchmarkInputs(b *testing.B) {
	inputs := []string{"y", "z"}
	rows := record(building(), 2*trainedAt+warmUp)
	alone := inputsCost(b, sensor.Settings{}, rows)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1e6*alone.settled.Seconds()/trainedAt, "alone-µs/sample")
	b.ReportMetric(alone.kB, "alone-kB")
	for name, settings := range map[string]sensor.Settings{
		"own":     {Inputs: inputs},
		"planned": {Inputs: inputs, Sources: map[string]sensor.Source{"y": {Sensor: "weather"}, "z": {Sensor: "weather"}}},
	} {
		driven := inputsCost(b, settings, rows)
		b.ReportMetric(driven.learning.Seconds()/alone.learning.Seconds(), name+"/alone-learning")
		b.ReportMetric(driven.settled.Seconds()/alone.settled.Seconds(), name+"/alone-settled")
		b.ReportMetric(driven.kB-alone.kB, name+"-added-kB")
	}
}

// So many samples of so many copies set up all that forecasts and their checks keep.
const copies, warmUp = 50, 120

// A cost is the processor time for a sensor's first trainedAt samples and for as many more, and then its memory.
type cost struct {
	learning, settled time.Duration
	kB                float64
}

func inputsCost(b *testing.B, settings sensor.Settings, rows []row) (c cost) {
	b.Helper()
	e := newEngine(b, engine.Config{Inline: true, Settings: settings})
	p, learned := e.NewPartition(func(engine.Output) {}, nil), len(rows)-warmUp
	for n := range learned {
		weather, data := weatherIssue(settings, rows, n), ownPayload(settings, rows[n])
		start := testtool.CPUTime()
		e.Overhear(engine.Message{Subject: "weather", Data: weather})
		p.Handle(engine.Message{Subject: "teacher", Data: data})
		if c.settled += testtool.CPUTime() - start; n == trainedAt-1 {
			c.learning, c.settled = c.settled, 0
		}
	}

	t := new(teacher)
	check(b, e.Visit("teacher", func(s *sensor.Sensor) {
		if s.Width() != 1+len(settings.Inputs) {
			b.Errorf("the sensor has %d channels", s.Width())
		}
		snapshot := must(s.Snapshot())
		for phase := range phases {
			t.snapshots[phase] = snapshot
		}
	}))
	e.Close()
	p = e.NewPartition(func(engine.Output) {}, fleet{teachers: []*teacher{t}, together: 1})
	empty := liveBytes()
	for n := learned; n < len(rows); n++ {
		e.Overhear(engine.Message{Subject: "weather", Data: weatherIssue(settings, rows, n)})
		for _, subject := range names(copies) {
			p.Handle(engine.Message{Subject: subject, Data: ownPayload(settings, rows[n])})
		}
	}
	c.kB = float64(liveBytes()-empty) / copies / 1e3
	runtime.KeepAlive(p)
	return c
}

func ownPayload(settings sensor.Settings, r row) []byte {
	r.readings = r.readings[:1+len(settings.Inputs)-len(settings.Sources)]
	return r.payload()
}

// weatherIssue returns the inputs of the next two days, once a day, if they have a source.
func weatherIssue(settings sensor.Settings, rows []row, n int) (message []byte) {
	const daily = int(24 * time.Hour / buildingStep)
	if len(settings.Sources) == 0 || n%daily != 0 {
		return nil
	}
	for _, r := range rows[n:min(n+2*daily, len(rows))] {
		message = fmt.Appendf(message, "%s\n", row{r.at, []float64{math.NaN(), r.readings[1], r.readings[2]}}.payload())
	}
	return message
}
