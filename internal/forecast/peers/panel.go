package peers

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

var (
	Mix   = [3]float64{0, 1, 0}
	Ridge = 0.02
	Earn  = 0.8
	Sharp = 2.0
	Out   = 8.0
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
	// Present members have a Value in the waiting row. Shunned ones have drifted from the rest.
	Present, Shunned set
	// Witnesses are the peers that were believed in the last row learned.
	Witnesses set
	// Past has the moments of earlier rounds, with the weight PastRows, and Round those of this one.
	Past, Round         moments
	PastRows, RoundRows float64
	// Age counts the rows of this round, and Cursor the candidates that have been called.
	Age, Cursor int
	// Loss and Plain sum the squared changes of the channel less the peers' prediction, and as they are.
	Loss, Plain float64
	Earning     bool
	Drifting    bool
	Residual    meanSquare // of the evidence
	Gaps        gaps
	Refiner     refiner

	// solved is Past regressed on given, which is what has moved of asked.
	solved       moments
	asked, given set
	weights      vector
	fresh        bool
	// scale has the usual size of each member's change, or 0.
	scale vector

	evidence    Evidence
	hasEvidence bool
}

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

// ridge is stronger while there are few rows.
func (p *panel) ridge() float64 { return Ridge + spans[short]/max(p.PastRows, 1) }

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
		if worst == 0 || withChannel && p.given.len() == 1 || largest < Out*Out*unrest || withChannel && largest < clearly*square(left[0])/(variance[0]+tiny) {
			return
		}
		peers &^= only(worst)
	}
}

// usable returns those of the present peers that may be believed. drifting has those whose own event is open.
func (p *panel) usable(present, drifting set) set { return present &^ (p.Shunned | drifting | target) }

func (p *panel) changes(x, values *vector, present set) {
	*x = vector{}
	for j := range present.each {
		if m := &p.Members[j]; m.Rows > 0 {
			x[j] = m.change(values[j])
		}
	}
}

// learn takes in the waiting row.
func (p *panel) learn(values *vector, present, drifting set) {
	var x vector
	p.changes(&x, values, present)
	usable := p.usable(present, drifting)
	if p.Drifting && usable&p.Known == 0 { // twins that are both in doubt have only each other
		usable = p.usable(present, 0)
	}
	p.solve(usable)
	remainder := p.remainder(&x)
	wild := p.excess(&x, remainder) > 1
	if wild {
		p.solveSound(usable, &x, true)
		remainder = p.remainder(&x)
	}
	p.Witnesses = p.given
	p.compare(values, present)

	// What is missing or not believed is replaced by its expectation, as in the EM algorithm.
	unseen := p.Known &^ (p.given | target)
	for j := range unseen.each {
		if !p.asked.has(j) {
			x[j] = p.expected(j, &x, remainder)
		} else {
			unseen &^= only(j) // it has never moved before
		}
	}
	if !p.Drifting {
		weight := 1.0
		if wild { // it weighs as much as a row at the limit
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

func (p *panel) measure() {
	for j := range p.Members {
		p.scale[j] = math.Sqrt(max(p.Past.row(j)[j], 0) / (p.PastRows + tiny))
	}
}

// excess returns the square of how far a row's wildest value is beyond the limit for outliers, or 1.
func (p *panel) excess(x *vector, remainder float64) float64 {
	excess := 1.0
	if p.Past[0] > tiny {
		excess = max(excess, square(remainder/outlier)*p.PastRows/p.solved[0])
	}
	for j, scale := range p.scale[:len(p.Members)] {
		if limit := outlier * scale; math.Abs(x[j]) > limit && limit > 0 {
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
		p.Loss += weight * square(remainder)
		p.Plain += weight * square(x[0])
	}
}

func (p *panel) roundIsOver() bool {
	return float64(p.Age) >= linalg.Clamp(p.Members[0].Rows/2, firstRound, fullRound) && p.Age%stride == 0
}

// endRound judges the peers on the round, which they were not fitted to, and then fits them to it.
func (p *panel) endRound(crowded bool) {
	if !p.Drifting {
		fade := 1 - float64(p.Age)/memory
		p.Earning = p.Loss < Earn*p.Plain || p.Earning && p.Loss < p.Plain
		p.Loss, p.Plain = p.Loss*math.Pow(fade, 4), p.Plain*math.Pow(fade, 4)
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
	p.Age, p.RoundRows, p.fresh = 0, 0, false
}

// read writes the peers' readings for a time, and returns who has one that is not stale, nor older than oldest.
func (p *panel) read(values *vector, time int64, oldest float64) (present set) {
	for j := range (p.Seated &^ target).each {
		if value, taken, ok := p.reading(j, time); ok && float64(time-taken) < oldest {
			values[j], present = value, present|only(j)
		}
	}
	return present
}

func (p *panel) reading(j int, time int64) (value float64, taken int64, ok bool) {
	m := &p.Members[j]
	if m.series == nil {
		return 0, 0, false
	}
	value, taken, ok = m.series.At(time)
	return value, taken, ok && math.Abs(value) < huge && float64(time-taken) <= stale*max(m.Pace.Interval, p.Members[0].Pace.Interval)
}

// waiting writes the row of the channel's last reading, with what has arrived for it since.
func (p *panel) waiting(values *vector) set {
	present, time := p.Present, p.Members[0].Pace.Taken
	for j := range p.Seated.each {
		m := &p.Members[j]
		if values[j] = m.Value; present.has(j) && m.Pace.Taken == time {
			continue
		}
		if value, _, ok := p.reading(j, time); ok {
			values[j], present = value, present|only(j)
		}
	}
	return present
}

// hold makes a reading of the channel, with the peers' readings so far, the waiting row.
func (p *panel) hold(values *vector, time int64, reading float64) {
	own := &p.Members[0]
	own.Pace.note(time)
	own.Value, values[0], p.Present = reading, reading, target
	for j := range (p.Seated &^ target).each {
		m := &p.Members[j]
		value, taken, ok := p.reading(j, time)
		if ok {
			m.Value, values[j], p.Present = value, value, p.Present|only(j)
		}
		if ok || taken != 0 {
			m.Pace.note(taken)
		}
	}
}
