package results

import (
	"testing"
	"time"
)

func TestForecastTimesAreWrittenAsTheFilesAre(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	at := time.Date(2025, time.October, 26, 0, 0, 0, 0, berlin)
	for _, c := range []struct {
		example string
		lead    time.Duration
		want    string
	}{
		{"1761429600", 1500 * time.Millisecond, "1761429601.5"},
		{"1761429600000", time.Second, "1761429601000"},
		{"1761429600000000000", 1, "1761429600000000001"},
		{"2025-10-26", 25 * time.Hour, "2025-10-27"},
		{"2025-10-26", time.Hour, "2025-10-26T01:00:00+02:00"},
		{"2025-10-26 00:00", time.Hour, "2025-10-26 01:00"},
		{"2025-10-26 00:00:00", 2 * time.Hour, "2025-10-26T02:00:00+02:00"}, // an hour that comes twice
		{"2025-10-25T22:00:00Z", time.Hour, "2025-10-25T23:00:00Z"},
		{"2025-10-25T17:00:00-05:00", time.Hour, "2025-10-25T18:00:00-05:00"},
		{"26/10/25", time.Hour, "2025-10-26T01:00:00+02:00"},
		{"20251026", time.Hour, "2025-10-26T01:00:00+02:00"},
	} {
		if got := stampLike(c.example, at.UnixNano(), []int64{at.Add(c.lead).UnixNano()}, berlin)(at.Add(c.lead).UnixNano()); got != c.want {
			t.Errorf("%v after %s: got %s, want %s", c.lead, c.example, got, c.want)
		}
	}
}
