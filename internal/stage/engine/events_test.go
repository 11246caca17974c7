package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

type eventRow struct {
	Time, Limit, ETA      float64
	Kind, Channel, Detail string
	Active                bool
}

// events returns "+KIND" or "-KIND" for each event since the last call.
func (r *rig) events() (log []string) {
	r.t.Helper()
	for _, out := range r.sent(wire.Event) {
		row := decode[eventRow](r.t, out.Data)
		log = append(log, map[bool]string{true: "+", false: "-"}[row.Active]+row.Kind)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outputs = nil
	return log
}

func (r *rig) wantEvents(when string, want ...string) {
	r.t.Helper()
	if got := r.events(); !slices.Equal(got, want) {
		r.t.Errorf("%s: got %q, want %q", when, got, want)
	}
}

// tend runs the upkeep until stop is called, which also saves the sensors.
func (r *rig) tend(upkeep Upkeep) (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	upkeep.Route = func(string) *Partition { return r.partition }
	var tending sync.WaitGroup
	tending.Go(func() { Tend(ctx, upkeep, r.partition) })
	return func() {
		cancel()
		tending.Wait()
		if err := r.partition.SaveBeforeExit(); err != nil {
			r.t.Error(err)
		}
	}
}

// sendEachSecond needs synctest.
func (r *rig) sendEachSecond(count int) {
	for range count {
		time.Sleep(time.Second)
		r.partition.Handle(Message{Subject: "rig", Data: []byte(`{"x": 1}`), Arrival: time.Now().UnixNano()})
	}
}

func TestASilenceIsToldOnceAcrossRestarts(t *testing.T) {
	store := openStore(t, t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{}, store)
		stop := r.tend(Upkeep{})
		r.sendEachSecond(30)
		time.Sleep(event.LeastPatience - time.Second)
		r.wantEvents("within its patience")
		time.Sleep(3 * time.Second)
		r.sendEachSecond(30)
		r.wantEvents("after a pause", "+silent", "-silent")

		outage := r.AddCheck(func() error { return errors.New("the bus is away") })
		time.Sleep(10 * time.Minute)
		outage()
		r.sendEachSecond(30)
		r.wantEvents("after an outage of our own")
		stop()

		for _, want := range [][]string{{"+silent"}, nil} {
			time.Sleep(time.Hour)
			r = newRig(t, Config{}, store)
			stop = r.tend(Upkeep{})
			time.Sleep(10 * time.Second)
			r.wantEvents("just after a start")
			time.Sleep(time.Minute)
			r.wantEvents("from the checkpoint alone", want...)
			fleet := r.Fleet()
			if len(fleet) != 1 || !fleet[0].Stored || !fleet[0].Silent() || fleet[0].Samples != 90 || fleet[0].Values[0] != 1 || r.Stats().Sensors != 0 {
				t.Errorf("the fleet is %+v", fleet)
			}
			stop()
		}
		r.sendEachSecond(1)
		r.wantEvents("on its return", "-silent")
		if fleet := r.Fleet(); len(fleet) != 1 || fleet[0].Stored || fleet[0].Silent() {
			t.Errorf("the fleet is %+v", fleet)
		}
	})
}

func TestALongGoneSensorIsForgottenOnlyOnRequest(t *testing.T) {
	for forgetAfter, kept := range map[time.Duration]bool{0: true, 2 * time.Hour: false} {
		store := openStore(t, t.TempDir())
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, Config{}, store)
			defer r.tend(Upkeep{ForgetAfter: forgetAfter})()
			r.sendEachSecond(30)
			time.Sleep(3 * time.Hour)
			if data, _ := store.Load("rig"); (data != nil) != kept || r.Holds("rig") != kept || r.Stats().Sensors != 0 {
				t.Errorf("after %v: %d bytes are left, and the fleet is %+v", forgetAfter, len(data), r.Fleet())
			}
			if !kept {
				r.wantEvents("in all", "+silent", "-silent")
			}
		})
	}
}

func TestAGapInARecordingIsASilence(t *testing.T) {
	r := newRig(t, Config{Inline: true}, nil)
	r.feed("rig", 0, 50)
	r.feed("rig", 1000, 1001)
	if first := decode[eventRow](t, r.sent(wire.Event)[0].Data); first.Time != (epoch+4.9+event.LeastPatience.Seconds())*1e3 || first.Channel != "" {
		t.Errorf("the first event is %+v", first)
	}
	r.wantEvents("after the gap", "+silent", "-silent")
}

func TestAFillingTankWarnsBeforeItOverflows(t *testing.T) {
	settings := sensor.Settings{Alerts: map[string]event.Range{"level": {Low: 0, High: 80}}}
	settings.Tracker.Forecast.Horizon = 100 * time.Second
	r, noise := newRig(t, Config{Inline: true, Settings: settings}, nil), rand.New(rand.NewPCG(1, 1))
	for i := range 700 {
		r.send("tank", fmt.Sprintf(`{"time":%d,"level":%.3f}`, epoch+i, 20+0.1*float64(i)+0.2*noise.NormFloat64()))
	}
	first := decode[eventRow](t, r.sent(wire.Event)[0].Data)
	if warning, late := epoch+600-first.Time/1e3, first.ETA/1e3-epoch-600; warning < 80 || warning > 120 || late < -20 || late > 20 || first.Limit != 80 {
		t.Errorf("%v s of warning, and %v s late: %+v", warning, late, first)
	}
	r.wantEvents("in all", "+crossing", "-crossing", "+beyond")

	listed, _ := r.Request(wire.Event, "tank", nil)
	status, _ := r.Latest(wire.Status, "tank")
	open := decode[[]eventRow](t, listed)
	if len(open) != 1 || open[0].Kind != "beyond" || !slices.Equal(decode[struct{ Events []eventRow }](t, status).Events, open) || r.Stats().Events[event.Beyond] != 1 {
		t.Errorf("open are %s, and the status is %s", listed, status)
	}
}

func TestOnlyALateReadingThatIsItsChannelsNewestGivesAnEvent(t *testing.T) {
	config := Config{Inline: true, Settings: sensor.Settings{Alerts: map[string]event.Range{"x": {Low: 0, High: 10}, "v": {Low: 0, High: 10}}}}
	config.Settings.Tracker.Noise = map[string]float64{"x": 0, "v": 0}
	r := newRig(t, config, nil)
	for i := range 20 {
		r.send("rig", fmt.Sprintf(`{"time":%d,"x":5}`, epoch+i))
		r.send("rig", fmt.Sprintf(`{"time":%d.5,"v":5}`, epoch+i-1))
	}
	r.send("rig", fmt.Sprintf(`{"time":%d.2,"x":50}`, epoch+17))
	r.wantEvents("an old reading")
	r.send("rig", fmt.Sprintf(`{"time":%d.7,"v":50}`, epoch+18))
	r.wantEvents("a channel that lags", "+beyond")
}

// keeper is a store whose transport has kept some events.
type keeper struct {
	Store
	told []event.Event
}

func (k *keeper) Told(string) []event.Event { return k.told }
func (k *keeper) FlushEvents()              {}

// The first holder dies after an event is stored, and before the state that follows it is.
func TestATakeoverRepeatsNoEvent(t *testing.T) {
	config := Config{Settings: sensor.Settings{Alerts: map[string]event.Range{"x": {Low: 0, High: 10}}}}
	config.Settings.Tracker.Noise = map[string]float64{"x": 0}
	store := &keeper{Store: openStore(t, t.TempDir())}
	values := []float64{5, 20, 5, 20, 20, 5}
	handle := func(r *rig, from, to, answered int) {
		for i := from; i < to; i++ {
			r.partition.Handle(Message{Subject: "rig", Data: fmt.Appendf(nil, `{"time":%d,"x":%g}`, epoch+i, values[i]), Sequence: uint64(i + 1), Answered: answered})
		}
	}
	old := newRig(t, config, store)
	old.ObserveEvents(func(_ string, e event.Event) { store.told = append(store.told, e) })
	handle(old, 0, 4, 0)
	if last := old.sent(wire.State, wire.Event); last[len(last)-1].Kind != wire.State {
		t.Error("an event came after its sample's state")
	}
	old.wantEvents("before", "+beyond", "-beyond", "+beyond")

	r := newRig(t, config, store)
	handle(r, 0, 3, AllAnswered)
	handle(r, 3, 6, 0)
	r.wantEvents("after", "-beyond")
}

func TestALoneChannelThatSendsNoNumberIsSilent(t *testing.T) {
	for _, blank := range []string{`{"value": null}`, `{"value": NaN}`, `{"value": "nan"}`, `null`, `nan`, `unavailable`} {
		r := newRig(t, Config{}, nil)
		for i := range 90 {
			data := blank
			if i < 30 || i >= 60 {
				data = fmt.Sprintf(`{"value": %d}`, i)
			}
			r.partition.Handle(Message{Subject: "rig", Data: []byte(data), Arrival: (epoch + 60*int64(i)) * 1e9})
		}
		if sent := r.sent(wire.Event); len(sent) > 0 && decode[eventRow](t, sent[0].Data).Channel != "value" {
			t.Errorf("%s: the event is %s", blank, sent[0].Data)
		}
		r.wantEvents(blank, "+silent", "-silent")
	}
}

func TestALeakUnderADailyPatternIsToldADayAhead(t *testing.T) {
	const day, step, limit, leakFrom = 86400, 900, 30, 14
	settings := sensor.Settings{Alerts: map[string]event.Range{"level": {Low: limit, High: math.Inf(1)}}}
	settings.Tracker.Forecast.Horizon = day * time.Second
	for seed := range uint64(4) {
		r, noise := newRig(t, Config{Inline: true, Settings: settings}, nil), rand.New(rand.NewPCG(seed, 1))
		second := 0
		// Each seed starts in another quarter of the pattern, whose first falls look like leaks.
		for level := math.Inf(1); level >= limit; second += step {
			days := float64(second) / day
			level = 60 + 10*math.Sin(2*math.Pi*(days+float64(seed)/4)) - 3*max(days-leakFrom, 0)
			r.send("tank", fmt.Sprintf(`{"time":%d,"level":%.3f}`, epoch+second, level+0.3*noise.NormFloat64()))
		}
		sent := r.sent(wire.Event)
		first := slices.IndexFunc(sent, func(out Output) bool { return decode[eventRow](t, out.Data).Kind == "crossing" })
		if first < 0 {
			t.Fatalf("seed %d: no crossing", seed)
		}
		// The trough of the day before may come within the noise of the limit.
		if hours := (float64(epoch+second) - decode[eventRow](t, sent[first].Data).Time/1e3) / 3600; hours < 20 || hours > 48 {
			t.Errorf("seed %d: %.1f hours of warning: %s", seed, hours, sent[first].Data)
		}
	}
}
