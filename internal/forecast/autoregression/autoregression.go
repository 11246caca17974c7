// Package autoregression forecasts a series by a linear function of its last changes.
//
// The coefficients come from Burg's method ("Maximum entropy spectral analysis", 1967), whose
// models are always stable. It is fitted to changes, so that a level that wanders does no harm.
package autoregression

import (
	"errors"
	"math"

	"github.com/rknnd/rknnd/internal/forecast/packed"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// MostOrder is the most changes that a forecast reads: two days of quarter hours.
	MostOrder = 192
	// MostValues is the most that a fit takes.
	MostValues = 2048
	// reach is the most steps that are worked out.
	reach = 512
	// chance is the n·k² that a reflection coefficient k of n changes must pass. It is Akaike's price of a parameter.
	chance = 2.0
	// A change counts as at most outlying times their root mean square, so that one step does not hide the rest.
	outlying = 4
)

// A Model predicts the next change from the last ones. The zero value predicts none.
type Model struct {
	// Weights are those of the last changes, the oldest first.
	Weights packed.Floats `msgpack:"weights"`
}

// Fit learns from values at even steps, the oldest first.
func (m *Model) Fit(values []float32) {
	// The lattice's errors: at order p, forward[j] is of change j, and backward[j−p] of change j−p.
	var forward, backward, before [MostValues]float64
	n := min(len(values), MostValues) - 1
	if m.Weights = m.Weights[:0]; n < 1 {
		return
	}
	values = values[len(values)-n-1:]
	for j := range n {
		forward[j] = float64(values[j+1]) - float64(values[j])
	}
	limit := outlying * math.Sqrt(kernel.Dot(forward[:n], forward[:n])/float64(n))
	for j, change := range forward[:n] {
		forward[j] = linalg.Clamp(change, -limit, limit)
	}
	backward = forward
	var a [MostOrder + 1]float64
	var gain, best float64
	energy := 2 * kernel.Dot(forward[:n], forward[:n])
	for p := 1; p <= min(MostOrder, n/4); p++ {
		f, b := forward[p:n], backward[:n-p]
		if energy -= forward[p-1]*forward[p-1] + backward[n-p]*backward[n-p]; !(energy > 0) {
			break
		}
		k := linalg.Clamp(2*kernel.Dot(f, b)/energy, -1, 1)
		evidence := float64(len(f)) * k * k
		if gain += evidence - chance; evidence <= chance {
			continue
		}
		k *= 1 - chance/evidence // as in James and Stein's estimator
		copy(before[:], f)
		kernel.Axpy(f, -k, b)
		kernel.Axpy(b, -k, before[:len(f)])
		energy = kernel.Dot(f, f) + kernel.Dot(b, b)
		for j := 1; 2*j <= p; j++ {
			a[j], a[p-j] = a[j]-k*a[p-j], a[p-j]-k*a[j]
		}
		if a[p] = k; gain > best {
			best, m.Weights = gain, m.Weights[:0]
			for j := p; j > 0; j-- {
				m.Weights = append(m.Weights, float32(a[j]))
			}
		}
	}
}

// Next returns the value that should follow the last ones. There must be one more of them than the Model has Weights.
func (m *Model) Next(values []float32) float64 {
	var change float32
	for j, w := range m.Weights {
		change += w * (values[j+1] - values[j])
	}
	return float64(values[len(m.Weights)]) + float64(change)
}

// Path writes how far the series moves from the last of its values, at rising leads in steps. Beyond
// reach it moves no further. There must be more values than the Model has Weights.
func (m *Model) Path(dst, leads []float64, values []float32) {
	var weights [MostOrder]float64
	var changes [MostOrder + reach + 1]float64
	p := len(m.Weights)
	values = values[len(values)-p-1:]
	for j, w := range m.Weights {
		weights[j], changes[j] = float64(w), float64(values[j+1])-float64(values[j])
	}
	steps, moved := 0, 0.0
	for k, lead := range leads {
		lead = min(lead, reach)
		for whole := int(math.Ceil(lead)); steps < whole; steps++ {
			changes[p+steps] = kernel.Dot(weights[:p], changes[steps:][:p])
			moved += changes[p+steps]
		}
		if dst[k] = moved; steps > 0 {
			dst[k] -= (float64(steps) - lead) * changes[p+steps-1]
		}
	}
}

// Validate reports whether a Model that was read from storage is safe to use.
func (m *Model) Validate() error {
	if len(m.Weights) > MostOrder {
		return errors.New("a channel's autoregression is too long")
	}
	return nil
}
