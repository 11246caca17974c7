// Package statespace is the Kalman filter and smoother of every fitted model. A model is a stack of
// components, each with states of its own, and a reading is a sum of states plus white noise:
//
//	x[j] = Φ[j]·x[j-1] + w[j],  w ~ N(0, Q[j])        y[j][i] = Σ x[j][outputs of i] + v,  v ~ N(0, r)
//
// Φ and Q are block diagonal, with a block for each component. Channels update one at a time, so
// a missing one is skipped. The backward pass is the disturbance smoother of Durbin and Koopman,
// "Time Series Analysis by State Space Methods", chapters 4 and 6.
package statespace

import (
	"slices"

	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Component is one block of a model.
type Component interface {
	Layout() Layout
	// Step writes the component's blocks of Φ and Q over an interval. Their rows lie stride
	// apart. A cell that is never written is zero.
	Step(transition, processNoise []float64, stride int, dt float64)
}

// A Layout describes a component's states, which it numbers from 0.
type Layout struct {
	// Prior is the variance of each state where a trajectory starts.
	Prior   []float64
	Outputs []Output
	// Shocks lists, for each variance of the process noise that can be tuned, the states that it moves.
	Shocks [][]int
}

// An Output adds a state to a channel's reading.
type Output struct {
	Channel, State int
	// Noise keeps the state out of the channel's signal.
	Noise bool
}

// A System is a stack of components. It holds scratch memory, so one goroutine uses it at a time.
type System struct {
	blocks    []block
	firsts    []int // each component's first state
	prior     []float64
	outputs   [][]int   // per channel, the states that its reading sums, those of the signal first
	signals   [][]int   // per channel, the start of its outputs
	lingering []float64 // per channel, the variance of its noise states
	shocks    [][]int
	// sums holds, for each channel whose reading sums many states, 1 at each of them and else 0. It is nil for the others.
	sums [][]float64
	ops  linalg.Square

	dt                       float64 // what transition and processNoise were written for
	transition, processNoise []float64
	gain, scratch            []float64
}

// A block is a component, with Φ and Q from its first cell on.
type block struct {
	Component
	transition, processNoise []float64
}

// manyOutputs is the number of states from which their sum is faster as a product on the vector kernels.
const manyOutputs = 4

// Stack returns the system of some components, whose outputs go to that many channels.
func Stack(channels int, components ...Component) *System {
	s := &System{outputs: make([][]int, channels), signals: make([][]int, channels), lingering: make([]float64, channels), dt: -1}
	for _, c := range components {
		layout, first := c.Layout(), len(s.prior)
		s.firsts, s.prior = append(s.firsts, first), append(s.prior, layout.Prior...)
		for _, out := range layout.Outputs {
			if i := out.Channel; out.Noise {
				s.outputs[i], s.lingering[i] = append(s.outputs[i], first+out.State), s.lingering[i]+layout.Prior[out.State]
			} else {
				s.outputs[i] = slices.Insert(s.outputs[i], len(s.signals[i]), first+out.State)
				s.signals[i] = append(s.signals[i], first+out.State)
			}
		}
		for _, shock := range layout.Shocks {
			moved := make([]int, len(shock))
			for k, state := range shock {
				moved[k] = first + state
			}
			s.shocks = append(s.shocks, moved)
		}
	}
	n := s.States()
	s.ops, s.transition, s.processNoise = linalg.SquareOf(n), make([]float64, n*n), make([]float64, n*n)
	if len(components) > 2 && !slices.ContainsFunc(components, func(c Component) bool { return len(c.Layout().Prior) != 2 }) {
		s.ops = s.ops.InPairs(n)
	}
	s.sums = make([][]float64, channels)
	for i, outputs := range s.outputs {
		if len(outputs) >= manyOutputs {
			s.sums[i] = make([]float64, n)
			for _, state := range outputs {
				s.sums[i][state] = 1
			}
		}
	}
	for k, c := range components {
		corner := s.firsts[k] * (n + 1)
		s.blocks = append(s.blocks, block{c, s.transition[corner:], s.processNoise[corner:]})
	}
	s.gain, s.scratch = make([]float64, n), make([]float64, 2*n*n)
	return s
}

// States returns the length of a state.
func (s *System) States() int { return len(s.prior) }

// First returns the first state of a component.
func (s *System) First(component int) int { return s.firsts[component] }

// direct reports whether each channel reads the state of its own number, and no other.
func (s *System) direct() bool {
	for i, outputs := range s.outputs {
		if len(outputs) != 1 || outputs[0] != i || s.lingering[i] > 0 {
			return false
		}
	}
	return true
}

// step has every component write its blocks for an interval. It reports whether they changed.
func (s *System) step(dt float64) bool {
	if dt == s.dt {
		return false
	}
	s.dt = dt
	for k := range s.blocks {
		b := &s.blocks[k]
		b.Step(b.transition, b.processNoise, len(s.prior), dt)
	}
	return true
}

// lead replaces the first block of the transition, of that size, by a nonlinear step's derivative.
func (s *System) lead(block []float64, size int) {
	for a, n := 0, s.States(); a < size; a++ {
		copy(s.transition[a*n:a*n+size], block[a*size:])
	}
}

// restart sets a covariance to the prior.
func (s *System) restart(cov []float64) {
	n := s.States()
	clear(cov[:n*n])
	for i, variance := range s.prior {
		cov[i*n+i] = variance
	}
}

// propagate is the covariance's half of a prediction, P = Φ·P·Φᵀ + Q.
func (s *System) propagate(cov, transition []float64) {
	const shortest = 25 // cells, below which a loop beats the kernel
	s.ops.Sandwich(cov, transition, s.scratch)
	if cov = cov[:len(s.processNoise)]; len(cov) >= shortest {
		kernel.Axpy(cov, 1, s.processNoise)
		return
	}
	for k, q := range s.processNoise {
		cov[k] += q
	}
}

// update is the covariance's half of taking a reading whose white noise has variance r. It writes
// the gain, and returns the precision of the innovation: the reciprocal of its variance.
func (s *System) update(cov, gain []float64, channel int, r float64) float64 {
	n, outputs := len(gain), s.outputs[channel]
	own := cov[outputs[0]*n:][:n]
	if h := s.sums[channel]; h != nil {
		s.ops.MulVecT(gain, cov, h)
	} else {
		copy(gain, own)
		for _, state := range outputs[1:] {
			for a, v := range cov[state*n:][:n] {
				gain[a] += v
			}
		}
	}
	spread := sum(gain, outputs)
	if !(spread > 0) {
		clear(gain)
		return 1 / r
	}
	precision := 1 / (spread + r)
	s.ops.Downdate(cov, gain, precision)
	for a := range gain {
		gain[a] *= precision
	}
	if len(outputs) == 1 { // subtraction cancels to nothing when r is tiny; this form does not
		for a, k := range gain {
			own[a], cov[a*n+outputs[0]] = k*r, k*r
		}
	}
	return precision
}

func sum(x []float64, states []int) (total float64) {
	for _, state := range states {
		total += x[state]
	}
	return total
}

// varianceOf returns the variance of a sum of states.
func varianceOf(cov []float64, n int, states []int) (variance float64) {
	for _, state := range states {
		variance += sum(cov[state*n:], states)
	}
	return max(variance, 0)
}
