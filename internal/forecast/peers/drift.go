package peers

import "math"

// clearly is the ratio of two members' squared standard scores at which one is blamed rather than the other.
// Twins stay below it, since each is as far from the other.
const clearly = 1.5

// A Verdict says who has moved, when a channel and its peers disagree.
type Verdict int

const (
	// Unsure means that leaving out the channel or its rival does about as well, as with twins.
	Unsure Verdict = iota
	// Self means that the peers agree with each other once the channel is left out.
	Self
	// Other means that leaving out the rival does more.
	Other
)

// Evidence is what its peers make of one reading of a channel.
type Evidence struct {
	// Time is that of the reading. It is the channel's last but one, as the peers' readings of the last may still be on their way.
	Time int64
	// Expected is what the peers say that it should have read, given how they have stood to it for long.
	// SD is the usual size of Reading less Expected.
	Reading, Expected, SD float64
	// Doubt is the share by which the variance of that has grown for want of some of the peers. It is 0 with all of them.
	Doubt float64
}

// testify notes the evidence of the row that is being learned.
func (p *panel) testify(values *vector) {
	if p.given == 0 {
		return
	}
	var x vector
	for j := range (p.given | target).each {
		x[j] = values[j] - p.Members[j].Means[level]
	}
	residual := p.remainder(&x)
	p.evidence = Evidence{Time: p.Members[0].Pace.Taken, Reading: values[0], Expected: values[0] - residual, SD: math.Sqrt(p.Residual.Mean)}
	if p.complete > tiny {
		p.evidence.Doubt = max(p.solved[0]/p.complete-1, 0)
	}
	p.hasEvidence = p.Record.Earning && p.Residual.Mean > 0
	if !p.Drifting {
		p.Residual.add(square(residual), memory)
	}
}

// levels writes what the other members leave unexplained of each known one's mean over a scale, less its level.
func (p *panel) levels(left *vector, scale int) {
	var x, variance vector
	for j := range p.Known.each {
		means := &p.Members[j].Means
		x[j] = means[scale] - means[level]
	}
	p.leftOut(left, &variance, &x, true)
	for j := range (p.Known &^ (p.given | target)).each {
		left[j] = x[j] - p.expected(j, &x, left[0])
	}
}

// score returns the squared standard score of what is left of a member's level.
func (p *panel) score(j int, left *vector) float64 {
	if spread := &p.Members[j].Spread; spread.Count > firstRound {
		return square(left[j]) / (spread.Mean + tiny)
	}
	return 0
}

// rival returns the given peer whose level agrees least with the rest, or 0.
func (p *panel) rival(left *vector) (rival int, score float64) {
	for j := range p.given.each {
		if s := p.score(j, left); rival == 0 || s > score {
			rival, score = j, s
		}
	}
	return rival, score
}

// audit shuns a peer whose level has clearly left the rest, until it is halfway back.
func (p *panel) audit(present set) {
	if p.given|p.Shunned == 0 {
		return
	}
	var left vector
	p.levels(&left, long)
	for j := range (p.Shunned & present).each {
		if p.score(j, &left) < square(faulty/2) {
			p.Shunned &^= only(j)
		}
	}
	if j, score := p.rival(&left); p.given.len() > 1 && score > faulty*faulty && score > clearly*p.score(0, &left) {
		p.Shunned |= only(j)
	}
	if !p.Drifting {
		for j := range (p.Known & present).each {
			p.Members[j].Spread.add(square(left[j]), memory/stride)
		}
	}
}

// blame compares the channel with the peers that the last evidence came from. It takes two to outvote one.
func (p *panel) blame() (Verdict, string) {
	var left vector
	p.solve(p.Witnesses)
	if j := p.newlyApart(); j != 0 {
		return Other, p.Members[j].Name
	}
	p.levels(&left, long)
	own := p.score(0, &left)
	rival, score := p.rival(&left)
	switch name := p.Members[rival].Name; {
	case rival == 0:
		return Unsure, ""
	case p.given.len() == 1, max(own, score) <= clearly*min(own, score) && p.twin(rival):
		return Unsure, name
	case own > score:
		return Self, name
	default:
		return Other, name
	}
}

// newlyApart returns a peer that is clearly further from the rest than the channel just now, or 0. It goes by the
// regression's own variances, since a peer that has strayed before has a wide Spread to hide in.
func (p *panel) newlyApart() (peer int) {
	var x, left, variance vector
	for j := range (p.given | target).each {
		x[j] = p.Members[j].Means[short] - p.Members[j].Means[level]
	}
	p.leftOut(&left, &variance, &x, true)
	most := 2 * clearly * square(left[0]) / (variance[0] + tiny)
	for j := range p.given.each {
		if score := square(left[j]) / (variance[j] + tiny); score > most && p.given.len() > 1 {
			peer, most = j, score
		}
	}
	return peer
}

// twin reports whether a peer and the channel explain most of what the other peers leave of each.
// If so, whichever moves, the other seems to have moved as far.
func (p *panel) twin(j int) bool {
	return square(p.weights[j]) > -p.solved.at(j, j)*p.solved[0]
}

// rebase takes the channel's present offset from its peers as normal.
func (p *panel) rebase() {
	var left vector
	p.solve(p.Witnesses)
	p.levels(&left, short)
	p.Members[0].Means[level] += left[0]
}
