package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var firstMonday = time.Date(2025, time.January, 6, 0, 0, 0, 0, time.UTC)

func dailyLoad(hour int) float64 { return 100 + 30*math.Sin(2*math.Pi*float64(hour)/24) }

// hourlyCSV is a daily cycle with noise of sd 1. change, unless nil, may replace a reading.
func hourlyCSV(hours int, change func(hour int, reading float64) float64) string {
	noise := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	text.WriteString("time,load\n")
	for hour := range hours {
		reading := dailyLoad(hour) + noise.NormFloat64()
		if change != nil {
			reading = change(hour, reading)
		}
		fmt.Fprintf(&text, "%s,%.2f\n", firstMonday.Add(time.Duration(hour)*time.Hour).Format(time.DateTime), reading)
	}
	return text.String()
}

func TestForecastCarriesOnFromTheEndOfAFile(t *testing.T) {
	const hours = 24 * 25
	r := mustRun(t, "forecast", tempFile(t, "load.csv", hourlyCSV(hours, nil)), "--horizon", "1d")
	got := parseSheet(t, r.out)
	if !slices.Equal(got[0], []string{"time", "load", "load_lo", "load_hi"}) || len(got) != 25 || got[1][0] != "2025-01-31 00:00:00" {
		t.Fatalf("%d rows, which start %q", len(got), got[:2])
	}
	low, high := got.numbers(t, "load_lo"), got.numbers(t, "load_hi")
	for i, value := range got.numbers(t, "load") {
		if truth := dailyLoad(hours + i); math.Abs(value-truth) > 1.5 || low[i] > truth || high[i] < truth || high[i]-low[i] > 10 {
			t.Errorf("%d hours ahead: %.1f in %.1f to %.1f, for %.1f", i+1, value, low[i], high[i], truth)
		}
	}
	if !strings.Contains(r.err, "600 samples") || !strings.Contains(r.err, "verdict") {
		t.Errorf("the summary is:\n%s", r.err)
	}
}

func TestForecastKeepsDevicesApart(t *testing.T) {
	var text strings.Builder
	for i := range 40 {
		fmt.Fprintf(&text, `{"time":%d,"device_id":"a","=x":5}`+"\n"+`{"time":%[1]d,"device_id":"b","y":7}`+"\n", 1766300000+i)
	}
	text.WriteString("{broken\n")
	r := runWith(t.Context(), text.String(), "forecast", "-", "--horizon=10s", "--steps=1")
	if want := "time,'=x,'=x_lo,'=x_hi,y,y_lo,y_hi,device"; !strings.HasPrefix(r.out, want+"\n") {
		t.Fatalf("%+v", r)
	}
	got := parseSheet(t, r.out)
	for name, want := range map[string][]string{"time": {"1766300049", "1766300049"}, "'=x": {"5", ""}, "y": {"", "7"}, "device": {"a", "b"}} {
		if !slices.Equal(got.cells(t, name), want) {
			t.Errorf("%s is %q, want %q", name, got.cells(t, name), want)
		}
	}
	if !strings.Contains(r.err, "1 row rejected") || !strings.Contains(r.err, ":81:") {
		t.Errorf("no word of the broken line in:\n%s", r.err)
	}
}

func TestForecastSaysWhyItCannot(t *testing.T) {
	one := tempFile(t, "one.csv", "time,x\n1766300000,1.5\n")
	wantFailure(t, exitFailure, "too few rows", "forecast", one)
	wantFailure(t, exitFailure, "gone.csv", "forecast", "gone.csv")
	wantFailure(t, exitUsage, "overwrite an input", "forecast", one, "--out", one)
	wantFailure(t, exitUsage, "steps", "forecast", one, "--steps=20000")
}

func TestSettingsThatCannotApplyGetAWarningHoweverShortTheFile(t *testing.T) {
	short := tempFile(t, "short.csv", hourlyCSV(5, nil))
	for _, command := range []string{"forecast", "replay"} {
		r := mustRun(t, command, short, "--inputs=valve", "--horizon=36500d")
		if strings.Count(r.err, `names "valve"`) != 1 || strings.Count(r.err, "horizon is cut") != 1 {
			t.Errorf("%s says:\n%s", command, r.err)
		}
	}
}

func TestWorkingDaysGetARowForEachDay(t *testing.T) {
	text := "day,y\n"
	for n := range 140 {
		if n%7 < 5 {
			text += fmt.Sprintf("%s,%d\n", firstMonday.AddDate(0, 0, n).Format(time.DateOnly), 100+10*(n%7))
		}
	}
	got := parseSheet(t, mustRun(t, "forecast", tempFile(t, "days.csv", text), "--horizon", "7d").out)
	if len(got) != 8 || got[3][0] != "2025-05-26T00:00:00Z" || math.Abs(got.numbers(t, "y")[3]-110) > 3 {
		t.Errorf("got %q", got)
	}
}
