package compat

import (
	"math"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/stream"
)

var driven = []estimator.Channel{{Name: "x"}, {Name: "valve", Role: estimator.Input}}

// valve steps every 23 samples, to values between 0 and 1 that never repeat.
func valve(t float64) float64 {
	step := math.Floor(t / 23)
	return math.Mod(step*step*math.Phi, 1)
}

func withValve(x []float64, t float64) []float64 { return []float64{x[0], valve(t)} }

func hasFactorWith(part string) func(estimator.Description) bool {
	return func(d estimator.Description) bool {
		return slices.ContainsFunc(d.Equations, func(e estimator.Equation) bool {
			return slices.ContainsFunc(e.Terms, func(t estimator.Term) bool { return strings.Contains(strings.Join(t.Factors, " "), part) })
		})
	}
}

// structuredSensors have what version 2 added to models and checkpoints.
var structuredSensors = []sensor{
	{
		name: "delayed", channels: driven, start: []float64{2}, truth: withValve, outlook: 100,
		rate:  func(x []float64, t float64) []float64 { return []float64{0.1 * (4*valve(t-8) - x[0])} },
		holds: hasFactorWith("valve("),
	},
	{
		name: "clipped", channels: driven, start: []float64{2}, truth: withValve, outlook: 100, ceiling: 2.6,
		rate:  func(x []float64, t float64) []float64 { return []float64{0.1 * (4*valve(t) - x[0])} },
		holds: func(d estimator.Description) bool { return hasField(d) && d.Equations[0].High == 2.6 },
	},
	{
		name: "friction", channels: driven, start: []float64{0, 0}, noiseSD: 0.02, truth: withValve, outlook: 100,
		rate: func(x []float64, t float64) []float64 {
			return []float64{x[1], 0.06*(4*valve(t)-2-x[0]) - 0.3*x[1]*math.Abs(x[1]) - 0.02*math.Tanh(x[1]/0.004)}
		},
		holds: hasField,
	},
	{
		name: "saturating", channels: driven, start: []float64{0, 0}, noiseSD: 0.02, truth: withValve, outlook: 100,
		rate: func(x []float64, t float64) []float64 {
			return []float64{x[1], 0.06*(min(max(4*valve(t)-2, -0.8), 1)-x[0]) - 0.15*x[1]}
		},
		holds: func(d estimator.Description) bool { return len(d.Hidden) == 1 },
	},
	{
		name: "lingering", channels: measured("x", "y"), start: []float64{2, 0}, rate: oscillator, noiseSD: 0.2, memory: 0.7,
		holds: func(d estimator.Description) bool { return d.Equations[0].NoiseMemory > 0 },
	},
	{
		name: "hidden", channels: measured("x", "y"), start: []float64{1, 0},
		rate: func(x []float64, t float64) []float64 {
			return []float64{0.1 * x[1], 0.1 * ((1-x[0]*x[0])*x[1] - x[0] + 1.2*math.Cos(0.273*t))}
		},
		holds: hasFactorWith("drive_"),
	},
	// Its event is open when it is stored.
	{name: "alarmed", channels: measured("x", "y"), start: []float64{2, 0}, rate: oscillator, stopAt: 400, alerts: map[string]stream.Range{"x": stream.AtLeast(5)}},
}
