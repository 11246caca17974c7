package peers

import (
	"math"
	"math/bits"
)

// solve makes the regression that of the channel on these peers.
func (p *panel) solve(peers set) {
	if peers &= p.Known &^ target; p.fresh && peers == p.asked {
		return
	}
	p.solved = append(p.solved[:0], p.Past...)
	p.asked, p.given, p.fresh = peers, p.solved.regress(len(p.Members), peers, p.ridge()), true
	p.weights = vector{}
	for j := range p.given.each {
		p.weights[j] = p.solved.at(j, 0)
	}
	// The channel is given the same ridge, so that the members are judged alike.
	p.solved[0] += p.ridge() * p.Past[0]
}

// ridge is stronger while there are few rows, and the more so the less the peers explain, as under a prior on the weights.
func (p *panel) ridge() float64 {
	return leastRidge + (spans[short]+2*spans[long]*p.Record.Unexplained)/max(p.PastRows, 1)
}

// remainder returns what the solved regression leaves of x[0].
func (p *panel) remainder(x *vector) float64 {
	return x[0] - dot(p.weights[1:len(p.Members)], x[1:])
}

// expected returns what the given peers, and the channel with that remainder, say of a member that is not given.
func (p *panel) expected(j int, x *vector, remainder float64) float64 {
	sum := p.solved.at(j, 0) * remainder / (p.solved[0] + tiny)
	for k := range p.given.each {
		sum += p.solved.at(j, k) * x[k]
	}
	return sum
}

// leftOut writes, for the channel and each given peer, what all the others leave unexplained of it, and the variance of that.
// With Λ the inverse of their covariance, these are (Λx)ⱼ/Λⱼⱼ and 1/Λⱼⱼ. Without the channel, only the peers are compared.
func (p *panel) leftOut(left, variance, x *vector, withChannel bool) {
	var remainder, precision float64
	if *left = (vector{}); withChannel {
		remainder, precision = p.remainder(x), 1/(p.solved[0]+tiny)
	}
	var given vector
	for j := range p.given.each {
		given[j] = x[j]
	}
	for j := range p.given.each {
		row, sum, own := p.solved.row(j), 0.0, given[j]
		for k, v := range row[:j] {
			sum += v * given[k]
			left[k] -= v * own
		}
		left[j] -= sum + row[j]*own
	}
	for j := range p.given.each {
		w := p.weights[j]
		inverse := 1 / (w*w*precision - p.solved.row(j)[j])
		left[j], variance[j] = (left[j]-w*precision*remainder)*inverse, inverse/p.PastRows
	}
	left[0], variance[0] = remainder, p.solved[0]/p.PastRows
}

// solveSound solves on those of the peers whose changes x agree with the rest. A peer is dropped if it is
// an outlier even by how much the others disagree just now.
func (p *panel) solveSound(peers set, x *vector, withChannel bool) {
	var left, variance vector
	for p.solve(peers); p.given != 0; p.solve(peers) {
		p.leftOut(&left, &variance, x, withChannel)
		worst, largest, total := 0, 0.0, 0.0
		for j := range (p.given | target).each {
			z2 := square(left[j]) / (variance[j] + tiny)
			if total += x[j] * left[j] / (variance[j] + tiny); z2 > largest {
				worst, largest = j, z2
			}
		}
		// total is the Mahalanobis distance xᵀΛx, and leaving a member out lowers that by its z².
		unrest := max(1, (total-largest)/float64(p.given.len()))
		if withChannel && p.given.len() == 1 { // each is as far from the other, so their own pasts decide
			if j := bits.TrailingZeros16(uint16(p.given)); math.Abs(x[j]) > faulty*p.scale[j] && math.Abs(x[0]) < outlier*p.scale[0] {
				p.solve(0)
			}
			return
		}
		if worst == 0 || largest < faulty*faulty*unrest || withChannel && largest < clearly*square(left[0])/(variance[0]+tiny) {
			return
		}
		peers &^= only(worst)
	}
}
