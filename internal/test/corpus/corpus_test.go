package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A random walk with steps of variance q, read with noise of variance 1, has the least error P that solves P = (P+q)/(P+q+1).
func TestTheTunedFilterReachesTheOptimumOnARandomWalk(t *testing.T) {
	const rows, q = 10_000, 0.1
	times, truth, readings, random := make([]float64, rows), make([]float64, rows), make([]float64, rows), rand.New(rand.NewPCG(1, 2))
	for i := 1; i < rows; i++ {
		times[i], truth[i] = 60*float64(i), truth[i-1]+math.Sqrt(q)*random.NormFloat64()
		readings[i] = truth[i] + random.NormFloat64()
	}
	if got, want := tunedKalman(times, readings, truth, 60, 100), (math.Sqrt(q*q+4*q)-q)/2; math.Abs(got/want-1) > 0.05 {
		t.Errorf("the squared error is %.4f, and the optimum %.4f", got, want)
	}
}

func TestTheThirdOrderFollowsAParabolaThroughGaps(t *testing.T) {
	var times, readings []float64
	for i := range 200 {
		at := float64(i) + 0.4*math.Sin(float64(i))
		times, readings = append(times, at), append(readings, at*at/100)
	}
	want := readings[199]
	readings[198], readings[199] = math.NaN(), math.NaN()
	if got := kalman(times, readings, 1, 3, 1e-6)[199]; math.Abs(got-want) > 1e-4 {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestRivalsContinueADailyWave(t *testing.T) {
	const hour, issued = 3600.0, 900 * 3600.0
	wave := func(at float64) float64 { return 5 + math.Sin(2*math.Pi*at/(24*hour)) }
	var read series
	for at := 0.0; at < 1000*hour; at += hour {
		read.times, read.values = append(read.times, at), append(read.values, wave(at))
	}
	var errors []string
	for _, rival := range rivals(read, hour, issued) {
		var sum float64
		for k, value := range rival(issued) {
			sum += square(value-wave(issued+float64(k+1)*hour)) / leads
		}
		errors = append(errors, fmt.Sprintf("%.2f", sum))
	}
	if want := []string{"0.50", "0.50", "0.00", "0.00", "0.00", "0.00"}; !slices.Equal(errors, want) {
		t.Errorf("the squared errors are %v, want %v", errors, want)
	}
}

func TestAFolderIsScoredAndABadFileIsNamed(t *testing.T) {
	dir, table, random := t.TempDir(), []byte("time,x,still\n"), rand.New(rand.NewPCG(1, 2))
	for i := range 1200 {
		table = fmt.Appendf(table, "%d,%.3f,1\n", 1_700_000_000+i, math.Sin(float64(i)/8)+0.05*random.NormFloat64())
	}
	for name, text := range map[string][]byte{"sine.csv": table, "short.csv": table[:400], "notes.txt": nil} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var out strings.Builder
	err := run(t.Context(), []string{dir}, &out)
	if !regexp.MustCompile(`\| sine \| [01]\.\d\d \| 9\d\.\d% \| 0\.\d\d% \| 0\.\d\d \| \d+ \| yes \|\n\n1 of 1 hold`).MatchString(out.String()) || !strings.Contains(fmt.Sprint(err), "short.csv: ") {
		t.Errorf("got %s and %v", &out, err)
	}
}
