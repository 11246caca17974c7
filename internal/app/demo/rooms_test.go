package demo

import (
	"math"
	"slices"
	"testing"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

func TestPeersFillARoomsGapAndTellADrift(t *testing.T) {
	d := newDemo(t)
	e, err := engine.New(engine.Config{Inline: true, Rules: d.Rules()})
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	var (
		current  *sensor
		drifting []string
	)
	partition := e.NewPartition(func(o engine.Output) {
		if o.Kind == wire.State {
			current.receive(o.Data, startMilli)
		} else if o.Kind == wire.Event && o.Event.Kind == event.Drift && o.Event.Active {
			t.Log(o.Sensor, "at sample", current.sent, o.Event.Detail)
			if !slices.Contains(drifting, o.Sensor) {
				drifting = append(drifting, o.Sensor)
			}
		}
	}, nil)
	rooms := slices.DeleteFunc(slices.Clone(d.sensors), func(s *sensor) bool { return s.peers == "" })
	var squares, count float64
	for index := range roomDrift.start + 2*roomDrift.length {
		for _, current = range rooms {
			m := engine.Message{Subject: current.subject, Data: nextMessage(t, current)}
			e.Overhear(m)
			if partition.Handle(m); current.outage.covers(index) {
				squares, count = squares+current.records[index%keptSamples].stateError/(current.noiseSD[0]*current.noiseSD[0]), count+1
			}
		}
	}
	off := math.Sqrt(squares / count)
	t.Logf("in its gaps, the office is off by %.2f times the noise", off)
	if !(off < 2) || !slices.Equal(drifting, []string{"sensors.rooms.attic"}) {
		t.Errorf("gaps are off by %.2f times the noise, and the drifting are %q", off, drifting)
	}
}
