package statespace

//go:generate go run ./gen

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// giveWayEvery is the number of nodes after which a pass offers its core to others.
const giveWayEvery = 1024

// explosionCost is added to the misfit for each step that exploded, or exploding would pay.
const explosionCost = 30.0

// A Pass filters a whole chain, and holds what smoothing it then needs. The zero value is ready,
// and keeps its memory between uses.
type Pass struct {
	system *System
	chain  *Chain
	white  White
	steps  *Linearisation
	n      int
	code   passes

	mean, cov  []float64 // per node, before its readings
	gain       []float64 // per reading, n
	precision  []float64 // per reading, 1 / the innovation's variance, or 0 without a reading
	innovation []float64
	starts     []bool // per node, whether a trajectory starts
	// transitions holds each distinct Φ, and transitionAt where each node's is.
	transitions, own []float64
	transitionAt     []int

	now     Gaussian // after the readings of the last node so far
	misfit  float64
	scratch []float64
}

// passes are the loops of a Pass: the general ones, or those written out for one size.
type passes struct {
	advance, advanceMeans func(p *Pass, from, to int)
	smooth                func(p *Pass, dst []float64, review *Review)
}

var general = passes{(*Pass).advance, (*Pass).advanceMeans, (*Pass).smooth}

// Filter runs the forward pass, and returns the misfit: the sum of the squared innovations, each
// over its variance. steps is nil if all components are linear. The arguments must stay as they
// are while the Pass is in use.
func (p *Pass) Filter(system *System, chain *Chain, white White, steps *Linearisation) float64 {
	p.Begin(system, chain, white, steps)
	return p.Advance(0, chain.Nodes())
}

// Begin prepares a forward pass that Advance takes a run of nodes at a time. So steps can be
// filled in as it goes.
func (p *Pass) Begin(system *System, chain *Chain, white White, steps *Linearisation) {
	if steps == nil {
		steps = new(Linearisation)
	}
	nodes, n, c := chain.Nodes(), system.States(), chain.Channels
	chain.Meter.Add(float64(nodes) * passWork(float64(n), float64(steps.States)))
	p.system, p.chain, p.white, p.steps, p.n, p.misfit = system, chain, white, steps, n, 0
	p.mean, p.cov = linalg.Resize(p.mean, nodes*n), linalg.Resize(p.cov, nodes*n*n)
	p.gain = linalg.Resize(p.gain, nodes*c*n)
	p.precision, p.innovation = linalg.Resize(p.precision, nodes*c), linalg.Resize(p.innovation, nodes*c)
	p.starts, p.transitionAt = slices.Grow(p.starts[:0], nodes)[:nodes], slices.Grow(p.transitionAt[:0], nodes)[:nodes]
	p.now = Gaussian{linalg.Resize(p.now.X, n), linalg.Resize(p.now.Cov, n*n)}
	p.scratch, p.own, p.transitions = linalg.Resize(p.scratch, n*n+4*n), p.own[:0], steps.Transition
	if p.code = general; n < len(unrolled) && system.direct() && steps.States%n == 0 {
		p.code = unrolled[n]
	}
}

// Advance filters the nodes that follow those so far, and returns the misfit up to there.
func (p *Pass) Advance(from, to int) float64 {
	p.code.advance(p, from, to)
	p.code.advanceMeans(p, from, to)
	return p.misfit
}

func (p *Pass) advance(from, to int) {
	s, n, c, cov := p.system, p.n, p.chain.Channels, p.now.Cov
	for j := from; j < to; j++ {
		parallel.GiveWay(j, giveWayEvery)
		dt := p.chain.Intervals[j]
		if dt >= 0 {
			p.compose(j, dt)
			s.propagate(cov, p.transition(j))
		}
		if p.starts[j] = dt < 0 || p.exploded(j, cov); p.starts[j] {
			s.restart(cov)
		}
		copy(p.cov[j*n*n:], cov)
		for i, y := range p.chain.Readings[j*c:][:c] {
			if k := j*c + i; math.IsNaN(y) {
				p.precision[k] = 0
			} else {
				p.precision[k] = s.update(cov, p.gain[k*n:][:n], i, p.variance(k, i))
			}
		}
	}
}

// usual returns the variance of the white noise of reading k of channel i, unless it is an outlier.
func (p *Pass) usual(k, i int) float64 {
	if p.chain.Relative == nil {
		return p.white.Variance[i]
	}
	return p.white.Variance[i] * p.chain.Relative[k]
}

// variance adds what makes an outlier that much noisier, counting the noise that lingers.
func (p *Pass) variance(k, i int) float64 {
	inflation := p.white.Inflation[k]
	return p.usual(k, i)*inflation + (inflation-1)*p.system.lingering[i]
}

// compose has the system write Q for the step to node j, and notes where its Φ is.
func (p *Pass) compose(j int, dt float64) {
	changed, m := p.system.step(dt), p.steps.States
	if m == p.n {
		p.transitionAt[j] = j * m * m
		return
	}
	if changed || m > 0 || len(p.own) == 0 {
		p.system.lead(p.steps.Transition[j*m*m:], m)
		p.own = append(p.own, p.system.transition...)
		p.transitions = p.own
	}
	p.transitionAt[j] = len(p.own) - p.n*p.n
}

func (p *Pass) transition(j int) []float64 { return p.transitions[p.transitionAt[j]:] }

// exploded reports whether the step to node j, which gave that covariance, is beyond all use.
func (p *Pass) exploded(j int, cov []float64) bool {
	const farthest, mostVariance = 4.0, 1e3
	m := p.steps.States
	for i := range p.steps.Guarded {
		if !(math.Abs(p.steps.Ahead[j*m+i]-p.steps.About[j*m+i]) < farthest && math.Abs(cov[i*p.n+i]) < mostVariance) {
			return true
		}
	}
	return p.steps.Guarded > 0 && !(math.Abs(cov[(m-1)*(p.n+1)]) < mostVariance*mostVariance*mostVariance)
}

// Refilter repeats the forward pass for the means alone, after the linearisation's Ahead
// has changed, and returns the misfit.
func (p *Pass) Refilter() float64 {
	p.misfit = 0
	p.code.advanceMeans(p, 0, p.chain.Nodes())
	return p.misfit
}

func (p *Pass) advanceMeans(from, to int) {
	n, m, c, x, misfit := p.n, p.steps.States, p.chain.Channels, p.now.X, p.misfit
	for j := from; j < to; j++ {
		mean := p.mean[j*n:][:n]
		if p.starts[j] {
			clear(mean)
			if copy(mean, p.steps.About[j*m:][:m]); p.chain.Intervals[j] >= 0 {
				misfit += explosionCost
			}
		} else {
			for a, about := range p.steps.About[(j-1)*m:][:m] {
				x[a] -= about
			}
			p.system.ops.MulVec(mean, p.transition(j), x)
			for a, ahead := range p.steps.Ahead[j*m:][:m] {
				mean[a] += ahead
			}
		}
		copy(x, mean)
		for i, precision := range p.precision[j*c:][:c] {
			if precision == 0 {
				continue
			}
			k := j*c + i
			e := p.chain.Readings[k] - sum(x, p.system.outputs[i])
			p.innovation[k] = e
			misfit += e * e * precision
			for a, gain := range p.gain[k*n:][:len(x)] {
				x[a] += gain * e
			}
		}
	}
	p.misfit = misfit
}

// LogVariance returns the sum of the logarithms of the innovations' variances, from the
// given node on. With the misfit it makes the deviance, -2 log likelihood.
func (p *Pass) LogVariance(from int) float64 {
	const safeRange = 1e150 // one logarithm serves many factors, until the product nears overflow
	total, product := 0.0, 1.0
	for _, precision := range p.precision[from*p.chain.Channels:] {
		if precision == 0 {
			continue
		}
		if product *= precision; product > safeRange || product < 1/safeRange {
			total, product = total-math.Log(product), 1
		}
	}
	return total - math.Log(product)
}

// Deviance returns -2 log likelihood of the readings from the given node on, each predicted
// from those before it.
func (p *Pass) Deviance(from int) float64 {
	total := p.LogVariance(from)
	for k := from * p.chain.Channels; k < len(p.precision); k++ {
		if p.precision[k] != 0 {
			total += p.innovation[k] * p.innovation[k] * p.precision[k]
		}
	}
	return total
}

// Innovation returns a reading less its prediction, and the precision of that: 0 without a reading.
func (p *Pass) Innovation(node, channel int) (innovation, precision float64) {
	k := node*p.chain.Channels + channel
	if p.precision[k] == 0 {
		return 0, 0
	}
	return p.innovation[k], p.precision[k]
}

// Last returns a copy of the estimate at the last node, after its readings.
func (p *Pass) Last() Gaussian { return Gaussian{slices.Clone(p.now.X), slices.Clone(p.now.Cov)} }

// Predicted returns the state of node j as the readings before it predict it.
func (p *Pass) Predicted(j int) []float64 { return p.mean[j*p.n:][:p.n] }

// Prediction returns a channel's reading at node j as the nodes before it predict it.
func (p *Pass) Prediction(j, channel int) float64 {
	return sum(p.Predicted(j), p.system.outputs[channel])
}
