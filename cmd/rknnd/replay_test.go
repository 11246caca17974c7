package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// rotationCSV is a noisy rotation, of the given number of rows.
func rotationCSV(rows int) string {
	noise := rand.New(rand.NewPCG(1, 1))
	text := "time,x,v,note\n"
	for i := range rows {
		phase := float64(i) / 4
		text += fmt.Sprintf("%.2f,%.4f,%.4f,ok\n", phase, math.Sin(phase)+0.1*noise.NormFloat64(), math.Cos(phase)+0.1*noise.NormFloat64())
	}
	return text
}

// replayed returns the payloads that a replay printed, by subject.
func replayed(t *testing.T, out string) map[string][]string {
	t.Helper()
	messages := map[string][]string{}
	for line := range strings.Lines(out) {
		var message struct {
			Subject string
			Data    json.RawMessage
		}
		if err := json.Unmarshal([]byte(line), &message); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		messages[message.Subject] = append(messages[message.Subject], string(message.Data))
	}
	return messages
}

func TestReplayIsRepeatableCausalAndSumsUp(t *testing.T) {
	flags := []string{"--order=1", "--refit-every=150", "--steps=5", "--angles=theta"}
	long := mustRun(t, append([]string{"replay", tempFile(t, "rig.csv", rotationCSV(700)+"soon,1,1,ok\n")}, flags...)...)
	short := runWith(t.Context(), rotationCSV(555), append([]string{"replay", "-"}, flags...)...)
	if !strings.Contains(short.out, `"learned"`) || !strings.HasPrefix(long.out, short.out) {
		t.Errorf("cutting the file short changed what came before the cut: %s", short.err)
	}

	messages := replayed(t, long.out)
	for kind, want := range map[string][2]int{"state": {700, 700}, "reject": {1, 1}, "forecast": {70, 70}, "ahead": {70, 70}, "smooth": {2, 10}, "status": {2, 20}} {
		if got := len(messages["rknnd."+kind+".sensors.replay"]); got < want[0] || got > want[1] {
			t.Errorf("%d messages of kind %s", got, kind)
		}
	}
	for _, want := range []string{`700 samples, 1 row rejected`, `rig.csv:702`, `left out: "note"`, `\n  x +0\.(1|09)\d* .* helps`, `names "theta"`} {
		if !regexp.MustCompile(want).MatchString(long.err) {
			t.Errorf("the summary lacks %s:\n%s", want, long.err)
		}
	}
}

func TestAPatternCanStartFromAModelOrPinIt(t *testing.T) {
	learnFrom := tempFile(t, "rig.csv", rotationCSV(400))
	configuration := tempFile(t, "rknnd.yaml", `
refit-every: 100
sensors:
  - {match: started, start-model: model.json}
  - {match: pinned, start-model: model.json, pin-model: true}
`)
	mustRun(t, "fit", learnFrom, "--order=1", "--model", filepath.Join(filepath.Dir(configuration), "model.json"))
	for subject, want := range map[string]struct{ learnedEarly, refitted bool }{
		"other": {false, true}, "started": {true, true}, "pinned": {true, false},
	} {
		messages := replayed(t, mustRun(t, "replay", learnFrom, "--order=1", "--config", configuration, "--subject", subject).out)
		learnedEarly := strings.Contains(messages["rknnd.state."+subject][60], `"learned"`)
		if refitted := len(messages["rknnd.smooth."+subject]) > 0; learnedEarly != want.learnedEarly || refitted != want.refitted {
			t.Errorf("%s: learned early %v, refitted %v", subject, learnedEarly, refitted)
		}
	}
}

func TestReplaySaysWhyThereIsNoModel(t *testing.T) {
	recording := tempFile(t, "rig.csv", rotationCSV(260))
	for want, flags := range map[string][]string{
		`(?s)every refit failed.*the last with: .*input`: {"--solver=paper", "--inputs=v"},
		`a few dozen in the window`:                      {"--window-age=2s"},
	} {
		if r := mustRun(t, append([]string{"replay", recording}, flags...)...); !regexp.MustCompile(want).MatchString(r.err) {
			t.Errorf("with %v, the summary lacks %s:\n%s", flags, want, r.err)
		}
	}
}

func TestReplayFailsOnAFileWithoutSamples(t *testing.T) {
	wantFailure(t, exitFailure, "empty.csv", "replay", tempFile(t, "empty.csv", "time,x\n"))
	wantFailure(t, exitFailure, "gone.csv", "replay", "gone.csv")
}

func TestReplayEndsWhenItCannotWriteOrIsInterrupted(t *testing.T) {
	var log strings.Builder
	broken, out := io.Pipe()
	broken.Close()
	if status := execute(t.Context(), []string{"replay", "-"}, &console{strings.NewReader(rotationCSV(20)), out, &log}); status != exitFailure {
		t.Errorf("with nowhere to write: status %d, %s", status, &log)
	}

	silent, feed := io.Pipe()
	defer feed.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	go func() {
		fmt.Fprint(feed, rotationCSV(3))
		interrupt()
	}()
	log.Reset()
	if status := execute(ctx, []string{"replay", "-"}, &console{silent, io.Discard, &log}); status != exitFailure || !strings.Contains(log.String(), "interrupted") {
		t.Errorf("while waiting for input: status %d, %s", status, &log)
	}
}

func TestReplayTellsOfASilenceThatLastsToTheEnd(t *testing.T) {
	type told struct {
		Kind, Channel string
		Active        bool
		Since         float64
	}
	const start, lastRead = 1766300000, 59
	begun, cleared := told{"silent", "x", true, (start + 60*lastRead) * 1e3}, told{"silent", "x", false, (start + 60*lastRead) * 1e3}
	for name, c := range map[string]struct {
		header, read, unread, sensor string
		returns                      bool
		want                         []told
	}{
		"nan":       {header: "time,x\n", read: "%d,%d\n", unread: "%d,nan\n", want: []told{begun}},
		"empty":     {header: "time,x\n", read: "%d,%d\n", unread: "%d,\n", want: []told{begun}},
		"null":      {read: `{"time":%d,"x":%d}` + "\n", unread: `{"time":%d,"x":null}` + "\n", want: []told{begun}},
		"returning": {header: "time,x\n", read: "%d,%d\n", unread: "%d,null\n", returns: true, want: []told{begun, cleared}},
		"a device's cells": {
			header: "time,device,x\n", read: "%[1]d,a,%[2]d\n%[1]d,b,%[2]d\n", unread: "%[1]d,a,1\n%[1]d,b,\n", sensor: "._.b", want: []told{begun},
		},
		"a device": {
			header: "time,device,x\n", read: "%[1]d,a,%[2]d\n%[1]d,b,%[2]d\n", unread: "%d,a,1\n", sensor: "._.b",
			want: []told{{"silent", "", true, begun.Since}},
		},
	} {
		text := c.header
		for i := range 120 {
			if i <= lastRead || c.returns && i >= 100 {
				text += fmt.Sprintf(c.read, start+60*i, i%7)
			} else {
				text += fmt.Sprintf(c.unread, start+60*i)
			}
		}
		out := mustRun(t, "replay", tempFile(t, "rows", text), "--events=silent").out
		var got []told
		for _, data := range replayed(t, out)["rknnd.event.sensors.replay"+c.sensor] {
			var e told
			if err := json.Unmarshal([]byte(data), &e); err != nil {
				t.Fatal(err)
			}
			got = append(got, e)
		}
		if all := strings.Count(out, `"rknnd.event.`); !slices.Equal(got, c.want) || all != len(got) {
			t.Errorf("%s: got %+v of %d events, want %+v", name, got, all, c.want)
		}
	}
}
