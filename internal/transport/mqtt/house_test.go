package mqtt_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/mqtt"
	"github.com/rknnd/rknnd/internal/transport/mqtt/mqtttest"
)

const (
	houseStart        = 1_736_121_600
	houseDay, ahead   = 24 * 60, 3 * 60 // minutes
	learning, minutes = 6 * houseDay, 9 * houseDay
	roomTopic         = "home/living room/temperature"
)

// A report is a topic's value at each minute, as it was last sent.
type report []float64

func (r report) changes(minute int) bool { return minute == 0 || r[minute] != r[minute-1] }

func (r report) with(value, deadband float64) report {
	if len(r) > 0 && math.Abs(value-r[len(r)-1]) < deadband {
		return append(r, r[len(r)-1])
	}
	return append(r, math.Round(100*value)/100)
}

// A house has a room that loses heat in ten hours, and a boiler that runs for an hour or two at a time.
type house struct {
	truth                 []float64
	room, boiler, outdoor report
}

func newHouse() (h house) {
	random := rand.New(rand.NewPCG(2, 1))
	room, on, until := 19.0, 0.0, 0
	for m := range minutes + ahead + 1 {
		if m >= until {
			on = 1 - on
			if until = m + 20 + random.IntN(120); (room < 20) == (on == 1) {
				until += until - m
			}
		}
		outdoor := 5 + 4*math.Sin(2*math.Pi*float64(m)/houseDay) + 3*math.Sin(float64(m)/700)
		h.truth, h.room = append(h.truth, room), h.room.with(room+0.02*random.NormFloat64(), 0.2)
		h.boiler, h.outdoor = h.boiler.with(on, 1), h.outdoor.with(outdoor, 0.2)
		room += (outdoor-room)/600 + 0.05*on
	}
	return h
}

func at(minute int) int64 { return int64(houseStart+60*minute) * 1e9 }

func valueAt(r report, minute int) string {
	return fmt.Sprintf(`{"time":%d,"value":%g}`, at(minute)/1e9, r[minute])
}

func switchAt(r report, minute int) string {
	return fmt.Sprintf(`{"time":%d,"state":%q}`, at(minute)/1e9, []string{"OFF", "ON"}[int(r[minute])])
}

func planOf(r report, from int, row func(report, int) string) string {
	var rows []string
	for m := from; m <= from+ahead; m++ {
		if m == from || r.changes(m) {
			rows = append(rows, row(r, m))
		}
	}
	return "[" + strings.Join(rows, ",") + "]"
}

func inlineEngine(t *testing.T, settings sensor.Settings) *engine.Engine {
	t.Helper()
	e, err := engine.New(engine.Config{Inline: true, Settings: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	return e
}

// miss returns the squared error of a forecast from a minute.
func (h house) miss(t *testing.T, e *engine.Engine, name string, minute int, plan []payload.Record) float64 {
	t.Helper()
	outlook, err := e.Forecast(name, sensor.ForecastRequest{Horizon: ahead * time.Minute, Steps: 1, Plan: plan})
	if err != nil {
		t.Fatal(err)
	}
	off := outlook.Value[0] - h.truth[minute+ahead]
	return off * off
}

func (h house) inputsAt(minute int) payload.Record {
	return payload.Record{Time: at(minute), Stamped: true, Readings: []payload.Reading{{Name: "boiler", Value: h.boiler[minute]}, {Name: "outdoor", Value: h.outdoor[minute]}}}
}

// mergedError is that of one stream with all three held on a grid of five minutes, and a plan in each request.
func (h house) mergedError(t *testing.T) float64 {
	t.Helper()
	e := inlineEngine(t, sensor.Settings{Inputs: []string{"boiler", "outdoor"}})
	p, sum, count := e.NewPartition(func(engine.Output) {}, nil), 0.0, 0.0
	for m := 0; m < minutes; m += 5 {
		row := h.inputsAt(m)
		row.Readings = append([]payload.Reading{{Name: "room", Value: h.room[m]}}, row.Readings...)
		if err := p.HandleRecord(engine.Message{Subject: "merged"}, &row, nil); err != nil {
			t.Fatal(err)
		}
		if m < learning || m%120 != 0 {
			continue
		}
		var plan []payload.Record
		for later := m + 5; later <= m+ahead; later += 5 {
			plan = append(plan, h.inputsAt(later))
		}
		sum, count = sum+h.miss(t, e, "merged", m, plan), count+1
	}
	return math.Sqrt(sum / count)
}

func TestARoomFollowsItsBoilerAndTheWeatherOnOtherTopics(t *testing.T) {
	broker, h := mqtttest.Start(t, "allow_anonymous true\nset_tcp_nodelay true\n"), newHouse()
	e := inlineEngine(t, sensor.Settings{Inputs: []string{"boiler", "outdoor"}, Sources: map[string]sensor.Source{
		"boiler": {Sensor: mqtt.Subject("cellar/boiler")}, "outdoor": {Sensor: mqtt.Subject("garden/temperature")},
	}})
	ctx, stop := context.WithCancel(t.Context())
	ready, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		ended <- mqtt.Serve(ctx, e, mqtt.Config{URL: broker.Address, Topics: []string{"home/#"}, Ready: func() { close(ready) }})
	}()
	defer func() {
		stop()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	}()
	select {
	case <-ready:
	case <-time.After(testtool.Patience):
		t.Fatal("not ready")
	}

	device, sent, next, sum, count := broker.Client(), 0, learning, 0.0, 0.0
	for m := range minutes {
		if h.boiler.changes(m) {
			device.Publish("cellar/boiler", switchAt(h.boiler, m))
		}
		if h.outdoor.changes(m) {
			device.Publish("garden/temperature", valueAt(h.outdoor, m))
		}
		if !h.room.changes(m) {
			continue
		}
		if m >= next {
			device.Publish("cellar/boiler", planOf(h.boiler, m, switchAt))
			device.Publish("garden/temperature", planOf(h.outdoor, m, valueAt))
		}
		device.Publish(roomTopic, valueAt(h.room, m))
		if sent++; m >= next {
			device.Expect("rknnd/state/"+roomTopic, sent)
			next, sum, count = m+120, sum+h.miss(t, e, mqtt.Subject(roomTopic), m, nil), count+1
		}
	}
	apart, merged := math.Sqrt(sum/count), h.mergedError(t)
	t.Logf("three hours ahead: %.3f K on three topics, %.3f K merged", apart, merged)
	if apart > 2*merged || apart > 0.2 {
		t.Errorf("the error is %.3f K, and %.3f K on one merged stream", apart, merged)
	}
	if sensors := e.Sensors(); len(sensors) != 1 {
		t.Errorf("there are %d sensors, though the sources lie outside the topics", len(sensors))
	}
}
