package loadtest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/num/systems"
)

// A source gives a sensor's next sample: nanoseconds from its first, and its readings, of which a missing one is NaN.
type source func() (at int64, readings []float64)

// A row is one such sample.
type row struct {
	at       int64
	readings []float64
}

func record(next source, samples int) []row {
	rows := make([]row, samples)
	for i := range rows {
		rows[i].at, rows[i].readings = next()
	}
	return rows
}

// payload calls the channels x, y, z, and then c3 and so on.
func (r row) payload() []byte {
	data := fmt.Appendf(nil, `{"time":%d`, epoch+r.at)
	for c, value := range r.readings {
		name := fmt.Sprint("c", c)
		if c < len("xyz") {
			name = "xyz"[c : c+1]
		}
		if !math.IsNaN(value) {
			data = fmt.Appendf(data, `,%q:%.4f`, name, value)
		}
	}
	return append(data, '}')
}

// A kind is a sort of signal that fleets have.
type kind struct {
	name        string
	hasDynamics bool
	start       func() source
	// share is how many of each 31 sensors in a mixed fleet are of this kind.
	share int
	// noise is about that of its readings.
	noise float64
}

var (
	lorenz = kind{"lorenz", true, func() source {
		generator := must(systems.Lorenz().Generate(systems.Sampling{NoisePercent: 10, Seed: 1}))
		return func() (int64, []float64) {
			s := must(generator.Next())
			return s.Time, slices.Clone(s.Reading)
		}
	}, 5, 0.8}
	kinds = []kind{
		lorenz, {"walk", false, independent(walk), 5, 0.3}, {"season", false, independent(season), 5, 0.2},
		{"on-off", false, independent(onOff), 5, 0.1}, {"coloured-noise", false, independent(colouredNoise), 5, 0.2},
		{"building", false, building, 5, 0.15}, {"wide", false, plant, 1, 0.1},
	}
)

// A channel returns a function that gives its readings in turn.
type channel func(random *rand.Rand) (next func() float64)

// independent makes a sensor of three unrelated channels, read once a second.
func independent(c channel) func() source {
	return func() source {
		random, at := rand.New(rand.NewPCG(1, 2)), -time.Second
		x, y, z := c(random), c(random), c(random)
		return func() (int64, []float64) {
			at += time.Second
			return int64(at), []float64{x(), y(), z()}
		}
	}
}

func walk(random *rand.Rand) func() float64 {
	level := 0.0
	return func() float64 {
		level += 0.1 * random.NormFloat64()
		return level + 0.3*random.NormFloat64()
	}
}

// season is a lopsided wave of ten minutes on a slow drift.
func season(random *rand.Rand) func() float64 {
	phase, drift := 2*math.Pi*random.Float64(), 0.0
	return func() float64 {
		phase, drift = phase+2*math.Pi/600, drift+0.01*random.NormFloat64()
		return drift + 2*math.Sin(phase) + 0.7*math.Sin(2*phase+1) + 0.2*random.NormFloat64()
	}
}

// onOff is the power of a machine that switches about every 200 samples.
func onOff(random *rand.Rand) func() float64 {
	on := 0.0
	return func() float64 {
		if random.Float64() < 1.0/200 {
			on = 1 - on
		}
		return 5*on + 0.1*random.NormFloat64()
	}
}

// colouredNoise is a slow drift under noise that lingers for five samples.
func colouredNoise(random *rand.Rand) func() float64 {
	var level, rate, noise float64
	return func() float64 {
		rate = 0.995*rate + 0.001*random.NormFloat64()
		level, noise = level+rate, 0.8*noise+0.2*random.NormFloat64()
		return level + noise
	}
}
