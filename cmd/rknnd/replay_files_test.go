package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestReplayReportsWhatAUserNeedsBeforeDeploying(t *testing.T) {
	text := strings.Replace(hourlyCSV(24*30, func(hour int, reading float64) float64 {
		if hour == 400 {
			return -9999
		}
		return reading
	}), "load", "<b>load", 1)
	page := filepath.Join(t.TempDir(), "page.html")
	r := mustRun(t, "replay", tempFile(t, "load.csv", text), "--horizon=12h", "--steps=12", "--alert=<b>load=:125", "--report", page)
	html := readFile(t, page)
	for _, want := range []string{
		`<h1>load.csv</h1>`, `720 samples · 2025-01-06 00:00:00 to 2025-02-04 23:00:00 UTC`, `"verdict">helps: `, `1 outlier set aside`,
		`<h2>Worth running`, `With --sensitivity 5, the daemon would have raised these`,
		`At 12 h ahead, forecasts were off by [01]\.\d+ on average: .* the best rival, same time`,
		// Holding is off by the swing's mean over half a period, 120/π, and yesterday by that of two noises, 2/√π.
		`<td>12 h</td><td>[0-2]\.\d+</td><td>(3[6-9]|40)\.\d</td><td>(0\.9|1\.[0-3])\d*</td>`,
		`<th>holding</th><th>same time yesterday</th>`, `"kind">beyond</td><td title="channel">&lt;b&gt;load</td>`,
	} {
		if !regexp.MustCompile(want).MatchString(html) {
			t.Errorf("the report lacks %s:\n%s", want, regexp.MustCompile(`(?s)<svg.*?</svg>|<style>.*</style>|<details.*</details>`).ReplaceAllString(html, ""))
			break
		}
	}
	if found := regexp.MustCompile(`<(script|img|b|link|iframe)\b|href=|url\(|NaN|\bInf\b`).FindString(html); found != "" || strings.Count(html, "<svg") != 8 {
		t.Errorf("the report holds %q, and %d charts", found, strings.Count(html, "<svg"))
	}
	if states := len(replayed(t, r.out)["rknnd.state.sensors.replay"]); states != 720 || !strings.Contains(r.err, " beyond") {
		t.Errorf("%d states were piped, and the summary is:\n%s", states, r.err)
	}
}

func TestReplayReportsAwkwardRecordings(t *testing.T) {
	rows := func(n int, row func(i int) string) string {
		text := "time,x,u\n"
		for i := range n {
			text += row(i) + "\n"
		}
		return text
	}
	for name, text := range map[string]string{
		"one row":      rows(1, func(int) string { return "1766300000,1.5,2" }),
		"constant":     rows(80, func(i int) string { return fmt.Sprint(i, ",7.5,2") }),
		"frozen clock": rows(80, func(i int) string { return fmt.Sprint("1766300000,", i*i%7, ",2") }),
		"restarts":     rows(90, func(i int) string { return fmt.Sprint(i%30, ",", i*i%7, ",2") }),
		"huge":         rows(80, func(i int) string { return fmt.Sprint(i, ",", i*i%7-3, "e307,2") }),
		"tiny":         rows(80, func(i int) string { return fmt.Sprint(i, ",", i*i%7, "e-310,2") }),
	} {
		page := mustRun(t, "replay", tempFile(t, "odd.csv", text), "--inputs=u", "--report=-").out
		if found := regexp.MustCompile(`.{0,80}(NaN|\bInf\b).{0,20}`).FindString(page); found != "" || !strings.Contains(page, "too few rows") || !strings.Contains(page, "An input") {
			t.Errorf("%s: the report holds %q, or lacks a verdict", name, found)
		}
	}
}

func TestReplayWritesTheStatesThatItPublishes(t *testing.T) {
	var text strings.Builder
	for i := range 30 {
		fmt.Fprintf(&text, `{"time":%d,"device_id":"a","x":%d}`+"\n", 1766300000+i, i*i%7)
		if i >= 10 {
			fmt.Fprintf(&text, `{"time":%d,"device_id":"b","-2+3":1.5,"x":%d}`+"\n", 1766300000+i, i*i%5)
		}
	}
	path := tempFile(t, "two.jsonl", text.String())
	got := parseSheet(t, mustRun(t, "replay", path, "--out", "-").out)
	if want := "time,x,x_sd,x_rate,x_noise,'-2+3,'-2+3_sd,'-2+3_rate,'-2+3_noise,model,anomaly,device"; strings.Join(got[0], ",") != want || len(got) != 51 {
		t.Fatalf("%d rows under %q", len(got), got[0])
	}
	if first, last := got[1], got[50]; first[0] != "1766300000" || first[5] != "" || last[5] != "1.5" || last[9] != "warming" || last[11] != "b" {
		t.Errorf("the rows run from %q to %q", first, last)
	}
	var published []float64
	for line := range strings.Lines(mustRun(t, "replay", path).out) {
		var message struct{ Data struct{ X float64 } }
		if strings.Contains(line, "rknnd.state.") && json.Unmarshal([]byte(line), &message) == nil {
			published = append(published, message.Data.X)
		}
	}
	if !slices.Equal(got.numbers(t, "x"), published) {
		t.Errorf("the table has %v, and the messages %v", got.numbers(t, "x"), published)
	}
	wantFailure(t, exitUsage, "overwrite an input", "replay", path, "--report", path)
	wantFailure(t, exitUsage, "--to only publishes", "replay", path, "--out=-", "--to=nats://127.0.0.1:1")
}

func TestReplayWarnsFirstOfSettingsThatMatchNoChannel(t *testing.T) {
	model := filepath.Join(t.TempDir(), "model.json")
	mustRun(t, "fit", tempFile(t, "load.csv", hourlyCSV(60, nil)), "--order=1", "--model", model)
	recording := tempFile(t, "rig.csv", rotationCSV(200))
	for flag, want := range map[string]string{"--inputs=valve": `names "valve"`, "--start-model=" + model: "shares no channel"} {
		var both strings.Builder
		execute(t.Context(), []string{"replay", "-", flag}, &console{strings.NewReader(readFile(t, recording)), &both, &both})
		before, after, _ := strings.Cut(both.String(), "warning: ")
		warning, _, _ := strings.Cut(after, "\n")
		if strings.Count(before, "rknnd.state.") > 20 || !strings.Contains(warning, want) || strings.Contains(after[len(warning):], "warning: --") {
			t.Errorf("%s: after %d states comes %q, or it comes twice", flag, strings.Count(before, "rknnd.state."), warning)
		}
	}
}
