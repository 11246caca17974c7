package stream_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/stream"
)

func minute(n int) time.Time { return noon.Add(time.Duration(n) * time.Minute) }

func openStage(t *testing.T, config stream.Config) *stream.Stage {
	t.Helper()
	config.InlineRefits = true
	stage, err := stream.New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = stage.Close() })
	return stage
}

// pushRoom reads a room at each of some minutes, and returns the last state.
func pushRoom(t *testing.T, stage *stream.Stage, from, to int) (state stream.State) {
	t.Helper()
	for n := from; n < to; n++ {
		var err error
		if state, err = stage.PushSample("room", minute(n), map[string]float64{"temp": 20 + math.Sin(float64(n)/9)}); err != nil {
			t.Fatal(err)
		}
	}
	return state
}

// schedule is a message with a boiler's state from each of some minutes on, starting with ON.
func schedule(minutes ...int) []byte {
	var rows []string
	for i, n := range minutes {
		rows = append(rows, fmt.Sprintf(`{"time":%d,"state":%q}`, minute(n).Unix(), []string{"ON", "OFF"}[i%2]))
	}
	return []byte("[" + strings.Join(rows, ",") + "]")
}

func TestASourceHoldsAndPlansAcrossARestart(t *testing.T) {
	config := stream.Config{DataDir: t.TempDir(), Settings: stream.Settings{Inputs: []string{"boiler=@cellar.boiler"}}}
	stage := openStage(t, config)
	stage.Push("cellar.boiler", schedule(0))
	if state := pushRoom(t, stage, 0, 30); state.Channels["boiler"].Value != 1 {
		t.Fatalf("the boiler does not hold ON: %+v", state)
	}
	stage.Push("cellar.boiler", schedule(31, 33, 38, 60))
	stage.Push("cellar.boiler", schedule(31, 35))
	if err := stage.Close(); err != nil {
		t.Fatal(err)
	}
	stage = openStage(t, config)
	for n, want := range []float64{1, 1, 1, 1, 1, 0, 0, 0, 0, 0} {
		if got := pushRoom(t, stage, 30+n, 31+n).Channels["boiler"]; got.Value != want || !got.Seen {
			t.Errorf("at minute %d the boiler is %+v, want %g", 30+n, got, want)
		}
	}
}

func TestALackingSourceIsAWarning(t *testing.T) {
	stage := openStage(t, stream.Config{Settings: stream.Settings{Inputs: []string{"outdoor=@weather"}}})
	next := 0
	want := func(minutes int, text string) {
		t.Helper()
		pushRoom(t, stage, next, next+minutes)
		next += minutes
		status, err := stage.Status("room")
		if got := strings.Join(status.Warnings, "; "); err != nil || !strings.Contains(got, text) || text == "" && got != "" {
			t.Errorf("at minute %d the warnings are %q, %v; want %q", next, got, err, text)
		}
		if rows, err := stage.Forecast("room"); err != nil || len(rows) == 0 {
			t.Errorf("there is no forecast: %v", err)
		}
	}
	want(12, "has sent no reading")
	stage.Push("weather", []byte(`{"wind":3,"temp":5}`))
	want(1, `"wind", "temp"; name one`)
	for n := range 8 {
		_, _ = stage.PushSample("weather", minute(n+6), map[string]float64{"outdoor": 5, "wind": 3})
	}
	want(3, "")
	want(20, "is stale")
}

func TestCirclesOfSourcesAreRefused(t *testing.T) {
	from := func(pattern, source string) stream.Rule {
		return stream.Rule{Pattern: pattern, Settings: stream.Settings{Inputs: []string{"u=@" + source}}}
	}
	for text, rules := range map[string][]stream.Rule{
		"b.1 from c from a from b.1": {from("a", "b.1"), from("b.*", "c"), from("c", "a")},
		"a from a":                   {from("a", "a")},
		"rknnd's own":                {from("a", "rknnd.state.b")},
	} {
		if _, err := stream.New(stream.Config{Rules: rules}); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("the error is %v, want one with %q", err, text)
		}
	}
	openStage(t, stream.Config{Rules: []stream.Rule{from("home.*", "home.boiler")}})
}

func TestEvenRowsGoOnAcrossARestart(t *testing.T) {
	var minutes, unseen []int
	config := stream.Config{DataDir: t.TempDir(), Settings: stream.Settings{Every: 5 * time.Minute}, OnGrid: func(row stream.GridRow) {
		n := int(row.Time.Sub(noon).Minutes())
		if minutes = append(minutes, n); !row.Channels["temp"].Seen {
			unseen = append(unseen, n)
		}
	}}
	stage := openStage(t, config)
	pushRoom(t, stage, 0, 22)
	if err := stage.Close(); err != nil {
		t.Fatal(err)
	}
	stage = openStage(t, config)
	pushRoom(t, stage, 34, 46)
	if err := stage.Close(); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(minutes, []int{0, 5, 10, 15, 20, 25, 30, 35, 40}) || !slices.Equal(unseen, []int{25, 30}) {
		t.Errorf("rows at minutes %v, of which %v are filled", minutes, unseen)
	}
}
