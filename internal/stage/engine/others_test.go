package engine

import (
	"fmt"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

func TestANewPlanGivesASlowSensorAForecast(t *testing.T) {
	e, err := New(Config{Settings: sensor.Settings{Inputs: []string{"outdoor"}, Sources: map[string]sensor.Source{"outdoor": {Sensor: "weather"}}}})
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	const first, hour = 1_766_300_000, 3600
	forecasts, now := 0, time.Now()
	p := e.NewPartition(func(out Output) {
		if out.Kind == wire.Ahead {
			forecasts++
		}
	}, nil)
	e.Overhear(Message{Subject: "weather", Data: fmt.Appendf(nil, `{"time":%d,"value":5}`, first)})
	for n := range 5 {
		p.Handle(Message{Subject: "room", Data: fmt.Appendf(nil, `{"time":%d,"x":%d}`, first+n*hour, n%2), Arrival: now.UnixNano()})
	}
	if p.WatchSilence(now); forecasts != 0 {
		t.Fatalf("%d forecasts before the plan", forecasts)
	}
	e.Overhear(Message{Subject: "weather", Data: fmt.Appendf(nil, `[{"time":%d,"value":6},{"time":%d,"value":7}]`, first+6*hour, first+9*hour)})
	p.WatchSilence(now)
	if p.WatchSilence(now); forecasts != 1 {
		t.Errorf("%d forecasts after it", forecasts)
	}
}
