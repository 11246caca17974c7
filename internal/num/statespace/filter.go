package statespace

import "github.com/rknnd/rknnd/internal/num/linalg"

// A Gaussian is an estimate of a state, with its covariance.
type Gaussian struct {
	X   []float64 `msgpack:"X"`
	Cov []float64 `msgpack:"Cov"`
}

// Set copies another estimate, and reports whether that has the same size.
func (g Gaussian) Set(other Gaussian) bool {
	if len(other.X) != len(g.X) || len(other.Cov) != len(g.Cov) {
		return false
	}
	copy(g.X, other.X)
	copy(g.Cov, other.Cov)
	return true
}

// Finite reports whether the state and its variances are finite.
func (g Gaussian) Finite() bool {
	var total float64
	for i, x := range g.X {
		total += x + g.Cov[i*len(g.X)+i]
	}
	return linalg.Finite(total)
}

// Prior returns the estimate before any reading.
func (s *System) Prior() Gaussian {
	g := Gaussian{make([]float64, s.States()), make([]float64, s.States()*s.States())}
	s.restart(g.Cov)
	return g
}

// Forget sets g to the prior.
func (s *System) Forget(g Gaussian) {
	clear(g.X)
	s.restart(g.Cov)
}

// Predict moves g on by dt. If the first component is nonlinear, the caller steps its states:
// they go to ahead, and derivative is that of the step. Otherwise both are nil.
func (s *System) Predict(g Gaussian, dt float64, ahead, derivative []float64) {
	s.step(dt)
	if len(ahead) < len(g.X) {
		s.lead(derivative, len(ahead))
		copy(s.gain, g.X)
		s.ops.MulVec(g.X, s.transition, s.gain)
		derivative = s.transition
	}
	copy(g.X, ahead)
	s.propagate(g.Cov, derivative)
}

// Signal returns the mean and the variance of a channel without its noise.
func (s *System) Signal(g Gaussian, channel int) (mean, variance float64) {
	return sum(g.X, s.signals[channel]), varianceOf(g.Cov, len(g.X), s.signals[channel])
}

// Reading returns the mean and the variance of a channel's next reading, but for its white noise.
func (s *System) Reading(g Gaussian, channel int) (mean, variance float64) {
	return sum(g.X, s.outputs[channel]), varianceOf(g.Cov, len(g.X), s.outputs[channel])
}

// Observe takes a reading y whose white noise has variance r. An outlier barely moves g.
// It returns the squared innovation over its variance.
func (s *System) Observe(g Gaussian, channel int, y, r float64) float64 {
	mean, variance := s.Reading(g, channel)
	innovation := y - mean
	if noise := s.outputs[channel][len(s.signals[channel]):]; len(noise) > 0 {
		// A surprise that the coloured noise can hold is a large shock to it. Ignored as an outlier,
		// it would last into the next readings, and the filter would be lost.
		shock := linalg.Clamp(innovation*innovation/(OutlierDeviations*OutlierDeviations/2)-variance-r, 0, s.lingering[channel])
		g.Cov[noise[0]*(len(g.X)+1)] += shock
		variance += shock
	}
	squared := innovation * innovation / (variance + r)
	if inflation := Inflation(squared); inflation < mostInflation {
		s.update(g.Cov, s.gain, channel, r+(variance+r)*(inflation-1))
		for a, gain := range s.gain {
			g.X[a] += gain * innovation
		}
	}
	return squared
}
