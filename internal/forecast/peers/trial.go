package peers

import "slices"

const (
	// trialSeats are kept for trials while there are more candidates than seats.
	trialSeats = 3
	// trialRidge is strong, because a newcomer's past is inferred from one round.
	trialRidge = 0.1
)

// merit ranks the peers for their seats.
func (m *member) merit() float64 {
	if float64(m.Absent) > spans[level] {
		return -1
	}
	return m.Likeness.beyond(likely)
}

// judgeTrials admits the peers on trial. If candidates are waiting, only the likest keep their seats.
func (p *panel) judgeTrials(crowded bool, fade float64) {
	for crowded && p.Seated != target {
		weakest := 0
		for j := range (p.Seated &^ target).each {
			if weakest == 0 || p.Members[j].merit() < p.Members[weakest].merit() {
				weakest = j
			}
		}
		if p.Seated.len()-1 <= seats-trialSeats && p.Members[weakest].merit() > 0 {
			break
		}
		p.dismiss(weakest)
	}
	for j := range (p.Seated &^ target).each {
		m := &p.Members[j]
		switch {
		case float64(m.Absent) > memory:
			p.dismiss(j)
		case p.Known.has(j) || m.Absent > p.Age/2 || m.Likeness.Rows < firstRound/2 || p.RoundRows == 0:
		case !crowded || m.Likeness.beyond(sure) > 0: // the best of many must show more
			p.admit(j)
		}
		m.Likeness.fade(fade)
	}
	for j := range (p.Seated &^ p.Known).each {
		p.erase(j)
	}
}

// admit gives a newcomer the past that it would have had if it had always stood to the other members
// as in this round. That is the maximum-likelihood estimate (Anderson, 1957), and keeps Past positive definite.
func (p *panel) admit(newcomer int) {
	p.fresh = false
	p.solved = append(p.solved[:0], p.Round...)
	given := p.solved.regress(len(p.Members), p.Known, trialRidge)
	own := max(p.solved.at(newcomer, newcomer), 0) * p.PastRows / p.RoundRows
	m := &p.Members[newcomer]
	m.Means[level] = m.Means[long]
	for j := range given.each {
		var sum float64
		for k := range given.each {
			sum += p.solved.at(newcomer, k) * p.Past.at(k, j)
		}
		p.Past.put(newcomer, j, sum)
		weight, other := p.solved.at(newcomer, j), &p.Members[j]
		own += weight * sum
		m.Means[level] += weight * (other.Means[level] - other.Means[long])
	}
	p.Past.put(newcomer, newcomer, own)
	m.Rows = p.Members[0].Rows
	p.Known |= only(newcomer)
}

func (p *panel) dismiss(j int) {
	p.erase(j)
	p.Members[j] = member{}
	for _, s := range [...]*set{&p.Seated, &p.Known, &p.Present, &p.Doubted, &p.Shunned, &p.Witnesses} {
		*s &^= only(j)
	}
}

func (p *panel) erase(j int) {
	for k := range p.Members {
		p.Past.put(j, k, 0)
		p.Round.put(j, k, 0)
	}
	p.fresh = false
}

// seat puts a candidate on trial, unless it has a seat. One must be free.
func (p *panel) seat(series Series, sibling bool) {
	name := series.Name()
	for j := range (p.Seated &^ target).each {
		if m := &p.Members[j]; m.Sibling == sibling && m.Name == name {
			return
		}
	}
	free := 1
	for p.Seated.has(free) {
		free++
	}
	if free == len(p.Members) {
		p.Members = append(p.Members, member{})
		p.Past, p.Round = extend(p.Past, free+1), extend(p.Round, free+1)
	}
	p.Members[free] = member{Name: name, Sibling: sibling, series: series}
	p.Seated |= only(free)
	p.fresh = false
}

func extend(m moments, by int) moments {
	m = slices.Grow(m, by)[:len(m)+by]
	clear(m[len(m)-by:])
	return m
}

// helpers returns the few peers that matter, the most useful first, by forward selection.
func (p *panel) helpers() (names []string) {
	const leastGain = 0.02 // of what is still unexplained
	if !p.Record.Earning {
		return nil
	}
	m, waiting := slices.Clone(p.Past), p.Known&^(target|p.Shunned)
	for j := range p.Known.each {
		m.row(j)[j] *= 1 + p.ridge()
	}
	for {
		best, most := 0, leastGain*m[0]
		for j := range waiting.each {
			if gain := m.at(j, 0) * (m.at(j, 0) / (m.at(j, j) + tiny)); gain > most {
				best, most = j, gain
			}
		}
		if best == 0 {
			return names
		}
		m.sweep(len(p.Members), best)
		names, waiting = append(names, p.Members[best].Name), waiting&^only(best)
	}
}
