package linear

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// Lingering is coloured noise, under the name that model files give it. It adds to one channel's readings, and stays out of its signal.
// Its state follows dx/dt = λ·A·x + shocks, with the stationary covariance Variance·I. Plain, it is
// an Ornstein-Uhlenbeck process: A = −1. Smooth, it has been through two low-pass stages, as in a
// device that averages (a Matérn process of order 3/2): A = [0 1; −1 −2].
type Lingering struct {
	Channel  int     `json:"channel"`
	Variance float64 `json:"variance"`
	// Memory is its correlation time, in which the correlation falls to 1/e.
	Memory float64 `json:"memory"`
	Smooth bool    `json:"smooth,omitempty"`
}

// MostLingering is the share of a channel's variance beyond which lingering noise is taken for signal.
const MostLingering = 0.1

// smoothDecay is λ·Memory for smooth noise: where (1 + a)·exp(−a) is 1/e.
const smoothDecay = 2.1461932206205825

// States returns the number of its states.
func (l Lingering) States() int {
	if l.Smooth {
		return 2
	}
	return 1
}

// drift returns λ·Memory·A.
func (l Lingering) drift() [2][2]float64 {
	if l.Smooth {
		return [2][2]float64{{0, smoothDecay}, {-smoothDecay, -2 * smoothDecay}}
	}
	return [2][2]float64{{-1}}
}

// Layout has one shock.
func (l Lingering) Layout() statespace.Layout {
	return statespace.Layout{
		Prior: linalg.Filled(l.States(), l.Variance), Outputs: []statespace.Output{{Channel: l.Channel, Noise: true}}, Shocks: [][]int{[]int{0, 1}[:l.States()]},
	}
}

// Step writes Φ = exp(λ·A·dt) and Q = Variance·(I − Φ·Φᵀ).
func (l Lingering) Step(transition, processNoise []float64, stride int, dt float64) {
	if !l.Smooth {
		kept := math.Exp(-dt / l.Memory)
		transition[0], processNoise[0] = kept, l.Variance*(1-kept*kept)
		return
	}
	a := smoothDecay * dt / l.Memory
	kept := math.Exp(-a)
	transition[0], transition[1], transition[stride], transition[stride+1] = kept*(1+a), kept*a, -kept*a, kept*(1-a)
	left := l.Variance * kept * kept
	processNoise[0], processNoise[stride+1] = max(l.Variance-left*(1+2*a+2*a*a), 0), l.Variance-left*(1-2*a+2*a*a)
	processNoise[1], processNoise[stride] = 2*left*a*a, 2*left*a*a
}

// DecaySlope returns one step's part in the derivative of the log likelihood by 1/Memory.
// first is the component's first state in the system.
//
// With B = drift·dt, that derivative of Φ is B·Φ, and of Q it is −B·M − M·Bᵀ, where M = Variance·I − Q.
func (l Lingering) DecaySlope(step *statespace.Step, first int) (slope float64) {
	n, size, drift, pull := len(step.Pull), l.States(), l.drift(), step.Pull[first:]
	noise, info := step.ProcessNoise[first*(n+1):], step.Info[first*(n+1):]
	for b := range size {
		carried := step.Smoothed[first+b] // less the step's own shock
		for k := range size {
			carried -= noise[b*n+k] * pull[k]
		}
		for a := range size {
			byNoise := l.Variance * (pull[a]*pull[b] - info[a*n+b])
			for k := range size {
				byNoise -= noise[b*n+k] * (pull[a]*pull[k] - info[a*n+k])
			}
			slope += drift[a][b] * (pull[a]*carried - step.VarianceSlope(first+a, first+b) - byNoise)
		}
	}
	return slope * step.Interval
}

// Fresh returns the share of its variance that is new after an interval.
func (l Lingering) Fresh(interval float64) float64 {
	var transition, processNoise [4]float64
	l.Variance = 1
	l.Step(transition[:], processNoise[:], 2, interval)
	return max(processNoise[0], statespace.LeastVariance)
}

// Retune returns the noise that a smoothing pass suggests, given its shock's balance and the sum of
// its DecaySlope. interval is the usual one between readings, and longest bounds the memory.
//
// It works on the memory and on the variance that is new in that interval, whose estimates are
// nearly independent. The memory takes a scoring step, with the information of an autoregression
// that has balance.Expected observations.
func (l Lingering) Retune(balance statespace.Balance, decaySlope, interval, longest float64) Lingering {
	const (
		varianceStep, memoryStep = 3.0, 1.7 // the most that each moves in a pass
		shortest                 = 0.3      // intervals, below which the noise is white
		nudge                    = 1e-3
	)
	fresh := l.Fresh(interval)
	elasticity := math.Log(l.Fresh(interval*(1+nudge))/fresh) / nudge // of fresh, by the decay
	slope := decaySlope/l.Memory - elasticity*(balance.Found-balance.Expected)/2
	information := max(balance.Expected, 1) * float64(l.States()*l.States()) * interval / l.Memory * elasticity / 2
	factor := linalg.Clamp(math.Exp(-slope/information), 1/memoryStep, memoryStep)
	l.Memory = max(min(l.Memory*factor, longest), shortest*interval)
	l.Variance = max(l.Variance*balance.Ratio(varianceStep, varianceStep)*fresh/l.Fresh(interval), statespace.LeastVariance)
	return l
}

// Stack returns the system of a signal, which may be a field's, and the noises that linger in its readings.
func Stack(signal Integrated, noises []Lingering) *statespace.System {
	components := []statespace.Component{signal}
	for _, l := range noises {
		components = append(components, l)
	}
	return statespace.Stack(len(signal.Intensity)-signal.Latent, components...)
}

// TotalNoise returns the variance of a channel's white and lingering noise together. A channel
// that is never read gets that of the first.
func TotalNoise(white []float64, noises []Lingering, channel int) float64 {
	if channel >= len(white) {
		channel = 0
	}
	total := white[channel]
	for _, l := range noises {
		if l.Channel == channel {
			total += l.Variance
		}
	}
	return total
}
