package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/input/payload"
)

// leastRows leaves forecasts to score in the second half.
const leastRows = 4 * leads

// A recording has a time in seconds for each row, and for each channel a reading or NaN.
type recording struct {
	times    []float64
	names    []string
	channels [][]float64
}

// load reads the first device of a file, without the rows whose time does not advance. It keeps the channels that
// are read in a tenth of the rows and vary in the second half, and the rows that read one of those.
func load(ctx context.Context, path string, most int) (r recording, err error) {
	rules, err := payload.NewRules(payload.Options{})
	if err != nil {
		return r, err
	}
	data, err := dataset.Load(ctx, []string{path}, nil, rules)
	if err != nil {
		return r, err
	}
	var rows []int
	for _, sample := range data.Samples {
		if len(rows) < most && sample.Source == data.Samples[0].Source && (rows == nil || data.Series.Times[sample.Row] > data.Series.Times[rows[len(rows)-1]]) {
			rows = append(rows, sample.Row)
		}
	}
	column := func(c int) (values []float64) {
		for _, row := range rows {
			values = append(values, data.Series.Row(row)[c])
		}
		return values
	}
	var kept []int
	for c, name := range data.Names {
		values := column(c)
		if late := finite(despiked(values)[len(rows)/2:]); 10*len(finite(values)) > len(rows) && len(late) > 0 && spread(late) > 0 {
			kept, r.names = append(kept, c), append(r.names, name)
		}
	}
	rows = slices.DeleteFunc(rows, func(row int) bool {
		return !slices.ContainsFunc(kept, func(c int) bool { return !math.IsNaN(data.Series.Row(row)[c]) })
	})
	if len(rows) < leastRows {
		return r, fmt.Errorf("%d rows have a reading of a channel that varies, and %d are needed", len(rows), leastRows)
	}
	for _, row := range rows {
		r.times = append(r.times, float64(data.Series.Times[row])/1e9)
	}
	for _, c := range kept {
		r.channels = append(r.channels, column(c))
	}
	return r, nil
}

// step returns the usual interval, to a microsecond.
func (r recording) step() float64 {
	return max(math.Round(1e6*quantile(differences(r.times), 0.5)), 1) / 1e6
}

// withNoise returns the recording less its spikes, as a truth, and noisy readings of that. The noise is a tenth of each
// channel's standard deviation, and at least three times what is left of its own, so that removing that is no error.
func (r recording) withNoise(seed uint64) (truth, noisy recording) {
	truth, noisy = recording{times: r.times, names: r.names}, recording{times: r.times, names: r.names}
	random := rand.New(rand.NewPCG(seed, 0))
	for _, values := range r.channels {
		clean := despiked(values)
		own := stat.PopStdDev(differences(differences(finite(clean))), nil) / math.Sqrt(6) // white noise's second difference has 6 times its variance
		sd, readings := max(stat.PopStdDev(finite(clean), nil)/10, 3*own), slices.Clone(clean)
		for i := range readings {
			readings[i] += sd * random.NormFloat64()
		}
		truth.channels, noisy.channels = append(truth.channels, clean), append(noisy.channels, readings)
	}
	return truth, noisy
}

// A series is the readings that one channel has.
type series struct{ times, values []float64 }

// where returns the values of the rows in which a channel is read.
func where(values, channel []float64) (kept []float64) {
	for i, reading := range channel {
		if !math.IsNaN(reading) {
			kept = append(kept, values[i])
		}
	}
	return kept
}

func finite(values []float64) []float64 { return where(values, values) }

// from returns the first reading at or after a time, or else the last.
func (s series) from(time float64) int {
	return min(sort.SearchFloat64s(s.times, time), len(s.times)-1)
}

// despiked returns the median of each five readings. Missing ones stay missing.
func despiked(values []float64) []float64 {
	read, out, n := finite(values), slices.Clone(values), 0
	for i, value := range values {
		if math.IsNaN(value) {
			continue
		}
		var five [5]float64
		for k := range five {
			five[k] = read[min(max(n+k-2, 0), len(read)-1)]
		}
		out[i], n = quantile(five[:], 0.5), n+1
	}
	return out
}

func differences(values []float64) (changes []float64) {
	for i := 1; i < len(values); i++ {
		changes = append(changes, values[i]-values[i-1])
	}
	return changes
}

func spread(values []float64) float64 { return slices.Max(values) - slices.Min(values) }

// quantile interpolates between the two nearest ranks.
func quantile(values []float64, share float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	rank, part := math.Modf(share * float64(len(sorted)-1))
	low, high := sorted[int(rank)], sorted[min(int(rank)+1, len(sorted)-1)]
	return low + part*(high-low)
}
