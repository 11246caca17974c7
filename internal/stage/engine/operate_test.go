package engine

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

func below(limit float64) sensor.Settings {
	return sensor.Settings{Alerts: map[string]event.Range{"x": {Low: 0, High: limit}}, Events: []event.Kind{event.Beyond, event.Silent}}
}

func (r *rig) level(from, to int, level float64) {
	for i := from; i < to; i++ {
		r.send("rig", fmt.Sprintf(`{"time":%d,"x":%.2f}`, epoch+i, level+math.Sin(float64(i*i))/10))
	}
}

func (r *rig) command(verb sensor.Verb, body string) {
	r.t.Helper()
	if _, err := r.Command(verb, "rig", []byte(body)); err != nil {
		r.t.Fatal(err)
	}
}

// fillable is a store on a disk that can be full.
type fillable struct {
	*checkpoint.Store
	full bool
}

func (f *fillable) Save(sensor string, data []byte) error {
	if f.full {
		return errors.New("no space left on device")
	}
	return f.Store.Save(sensor, data)
}

func TestAnAlarmEndsAfterACrash(t *testing.T) {
	store, config := openStore(t, t.TempDir()), Config{Inline: true, Settings: below(80)}
	config.Settings.Events, config.Settings.Tracker.Noise = []event.Kind{event.Beyond}, map[string]float64{"x": 0}
	r := newRig(t, config, store)
	r.level(0, 150, 50)
	r.checkpoint()
	r.level(150, 180, 90)
	r.wantEvents("before the crash", "+beyond")

	r = newRig(t, config, store)
	if r.partition.Discover(t.Context()); len(r.Fleet()[0].Events) != 1 {
		t.Errorf("after it, the fleet is %+v", r.Fleet())
	}
	r.level(180, 210, 90)
	r.checkpoint()
	r.level(210, 300, 50)
	r.wantEvents("after it", "-beyond")

	r = newRig(t, config, store)
	r.level(300, 330, 90)
	r.wantEvents("from a checkpoint in which it was still open", "+beyond")
}

func TestAFrozenBusMakesNoSensorSilent(t *testing.T) {
	for _, frozenFor := range []time.Duration{12500 * time.Millisecond, 16 * time.Second, 31 * time.Second, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			var frozen atomic.Bool
			r := newRig(t, Config{}, nil)
			defer r.tend(Upkeep{Probe: func() error {
				if frozen.Load() {
					time.Sleep(time.Second)
					return errors.New("timeout")
				}
				return nil
			}})()
			r.sendEachSecond(30)
			frozen.Store(true)
			time.Sleep(frozenFor)
			frozen.Store(false)
			time.Sleep(5 * time.Second)
			r.sendEachSecond(30)
			r.wantEvents(fmt.Sprint("frozen for ", frozenFor))
			time.Sleep(time.Minute)
			r.wantEvents("when the sensor stops", "+silent")
		})
	}
}

func TestAMuteReachesAStoredSensorAndRunsOut(t *testing.T) {
	store := openStore(t, t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{}, store)
		stop := r.tend(Upkeep{})
		r.sendEachSecond(30)
		stop()
		r = newRig(t, Config{}, store)
		defer r.tend(Upkeep{})()
		r.command(sensor.VerbMute, `{"kind": "silent", "for": "1h"}`)
		time.Sleep(59 * time.Minute)
		if r.wantEvents("while muted"); !r.Fleet()[0].Silent() || len(r.Fleet()[0].Muted) != 1 {
			t.Errorf("the fleet is %+v", r.Fleet())
		}
		time.Sleep(2 * time.Minute)
		r.wantEvents("afterwards", "+silent")
	})
}

func TestWhatCannotBeSavedChangesNothing(t *testing.T) {
	store := &fillable{Store: openStore(t, t.TempDir()), full: true}
	r := newRig(t, Config{Inline: true, Settings: quick}, store)
	r.feed("rig", 0, 40)
	before, _ := r.Latest(wire.Status, "rig")
	_, muteErr := r.Command(sensor.VerbMute, "rig", []byte(`{"for": "1h"}`))
	_, importErr := r.importHistory("rig", 40, 90)
	_, newErr := r.importHistory("new", 0, 50)
	if after, _ := r.Latest(wire.Status, "rig"); muteErr == nil || importErr == nil || newErr == nil || string(after) != string(before) || r.Holds("new") {
		t.Errorf("%v, %v, %v; the status went from %s to %s", muteErr, importErr, newErr, before, after)
	}
}

// demand has a daily pattern.
func demand(from, to time.Time, step time.Duration, offset float64) (records []payload.Record) {
	for at := from; at.Before(to); at = at.Add(step) {
		noise := rand.New(rand.NewPCG(1, uint64(at.Unix()))).NormFloat64()
		value := offset + 10*math.Sin(2*math.Pi*float64(at.Unix())/86400) + 4*math.Sin(6*math.Pi*float64(at.Unix())/86400) + 0.3*noise
		records = append(records, payload.Record{Time: at.UnixNano(), Stamped: true, Readings: []payload.Reading{{Name: "x", Value: value}}})
	}
	return records
}

func day(n int) time.Time { return time.Date(2025, 6, n, 0, 0, 0, 0, time.UTC) }

// seasonalRig has learned demand's day from 20 days, of which its window holds few.
func seasonalRig(t *testing.T) *rig {
	t.Helper()
	settings := sensor.Settings{}
	settings.Tracker.Window.Size = 20
	r := newRig(t, Config{Inline: true, Settings: settings}, nil)
	r.live(demand(day(1), day(21), 15*time.Minute, 50))
	return r
}

func (r *rig) live(records []payload.Record) {
	r.t.Helper()
	for i := range records {
		if err := r.partition.HandleRecord(Message{Subject: "rig"}, &records[i], nil); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *rig) importRecords(name string, records []payload.Record) (ImportResult, error) {
	past, _ := r.BeginImport(name)
	if err := past.Add(r.t.Context(), records); err != nil {
		return ImportResult{}, err
	}
	return past.Commit(r.t.Context(), r.partition)
}

// dayError returns the error of a forecast of demand's next day.
func (r *rig) dayError(offset float64) float64 {
	r.t.Helper()
	outlook, err := r.Forecast("rig", sensor.ForecastRequest{Horizon: 24 * time.Hour, Steps: 24})
	if err != nil {
		r.t.Fatal(err)
	}
	var sum float64
	for row, truth := range demand(time.Unix(0, outlook.Times[0]), time.Unix(1, outlook.Times[23]), time.Hour, offset) {
		off := outlook.Value[row] - truth.Readings[0].Value
		sum += off * off
	}
	return math.Sqrt(sum / 24)
}

func TestAnImportThatWouldCostKnowledgeIsRefused(t *testing.T) {
	r := seasonalRig(t)
	other := demand(day(-20), day(21), 15*time.Minute, 50)
	for i := range other {
		other[i].Readings[0].Name = "y"
	}
	for name, records := range map[string][]payload.Record{
		"older daily rows":        demand(day(-60), day(1), 24*time.Hour, 50),
		"daily rows up to now":    demand(day(-60), day(21), 24*time.Hour, 50),
		"many rows of one hour":   demand(day(0), day(0).Add(time.Hour), time.Second, 50),
		"half of what it has had": demand(day(11), day(21), 15*time.Minute, 50),
		"another channel's past":  other,
	} {
		_, err := r.importRecords("rig", records)
		if refusal, ok := errors.AsType[*payload.Error](err); !ok || refusal.Reason != StaleHistory || r.dayError(50) > 0.7 {
			t.Fatalf("%s: %v; the error of a day is now %.2f", name, err, r.dayError(50))
		}
	}
	if _, err := r.importRecords("rig", demand(day(-20), day(21), 15*time.Minute, 50)); err != nil || r.dayError(50) > 0.7 {
		t.Errorf("a longer history: %v; the error of a day is now %.2f", err, r.dayError(50))
	}
}

func TestAHistoryFromTheFutureIsRefused(t *testing.T) {
	r, now := newRig(t, Config{Inline: true}, nil), time.Now()
	r.live(demand(now.Add(-time.Minute), now, time.Second, 0))
	if _, err := r.importRecords("rig", demand(now.Add(-time.Hour), now.Add(2*time.Hour), 10*time.Minute, 0)); err == nil || !strings.Contains(err.Error(), "time zone") {
		t.Error(err)
	}
}

func TestTheScoreGivesADayAheadBesideItsRivals(t *testing.T) {
	r := seasonalRig(t)
	data, err := r.Request(wire.Score, "rig", nil)
	type row struct {
		Period      string
		Lead, Error float64
		Hold        float64 `json:"error_hold"`
		Yesterday   float64 `json:"error_yesterday"`
	}
	rows := slices.DeleteFunc(decode[[]row](t, data), func(r row) bool { return r.Period != "week" })
	if err != nil || len(rows) != 5 || rows[0].Lead != 900 || rows[2].Lead != 6*3600 || rows[4].Lead != 24*3600 {
		t.Fatalf("%v: %+v", err, rows)
	}
	// The noise is 0.3, which yesterday's reading has too.
	if six := rows[2]; six.Error < 0.2 || six.Error > 0.6 || six.Hold < 8 || six.Yesterday < 0.3 || six.Yesterday > 0.55 || rows[4].Error > 1.2 {
		t.Errorf("%+v", rows)
	}
}

func TestHistoryAndLiveSamplesThatMissEachOtherAreNoticed(t *testing.T) {
	r, past := newRig(t, Config{Inline: true}, nil), demand(day(1), day(2), time.Hour, 0)
	r.send("plant.load2", `{"time": "2025-06-02T00:00:00Z", "value": 1}`)
	r.send("hall.x", "1")
	for name, want := range map[string]string{"plant._.load2": "come as plant.load2", "plant.load2": "--channels value=x", "hall": "come as hall.x", "yard._.a": "", "shed": ""} {
		if result, err := r.importRecords(name, past); err != nil || !strings.Contains(strings.Join(result.Warnings, ""), want) || (want == "") != (result.Warnings == nil) {
			t.Errorf("%s: %q, %v", name, result.Warnings, err)
		}
	}
	value := &payload.Record{Readings: []payload.Reading{{Name: "value"}}}
	if r.misses.live("yard.a", 0, value) == "" || r.misses.live("shed", 1, value) == "" || r.misses.live("barn", 0, value) != "" {
		t.Error("live samples that come afterwards are misjudged")
	}
}

func TestAReloadKeepsWhatWasLearned(t *testing.T) {
	steady, r := newRig(t, Config{Inline: true, Settings: quick}, nil), newRig(t, Config{Inline: true, Settings: quick}, nil)
	steady.feed("rig", 0, 420)
	r.feed("rig", 0, 390)
	r.feed("other", 0, 20)
	alerted := quick
	alerted.Alerts = map[string]event.Range{"x": {Low: 5, High: 6}}
	if _, err := r.Reload(quick, []Rule{{"rig", alerted}, {"rig", quick}}); err == nil || r.SettingsFor("rig").Alerts != nil {
		t.Errorf("bad rules: %v", err)
	}
	r.events()
	if changed, err := r.Reload(quick, []Rule{{"rig", alerted}}); err != nil || changed != 1 {
		t.Fatal(changed, err)
	}
	r.feed("rig", 390, 420)
	got, _ := r.Latest(wire.State, "rig")
	want, _ := steady.Latest(wire.State, "rig")
	if r.wantEvents("under the new rule", "+beyond"); math.Abs(decode[struct{ X float64 }](t, got).X-decode[struct{ X float64 }](t, want).X) > 1e-3 || r.status("rig").Model != "learned" {
		t.Errorf("got %s, want %s", got, want)
	}

	picky := quick
	picky.Reading.Channels = []string{"v"}
	if _, err := r.Reload(picky, nil); err != nil || r.answer("other", `{"x": 1}`) != string(payload.NoReadings) {
		t.Errorf("new reading settings do not apply: %v", err)
	}
	r.outputs = nil
	if _, err := r.Reload(quick, nil); err != nil {
		t.Fatal(err)
	}
	r.feed("rig", 420, 450)
	r.wantEvents("without the alert", "-beyond")
}

func TestReloadsAndCommandsLoseNoSample(t *testing.T) {
	r := newRig(t, Config{Settings: below(10)}, openStore(t, t.TempDir()))
	r.level(0, 1, 5)
	var working sync.WaitGroup
	working.Go(func() { r.level(1, 600, 5) })
	for i := range 20 {
		if _, err := r.Reload(below(float64(1+i%10)), nil); err != nil {
			t.Error(err)
		}
		r.command(sensor.VerbMute, fmt.Sprintf(`{"for": %d}`, i%2))
	}
	working.Wait()
	if states, status := len(r.sent(wire.State)), r.status("rig"); states != 600 || status.Samples != 600 {
		t.Errorf("%d states, and the status is %+v", states, status)
	}
	for i, news := range r.events() {
		if news != []string{"+beyond", "-beyond"}[i%2] {
			t.Fatalf("event %d is %s", i, news)
		}
	}
}

func TestOnlyTheChosenKindsArePublished(t *testing.T) {
	r := newRig(t, Config{Inline: true, Publish: []wire.Kind{wire.Ahead}}, nil)
	if r.feed("rig", 0, 30); len(r.outputs) != 3 || len(r.sent(wire.Ahead)) != 3 {
		t.Errorf("%d outputs", len(r.outputs))
	}
}

func TestAPatternThatMatchesEvenRowsStaysValidAndFeedsNothingBack(t *testing.T) {
	r := newRig(t, Config{}, nil)
	if r.CheckSubjects([]string{"*.grid.>"}) != nil || r.CheckSubjects([]string{"rknnd.grid.a"}) == nil ||
		r.answer("plant.grid.a", "1") != "state" || r.answer("rknnd.grid.plant.grid.a", "1") != string(BadSubject) {
		t.Error("the pattern or its messages are misjudged")
	}
}
