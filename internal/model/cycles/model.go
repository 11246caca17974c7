// Package cycles models one channel as a sum of damped, randomly driven oscillations.
//
// It is a linear field with a latent state of up to 2·MaxCycles values: far more frequencies
// than a channel and two derivatives can hold, as a tide or a vibrating machine needs.
package cycles

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// MaxCycles bounds the cost of a sample, which grows with its cube.
const MaxCycles = 10

// A Model is a channel's cycles about its mean, and the variance of a reading.
type Model struct {
	Cycles  []linear.Cycle `json:"cycles"`
	Mean    float64        `json:"mean"`
	Reading float64        `json:"reading_variance"`
	// End is the state at the last fitted node. It is not stored.
	End statespace.Gaussian `json:"-"`
}

// Convert returns the model of offset + scale·value, in a time whose unit is 1/time of the old.
func (m *Model) Convert(offset, scale, time float64) *Model {
	c := &Model{Mean: offset + scale*m.Mean, Reading: scale * scale * m.Reading}
	for _, cycle := range m.Cycles {
		c.Cycles = append(c.Cycles, linear.Cycle{Frequency: cycle.Frequency / time, Damping: cycle.Damping / time, Variance: scale * scale * cycle.Variance})
	}
	for _, x := range m.End.X {
		c.End.X = append(c.End.X, scale*x)
	}
	for _, v := range m.End.Cov {
		c.End.Cov = append(c.End.Cov, scale*scale*v)
	}
	return c
}

// Periods lists the cycles' periods, strongest first. The model may be nil.
func (m *Model) Periods() []float64 {
	periods := []float64{}
	if m == nil {
		return periods
	}
	for _, c := range slices.SortedStableFunc(slices.Values(m.Cycles), func(a, b linear.Cycle) int { return cmp.Compare(b.Variance, a.Variance) }) {
		if c.Frequency > 0 {
			periods = append(periods, 2*math.Pi/c.Frequency)
		}
	}
	return periods
}

// Spread returns the standard deviation of the cycles' sum.
func (m *Model) Spread() float64 {
	var variance float64
	for _, c := range m.Cycles {
		variance += c.Variance
	}
	return math.Sqrt(variance)
}

// Validate reports whether a model that was read from a file is safe to run.
func (m *Model) Validate() error {
	if len(m.Cycles) == 0 || len(m.Cycles) > MaxCycles || !(m.Reading > 0) {
		return errors.New("the number of cycles or their noise is out of range")
	}
	for _, c := range m.Cycles {
		if c.Damping < 0 || c.Variance < 0 {
			return errors.New("a cycle has a negative damping or variance")
		}
	}
	return nil
}

// System returns the stack of the cycles, whose one channel is the reading less Mean.
func (m *Model) System() *statespace.System {
	components := make([]statespace.Component, len(m.Cycles))
	for k, c := range m.Cycles {
		components[k] = c
	}
	return statespace.Stack(1, components...)
}

// Rate returns the channel's derivative at state x.
func (m *Model) Rate(x []float64) (rate float64) {
	for k, c := range m.Cycles {
		rate += c.Rate(x[2*k:])
	}
	return rate
}

// Path writes the expected channel from state x, at rising multiples of a step.
func (m *Model) Path(dst, x []float64, multiples []int, step float64) {
	for i := range dst {
		dst[i] = m.Mean
	}
	for k, c := range m.Cycles {
		sin, cos := math.Sincos(c.Frequency * step)
		kept := math.Exp(-c.Damping * step)
		point, turn := complex(x[2*k], x[2*k+1]), complex(kept*cos, kept*sin)
		last := 0
		for i, multiple := range multiples {
			for n, power := multiple-last, turn; n > 0; n, power = n/2, power*power {
				if n%2 == 1 {
					point *= power
				}
			}
			dst[i], last = dst[i]+real(point), multiple
		}
	}
}
