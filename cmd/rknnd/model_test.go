package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/internal/num/systems"
)

const leftTheData = "outside the data"

func TestFieldAndOrbitFollowTheSystemAndWarnAwayFromIt(t *testing.T) {
	readings, truth := simulated(t, "cubic", "--noise", "1", "--samples", "600")
	_, model, _ := fitted(t, readings, "--order", "1")
	exact := parseSheet(t, readFile(t, truth))

	near := mustRun(t, "model", "field", model, truth)
	rates, y := parseSheet(t, near.out).numbers(t, "x_rate"), exact.numbers(t, "y")
	for i, x := range exact.numbers(t, "x") {
		if want := -0.1*x*x*x + 2*y[i]*y[i]*y[i]; math.Abs(rates[i]-want) > 0.1 {
			t.Fatalf("row %d: x_rate is %g, want %g", i, rates[i], want)
		}
	}
	path := mustRun(t, "model", "orbit", model, "--from", "x=2,y=0", "--step", "0.01s", "--steps", "599")
	orbit := parseSheet(t, path.out)
	if !slices.Equal(orbit.cells(t, "time"), exact.cells(t, "time")) || floats.Distance(orbit.numbers(t, "y"), y, math.Inf(1)) > 0.1 {
		t.Error("the orbit is not the system's")
	}
	if near.err+path.err != "" {
		t.Errorf("warnings on the data itself: %s%s", near.err, path.err)
	}

	far := mustRun(t, "model", "field", model, tempFile(t, "points.csv", "y,x\n0.0,2.0\n,1.0\n9.0,9.0\n"))
	if novelty := parseSheet(t, far.out).cells(t, "novelty"); len(novelty) != 3 || novelty[0] != "0" || novelty[1] != "" || novelty[2] == "0" {
		t.Errorf("novelty %q", novelty)
	}
	if !strings.Contains(far.err, "1 of 2 points are "+leftTheData) || !strings.Contains(far.err, "line 4") || !strings.Contains(far.err, `points.csv:3: no value for "y"`) {
		t.Errorf("warnings: %s", far.err)
	}
	// The middle of the spiral is within each channel's range, but no sample is near it.
	for _, start := range []string{"x=5,y=0", "x=0.05,y=0"} {
		if r := run(t, "model", "orbit", model, "--from", start, "--step", "0.01s", "--steps", "10"); !strings.Contains(r.err, leftTheData) {
			t.Errorf("from %s: no warning in %q", start, r.err)
		}
	}

	orbitFrom := func(start string, more ...string) []string {
		return append([]string{"model", "orbit", model, "--step=1s", "--steps=2000", "--from", start}, more...)
	}
	wantFailure(t, exitUsage, `needs a value for "y"`, orbitFrom("x=1")...)
	wantFailure(t, exitUsage, `no "z"`, orbitFrom("x=1,y=1,z=1")...)
	wantFailure(t, exitUsage, "no inputs", orbitFrom("x=1,y=1", "--drive", truth)...)
	wantFailure(t, exitUsage, "negative", orbitFrom("x=1,y=1", "--steps=-1")...)
	wantFailure(t, exitFailure, `"y"`, "model", "field", model, tempFile(t, "points.csv", "x,v\n1,2\n"))
	wantFailure(t, exitFailure, "readings.csv", "model", "show", readings)
}

func TestModelsWithHiddenStatesAndInputs(t *testing.T) {
	force := func(t float64) float64 { return math.Sin(1.1*t) + math.Sin(0.37*t+1) + math.Sin(2.9*t) }
	spring := systems.System{Start: []float64{1, 0}, Rate: func(dst, s []float64, t float64) {
		dst[0], dst[1] = s[1], -4*s[0]-0.5*s[1]+force(t)
	}}
	recording := spring.MustRecord(systems.Sampling{Samples: 600, Step: 50 * time.Millisecond, NoisePercent: 1, Seed: 1}).Keep(0)
	text := "time,u,x\n"
	for row, x := range recording.Values {
		at := time.Duration(recording.Times[row]).Seconds()
		text += fmt.Sprintf("%.2f,%v,%v\n", at, force(at), x)
	}
	file := tempFile(t, "spring.csv", text)
	_, model, _ := fitted(t, file, "--inputs", "u", "--order", "2")

	if shown := mustRun(t, "model", "show", model).out; !strings.Contains(shown, "d^2 x/dt^2 = ") || !strings.Contains(shown, `inputs: "u"`) {
		t.Errorf("show prints:\n%s", shown)
	}
	field := parseSheet(t, mustRun(t, "model", "field", model, tempFile(t, "points.csv", "u,x_rate,x\n1,-0.4,0.5\n")).out)
	if speed, push := field.numbers(t, "x_rate")[0], field.numbers(t, "x_rate2")[0]; math.Abs(speed+0.4) > 1e-9 || math.Abs(push+0.8) > 0.05 {
		t.Errorf("the field is %g, %g; want -0.4, -0.8", speed, push)
	}
	if r := mustRun(t, "model", "field", model, file); !strings.Contains(r.err, `hidden "x_rate"`) {
		t.Errorf("no word of the hidden state in %q", r.err)
	}

	driven := parseSheet(t, mustRun(t, "model", "orbit", model, "--from", "x=1,x_rate=0", "--drive", file, "--step", "50ms", "--steps", "599").out)
	if residual := floats.Distance(driven.numbers(t, "x"), recording.Truth, math.Inf(1)); residual > 0.03 {
		t.Errorf("under the recorded force the orbit is off by %g", residual)
	}
	held := mustRun(t, "model", "orbit", model, "--from", "x=0,u=1", "--step", "1s", "--steps", "40")
	if rest := parseSheet(t, held.out).numbers(t, "x")[40]; math.Abs(rest-0.25) > 0.01 || !strings.Contains(held.err, `hidden "x_rate"`) {
		t.Errorf("under a steady force it rests at %g, want 0.25; warnings %q", rest, held.err)
	}
	// Euler's method cannot follow a spring in steps of a third of its period.
	wantFailure(t, exitFailure, "diverges", "model", "orbit", model, "--from", "x=1,u=0", "--step", "1s", "--steps", "5000", "--tableau", "euler")
	wantFailure(t, exitUsage, `needs a value for "u"`, "model", "orbit", model, "--from", "x=0", "--step", "1s", "--steps", "1")
}

func TestFieldTakesFitsOwnOutputWhateverTheChannelsAreCalled(t *testing.T) {
	fields := func(header string) []float64 {
		folder := t.TempDir()
		states, model := filepath.Join(folder, "states.csv"), filepath.Join(folder, "model.json")
		recording := tempFile(t, "rig.csv", strings.Replace(rotationCSV(120), "x,v", header, 1))
		mustRun(t, "fit", recording, "--order=2", "--hidden=0", "--out", states, "--model", model)
		r := mustRun(t, "model", "field", model, states)
		if strings.Contains(r.err, "no column") {
			t.Errorf("%s: %s", header, r.err)
		}
		field := parseSheet(t, r.out)
		return field.numbers(t, field[0][3])
	}
	want := fields("x,v")
	for _, header := range []string{"=1+1,-2+3", "x,x_sd"} {
		if !slices.Equal(fields(header), want) {
			t.Errorf("the field of %s is not that of x,v", header)
		}
	}
}

func TestModelCommandsNameTheCure(t *testing.T) {
	readings, _ := simulated(t, "cubic", "--samples", "50")
	_, model, _ := fitted(t, readings, "--order=1")
	wantFailure(t, exitFailure, "readings.csv is not a model; make one", "model", "show", readings)
	wantFailure(t, exitUsage, "rknnd model show "+model, "model", model)
	if path := parseSheet(t, mustRun(t, "model", "orbit", model, "--from=x=2,y=0", "--step=1d", "--steps=0").out); len(path) != 2 {
		t.Errorf("an orbit in steps of a day starts %q", path)
	}
}

func TestAnUnmeasuredDriveShowsInEveryCommand(t *testing.T) {
	duffing := systems.System{Start: []float64{1, 0}, Rate: func(dst, s []float64, t float64) {
		dst[0], dst[1] = s[1], s[0]-s[0]*s[0]*s[0]-0.3*s[1]+0.5*math.Cos(1.2*t)
	}}
	recording := duffing.MustRecord(systems.Sampling{Samples: 1000, Step: 100 * time.Millisecond, NoisePercent: 3, Seed: 1})
	text := "time,x\n"
	for row, at := range recording.Times {
		text += fmt.Sprintf("%v,%v\n", time.Duration(at).Seconds(), recording.Row(row)[0])
	}
	file := tempFile(t, "duffing.csv", text)
	folder := t.TempDir()
	states, model, page := filepath.Join(folder, "states.csv"), filepath.Join(folder, "model.json"), filepath.Join(folder, "fit.html")
	mustRun(t, "fit", file, "--hidden=0", "--out", states, "--model", model, "--report", page)
	if shown := mustRun(t, "model", "show", model).out; !strings.Contains(shown, "Unmeasured drives") || !strings.Contains(shown, "drive_1/dt") {
		t.Fatalf("show prints:\n%s", shown)
	}
	if html := readFile(t, page); !strings.Contains(html, "The course of drive_1") || !strings.Contains(html, "Phase portrait") {
		t.Error("the report lacks the drive, or the portrait")
	}

	field := mustRun(t, "model", "field", model, states)
	rates, exact := parseSheet(t, field.out).numbers(t, "x_rate2"), make([]float64, 2)
	for row := 50; row < len(rates); row++ {
		if duffing.Rate(exact, recording.TruthAt(row), float64(row)/10); math.Abs(rates[row]-exact[1]) > 0.1 || strings.Contains(field.err, "no column") {
			t.Fatalf("row %d: x_rate2 is %g, want %g; %s", row, rates[row], exact[1], field.err)
		}
	}

	const from, steps = 500, 40
	fit := parseSheet(t, readFile(t, states))
	var start []string
	for _, name := range fit[0] {
		if name == "x" || name == "x_rate" || strings.HasPrefix(name, "drive_") {
			start = append(start, name+"="+fit.cells(t, name)[from])
		}
	}
	orbit := parseSheet(t, mustRun(t, "model", "orbit", model, "--from", strings.Join(start, ","), "--step=0.1s", fmt.Sprint("--steps=", steps)).out)
	for _, name := range []string{"x", "drive_1"} {
		if off := floats.Distance(orbit.numbers(t, name), fit.numbers(t, name)[from:from+steps+1], math.Inf(1)); off > 0.05*floats.Max(fit.numbers(t, name)) {
			t.Errorf("the orbit's %s leaves the fit's by %g", name, off)
		}
	}
}

func TestAnInputThatNeverMovedIsNamed(t *testing.T) {
	recording := strings.ReplaceAll(strings.Replace(rotationCSV(200), "note", "valve", 1), "ok", "0.5")
	_, model, summary := fitted(t, tempFile(t, "rig.csv", recording), "--inputs=valve", "--order=1", "--hidden=0")
	orbit := mustRun(t, "model", "orbit", model, "--from=x=0,v=1,valve=1", "--step=1s", "--steps=1")
	for _, text := range []string{summary, mustRun(t, "model", "show", model).out, orbit.err} {
		if !strings.Contains(text, `effect of the input "valve"`) {
			t.Errorf("no word on the valve in:\n%s", text)
		}
	}
}

func TestShowGivesTheModesAndTheirEquations(t *testing.T) {
	const probes = 9
	data, noise := systems.VanDerPol().MustRecord(systems.Sampling{Samples: 500}), rand.New(rand.NewPCG(1, 0))
	text := []byte("time,p0,p1,p2,p3,p4,p5,p6,p7,p8")
	for j, at := range data.Times {
		text = fmt.Appendf(text, "\n%.2f", float64(at)/1e9)
		for i := range probes {
			sin, cos := math.Sincos(float64(i))
			text = fmt.Appendf(text, ",%.3f", cos*data.TruthAt(j)[0]+sin*data.TruthAt(j)[1]+0.1*noise.NormFloat64())
		}
	}
	_, model, _ := fitted(t, tempFile(t, "probes.csv", string(text)), "--order", "1")
	shown := mustRun(t, "model", "show", model).out
	for _, want := range []string{`2 modes of 9 channels`, `d mode_2/dt = .*mode_1`, `channel +offset +mode_1 +mode_2\n`, `\np8( +\S+){3}\n`} {
		if !regexp.MustCompile(want).MatchString(shown) {
			t.Errorf("no %s in\n%s", want, shown)
		}
	}
}
