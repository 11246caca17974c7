package compat

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/stream"
	"github.com/rknnd/rknnd/window"
)

// Nothing that generates readings can change, since the stored files hold their past.
const (
	firstSecond = 1_766_300_000
	noiseSD     = 0.05
	windowSize  = 600
	// stopAt is the usual number of samples before the stored checkpoints, well between two refits.
	stopAt = 900
	// afterStop samples follow.
	afterStop = 500
)

// A sensor reads some of a system's states, whose time t counts its samples. No system is chaotic, so rounding does not grow.
type sensor struct {
	name     string
	channels []estimator.Channel
	start    []float64
	rate     func(x []float64, t float64) []float64
	truth    func(x []float64, t float64) []float64 // by default the first states
	unit     float64                                // of the readings, by default 1
	fit      estimator.Options

	stopAt, refitEvery int
	// interval is by default a second. A sensor with another one is seasonal.
	interval time.Duration
	// memory is the share of the noise that lasts to the next sample.
	noiseSD, memory float64
	// ceiling, unless 0, clips the readings.
	ceiling float64
	alerts  map[string]stream.Range
	// outlook is the number of samples that a requested forecast spans, if one is compared.
	outlook int
	// holds reports whether a model has what the sensor is here for.
	holds func(d estimator.Description) bool
}

func measured(names ...string) (channels []estimator.Channel) {
	for _, name := range names {
		channels = append(channels, estimator.Channel{Name: name})
	}
	return channels
}

func vanDerPol(x []float64, speed float64) []float64 {
	return []float64{speed * x[1], speed * ((1-x[0]*x[0])*x[1] - x[0])}
}

func oscillator(x []float64, _ float64) []float64 { return vanDerPol(x, 0.15) }

func force(t float64) float64 {
	return 0.5*math.Sin(0.13*t) + 0.4*math.Sin(0.041*t+1) + 0.3*math.Sin(0.21*t)
}

func hasFactor(name string) func(estimator.Description) bool {
	return func(d estimator.Description) bool {
		return slices.ContainsFunc(d.Equations[0].Terms, func(t estimator.Term) bool { return slices.Contains(t.Factors, name) })
	}
}

func hasField(d estimator.Description) bool { return d.Weights > 0 }

func rotor(x []float64, _ float64) []float64 {
	return []float64{0.1 * x[1], 0.1 * (1.2 - 0.6*x[1] - math.Sin(x[0]))}
}

var firstSensors = []sensor{
	{
		name: "cycles", channels: measured("x"),
		truth: func(_ []float64, t float64) []float64 {
			return []float64{math.Sin(0.506*t) + 0.5*math.Sin(0.31*t+1) + 0.4*math.Sin(0.17*t) + 0.3*math.Sin(0.09*t)}
		},
		holds: func(d estimator.Description) bool { return len(d.Equations[0].Periods) == 4 },
	},
	{
		name: "network", channels: measured("x", "y"), start: []float64{2, 0},
		rate: func(x []float64, _ float64) []float64 {
			return []float64{0.15 * x[1], 0.15 * (2*math.Tanh(4*x[1]) - 0.7*x[1] - 2*math.Tanh(5*x[0]) - x[0])}
		},
		holds: func(d estimator.Description) bool { return len(d.Hidden) == 1 },
	},
	{
		name: "inputs", channels: []estimator.Channel{{Name: "x"}, {Name: "force", Role: estimator.Input}}, start: []float64{0, 0},
		rate: func(x []float64, t float64) []float64 {
			return []float64{0.1 * x[1], 0.1 * (force(t) - 0.3*x[1] - x[0] - x[0]*x[0]*x[0])}
		},
		truth: func(x []float64, t float64) []float64 { return []float64{x[0], force(t)} },
		holds: hasFactor("force"),
	},
	{
		name: "radians", channels: []estimator.Channel{{Name: "x", Role: estimator.Radians}}, start: []float64{0, 2}, rate: rotor,
		holds: hasFactor("sin(x)"),
	},
	{
		name: "degrees", channels: []estimator.Channel{{Name: "x", Role: estimator.Degrees}}, start: []float64{0, 2}, rate: rotor,
		unit: 180 / math.Pi, holds: hasFactor("sin(x)"),
	},
	{
		name: "groups", channels: measured("x", "y", "p", "q", "u", "v", "w", "z"), start: []float64{2, 0, 2, 0, 2, 0, 2, 0},
		rate: func(x []float64, _ float64) []float64 {
			return slices.Concat(vanDerPol(x, 0.15), vanDerPol(x[2:], 0.23), vanDerPol(x[4:], 0.32), vanDerPol(x[6:], 0.11))
		},
		holds: func(d estimator.Description) bool {
			return !slices.ContainsFunc(d.Equations, func(e estimator.Equation) bool { return len(e.Terms) == 0 })
		},
	},
	{
		name: "paper", channels: measured("x", "y"), start: []float64{2, 0}, rate: oscillator,
		fit:   estimator.Options{Solver: estimator.Paper, Hidden: []int{8, 8}, Iterations: 300, Paper: estimator.PaperOptions{Steps: 3}},
		holds: func(d estimator.Description) bool { return d.Solver == estimator.Paper && len(d.Hidden) == 2 },
	},
	// It has no model yet when it is stored.
	{name: "young", channels: measured("x", "y"), start: []float64{2, 0}, rate: oscillator, stopAt: 120, holds: hasField},
	// Most of its window is unpublished when it is stored, so the next refit shows those rows.
	{name: "backlog", channels: measured("x", "y"), start: []float64{2, 0}, rate: oscillator, stopAt: 700, refitEvery: 500, holds: hasField},
}

func (s sensor) subject() string { return "sensors." + s.name }
func (s sensor) stored() int     { return cmp.Or(s.stopAt, stopAt) }
func (s sensor) noise() float64  { return cmp.Or(s.noiseSD, noiseSD) * cmp.Or(s.unit, 1) }

func (s sensor) seasonal() bool      { return s.interval > 0 }
func (s sensor) step() time.Duration { return cmp.Or(s.interval, time.Second) }

func (s sensor) timeOf(sample int) time.Time {
	return time.Unix(firstSecond, 0).Add(time.Duration(sample) * s.step())
}

func (s sensor) sampleAt(milliseconds float64) int {
	return int(time.UnixMilli(int64(milliseconds)).Sub(s.timeOf(0)) / s.step())
}

func (s sensor) readings() window.Series { return s.follow(s.noise()) }
func (s sensor) truths() window.Series   { return s.follow(0) }

// follow solves the system by the midpoint method, and adds noise.
func (s sensor) follow(noiseSD float64) window.Series {
	const substeps, h = 20, 1.0 / 20
	along := func(x, rate []float64, h float64) []float64 {
		moved := slices.Clone(x)
		for i := range moved {
			moved[i] += h * rate[i]
		}
		return moved
	}
	data, x, random := window.Series{Width: len(s.channels)}, s.start, rand.New(rand.NewPCG(1, 2))
	noise := make([]float64, len(s.channels))
	for n := range max(s.stored(), stopAt) + afterStop {
		truth := x
		if s.truth != nil {
			truth = s.truth(x, float64(n))
		}
		data.Times = append(data.Times, s.timeOf(n).UnixNano())
		for i, c := range s.channels {
			y := truth[i] * cmp.Or(s.unit, 1)
			if c.Role != estimator.Input {
				noise[i] = s.memory*noise[i] + math.Sqrt(1-s.memory*s.memory)*noiseSD*random.NormFloat64()
				y = min(y+noise[i], cmp.Or(s.ceiling, math.Inf(1)))
			}
			data.Values = append(data.Values, math.Round(1e4*shortWay(c, y))/1e4)
		}
		for k := 0; k < substeps && s.rate != nil; k++ {
			t := float64(n) + float64(k)*h
			x = along(x, s.rate(along(x, s.rate(x, t), h/2), t+h/2), h)
		}
	}
	return data
}

// shortWay wraps an angle into half a turn each way, and leaves other values as they are.
func shortWay(c estimator.Channel, value float64) float64 {
	if turn := c.Role.Turn(); turn > 0 {
		return math.Remainder(value, turn)
	}
	return value
}

// payloads returns the samples from one count to another, counted from where the sensor was stored.
func (s sensor) payloads(from, to int) (payloads [][]byte) {
	data := s.readings()
	for n := s.stored() + from; n < s.stored()+to; n++ {
		payload := fmt.Appendf(nil, `{"time":%d`, s.timeOf(n).Unix())
		for i, c := range s.channels {
			payload = fmt.Appendf(payload, `,%q:%.4f`, c.Name, data.Row(n)[i])
		}
		payloads = append(payloads, append(payload, '}'))
	}
	return payloads
}

// config gives each sensor its settings.
func config(dataDir string) stream.Config {
	c := stream.Config{DataDir: dataDir, InlineRefits: true}
	for _, s := range slices.Concat(firstSensors, structuredSensors, seasonalSensors) {
		settings := stream.Settings{Window: window.Config{Size: windowSize}, Fit: s.fit, RefitEvery: cmp.Or(s.refitEvery, 250), ForecastEvery: 10}
		settings.Forecast.Steps, settings.Alerts = 10, s.alerts
		if s.seasonal() {
			settings.Forecast.Zone = berlin
		}
		for _, channel := range s.channels {
			if channel.Role == estimator.Input {
				settings.Inputs = append(settings.Inputs, channel.Name)
			} else if channel.Role.Turn() > 0 {
				settings.Angles, settings.Degrees = append(settings.Angles, channel.Name), channel.Role == estimator.Degrees
			}
		}
		c.Rules = append(c.Rules, stream.Rule{Pattern: s.subject(), Settings: settings})
	}
	return c
}
