package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/num/rk"
)

// simulated returns the paths of a noisy recording and of its truth.
func simulated(t *testing.T, system string, flags ...string) (readings, truth string) {
	t.Helper()
	folder := t.TempDir()
	readings, truth = filepath.Join(folder, "readings.csv"), filepath.Join(folder, "truth.csv")
	mustRun(t, append([]string{"simulate", system, "--out", readings, "--truth", truth}, flags...)...)
	return readings, truth
}

// fitted runs fit, and returns the states, the model's path and the summary.
func fitted(t *testing.T, args ...string) (states csvTable, model, summary string) {
	t.Helper()
	model = filepath.Join(t.TempDir(), "model.json")
	r := mustRun(t, append([]string{"fit", "--out", "-", "--model", model}, args...)...)
	return parseSheet(t, r.out), model, r.err
}

// errorKept returns the states' error as a share of the readings'.
func errorKept(t *testing.T, states csvTable, readings, truth, channel string) float64 {
	t.Helper()
	exact := parseSheet(t, readFile(t, truth)).numbers(t, channel)
	return floats.Distance(states.numbers(t, channel), exact, 2) / floats.Distance(parseSheet(t, readFile(t, readings)).numbers(t, channel), exact, 2)
}

func TestFitFindsTheSevenTermsOfLorenz(t *testing.T) {
	readings, truth := simulated(t, "lorenz", "--noise", "5")
	page := filepath.Join(t.TempDir(), "lorenz.html")
	states, model, summary := fitted(t, readings, "--report", page)
	if html := readFile(t, page); !strings.Contains(html, "<h1>readings.csv</h1>") || !strings.Contains(html, "dz/dt =") {
		t.Errorf("the report starts %.300q", html)
	}
	if kept := errorKept(t, states, readings, truth, "x"); kept > 0.15 {
		t.Errorf("the states keep %.2f of the readings' error", kept)
	}
	if !strings.Contains(summary, "kurtosis") || strings.Count(summary, "less error than") != 3 {
		t.Errorf("summary:\n%s", summary)
	}

	shown := mustRun(t, "model", "show", model).out
	for channel, want := range map[string]map[string]float64{
		"x": {"x": -10, "y": 10}, "y": {"x": 28, "y": -1, "x z": -1}, "z": {"z": -8. / 3, "x y": 1},
	} {
		line := regexp.MustCompile("d" + channel + "/dt = (.*)").FindStringSubmatch(shown)
		if line == nil {
			t.Fatalf("no equation for %s in:\n%s", channel, shown)
		}
		terms := strings.Split(strings.ReplaceAll(line[1], " - ", " + -"), " + ")
		for _, term := range terms {
			number, factors, _ := strings.Cut(term, " ")
			if got, err := strconv.ParseFloat(number, 64); err != nil || !(math.Abs(got/want[factors]-1) <= 0.02) || len(terms) != len(want) {
				t.Errorf("%s, want %v within 2%%", line[0], want)
				break
			}
		}
	}
	if !strings.Contains(shown, "network's share") {
		t.Errorf("nothing on the network in:\n%s", shown)
	}
}

func TestEveryTableauWorksWithBothSolvers(t *testing.T) {
	const step = 0.05
	readings, truth := simulated(t, "cylinder", "--from", "x=1,z=1", "--samples", "260", "--step", fmt.Sprint(step), "--noise", "5")
	exact := parseSheet(t, readFile(t, truth))
	x, y := exact.numbers(t, "x"), exact.numbers(t, "y")
	for solver, flags := range map[string][]string{
		"gauss-newton": {"--hidden", "2"},
		"paper":        {"--hidden", "8", "--paper-steps", "4", "--paper-gamma", "1e-4", "--iterations", "150"},
	} {
		gave := make(map[float64]string)
		for _, tableau := range append(rk.Names(), "0.25; -1,2") {
			states, model, _ := fitted(t, append([]string{readings, "--channels", "x,y", "--order", "1", "--solver", solver, "--tableau", tableau}, flags...)...)
			var shown struct{ Solver, Tableau string }
			if err := json.Unmarshal([]byte(mustRun(t, "model", "show", model, "--json").out), &shown); err != nil || shown.Solver != solver || shown.Tableau != tableau {
				t.Errorf("%s with %s is saved as %+v (%v)", solver, tableau, shown, err)
			}
			kept := errorKept(t, states, readings, truth, "x")
			if kept > 0.5 || gave[kept] != "" {
				t.Errorf("%s with %s keeps %.2f of the readings' error, the same as with %q", solver, tableau, kept, gave[kept])
			}
			gave[kept] = tableau

			// The truth turns on the unit circle at one radian a second. To stay on it, Euler's field must
			// point inward, unless it also has to serve the paper's steps backward.
			field := parseSheet(t, mustRun(t, "model", "field", model, truth).out)
			dx, dy, n := field.numbers(t, "x_rate"), field.numbers(t, "y_rate"), float64(len(x))
			turning, inward, want := (floats.Dot(x, dy)-floats.Dot(y, dx))/n, -(floats.Dot(x, dx)+floats.Dot(y, dy))/n, 0.0
			if tableau == "euler" && solver == "gauss-newton" {
				want = (1 - math.Cos(step)) / step
			}
			if math.Abs(turning-1) > 0.02 || math.Abs(inward-want) > 0.01 {
				t.Errorf("%s with %s: the field turns at %.3f and points inward by %.3f, want 1 and %.3f", solver, tableau, turning, inward, want)
			}
		}
	}
}

func TestFitWritesARowForEachSampleInFileOrder(t *testing.T) {
	var first, second strings.Builder
	first.WriteString("when,=x,time_sd\n")
	second.WriteString("when,=x\n")
	var stamps []string
	var readings []float64
	for file, text := range []*strings.Builder{&first, &second} {
		for i := range 60 {
			at := i ^ 1 // neighbours swap places
			if file == 1 {
				at = 59 - i
			}
			stamps, readings = append(stamps, fmt.Sprintf("2025-03-04 10:00:%02d", at)), append(readings, math.Sin(float64(at)/5)+0.01*math.Sin(float64(i*i)))
			fmt.Fprintf(text, "%s,%v%s\n", stamps[len(stamps)-1], readings[len(readings)-1], []string{",7.5", ""}[file])
		}
	}
	paths := []string{tempFile(t, "a.csv", first.String()), tempFile(t, "b.csv", second.String())}
	states, _, summary := fitted(t, paths...)
	if want := "time,'=x,'=x_sd,'=x_rate,'=x_noise,time_sd,time_sd_sd,time_sd_rate,time_sd_noise,file"; strings.Join(states[0], ",") != want {
		t.Fatalf("header %q", states[0])
	}
	sums := floats.AddTo(make([]float64, len(readings)), states.numbers(t, "'=x"), states.numbers(t, "'=x_noise"))
	if !slices.Equal(states.cells(t, "time"), stamps) || !floats.EqualApprox(sums, readings, 1e-12) || !floats.EqualApprox(states.numbers(t, "'=x"), readings, 0.03) {
		t.Error("the rows do not follow those of the files")
	}
	if last := states[len(states)-1]; last[5] != "" || last[9] != paths[1] || !strings.Contains(summary, "2 trajectories") || !strings.Contains(summary, `has no "time_sd"`) {
		t.Errorf("last row %q, summary:\n%s", last, summary)
	}
}

func TestFitDoesNotDependOnThreads(t *testing.T) {
	readings, _ := simulated(t, "van-der-pol", "--samples", "400")
	if one, all := mustRun(t, "fit", readings, "--order=1", "--out=-", "--threads=1"), mustRun(t, "fit", readings, "--order=1", "--out=-"); one.out != all.out {
		t.Error("the states differ")
	}
}

// cancelledAfter is a context that ends once it has been asked a number of times.
type cancelledAfter struct {
	context.Context
	asked *atomic.Int64
	limit int64
}

func (c cancelledAfter) Err() error {
	if c.asked.Add(1) > c.limit {
		return context.Canceled
	}
	return nil
}

func TestAnInterruptedFitKeepsItsBestResult(t *testing.T) {
	const samples = 300
	readings, truth := simulated(t, "van-der-pol", "--samples", strconv.Itoa(samples))
	for solver, checksWhileFitting := range map[string]int64{"gauss-newton": 12, "paper": 5000} {
		model := filepath.Join(t.TempDir(), "model.json")
		args := []string{"fit", readings, "--solver", solver, "--model", model, "--out", "-"}
		early := runWith(cancelledAfter{t.Context(), new(atomic.Int64), 0}, "", args...)
		if _, err := os.Stat(model); early.status != exitFailure || err == nil {
			t.Errorf("%s, interrupted at once: %+v", solver, early)
		}
		r := runWith(cancelledAfter{t.Context(), new(atomic.Int64), samples + checksWhileFitting}, "", args...)
		if r.status != 0 || !strings.Contains(r.err, "interrupted") {
			t.Fatalf("%s: status %d: %s", solver, r.status, r.err)
		}
		if kept := errorKept(t, parseSheet(t, r.out), readings, truth, "x"); kept > 0.8 {
			t.Errorf("%s: the states keep %.2f of the readings' error", solver, kept)
		}
		mustRun(t, "model", "show", model)
	}
}

func TestFitSaysWhatIsWrongBeforeItStarts(t *testing.T) {
	readings, _ := simulated(t, "cubic", "--samples", "50")
	wantFailure(t, exitFailure, "empty.csv", "fit", readings, tempFile(t, "empty.csv", "time,x\n"))
	wantFailure(t, exitFailure, "absent.csv", "fit", "absent.csv")
	wantFailure(t, exitFailure, "--report: cannot write", "fit", readings, "--report", filepath.Join(readings, "page.html"))
	wantFailure(t, exitFailure, "folder", "fit", readings, "--out", t.TempDir())
	wantFailure(t, exitUsage, "overwrite an input", "fit", readings, "--out", readings)
	for flag, want := range map[string]string{
		"--inputs=u": `"x", "y"`, "--tableau=rk9": "ralston", "--solver=adam": "paper", "--order=9": "order", "--threads=-1": "negative",
	} {
		wantFailure(t, exitUsage, want, "fit", readings, flag)
	}
}

func TestFitAndItsModelTellOneStory(t *testing.T) {
	readings, _ := simulated(t, "van-der-pol", "--samples", "300")
	_, model, summary := fitted(t, readings, "--order=1")
	var shown estimator.Description
	if err := json.Unmarshal([]byte(mustRun(t, "model", "show", model, "--json").out), &shown); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		fmt.Sprintf(`\nx +%s `, describe.Number(shown.Equations[0].NoiseSD)), fmt.Sprintf(`\d+ iterations, %d of them on the model`, shown.Iterations),
	} {
		if !regexp.MustCompile(want).MatchString(summary) {
			t.Errorf("the summary lacks %s:\n%s", want, summary)
		}
	}

	short, _ := simulated(t, "van-der-pol", "--samples", "19")
	if _, _, summary := fitted(t, short); strings.Count(summary, "19 of the 100 that a verdict needs") != 2 {
		t.Errorf("on 19 rows:\n%s", summary)
	}
}

func TestFitBelievesAStatedNoise(t *testing.T) {
	readings, _ := simulated(t, "van-der-pol", "--samples", "200")
	states, _, summary := fitted(t, readings, "--order=1", "--hidden=0", "--noise=x=0,v=0.123,w=1")
	if !floats.EqualApprox(states.numbers(t, "x"), parseSheet(t, readFile(t, readings)).numbers(t, "x"), 1e-9) {
		t.Error("x does not pass through")
	}
	if !regexp.MustCompile(`(?s)--noise names "w".*\nv +0\.123 `).MatchString(summary) {
		t.Errorf("summary:\n%s", summary)
	}
	wantFailure(t, exitUsage, "fit takes a number", "fit", readings, "--noise=x=@v")
}
