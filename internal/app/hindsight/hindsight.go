// Package hindsight turns a fitted recording into rows at even times, from the readings before and after each.
//
// Where a channel was read, a row comes from the fit's smoothed states. Through a gap, it joins two live
// expectations, with their seasons and peers: one that runs forwards in time and one that runs backwards.
package hindsight

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/window"
)

// maxCells bounds rows times channels for one file or device, as a fit's data are bounded.
const maxCells = 20_000_000

// A Track is the rows of a dataset that come from one file or device, in time order.
type Track struct {
	Source *dataset.Source
	// Stamp is how the recording writes the time First.
	Stamp string
	First int64

	data  *window.Series
	rows  []int
	times []int64
	read  []bool // by channel
	// even holds the multiples of the step within the track.
	even []int64
}

// Tracks returns those of a dataset, or says why rows at the settings' step would be too many.
func Tracks(data *dataset.Dataset, settings *sensor.Settings) (tracks []*Track, err error) {
	bySource := map[*dataset.Source]*Track{}
	for _, sample := range data.Samples {
		t := bySource[sample.Source]
		if t == nil {
			t = &Track{Source: sample.Source, Stamp: sample.Stamp, First: data.Series.Times[sample.Row], data: &data.Series}
			bySource[sample.Source], tracks = t, append(tracks, t)
		}
		t.rows = append(t.rows, sample.Row)
	}
	for _, t := range tracks {
		slices.SortFunc(t.rows, func(a, b int) int { return cmp.Or(cmp.Compare(t.data.Times[a], t.data.Times[b]), a-b) })
		t.rows = slices.Compact(t.rows)
		t.read = make([]bool, t.data.Width)
		for _, row := range t.rows {
			for c, value := range t.data.Row(row) {
				t.read[c] = t.read[c] || !math.IsNaN(value)
			}
			t.times = append(t.times, t.data.Times[row])
		}
		if err := t.layOut(settings); err != nil {
			return nil, fmt.Errorf("%v: %w", t.Source, err)
		}
	}
	return tracks, nil
}

func (t *Track) layOut(settings *sensor.Settings) error {
	if err := settings.CheckStep(time.Duration(usualGap(t.times))); err != nil {
		return err
	}
	step := int64(settings.Every)
	next := grid.Floor(t.times[0]-1, step) + step
	for i, from := range t.times {
		to := t.times[min(i+1, len(t.times)-1)]
		end := float64(grid.Floor(from+step/2, step)) + float64(fillSteps(settings))*float64(step)
		for ; next <= to && float64(next) <= end; next += step {
			if t.even = append(t.even, next); len(t.even)*t.data.Width > maxCells {
				return fmt.Errorf("rows every %v would hold over %d values; raise --every, or set --fill to leave long silences out", settings.Every, maxCells)
			}
		}
		next = max(next, grid.Floor(to-1, step)+step)
	}
	return nil
}

// fillSteps has no default, since both ends of every silence are known.
func fillSteps(settings *sensor.Settings) int {
	if settings.Fill == 0 {
		return maxCells
	}
	return settings.FillSteps()
}

// usualGap returns the median of the steps between distinct times, or 0.
func usualGap(times []int64) int64 {
	var gaps []int64
	for i := 1; i < len(times); i++ {
		if gap := times[i] - times[i-1]; gap > 0 {
			gaps = append(gaps, gap)
		}
	}
	if len(gaps) == 0 {
		return 0
	}
	slices.Sort(gaps)
	return gaps[len(gaps)/2]
}

// Times returns those of the track's even rows. The caller must not change them.
func (t *Track) Times() []int64 { return t.even }

// Has reports whether the track has any reading of a channel.
func (t *Track) Has(channel int) bool { return t.read[channel] }

// Rows lends emit the track's even rows, in order. Once ctx has ended, gaps are only bridged by straight lines.
func (t *Track) Rows(ctx context.Context, channels []estimator.Channel, fit *estimator.Result, settings *sensor.Settings, emit func(*grid.Row)) {
	s := &smoothed{Track: t, channels: channels, fit: fit, points: newEstimates(len(t.even) * len(channels))}
	gaps := s.interpolate()
	if slices.Contains(gaps, true) {
		s.fillGaps(ctx, gaps, settings)
	}
	rows := grid.New(int64(settings.Every), fillSteps(settings))
	for i, time := range t.times {
		s.load(i)
		rows.Prepare(s, time)
		rows.Add(s, time, time, &s.state)
		rows.AfterSample(s, emit)
	}
	rows.Flush(s, t.times[len(t.times)-1], emit)
}

// estimates has a mean and a standard deviation for each even time and channel.
type estimates struct{ mean, sd []float64 }

func newEstimates(size int) estimates { return estimates{make([]float64, size), make([]float64, size)} }

// smoothed is a track as a grid.Sensor that knows its future.
type smoothed struct {
	*Track
	channels []estimator.Channel
	fit      *estimator.Result
	points   estimates
	state    estimator.State // of the sample in hand
}

func (s *smoothed) Channels() []estimator.Channel { return s.channels }

func (s *smoothed) Record(channel int) estimator.Record {
	return estimator.Record{NoiseSD: math.Sqrt(s.fit.Channels[channel].Noise.Variance)}
}

// At is asked only for even times, and for that of the sample in hand.
func (s *smoothed) At(time int64, mean, sd []float64) {
	from := estimates{s.state.Value, s.state.SD}
	if k, even := slices.BinarySearch(s.even, time); even {
		from = estimates{s.points.mean[k*len(mean):], s.points.sd[k*len(mean):]}
	}
	copy(mean, from.mean)
	copy(sd, from.sd)
}

func (s *smoothed) load(sample int) {
	row, width := s.rows[sample], len(s.channels)
	s.state.Value = append(s.state.Value[:0], s.fit.State[row*width:][:width]...)
	s.state.SD = append(s.state.SD[:0], s.fit.SD[row*width:][:width]...)
	s.At(s.times[sample], s.state.Value, s.state.SD)
	// Residuals are left at zero: with hindsight, a mean of states is as sure as one of readings, and has no outliers.
	s.state.Residual, s.state.Seen = slices.Grow(s.state.Residual[:0], width)[:width], s.state.Seen[:0]
	for _, reading := range s.data.Row(row) {
		s.state.Seen = append(s.state.Seen, !math.IsNaN(reading))
	}
}
