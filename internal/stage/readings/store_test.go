package readings

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
)

const hour = int64(time.Hour)

// message has a sample of the channel value for each pair of an hour and a value.
func message(pairs ...float64) (records []payload.Record) {
	for pair := range slices.Chunk(pairs, 2) {
		records = append(records, payload.Record{Time: int64(pair[0]) * hour, Readings: []payload.Reading{{Name: "value", Value: pair[1]}}})
	}
	return records
}

func wantRows(t *testing.T, in *Input, pairs ...float64) {
	t.Helper()
	var got []float64
	for _, row := range in.Append(nil, math.MinInt64, math.MaxInt64) {
		got = append(got, float64(row.Time/hour), row.Value)
	}
	if !slices.Equal(got, pairs) {
		t.Errorf("the rows are %v, want %v", got, pairs)
	}
}

func newWeather() (*Store, *Input) {
	s := NewStore(Config{})
	return s, s.Input(Source{Input: "outdoor", Sensor: "weather"})
}

func TestANewerIssueReplacesAnOlderOne(t *testing.T) {
	s, in := newWeather()
	in.Reach(10*hour, 0)
	s.Add("weather", message(9, 1, 11, 2, 13, 3, 15, 4), 0)
	s.Add("weather", message(12, 5, 14, 6), 0)
	wantRows(t, in, 9, 1, 11, 2, 12, 5, 14, 6)
	s.Add("weather", message(10, 7), 0)
	s.Add("weather", message(7, 8, 8, 9), 0)
	wantRows(t, in, 7, 8, 8, 9, 9, 1, 10, 7, 11, 2, 12, 5, 14, 6)
}

func TestACheckpointYieldsToWhatWasHeardSince(t *testing.T) {
	stored := []Reading{{1 * hour, 1}, {3 * hour, 2}, {6 * hour, 3}}
	s, in := newWeather()
	s.Add("weather", message(2, 9), 0)
	in.Recall(stored)
	wantRows(t, in, 1, 1, 2, 9, 3, 2, 6, 3)

	s, in = newWeather()
	s.Add("weather", message(2, 9, 4, 8), 0)
	in.Recall(stored)
	wantRows(t, in, 1, 1, 2, 9, 4, 8)
}

func TestStaleness(t *testing.T) {
	for name, c := range map[string]struct {
		rows  []float64
		now   int64
		stale bool
	}{
		"within its rhythm": {[]float64{0, 5, 1, 6, 2, 5, 3, 6, 4, 5}, 8, false},
		"beyond it":         {[]float64{0, 5, 1, 6, 2, 5, 3, 6, 4, 5}, 10, true},
		"before a plan":     {[]float64{0, 5, 1, 6, 2, 5, 3, 6, 4, 5, 99, 5}, 50, false},
		"a switch":          {[]float64{0, 1, 1, 0, 2, 1, 3, 0, 4, 1}, 5000, false},
		"a newcomer":        {[]float64{0, 5}, 20, false},
		"a day later":       {[]float64{0, 5}, 25, true},
	} {
		s, in := newWeather()
		s.Add("weather", message(c.rows...), 0)
		if _, found, stale := in.Reach(c.now*hour, time.Minute); !found || stale != c.stale {
			t.Errorf("%s: found %v, stale %v", name, found, stale)
		}
	}
}

func TestPick(t *testing.T) {
	sample := []payload.Reading{{Name: "wind", Value: 1}, {Name: "air_temp", Value: 2}, {Name: "rain", Value: math.NaN()}}
	for source, want := range map[Source]int{{Input: "wind"}: 0, {Input: "x", Channel: "air.temp"}: 1, {Input: "x"}: -1, {Input: "wind", Channel: "rain"}: -1} {
		if got := source.Pick(sample); got != want {
			t.Errorf("%+v picks %d, want %d", source, got, want)
		}
	}
	if got := (Source{Input: "x"}).Pick(sample[1:]); got != 0 {
		t.Errorf("the only reading is not picked, but %d", got)
	}
}

func newFleet(places int) *Store {
	s := NewStore(Config{MaxPeers: places, IsPeer: func(string, string) bool { return true }})
	s.Peers("", []string{"zone.*"})
	return s
}

func TestCandidatesGoOutwardsAndCoverTheOthers(t *testing.T) {
	s := newFleet(100)
	for _, name := range []string{"zone.a", "zone.b", "hall", "zone.c", "zone.d", "zone.e"} {
		s.Add(name, message(0, 1), 0)
	}
	others := s.Peers("zone.c", []string{"zone.*"})
	var got []string
	for i := range others.Len() {
		if candidate := others.Candidate(i); candidate != nil {
			got = append(got, candidate.Name())
		}
	}
	if want := []string{"zone.d/value", "zone.b/value", "zone.e/value", "zone.a/value"}; !slices.Equal(got, want) {
		t.Errorf("the candidates are %q, want %q", got, want)
	}
	if others.Find("zone.a/value") == nil || others.Find("zone.c/value") != nil || others.Find("hall/value") != nil {
		t.Error("Find does not keep to the others that match")
	}
}

func TestAFullStoreMakesRoomOnlyFromTheSilent(t *testing.T) {
	s := newFleet(4)
	others := s.Peers("self", []string{"zone.*"})
	for i := range 500 {
		s.Add("zone.steady", message(float64(i), 1), 0)
		s.Add(fmt.Sprint("zone.flood", i), message(0, 1), 0)
		if others.Len() > 4 || others.Find("zone.steady/value") == nil {
			t.Fatalf("after %d, there are %d peers, or the steady one is gone", i, others.Len())
		}
	}
	if others.Find("zone.flood0/value") != nil {
		t.Error("a sensor that spoke once keeps its place")
	}
}

func TestAPeerKeepsMoreDuringABurst(t *testing.T) {
	s, arrival := newFleet(4), int64(1)
	feed := func(from, to int, apart int64) (kept int) {
		for i := from; i < to; i++ {
			arrival += apart
			s.Add("zone.a", message(float64(i), 1), arrival)
		}
		return len(s.entries["zone.a"].peers[0].rows)
	}
	if kept := feed(0, 3000, 1000); kept != 3000 {
		t.Errorf("%d readings of a burst are kept", kept)
	}
	if kept := feed(3000, 3500, hour); kept < PeerReadings || kept > PeerReadings*5/4 || s.extra != 0 {
		t.Errorf("afterwards %d are, with %d of the budget", kept, s.extra)
	}
}
