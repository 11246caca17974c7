package demo

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/rknnd/rknnd/internal/stage/engine"
	stagesensor "github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const startMilli = 1_700_000_000_000

func newDemo(t *testing.T) *Demo {
	t.Helper()
	d, err := New()
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func nextMessage(t *testing.T, s *sensor) []byte {
	t.Helper()
	message, err := s.next(startMilli)
	if err != nil {
		t.Fatal(err)
	}
	return message
}

// The demo's promise, in sensor time so that a loaded machine cannot change the result.
func TestStatesAreFarCloserWithinTwentySeconds(t *testing.T) {
	const elapsed = 15 * time.Second // leaves 5 s for refits that run in the background
	for _, s := range newDemo(t).sensors {
		if s.clock.history > 0 || s.peers != "" {
			continue // its promise is a forecast, or is its peers'
		}
		least := 10.0
		if s.noiseMemory > 0 {
			least = 5 // such noise takes many more readings to average out
		}
		t.Run(s.subject, func(t *testing.T) {
			t.Parallel()
			e, err := engine.New(engine.Config{Inline: true})
			if err != nil {
				t.Fatal(err)
			}
			defer e.Close()
			partition := e.NewPartition(func(o engine.Output) {
				if o.Kind == wire.State {
					s.receive(o.Data, startMilli)
				}
			}, nil)
			for range elapsed / s.clock.pace {
				partition.Handle(engine.Message{Subject: s.subject, Data: nextMessage(t, s)})
			}
			score := s.score()
			t.Logf("%+v: %.1f times closer", score, score.Gain())
			if !(score.Gain() >= least) || score.Model != "learned" || score.Samples < ScoredSamples*3/4 {
				t.Errorf("want a learned model and at least %g times", least)
			}
			if rejects := e.Stats().Rejected(); (rejects > 0) != s.flaky {
				t.Errorf("%d rejects", rejects)
			}
		})
	}
}

func sensorNamed(t *testing.T, subject string) *sensor {
	t.Helper()
	sensors := newDemo(t).sensors
	return sensors[slices.IndexFunc(sensors, func(s *sensor) bool { return s.subject == subject })]
}

func TestHistoryAloneGivesAForecastOfTheWholeWeek(t *testing.T) {
	s := sensorNamed(t, "sensors.demand")
	e, err := engine.New(engine.Config{Inline: true, Rules: newDemo(t).Rules()})
	if err != nil {
		t.Fatal(err)
	}
	e.Close() // no refit: the rhythm must show before any has ended
	e.Overhear(engine.Message{Subject: weatherSubject, Data: s.weatherIssue(startMilli)})
	history, err := s.history(startMilli)
	if err != nil {
		t.Fatal(err)
	}
	e.NewPartition(func(engine.Output) {}, nil).Handle(engine.Message{Subject: s.subject, Data: history})
	week, err := e.Forecast(s.subject, stagesensor.ForecastRequest{})
	if err != nil {
		t.Fatal(err)
	}
	var squares float64
	for row := range week.Times {
		for range time.Hour / s.clock.step {
			nextMessage(t, s)
		}
		squares += meanSquare(week.Value[row*len(week.Channels):][:1], s.records[(s.sent-1)%keptSamples].truth)
	}
	off := math.Sqrt(squares/float64(len(week.Times))) / s.noiseSD[0]
	t.Logf("off by %.2f times the noise", off)
	if len(week.Times) != 7*24 || off > 1 {
		t.Errorf("%d rows, off by %.2f times the noise", len(week.Times), off)
	}
}

func TestTheLingeringSensorHasItsMemoryAndItsCodes(t *testing.T) {
	s := sensorNamed(t, "sensors.lingering")
	var noise []float64
	codes := map[float64]int{}
	for range keptSamples {
		var sample struct{ Room, Heater float64 }
		if err := json.Unmarshal(nextMessage(t, s), &sample); err != nil {
			t.Fatal(err)
		}
		codes[sample.Room]++
		noise = append(noise, (sample.Heater-s.records[s.sent-1].truth[1])/s.noiseSD[1])
	}
	lag := int(s.noiseMemory / interval)
	if sd, kept := stat.StdDev(noise, nil), stat.Correlation(noise[lag:], noise[:len(noise)-lag], nil); math.Abs(sd-1) > 0.1 || math.Abs(kept-1/math.E) > 0.1 {
		t.Errorf("the noise is %.2f of its stated size, and keeps %.2f over its memory", sd, kept)
	}
	if codes[85] < 10 || codes[-127] < 10 {
		t.Errorf("%d and %d error codes", codes[85], codes[-127])
	}
}

func TestEchoingTheReadingsGainsNothing(t *testing.T) {
	for _, s := range newDemo(t).sensors {
		s.errorCodes = false // echoing those loses
		for range 2 * ScoredSamples {
			var fields map[string]json.RawMessage
			if err := json.Unmarshal(nextMessage(t, s), &fields); err != nil {
				t.Fatal(err)
			}
			fields["model"] = json.RawMessage(`"echo"`)
			echo, err := json.Marshal(fields)
			if err != nil {
				t.Fatal(err)
			}
			s.receive(echo, startMilli)
		}
		if score := s.score(); !(math.Abs(score.Gain()-1) < 1e-12) || score.Samples > ScoredSamples {
			t.Errorf("%+v: gain %g, want 1", score, score.Gain())
		}
	}
}
