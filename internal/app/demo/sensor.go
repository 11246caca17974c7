package demo

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"

	"github.com/rknnd/rknnd/internal/num/systems"
)

// The faults of the flaky sensor. Periods and lengths count samples.
const (
	spikeChance   = 0.008
	spikeSize     = 12 // standard deviations of the noise
	garbledPeriod = 1500
)

// A sensor with error codes sends a run of up to longestCodeRun of one, with this chance at each sample.
const codeChance, longestCodeRun = 0.01, 3

// errorCodes are those of a common digital thermometer: its value at power-on, and its driver's for no answer.
var errorCodes = [...]float64{85, -127}

// ScoredSamples is how many of a sensor's latest samples its Score covers.
const ScoredSamples = 500

// keptSamples leaves room for states that arrive many seconds after their samples.
const keptSamples = 8 * ScoredSamples

// Score compares a sensor's latest readings and states with the simulated truth.
type Score struct {
	Sensor string
	// Model is what the latest state came from: warming, kinematic or learned.
	Model string
	// Samples counts those with both a reading and a state, up to ScoredSamples.
	Samples int
	// Readings and States are mean squared errors, over all channels of the same samples.
	Readings, States float64
}

// Gain is how many times smaller the states' squared error is than the readings'.
func (s Score) Gain() float64 { return s.Readings / s.States }

// record is a sample as sent, and later the error of its state.
type record struct {
	index                    int64
	truth                    []float64
	readingError, stateError float64
	read, answered           bool
}

// sensor simulates one role and keeps its score.
type sensor struct {
	role
	generator *systems.Generator
	noiseSD   []float64
	faults    *rand.Rand
	sent      int64
	noise     []float64 // of the latest sample
	code      float64
	codesLeft int

	mu       sync.Mutex
	records  [keptSamples]record
	answered int64 // index after that of the latest state
	model    string
}

func newSensor(r role, seed uint64) (*sensor, error) {
	generator, err := r.system.Generate(systems.Sampling{Step: r.clock.step, NoisePercent: noisePercent, Seed: seed})
	if err != nil {
		return nil, fmt.Errorf("simulate %s: %w", r.subject, err)
	}
	return &sensor{role: r, generator: generator, noiseSD: generator.NoiseSD(), faults: rand.New(rand.NewPCG(seed, 0))}, nil
}

// origin returns the time of the first sample, in epoch milliseconds, in a demo that began at startMilli.
func (s *sensor) origin(startMilli int64) int64 {
	if s.clock.origin.IsZero() {
		return startMilli
	}
	return s.clock.origin.UnixMilli()
}

// history returns the samples that come before the demo's start, as one batch, or nil if there are none.
func (s *sensor) history(startMilli int64) ([]byte, error) {
	var samples [][]byte
	for s.sent < s.clock.history {
		sample, err := s.next(startMilli)
		if err != nil {
			return nil, err
		}
		samples = append(samples, sample)
	}
	if samples == nil {
		return nil, nil
	}
	return slices.Concat([]byte("["), bytes.Join(samples, []byte(",")), []byte("]")), nil
}

// linger turns the white noise in reading into an Ornstein-Uhlenbeck process of the same variance.
func (s *sensor) linger(reading, truth []float64) {
	kept := math.Exp(-s.clock.step.Seconds() / s.noiseMemory.Seconds())
	if s.noise == nil {
		s.noise, kept = make([]float64, len(reading)), 0
	}
	for i := range reading {
		s.noise[i] = kept*s.noise[i] + math.Sqrt(1-kept*kept)*(reading[i]-truth[i])
		reading[i] = truth[i] + s.noise[i]
	}
}

// garble puts an error code in place of the first channel's reading, if one is due.
func (s *sensor) garble(reading []float64) {
	if s.codesLeft == 0 && s.faults.Float64() < codeChance {
		s.code, s.codesLeft = errorCodes[s.faults.IntN(len(errorCodes))], 1+s.faults.IntN(longestCodeRun)
	}
	if s.codesLeft > 0 {
		reading[0], s.codesLeft = s.code, s.codesLeft-1
	}
}

// next returns the message of the next sample, stamped in epoch milliseconds.
func (s *sensor) next(startMilli int64) ([]byte, error) {
	sample, err := s.generator.Next()
	if err != nil {
		return nil, err
	}
	index, width := s.sent, len(s.system.Channels)
	s.sent++
	reading, truth := sample.Reading[:width], slices.Clone(sample.Truth[:width])
	reading[0], truth[0] = reading[0]+s.drift.at(index), truth[0]+s.drift.at(index)
	if s.noiseMemory > 0 {
		s.linger(reading, truth)
	}
	dropped := s.outage.covers(index)
	if s.flaky && s.faults.Float64() < spikeChance {
		channel := s.faults.IntN(width)
		reading[channel] += math.Copysign(spikeSize*s.noiseSD[channel], s.faults.NormFloat64())
	}

	s.mu.Lock()
	s.records[index%keptSamples] = record{index: index, truth: truth, readingError: meanSquare(reading, truth), read: !dropped}
	s.mu.Unlock()
	// A code's error would dwarf the noise, and flatter any filter.
	if s.errorCodes {
		s.garble(reading)
	}

	message := fmt.Appendf(nil, `{"time":%d`, s.origin(startMilli)+index*s.clock.step.Milliseconds())
	for i, name := range s.system.Channels {
		value := "null"
		if !dropped {
			value = strconv.FormatFloat(reading[i], 'f', -1, 64)
		}
		message = fmt.Appendf(message, `,%q:%s`, name, value)
	}
	if s.flaky && s.sent%garbledPeriod == 0 {
		return message[:len(message)/2], nil
	}
	return append(message, '}'), nil
}

// answer scores the state of the sample with that index.
func (s *sensor) answer(index int64, state []float64, model string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if index < 0 {
		return
	}
	if r := &s.records[index%keptSamples]; r.index == index && r.truth != nil {
		r.stateError, r.answered = meanSquare(state, r.truth), true
		s.answered, s.model = index+1, model
	}
}

func (s *sensor) score() Score {
	s.mu.Lock()
	defer s.mu.Unlock()
	score := Score{Sensor: s.subject, Model: s.model}
	for index := max(s.answered-ScoredSamples, 0); index < s.answered; index++ {
		if r := &s.records[index%keptSamples]; r.read && r.answered {
			score.Samples++
			score.Readings += r.readingError
			score.States += r.stateError
		}
	}
	if score.Samples > 0 {
		score.Readings /= float64(score.Samples)
		score.States /= float64(score.Samples)
	}
	return score
}

func meanSquare(a, b []float64) float64 {
	var sum float64
	for i := range a {
		sum += (a[i] - b[i]) * (a[i] - b[i])
	}
	return sum / float64(len(a))
}
