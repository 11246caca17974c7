package stream_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rknnd/rknnd/stream"
)

func pushLevel(t *testing.T, stage *stream.Stage, sensor string, from, to int, level float64) (state stream.State) {
	t.Helper()
	for i := from; i < to; i++ {
		var err error
		if state, err = stage.PushSample(sensor, noon.Add(time.Duration(i)*time.Second), map[string]float64{"x": level + math.Sin(float64(i*i))/10}); err != nil {
			t.Error(err)
		}
	}
	return state
}

func atMost(limit float64) stream.Settings {
	return stream.Settings{Alerts: map[string]stream.Range{"x": stream.AtMost(limit)}, Events: []stream.EventKind{stream.EventBeyond}}
}

func TestACallbackMayCallTheStage(t *testing.T) {
	var (
		stage *stream.Stage
		log   []string
	)
	stage = newStage(t, stream.Config{
		InlineRefits: true, Settings: atMost(10),
		OnMessage: func(m stream.Message) {
			if _, err := stage.Status(m.Sensor); m.Kind == stream.KindState && m.Sensor == "echo" {
				log = append(log, fmt.Sprint("echo ", err))
			}
		},
		OnEvent: func(e stream.Event) {
			rows, err := stage.Forecast(e.Sensor)
			if e.Active {
				stage.Push("echo", []byte("1"))
				err = errors.Join(err, stage.Mute(e.Sensor, stream.Mute{Until: time.Now().Add(time.Hour)}))
			}
			log = append(log, fmt.Sprint(e.Active, len(rows), err))
		},
	})
	pushLevel(t, stage, "tank", 0, 30, 5)
	pushLevel(t, stage, "tank", 30, 60, 20)
	status, _ := stage.Status("tank")
	if want := []string{"true 50 <nil>", "echo <nil>", "false 50 <nil>"}; !slices.Equal(log, want) || len(status.Muted) != 1 || len(status.Mutes) != 1 {
		t.Errorf("got %q, want %q; the status is %+v", log, want, status)
	}
}

func TestEachOfManyPushesWaitsForItsOwnMessage(t *testing.T) {
	var (
		states   [4]atomic.Int64
		calling  atomic.Int64
		pushing  sync.WaitGroup
		overlaps int
	)
	stage := newStage(t, stream.Config{OnMessage: func(m stream.Message) {
		defer calling.Add(-1)
		if calling.Add(1) > 1 {
			overlaps++
		}
		if m.Kind == stream.KindState {
			states[m.Sensor[0]-'0'].Add(1)
		}
	}})
	for sensor := range states {
		pushing.Go(func() {
			for i := range 200 {
				if pushLevel(t, stage, fmt.Sprint(sensor), i, i+1, 0); states[sensor].Load() != int64(i+1) {
					t.Errorf("push %d has returned before its message", i)
				}
			}
		})
	}
	pushing.Wait()
	if stage.Close() != nil || overlaps > 0 {
		t.Errorf("%d calls overlapped", overlaps)
	}
}

func TestACallbackMayPanicOrCloseTheStage(t *testing.T) {
	var stage *stream.Stage
	calls := 0
	stage = newStage(t, stream.Config{OnMessage: func(stream.Message) {
		if calls++; calls == 1 {
			panic("a mistake of the program's")
		}
		if err := stage.Close(); err != nil {
			t.Error(err)
		}
	}})
	for range 3 {
		stage.Push("a", []byte("[1, 2, 3]"))
	}
	if calls != 2 {
		t.Errorf("%d calls", calls)
	}
}

func TestRulesChangeAndSmoothedRowsComeTyped(t *testing.T) {
	var (
		stage  *stream.Stage
		events int
	)
	smoothed := make(chan stream.Smoothed, 16)
	stage = newStage(t, stream.Config{OnEvent: func(stream.Event) { events++ }, Settings: atMost(10), OnSmooth: func(s stream.Smoothed) {
		if _, err := stage.Scores(s.Sensor); err == nil {
			smoothed <- s
		}
	}})
	room := stream.SensorName("Living Room")
	pushLevel(t, stage, room, 0, 260, 5)
	if s := <-smoothed; s.Sensor != "Living%20Room" || len(s.Rows) < 200 || math.Abs(s.Rows[100].Channels["x"].Value-5) > 0.1 || !s.Rows[100].Channels["x"].Seen {
		t.Errorf("%d rows of %s", len(s.Rows), s.Sensor)
	}
	if err := errors.Join(stage.SetRules([]stream.Rule{{Pattern: room, Settings: atMost(1)}}), stage.Replaced(room, "x")); err != nil || stage.SetRules([]stream.Rule{{Pattern: "a..b"}}) == nil {
		t.Fatal(err)
	}
	state := pushLevel(t, stage, room, 260, 280, 5)
	if scores, _ := stage.Scores(room); events != 1 || len(scores) == 0 {
		t.Errorf("%d events, and the scores %+v", events, scores)
	}
	var back, old stream.State
	text, _ := json.Marshal(state)
	if err := errors.Join(json.Unmarshal(text, &back), json.Unmarshal([]byte(`{"Model": 1}`), &old)); err != nil ||
		!strings.Contains(string(text), `"Model":"`+state.Model.String()) || back.Model != state.Model || old.Model.String() != "learned" {
		t.Errorf("%s: %v", text, err)
	}
}
