package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestEverySampleGetsOneAnswerInOrder(t *testing.T) {
	r := newRig(t, Config{Inline: true}, nil)
	for _, c := range []struct{ data, want string }{
		{`{"x": null}`, "no_readings"},
		{`{"x": 1`, "malformed"},
		{oscillator(0), "state"},
		{`{"time": "soon", "x": 1}`, "bad_time"},
		{`{"time": 1966300000, "x": 1}`, "implausible_time"},
		{oscillator(2), "state"},
		{oscillator(2), "state"},
		{oscillator(1), "state"},
		{`{"time": 1766300000.3, "x": null}`, "state"},
	} {
		if got := r.answer("sensors.a", c.data); got != c.want {
			t.Errorf("%s got %s, want %s", c.data, got, c.want)
		}
	}
	if got := r.status("sensors.a"); got.Samples != 5 || got.Rejects != 4 {
		t.Errorf("the status counts %d samples and %d rejects", got.Samples, got.Rejects)
	}
	if stats := r.Stats(); stats.Messages != 9 || stats.Samples != 5 || stats.Rejected() != 4 || stats.Rejects["malformed"] != 1 {
		t.Errorf("stats %+v", stats)
	}

	r.outputs = nil
	r.partition.Handle(Message{Subject: "sensors.a", Sequence: 7, Data: []byte("[" + oscillator(4) + `,{"time":1966300000,"x":1},` + oscillator(5) + "]")})
	var got []string
	for _, out := range r.sent(wire.State, wire.Reject) {
		got = append(got, fmt.Sprint(out.Sequence, out.Index, " ", out.Subject))
	}
	if want := []string{"7 0 rknnd.state.sensors.a", "7 1 rknnd.state.sensors.a", "7 2 rknnd.reject.sensors.a"}; !slices.Equal(got, want) {
		t.Errorf("a batch got %q", got)
	}
}

func TestASensorsWholeLife(t *testing.T) {
	const samples = 800
	r := newRig(t, Config{Inline: true, Prefix: "plant.clean", Settings: quick}, nil)
	r.SetMaxPayload(20_000)
	r.feed("rig", 0, samples)

	type row struct {
		Time, Issued float64
		Model        string
	}
	states, forecasts, aheads := r.sent(wire.State), r.sent(wire.Forecast), r.sent(wire.Ahead)
	first, last := decode[row](t, states[0].Data), decode[row](t, states[len(states)-1].Data)
	if len(states) != samples || first.Model != "warming" || last.Model != "learned" || states[0].Subject != "plant.clean.state.rig" {
		t.Errorf("%d states on %s, from %s to %s", len(states), states[0].Subject, first.Model, last.Model)
	}
	if len(forecasts) != samples/10 || len(aheads) != len(forecasts) {
		t.Fatalf("%d forecasts and %d aheads", len(forecasts), len(aheads))
	}
	forecast, ahead := forecasts[len(forecasts)-1].Data, aheads[len(aheads)-1].Data
	if rows := decode[[]row](t, forecast); len(rows) != 50 || rows[0].Issued != last.Time || !bytes.HasSuffix(forecast, append(slices.Clone(ahead), ']')) {
		t.Errorf("the last forecast has %d rows from %v, and ahead is %s", len(rows), rows[0].Issued, ahead)
	}

	smoothed := map[float64]bool{}
	for _, out := range r.sent(wire.Smooth) {
		for _, row := range decode[[]row](t, out.Data) {
			if smoothed[row.Time] {
				t.Fatalf("%v is smoothed twice", row.Time)
			}
			smoothed[row.Time] = true
		}
	}
	final, stats := r.status("rig"), r.Stats()
	if len(smoothed) < samples/2 || !final.Warm || len(r.sent(wire.Status)) < final.Refits || stats.WarmRefits == 0 || stats.ColdRefits == 0 || stats.PublishErrors > 0 {
		t.Errorf("%d rows smoothed; status %+v; stats %+v", len(smoothed), final, stats)
	}

	r.send("rig", oscillator(samples-5)) // late: it is not the latest
	for kind, want := range map[wire.Kind][]byte{wire.State: states[samples-1].Data, wire.Forecast: forecast, wire.Ahead: ahead} {
		if got, err := r.Latest(kind, "rig"); !bytes.Equal(got, want) {
			t.Errorf("the latest %v is not the last one sent: %v", kind, err)
		}
	}
}

// The model is learned, and nothing but samples and forecasts is left to do.
func TestTheLivePathDoesNotAllocate(t *testing.T) {
	settings := quick
	settings.ForecastEvery = 10
	r := newRig(t, Config{Inline: true, Settings: settings}, nil)
	// A round has one forecast. The average over rounds leaves out the runtime's own rare allocations.
	const warm, round, rounds = 600, 10, 40
	r.feed("rig", 0, warm)
	r.Close()
	r.partition.sink = func(Output) {}
	var messages []Message
	for i := range (rounds + 1) * round {
		messages = append(messages, Message{Subject: "rig", Data: []byte(oscillator(warm + i))})
	}
	allocations := testing.AllocsPerRun(rounds, func() { // it runs once more to warm up
		for _, m := range messages[:round] {
			r.partition.Handle(m)
		}
		messages = messages[round:]
	})
	if model := r.status("rig").Model; allocations > 0 || model != "learned" {
		t.Errorf("%v allocations in %d samples of a %s sensor", allocations, round, model)
	}
}

func TestForecastsOnABusAreCappedByDefaultButFollowABurst(t *testing.T) {
	explicit := Rule{Pattern: "explicit", Settings: sensor.Settings{ForecastEvery: 10}}
	for subject, want := range map[string]int{"default": 3, "explicit": 15} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, Config{Rules: []Rule{explicit}}, nil)
			for i := range 150 {
				r.partition.Handle(Message{Subject: subject, Data: []byte(oscillator(i)), Arrival: time.Now().UnixNano()})
				time.Sleep(time.Millisecond)
			}
			time.Sleep(time.Second)
			aheads := r.sent(wire.Ahead)
			if last := decode[struct{ Issued float64 }](t, aheads[len(aheads)-1].Data); len(aheads) != want || last.Issued != epoch*1e3+14900 {
				t.Errorf("%s: %d forecasts for 0.15 s, want %d; the last is from %v", subject, len(aheads), want, last.Issued)
			}
		})
	}
}

func TestARequestRightAfterABurstGetsAFreshForecast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{}, nil)
		r.feed("rig", 0, 150)
		for range 2 {
			reply, err := r.Latest(wire.Ahead, "rig")
			if err != nil {
				t.Fatal(err)
			}
			aheads := r.sent(wire.Ahead)
			if decode[struct{ Issued float64 }](t, reply).Issued != epoch*1e3+14900 || len(aheads) != 2 || !bytes.Equal(reply, aheads[1].Data) {
				t.Errorf("the reply is %s, after %d forecasts", reply, len(aheads))
			}
			time.Sleep(time.Second)
		}
	})
}

func TestAForecastThatWasDueAtACheckpointIsFreshAfterIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := openStore(t, t.TempDir())
		before := newRig(t, Config{}, store)
		before.feed("rig", 0, 150)
		before.checkpoint()
		before.partition.Close()
		reply, err := newRig(t, Config{}, store).Latest(wire.Ahead, "rig")
		if err != nil || decode[struct{ Issued float64 }](t, reply).Issued != epoch*1e3+14900 {
			t.Errorf("the reply is %s, %v", reply, err)
		}
	})
}

func TestABatchIsForecastFromItsNewestSample(t *testing.T) {
	var batch []string
	for i := range 36 {
		batch = append(batch, oscillator(i))
	}
	for _, rejected := range []string{"", `,{"time":1966300000,"x":1}`} {
		r := newRig(t, Config{}, nil)
		r.send("rig", "["+strings.Join(batch, ",")+rejected+"]")
		if aheads := r.sent(wire.Ahead); len(aheads) != 1 || decode[struct{ Issued float64 }](t, aheads[0].Data).Issued != epoch*1e3+3500 {
			t.Errorf("a batch that ends in %q got %d forecasts", rejected, len(aheads))
		}
	}
}

func TestASampleRejectedForItsTimeAddsNoChannel(t *testing.T) {
	r := newRig(t, Config{Inline: true}, nil)
	wantAnswer := func(second int64, channel, answer string, channels int) {
		t.Helper()
		got := r.answer("rig", fmt.Sprintf(`{"time":%d,%q:1}`, second, channel))
		if status := r.status("rig"); got != answer || len(status.Channels) != channels {
			t.Errorf("%s at %d got %s, and the channels are %v", channel, second, got, status.Channels)
		}
	}
	const rejected, inYear2261 = string(sensor.ImplausibleTime), 9_200_000_000
	wantAnswer(inYear2261, "stray", rejected, 0)
	for i := range int64(10) {
		wantAnswer(epoch+i, "x", "state", 1)
	}
	for i := range int64(4) {
		wantAnswer(i, "rebooted", rejected, 1)
	}
	wantAnswer(4, "rebooted", "state", 1) // the clock has jumped
	wantAnswer(5, "rebooted", "state", 2)
}

func TestStatesFlowWhileRefitsRunInTheBackground(t *testing.T) {
	r := newRig(t, Config{Workers: 1, Settings: quick}, nil)
	names := []string{"a", "b", "c"}
	sent := 0
	for deadline := time.Now().Add(2 * time.Minute); slices.ContainsFunc(names, func(name string) bool { return sent == 0 || r.status(name).Refits < 2 }); sent += 20 {
		if time.Now().After(deadline) {
			t.Fatalf("not every sensor was refitted: %+v", r.Stats())
		}
		for _, name := range names {
			r.feed(name, sent, sent+20)
		}
		if got := r.Stats().Samples; got != uint64(len(names)*(sent+20)) {
			t.Fatalf("%d states after %d samples each", got, sent+20)
		}
		time.Sleep(10 * time.Millisecond)
	}
	r.partition.Close()
	before := len(r.sent(wire.Smooth, wire.Status))
	r.Close()
	if after := len(r.sent(wire.Smooth, wire.Status)); before == 0 || after != before || r.Stats().Sensors+r.Stats().RefitsWaiting > 0 {
		t.Errorf("%d outputs of refits before closing and %d after; %+v", before, after, r.Stats())
	}
}

func TestRulesKeysAndWhatIsLeftOut(t *testing.T) {
	r := newRig(t, Config{Inline: true, Rules: []Rule{
		{Pattern: "hall._.north", Settings: sensor.Settings{Inputs: []string{"x_sd"}}},
		{Pattern: "*", Settings: sensor.Settings{Inputs: []string{"model"}, Reading: payload.Options{SensorBy: []string{"room"}}}},
	}}, nil)
	for _, room := range []string{"north", "south", "south"} {
		r.send("hall", `{"room": "`+room+`", "x": 1, "x_sd": 2, "model": 3, "note": "ok"}`)
	}
	for name, want := range map[string]string{
		"hall._.north": "[{x x false} {x_sd x_sd_ true} {model model_ false}]",
		"hall._.south": "[{x x false} {x_sd x_sd_ false} {model model_ true}]",
	} {
		got := r.status(name)
		if fmt.Sprint(got.Channels) != want || !slices.ContainsFunc(got.LeftOut, func(f struct{ Name, Why string }) bool { return f.Name == "note" && f.Why != "" }) {
			t.Errorf("%s has %v, and leaves out %v", name, got.Channels, got.LeftOut)
		}
	}
	if got := len(r.sent(wire.Status)); got != 2 {
		t.Errorf("%d statuses, want one from each sensor for what it left out", got)
	}
	if got := r.answer("hall._.north", "1"); got != string(BadSubject) {
		t.Errorf("a subject with a device's name got %s", got)
	}
}

func TestAForecastRequestMayPlanTheInputs(t *testing.T) {
	r := newRig(t, Config{Inline: true, Settings: sensor.Settings{Inputs: []string{"u"}}}, nil)
	if _, err := r.Request(wire.Forecast, "tank", nil); !errors.Is(err, ErrUnknownSensor) {
		t.Errorf("before any sample: %v", err)
	}
	for i := range 20 {
		r.send("tank", fmt.Sprintf(`{"time": %d, "x": %d, "u": 1}`, epoch+i, i))
		if _, err := r.Request(wire.Forecast, "tank", nil); i == 0 && !errors.Is(err, ErrNotYet) {
			t.Errorf("after one sample: %v", err)
		}
	}
	for plan, want := range map[string][2]float64{
		"{}":       {1, 1},
		`{"u": 7}`: {7, 7},
		fmt.Sprintf(`[{"time": %d, "u": 1}, {"time": %d, "u": 4}]`, epoch+30, epoch+40): {1, 4},
	} {
		data, err := r.Request(wire.Forecast, "tank", []byte(plan))
		if err != nil {
			t.Fatalf("%s: %v", plan, err)
		}
		rows := decode[[]struct{ U float64 }](t, data)
		if got := [2]float64{rows[0].U, rows[len(rows)-1].U}; got != want {
			t.Errorf("under %s the input goes from %v to %v", plan, got[0], got[1])
		}
	}
	for plan, want := range map[string]payload.Reason{`{"x": 2}`: sensor.BadPlan, `{"valve": 2}`: sensor.BadPlan, `{"u":`: payload.Malformed} {
		_, err := r.Request(wire.Forecast, "tank", []byte(plan))
		if refusal, ok := errors.AsType[*payload.Error](err); !ok || refusal.Reason != want {
			t.Errorf("%s: %v", plan, err)
		}
	}
}

// tripwire is an observer that panics on one value, as faulty numerics would.
type tripwire struct{ evicted []string }

func (*tripwire) Reject(_, _, _ string, _ []byte)      {}
func (*tripwire) Expected(string, int64, int, float64) {}
func (w *tripwire) Evicted(name string)                { w.evicted = append(w.evicted, name) }

func (*tripwire) State(_ string, _ int64, channels []estimator.Channel, _ *estimator.State) {
	if channels[len(channels)-1].Name == "trip" {
		panic("tripped")
	}
}

func TestAPanicCostsOneSampleOfOneSensor(t *testing.T) {
	r, observer := newRig(t, Config{}, nil), &tripwire{}
	r.Observe(observer)
	r.feed("a", 0, 3)
	r.feed("b", 0, 3)
	if got := r.answer("a", `{"trip": 1}`); got != string(InternalError) || !slices.Equal(observer.evicted, []string{"a"}) {
		t.Errorf("got %s, and %v left memory", got, observer.evicted)
	}
	if r.answer("a", oscillator(3)) != "state" || r.status("a").Samples != 1 || r.status("b").Samples != 3 {
		t.Errorf("afterwards: %+v and %+v", r.status("a"), r.status("b"))
	}
}

func TestSubjectsThatWouldFeedBackAreRefused(t *testing.T) {
	for pattern, refused := range map[string]bool{
		">": true, "*.>": true, "*.*.*": true, "rknnd.>": true, "*.state.x": true, "rknnd-get.>": true, "a..b": true,
		"sensors.>": false, "*.temp": false, "rknnd.in.>": false,
	} {
		if err := CheckSubjects("", []string{"plant.>", pattern}); (err != nil) != refused {
			t.Errorf("%s: %v", pattern, err)
		}
	}
	if CheckSubjects("sensors.clean", []string{DefaultSubjects}) == nil || CheckSubjects("second", []string{"rknnd.state.>"}) != nil {
		t.Error("the prefix was not taken into account")
	}
}
