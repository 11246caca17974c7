// Command corpus scores rknnd on recordings, against the rivals that a user could tune with hindsight.
//
//	go run ./internal/test/corpus [flags] FOLDER|FILE...
//
// Each CSV file goes through rknnd replay with its defaults. Its line has the figures of its worst
// channel, from the second half of its rows:
//
//	forecast  the squared error over 48 usual intervals, over that of the best of six rivals
//	band      the share of readings inside the 95% band
//	astray    the share of states outside the eleven nearest readings, by over 2% of the range
//	states    with white noise added, the squared error over that of a tuned Kalman filter
//
// The output is a Markdown table, and then the geometric means over all channels.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
)

func main() {
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "corpus:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	var s scorer
	flags := flag.NewFlagSet("corpus", flag.ExitOnError)
	flags.StringVar(&s.binary, "bin", "", "the rknnd to score (default: a build of this checkout)")
	flags.IntVar(&s.rows, "rows", 4000, "the most rows to take from a file")
	flags.Uint64Var(&s.seed, "seed", 1, "draws the added noise")
	flags.TextVar(&s.unscored, "unscored", regexp.MustCompile("dir"), "matches the channels that are fed but not scored, such as angles")
	_ = flags.Parse(args) // it exits on an error
	files, err := csvFiles(flags.Args())
	if err != nil {
		return err
	}
	if s.binary == "" {
		dir, err := os.MkdirTemp("", "corpus")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		s.binary = filepath.Join(dir, "rknnd.exe")
		if log, err := exec.CommandContext(ctx, "go", "build", "-o", s.binary, "github.com/rknnd/rknnd/cmd/rknnd").CombinedOutput(); err != nil {
			return fmt.Errorf("building rknnd: %w: %s", err, log)
		}
	}

	fmt.Fprint(out, "| recording | forecast | band | astray | states | CPU µs a sample | holds |\n| --- | ---: | ---: | ---: | ---: | ---: | --- |\n")
	var results []result
	for _, file := range files {
		r, failure := s.score(ctx, file)
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", file, failure))
			continue
		}
		results = append(results, r)
		fmt.Fprintf(out, "| %s | %.2f | %.1f%% | %.2f%% | %.2f | %.0f | %s |\n", strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)),
			slices.Max(r.forecasts), 100*slices.Min(r.bands), 100*slices.Max(r.astray), slices.Max(r.states), r.microseconds, map[bool]string{true: "yes", false: "no"}[r.holds()])
	}
	if results != nil {
		summarise(out, results)
	}
	return err
}

func csvFiles(paths []string) (files []string, err error) {
	for _, path := range paths {
		entries, err := os.ReadDir(path)
		if err != nil {
			files = append(files, path)
		}
		for _, entry := range entries {
			if strings.EqualFold(filepath.Ext(entry.Name()), ".csv") {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
	}
	if files == nil {
		return nil, errors.New("name a folder of CSV files, or the files")
	}
	return files, nil
}

func summarise(out io.Writer, results []result) {
	var forecasts, states, microseconds []float64
	held := 0
	for _, r := range results {
		forecasts, states, microseconds = append(forecasts, r.forecasts...), append(states, r.states...), append(microseconds, r.microseconds)
		if r.holds() {
			held++
		}
	}
	fmt.Fprintf(out, "\n%d of %d hold: forecast and states at most %g, band at least %g%%, astray at most %g%%.\n", held, len(results), worstRatio, 100*leastBand, 100*mostAstray)
	for i, values := range [][]float64{forecasts, states, microseconds} {
		slices.Sort(values)
		fmt.Fprintf(out, "%s: geometric mean %.3g, median %.3g and worst %.3g, of %d.\n", [...]string{"Forecasts", "States", "CPU µs a sample"}[i],
			stat.GeometricMean(values, nil), quantile(values, 0.5), values[len(values)-1], len(values))
	}
}
