package statespace

import (
	"math"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Balance compares the disturbances that smoothing found with their expected size. The
// derivative of the deviance by the logarithm of their variance is Expected − Found. So the
// likelihood rises when that variance is multiplied by their ratio (the update of Wood and
// Fasiolo, "A generalized Fellner-Schall method for smoothing parameter optimization").
type Balance struct{ Found, Expected float64 }

// Ratio returns the factor by which the variance should move, within 1/down and up.
func (b Balance) Ratio(down, up float64) float64 {
	if !(b.Expected > 0) {
		return 1
	}
	return linalg.Clamp(b.Found/b.Expected, 1/down, up)
}

// A Review is what smoothing says about the noise.
type Review struct {
	// Shocks has one for each of the components' shocks, in order. Its Expected is also the
	// number of degrees of freedom that the shock lends to the states.
	Shocks []Balance
	// White is per channel, and Inflation is what White.Inflation should be.
	White     []Balance
	Inflation []float64
	// Variance, if the caller has made it nodes × Channels long, receives the variances of
	// the smoothed signals.
	Variance []float64
	// Visit, if set, sees every step, from the last to the first.
	Visit func(*Step)
}

// A Step is what the smoother knows of the step to a node. Its slices are those of the whole state.
type Step struct {
	Node     int
	Interval float64
	// Predicted and Cov are the estimate from the readings before the node, and Smoothed that from all.
	Predicted, Cov, Smoothed []float64
	ProcessNoise             []float64
	// Pull and Info are the gradient and the curvature, by Predicted, of the log likelihood of
	// the readings from the node on.
	Pull, Info []float64
}

// VarianceSlope returns half the derivative of the summed log variances by E[a][b], where the
// step's Φ becomes (I + E)·Φ. It is that cell of Info·(Cov − Q).
func (s *Step) VarianceSlope(a, b int) (slope float64) {
	n := len(s.Pull)
	cov, noise := s.Cov[b*n:][:n], s.ProcessNoise[b*n:][:n]
	for k, info := range s.Info[a*n:][:n] {
		slope += info * (cov[k] - noise[k])
	}
	return slope
}

// Smooth writes the first len(dst)/nodes values of each smoothed state to dst. It fills review
// too unless that is nil, which costs several times as much.
func (p *Pass) Smooth(dst []float64, review *Review) {
	smooth, c := p.code.smooth, p.chain.Channels
	if len(dst) != len(p.mean) || review != nil && review.Visit != nil {
		smooth = general.smooth
	}
	if review != nil {
		review.Shocks, review.White = make([]Balance, len(p.system.shocks)), make([]Balance, c)
		review.Inflation = linalg.Zeros(review.Inflation, len(p.precision))
	}
	smooth(p, dst, review)
	for i := 0; i < c && review != nil; i++ {
		findOutliers(review.Inflation[i:], c)
	}
}

func (p *Pass) smooth(dst []float64, review *Review) {
	s, n, c, width := p.system, p.n, p.chain.Channels, len(dst)/p.chain.Nodes()
	clear(p.scratch)
	info, pull, next, state := p.scratch[:n*n], p.scratch[n*n:][:n], p.scratch[n*n+n:][:n], p.scratch[n*n+2*n:][:n]
	step := &Step{Smoothed: state, ProcessNoise: s.processNoise, Info: info}
	for j := p.chain.Nodes() - 1; j >= 0; j-- {
		parallel.GiveWay(j, giveWayEvery)
		for i := c - 1; i >= 0; i-- {
			k := j*c + i
			if p.precision[k] == 0 {
				continue
			}
			u := p.innovation[k] * p.precision[k]
			for a, gain := range p.gain[k*n:][:len(pull)] {
				u -= gain * pull[a]
			}
			for _, output := range s.outputs[i] {
				pull[output] += u
			}
			if review != nil {
				p.reviewReading(review, info, next, k, i, u)
			}
		}
		cov, mean, out := p.cov[j*n*n:][:n*n], p.Predicted(j), dst[j*width:][:width]
		s.ops.MulVecT(state, cov, pull) // cov is symmetric, and this form is the faster
		for a := range out {
			out[a] = state[a] + mean[a]
		}
		if review != nil && review.Variance != nil {
			p.reviewSignals(review.Variance[j*c:][:c], j, info, next)
		}
		if p.starts[j] {
			clear(p.scratch)
			continue
		}
		if review != nil {
			s.step(p.chain.Intervals[j])
			p.reviewShocks(review.Shocks, info, pull)
			if review.Visit != nil {
				for a, v := range mean {
					state[a] += v
				}
				step.Node, step.Interval, step.Predicted, step.Cov, step.Pull = j, p.chain.Intervals[j], mean, cov, pull
				review.Visit(step)
			}
			s.ops.SandwichT(info, p.transition(j), s.scratch)
		}
		s.ops.MulVecT(next, p.transition(j), pull)
		pull, next = next, pull
	}
}

// reviewReading takes reading k of channel i, whose smoothed white noise is r·u, into info.
func (p *Pass) reviewReading(review *Review, info, scratch []float64, k, i int, u float64) {
	n, outputs := len(scratch), p.system.outputs[i]
	gain := p.gain[k*n:][:n]
	p.system.ops.MulVecT(scratch, info, gain)
	d := p.precision[k]
	for a, v := range scratch {
		d += gain[a] * v
	}
	p.reviewWhite(review, k, i, u, d)
	if h := p.system.sums[i]; h != nil {
		// info += h·wᵀ + w·hᵀ, with w = d·h/2 − info·gain. The rows h, w and h serve as both factors.
		rows := p.system.scratch[:3*n]
		for a, v := range scratch {
			rows[a], rows[n+a], rows[2*n+a] = h[a], d/2*h[a]-v, h[a]
		}
		kernel.Gemm(n, n, 2, rows, 1, n, rows[n:], n, info, n, true)
		return
	}
	for _, output := range outputs {
		row := info[output*n:][:n]
		for a, v := range scratch {
			row[a] -= v
			info[a*n+output] -= v
		}
		for _, other := range outputs {
			row[other] += d
		}
	}
}

// reviewWhite reviews the white noise of a reading, where d is the variance of u.
func (p *Pass) reviewWhite(review *Review, k, i int, u, d float64) {
	usual := p.usual(k, i)
	white := usual * p.white.Inflation[k]
	review.White[i].Found += u * u * white
	review.White[i].Expected += d * white
	review.note(k, u, d, p.variance(k, i), usual)
}

// note records reading k, whose white noise has variance r where that of no outlier is usual.
func (review *Review) note(k int, u, d, r, usual float64) {
	kept := 1 - r*d
	if kept < 0 {
		kept = 0
	}
	// Left out, the reading would be off by u/d, against a prediction of variance 1/d - r.
	// Until findOutliers has run, Inflation holds that in squared standard deviations, with its sign.
	review.Inflation[k] = u * math.Abs(u) / (d * (kept + usual*d))
	if review.Variance != nil {
		review.Variance[k] = r * kept
	}
}

// reviewSignals writes the variances that reviewWhite has not: it gave that of a signal which
// was read through white noise alone.
func (p *Pass) reviewSignals(dst []float64, j int, info, scratch []float64) {
	n := p.n
	across := p.scratch[n*n+3*n:][:n]
	for i, signal := range p.system.signals {
		if p.precision[j*len(dst)+i] != 0 && len(signal) == len(p.system.outputs[i]) {
			continue
		}
		for a := range across {
			across[a] = sum(p.cov[(j*n+a)*n:], signal)
		}
		p.system.ops.MulVecT(scratch, info, across)
		variance := sum(across, signal)
		for a, v := range across {
			variance -= v * scratch[a]
		}
		dst[i] = max(variance, 0)
	}
}

func (p *Pass) reviewShocks(balances []Balance, info, pull []float64) {
	n, noise := p.n, p.system.processNoise
	for k, shock := range p.system.shocks {
		var found, expected float64
		for _, a := range shock {
			for _, b := range shock {
				q := noise[a*n+b]
				found, expected = found+pull[a]*q*pull[b], expected+q*info[a*n+b]
			}
		}
		balances[k].Found += found
		balances[k].Expected += expected
	}
}

// shareOut makes the shocks' balances from sums for each cell in the upper triangle of Q.
func (p *Pass) shareOut(balances []Balance, found, expected []float64) {
	for k, shock := range p.system.shocks {
		for _, a := range shock {
			for _, b := range shock {
				cell := min(a, b)*p.n + max(a, b)
				balances[k].Found, balances[k].Expected = balances[k].Found+found[cell], balances[k].Expected+expected[cell]
			}
		}
	}
}
