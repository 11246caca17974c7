package sensor_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// bench is a sensor with the channels x and y, which pass through and are to stay below 10.
type bench struct {
	*sensor.Sensor
	t     *testing.T
	clock time.Time
	log   []string
}

func newBench(t *testing.T) *bench {
	t.Helper()
	settings := &sensor.Settings{Alerts: map[string]event.Range{"x": {Low: 0, High: 10}, "y": {Low: 0, High: 10}}, Events: []event.Kind{event.Beyond, event.Silent}}
	settings.Tracker.Noise = map[string]float64{"x": 0, "y": 0}
	return &bench{Sensor: sensor.New("bench", settings, wire.JSON), t: t, clock: time.Date(2025, 12, 1, 0, 0, 0, 0, time.UTC)}
}

func record(at time.Time, readings ...payload.Reading) *payload.Record {
	return &payload.Record{Time: at.UnixNano(), Readings: readings}
}

// send gives it one sample, a while after the last.
func (b *bench) send(after time.Duration, x, y float64) {
	b.t.Helper()
	b.clock = b.clock.Add(after)
	if _, err := b.Observe(record(b.clock, payload.Reading{Name: "x", Value: x}, payload.Reading{Name: "y", Value: y}), b.clock.UnixNano(), 2); err != nil {
		b.t.Fatal(err)
	}
	b.hear()
}

func (b *bench) hold(x, y float64) {
	b.t.Helper()
	for i := range 30 {
		b.send(time.Second, x+float64(i%3)/10, y+float64(i%2)/10)
	}
}

func (b *bench) hear() {
	for _, e := range b.News() {
		b.log = append(b.log, map[bool]string{true: "+", false: "-"}[e.Active]+e.Kind.String()+e.Channel)
	}
}

func (b *bench) want(when string, events ...string) {
	b.t.Helper()
	if b.hear(); !slices.Equal(b.log, events) {
		b.t.Errorf("%s: got %q, want %q", when, b.log, events)
	}
	b.log = nil
}

func (b *bench) obey(verb sensor.Verb, body string) *payload.Error {
	command, refusal := sensor.ReadCommand(verb, []byte(body))
	if refusal == nil {
		_, refusal = b.Obey(command, time.Now())
	}
	return refusal
}

func (b *bench) mute(body string) {
	b.t.Helper()
	if refusal := b.obey(sensor.VerbMute, body); refusal != nil {
		b.t.Fatal(refusal)
	}
}

func (b *bench) restart() {
	b.t.Helper()
	twin, err := b.Twin(b.Settings())
	if err != nil {
		b.t.Fatal(err)
	}
	b.Sensor = twin
}

func TestAMutedConditionShowsButGivesNoEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.hold(5, 5)
		b.mute(`{"kind": "beyond", "channel": "x", "for": "7d"}`)
		b.hold(20, 20)
		b.want("with x muted", "+beyondy")
		b.restart()
		if r, s := b.Report(), b.Summary(); len(r.Muted) != 1 || r.Muted[0].Channel != "x" || len(r.Events) != 1 || len(r.Mutes) != 1 || len(s.Muted) != 1 || len(s.Events) != 1 {
			t.Errorf("the status is %+v, and the summary %+v", r, s)
		}
		b.hold(5, 20)
		b.hold(20, 20)
		b.want("as x comes and goes")

		b.mute(`{"for": "1h"}`)
		b.want("with all muted", "-beyondy")
		if refusal := b.obey(sensor.VerbMute, `{"channel": "y", "for": 0}`); refusal == nil {
			t.Error("a part of a mute was ended")
		}
		b.mute(`{"for": 0}`)
		b.want("at the end of the mute", "+beyondy", "+beyondx")

		b.mute(`{"channel": "y", "for": 60}`)
		time.Sleep(59 * time.Second)
		b.want("within a minute", "-beyondy")
		time.Sleep(time.Second)
		b.want("after it", "+beyondy")
	})
}

func TestASuccessorSendsWhatACrashHeldBack(t *testing.T) {
	b := newBench(t)
	b.hold(20, 5)
	b.want("at first", "+beyondx")
	b.mute(`{"for": "1h"}`)
	b.restart()
	b.want("after a crash between saving and sending", "-beyondx")

	b.restart()
	b.Told([]event.Event{{Kind: event.Beyond, Channel: "x"}})
	if b.want("with that event in the stream"); len(b.Report().Muted) != 1 {
		t.Error("the muted condition is gone")
	}
}

func TestABadCommandNamesItsCauseAndChangesNothing(t *testing.T) {
	b := newBench(t)
	b.hold(5, 5)
	before, _ := b.Snapshot()
	for _, c := range [][3]string{
		{"mute", ``, "for how long"},
		{"mute", `stuck`, "not a JSON object"},
		{"mute", `{"for": "soon"}`, `"soon"`},
		{"mute", `{"for": -1}`, "positive duration"},
		{"mute", `{"for": null}`, "positive duration"},
		{"mute", `{"for": "4000d"}`, "3650d"},
		{"mute", `{"for": 1, "kind": "stuk"}`, `"stuk" is no kind`},
		{"mute", `{"for": 1, "kind": 3}`, "must be a string"},
		{"mute", `{"for": 1, "chanel": "x"}`, `no key "chanel"`},
		{"mute", strings.Repeat(" ", 5000), "4096 bytes"},
		{"replaced", `{"channel": "z"}`, `no channel "z"`},
		{"replaced", `{"for": 1}`, `no key "for"`},
		{"forget", `{"channel": "x"}`, "it takes none"},
		{"reset", ``, "no command"},
	} {
		if refusal := b.obey(sensor.Verb(c[0]), c[1]); refusal == nil || refusal.Reason != sensor.BadCommand || !strings.Contains(refusal.Detail, c[2]) {
			t.Errorf("%s %.40s: got %v, want %q", c[0], c[1], refusal, c[2])
		}
	}
	if after, _ := b.Snapshot(); len(after) != len(before) || len(b.Report().Mutes) > 0 {
		t.Error("the sensor has changed")
	}
}

func TestACachedResendDoesNotReviveASilentSensor(t *testing.T) {
	b := newBench(t)
	fallSilent := func() {
		b.hold(5, 5)
		b.send(time.Second, 7, 7)
		b.BeginSilence(b.clock.Add(time.Hour))
	}
	fallSilent()
	for range 3 { // as at each start of a gateway, and of its reader
		b.send(24*time.Hour, 7, 7)
		b.send(time.Second, 7, 7)
	}
	b.want("after resends", "+silent")
	b.send(time.Hour, 7, 7.1)
	b.want("after a new reading", "-silent")

	fallSilent()
	for range 3 {
		b.send(10*time.Second, 7, 7)
	}
	b.want("after the same reading in a rhythm", "+silent", "-silent")
}

func TestASampleThatIsRefusedAddsNoChannel(t *testing.T) {
	b := newBench(t)
	if _, err := b.Observe(record(b.clock, payload.Reading{Name: "x", Value: math.NaN()}), 0, 1); err != sensor.ErrNoReadings {
		t.Errorf("without a reading: %v", err)
	}
	b.hold(5, 5)
	z := payload.Reading{Name: "z", Value: 1}
	if _, err := b.Observe(record(b.clock.Add(time.Second), z), 0, 0); err != sensor.ErrNoRoom {
		t.Errorf("without room: %v", err)
	}
	if _, err := b.Observe(record(b.clock.AddDate(5, 0, 0), z), 0, 1); err == nil || err.Reason != sensor.ImplausibleTime {
		t.Errorf("five years on: %v", err)
	}
	if b.Has("z") || b.Samples() != 30 {
		t.Errorf("%d samples of %v", b.Samples(), b.Channels())
	}
}

func TestASnapshotGoesOnExactlyAndANewerOneIsRefused(t *testing.T) {
	s, noise := sensor.New("tank", &sensor.Settings{}, wire.JSON), rand.New(rand.NewPCG(1, 2))
	next := func(i int) *payload.Record {
		return record(time.Unix(int64(1e9+i), 0), payload.Reading{Name: "x", Value: float64(i)/10 + noise.NormFloat64()})
	}
	for i := range 200 {
		if _, err := s.Observe(next(i), sensor.Recorded, 1); err != nil {
			t.Fatal(err)
		}
		s.IssueForecast(0)
	}
	snapshot, _ := s.Snapshot()
	restored, err := sensor.Restore("tank", s.Settings(), wire.JSON, snapshot)
	if summary, found := sensor.Glance("tank", snapshot); err != nil || !found || summary.Samples != 200 {
		t.Fatal(err, summary)
	}
	for i := 200; i < 260; i++ {
		sample := next(i)
		want, _ := s.Observe(sample, sensor.Recorded, 1)
		if got, _ := restored.Observe(sample, sensor.Recorded, 1); got.Value[0] != want.Value[0] {
			t.Fatalf("sample %d: got %v, want %v", i, got.Value, want.Value)
		}
	}
	if got, want := restored.Score(), s.Score(); len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("the score is %+v, want %+v", got, want)
	}
	snapshot[0]++
	if _, err := sensor.Restore("tank", s.Settings(), wire.JSON, snapshot); !errors.Is(err, checkpoint.ErrNewer) {
		t.Errorf("a newer one: %v", err)
	}
}

func TestParseInputs(t *testing.T) {
	for item, want := range map[string]sensor.Source{
		"t=@weather.site":        {Sensor: "weather.site"},
		"t=@weather.site:air.c":  {Sensor: "weather.site", Channel: "air.c"},
		"t=@tele/aa:bb/state":    {Sensor: "tele/aa:bb/state"},
		"t=@tele/aa:bb/state:on": {Sensor: "tele/aa:bb/state", Channel: "on"},
		"t=@tele/aa:bb:":         {Sensor: "tele/aa:bb"},
	} {
		if names, sources, err := sensor.ParseInputs([]string{"valve", item}); err != nil || !slices.Equal(names, []string{"valve", "t"}) || len(sources) != 1 || sources["t"] != want {
			t.Errorf("%s: %q, %v, %v", item, names, sources, err)
		}
	}
	for _, items := range [][]string{{"t=@"}, {"=@a"}, {"t=@:x"}, {"t=@a", "t=@b"}} {
		if _, _, err := sensor.ParseInputs(items); err == nil {
			t.Errorf("%q passes", items)
		}
	}
}

func FuzzReadCommand(f *testing.F) {
	f.Add(`{"kind": "stuck", "channel": "x", "for": "7d"}`)
	f.Add(`{"for": 0}`)
	f.Fuzz(func(t *testing.T, body string) {
		for _, verb := range sensor.Verbs {
			if c, refusal := sensor.ReadCommand(verb, []byte(body)); refusal == nil && c.For < 0 || refusal != nil && (refusal.Detail == "" || len(refusal.Detail) > 2000) {
				t.Errorf("%s: %+v, %v", verb, c, refusal)
			}
		}
	})
}

func FuzzParseInputs(f *testing.F) {
	f.Add("valve,outdoor=@weather.site:temp")
	f.Fuzz(func(t *testing.T, text string) {
		names, sources, _ := sensor.ParseInputs(strings.Split(text, ","))
		for name, source := range sources {
			if !slices.Contains(names, name) || name == "" || source.Sensor == "" {
				t.Errorf("%q and %v", names, sources)
			}
		}
	})
}
