package peers

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// seats bounds a channel's peers, those on trial included.
	seats = 12
	// Weights are solved once a round, from earlier rounds only. The first rounds are short, to start soon.
	firstRound, fullRound = 16, 64
	// memory is the number of rows over which sums fade.
	memory = 2000
	// stride is the number of rows between those that teach the slow statistics.
	stride = 4
	// outlier is the number of standard deviations beyond which a value is not taken at its word.
	outlier = 4
	// A row weighs less if it has a value beyond wild standard deviations, and a peer is left out beyond faulty ones.
	// Real changes have long tails, and peers help most in the large ones.
	wild, faulty = 6, 8
	// leastRidge keeps peers that are nearly alike from getting large weights of opposite signs.
	leastRidge = 0.02
	// stale is the age, in usual intervals, at which a reading no longer stands for its channel.
	stale = 1.5
	// Readings beyond huge count as missing and sums below tiny as 0, so that products stay finite.
	huge, tiny = 1e60, 1e-120
)

// A panel is a channel with its peers. It learns the moments of their changes, from which follows the
// regression of any of them on whichever others are present.
//
// A row is learned when the channel's next reading comes, as other sensors' readings of it have arrived by then.
type panel struct {
	// Members[0] is the channel.
	Members []member
	// Seated members are read. Of these, Known ones are in Past, and the others are on trial for this round.
	Seated, Known set
	// Present members have a Value in the waiting row. Doubted ones say that they are drifting, and Shunned ones
	// are seen to be, which also holds for those that another instance serves.
	Present, Doubted, Shunned set
	// Witnesses are the peers that were believed in the last row learned.
	Witnesses set
	// Past has the moments of earlier rounds, with the weight PastRows, and Round those of this one.
	Past, Round         moments
	PastRows, RoundRows float64
	// Age counts the rows of this round, and Cursor the candidates that have been called.
	Age, Cursor int
	Record      record
	// Drifting stops all learning.
	Drifting bool
	Residual meanSquare // of the evidence
	// Spike is the part of the waiting reading that the channel's own filter did not believe.
	Spike   float64
	Gaps    gaps
	Refiner refiner

	// solved is Past regressed on given, which is what has moved of asked.
	solved       moments
	asked, given set
	weights      vector
	fresh        bool
	// scale has the usual size of each member's change, or 0.
	scale vector
	// complete is the sum of squares that all known peers together leave of the channel.
	complete float64

	evidence    Evidence
	hasEvidence bool
}

func (p *panel) clone() *panel {
	c := *p
	c.Members, c.Past, c.Round, c.solved, c.fresh = slices.Clone(p.Members), slices.Clone(p.Past), slices.Clone(p.Round), nil, false
	return &c
}

// usable returns those of the present peers that may be believed.
func (p *panel) usable(present, doubted set) set { return present &^ (p.Shunned | doubted | target) }

func (p *panel) changes(x, values *vector, present set) {
	*x = vector{}
	for j := range present.each {
		if m := &p.Members[j]; m.Rows > 0 {
			x[j] = m.change(values[j])
		}
	}
}

// learn takes in the waiting row.
func (p *panel) learn(values *vector, present set) {
	var x vector
	p.changes(&x, values, present)
	usable := p.usable(present, p.Doubted)
	if p.Drifting && usable&p.Known == 0 { // twins that are both in doubt have only each other
		usable = p.usable(present, 0)
	}
	p.solve(usable)
	remainder := p.remainder(&x)
	suspect := p.excess(&x, remainder) > 1
	if suspect {
		p.solveSound(usable, &x, true)
		remainder = p.remainder(&x)
	}
	p.Witnesses = p.given
	p.compare(values, present)

	// What is missing or not believed is replaced by its expectation, as in the EM algorithm.
	unseen := p.Known &^ (p.given | target)
	for j := range unseen.each {
		if !p.asked.has(j) {
			expected := p.expected(j, &x, remainder)
			// A gross fault that is known of must not enter the means, which would spoil the changes long after it.
			if p.Doubted.has(j) && math.Abs(x[j]-expected) > faulty*p.scale[j] {
				present &^= only(j)
			}
			x[j] = expected
		} else {
			unseen &^= only(j) // it has never moved before
		}
	}
	if !p.Drifting {
		weight := 1.0
		if suspect { // it weighs as much as a row at the limit
			weight /= p.excess(&x, remainder)
		}
		p.accumulate(weight, &x, remainder, unseen)
	}
	p.testify(values)
	for j := range (present | p.Known).each {
		m := &p.Members[j]
		if !present.has(j) {
			values[j] = x[j] - m.change(0)
		}
		m.follow(values[j], p.scale[j], p.Drifting && p.Known.has(j))
	}
	p.Age++
	if p.given != 0 && !p.Drifting {
		p.Gaps.learn(p.departures(values), p.Age%stride == 0)
	}
	if p.Age%stride == 0 {
		p.audit(present)
	}
}

// measure works out what follows from Past.
func (p *panel) measure() {
	for j := range p.Members {
		p.scale[j] = math.Sqrt(max(p.Past.row(j)[j], 0) / (p.PastRows + tiny))
	}
	p.fresh = false
	p.solve(p.Known)
	p.complete = p.solved[0]
}

// excess returns the square of how far a row's wildest value is beyond its limit, or 1.
func (p *panel) excess(x *vector, remainder float64) float64 {
	excess := 1.0
	if p.Past[0] > tiny {
		excess = max(excess, square(remainder/wild)*p.PastRows/p.solved[0])
	}
	for j, scale := range p.scale[:len(p.Members)] {
		if limit := wild * scale; math.Abs(x[j]) > limit && limit > 0 {
			excess = max(excess, square(x[j]/limit))
		}
	}
	return excess
}

// accumulate adds a row to the round. Unseen members add their conditional covariance.
func (p *panel) accumulate(weight float64, x *vector, remainder float64, unseen set) {
	p.Round.add(weight, x[:len(p.Members)])
	p.RoundRows += weight
	for j := range unseen.each {
		for k := range (unseen & (only(j+1) - 1)).each {
			covariance := p.solved.at(j, k) - p.solved.at(j, 0)*(p.solved.at(k, 0)/(p.solved[0]+tiny))
			p.Round.row(j)[k] += weight * covariance / p.PastRows
		}
	}
	if p.given != 0 {
		p.Record.Loss += weight * square(remainder)
		p.Record.Plain += weight * square(x[0])
	}
}

func (p *panel) roundIsOver() bool {
	return float64(p.Age) >= linalg.Clamp(p.Members[0].Rows/2, firstRound, fullRound) && p.Age%stride == 0
}

// endRound judges the peers on the round, which they were not fitted to, and then fits them to it.
func (p *panel) endRound(crowded bool) {
	if !p.Drifting {
		fade := 1 - float64(p.Age)/memory
		p.Record.judge(fade)
		p.judgeTrials(crowded, fade)
		for i, v := range p.Round {
			p.Past[i] = fade*p.Past[i] + v
		}
		p.PastRows = fade*p.PastRows + p.RoundRows
		p.Gaps.refit(fade)
		p.Refiner.refit(fade)
	}
	clear(p.Round)
	p.measure()
	p.Age, p.RoundRows = 0, 0
}
