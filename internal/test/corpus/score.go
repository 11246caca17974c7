package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
)

const (
	// leads is a forecast's rows, a usual interval apart.
	leads = 48
	// A recording holds if every channel keeps to these.
	worstRatio, leastBand, mostAstray = 1.5, 0.85, 0.01
)

type scorer struct {
	binary   string
	rows     int
	seed     uint64
	unscored regexp.Regexp
}

// A result has each figure for each channel that is scored.
type result struct {
	forecasts, bands, astray, states []float64
	microseconds                     float64
}

func (r result) holds() bool {
	return slices.Max(r.forecasts) <= worstRatio && slices.Max(r.states) <= worstRatio && slices.Min(r.bands) >= leastBand && slices.Max(r.astray) <= mostAstray
}

func (s *scorer) score(ctx context.Context, path string) (r result, err error) {
	data, err := load(ctx, path, s.rows)
	if err != nil {
		return r, err
	}
	step, half := data.step(), len(data.times)/2
	truth, noisy := data.withNoise(s.seed)
	recorded, err := s.replay(ctx, data, fmt.Sprintf("--horizon=%.6fs", leads*step), fmt.Sprint("--steps=", leads))
	if err != nil {
		return r, err
	}
	filtered, err := s.replay(ctx, noisy, "--forecast-every=1000")
	if err != nil {
		return r, err
	}
	r.microseconds = float64(recorded.cpu.Microseconds()) / float64(len(data.times))
	forecasts := slices.DeleteFunc(recorded.forecasts, func(rows []row) bool {
		return issueTime(rows) < data.times[half] || issueTime(rows) > data.times[len(data.times)-1]-leads*step
	})
	for c, values := range data.channels {
		if s.unscored.MatchString(data.names[c]) {
			continue
		}
		read := series{where(data.times, values), finite(values)}
		ratio, band := scoreForecasts(forecasts, c, read, step)
		r.forecasts, r.bands = append(r.forecasts, ratio), append(r.bands, band)
		r.astray = append(r.astray, shareAstray(where(recorded.statesOf(c), values), read.values))
		r.states = append(r.states, squaredError(filtered.statesOf(c), truth.channels[c], half)/tunedKalman(data.times, noisy.channels[c], truth.channels[c], step, half))
	}
	if r.forecasts == nil || math.IsNaN(slices.Max(r.forecasts)+slices.Max(r.states)) {
		return r, errors.New("no channel is scored, or one has no forecast that meets a reading in the second half")
	}
	return r, nil
}

func issueTime(forecast []row) float64 { return float64(forecast[0]["issued"]) / 1e3 }

// scoreForecasts compares each row with the reading within half a step of it, if there is one. The
// spikiest hundredth of the readings counts for the band alone, as nothing predicts those.
func scoreForecasts(forecasts [][]row, channel int, read series, step float64) (ratio, band float64) {
	if len(forecasts) == 0 {
		return math.NaN(), math.NaN()
	}
	spikes := despiked(read.values)
	for i, value := range read.values {
		spikes[i] = math.Abs(value - spikes[i])
	}
	calm, others := quantile(spikes, 0.99), rivals(read, step, issueTime(forecasts[0]))
	var ours, scored, inside, met float64
	theirs := make([]float64, len(others))
	for _, rows := range forecasts {
		issued := issueTime(rows)
		paths := make([][leads]float64, len(others))
		for k, rival := range others {
			paths[k] = rival(issued)
		}
		for lead, predicted := range rows[:min(len(rows), leads)] {
			at := issued + step*float64(lead+1)
			i := read.from(at - step/2)
			if math.Abs(read.times[i]-at) > step/2 {
				continue
			}
			y := read.values[i]
			if met++; predicted.get(channel, "_lo") <= y && y <= predicted.get(channel, "_hi") {
				inside++
			}
			if spikes[i] > calm {
				continue
			}
			scored, ours = scored+1, ours+square(predicted.get(channel, "")-y)
			for k := range paths {
				theirs[k] += square(paths[k][lead] - y)
			}
		}
	}
	// An error under a ten-thousandth of the range is as good as none.
	floor := scored * square(1e-4*spread(read.values))
	return (ours + floor) / (slices.Min(theirs) + floor), inside / met
}

func shareAstray(states, readings []float64) float64 {
	const reach = 5
	slack, astray, count := 0.02*spread(readings), 0.0, 0.0
	for i := len(readings)/2 + reach; i < len(readings)-reach; i++ {
		around := readings[i-reach : i+reach+1]
		if count++; states[i] < slices.Min(around)-slack || states[i] > slices.Max(around)+slack {
			astray++
		}
	}
	return astray / max(count, 1)
}

// squaredError returns the mean from a row on, where there is a truth.
func squaredError(states, truth []float64, from int) float64 {
	var sum, count float64
	for i := from; i < len(truth); i++ {
		if !math.IsNaN(truth[i]) {
			sum, count = sum+square(states[i]-truth[i]), count+1
		}
	}
	return sum / count
}

func square(x float64) float64 { return x * x }
