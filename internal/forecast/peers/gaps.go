package peers

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// rungs is the number of leads at which gaps are rehearsed: 1, 4, 16 and 64 readings, each stride times the last.
const rungs = 4

// A departure is how far things are from their levels at one row.
type departure struct {
	// Remainder is what the peers leave of the channel: in that row, and as a short and a long mean.
	Remainder [3]float64
	// Own is the channel's own quick mean.
	Own float64
}

// gaps learns how much of a remainder is left after a while. Then
//
//	channel(t+h) = level + w·(peers(t+h) − their levels) + a(h)·Remainder(t)
type gaps struct {
	// Last is of the last row, and Earlier of every stride-th row, the newest first.
	Last    departure
	Earlier [16]departure
	Count   int
	Rungs   [rungs]rung
}

type rung struct {
	// Sums has the moments of a remainder and the departure before it, over Rows.
	Sums [10]float64
	Rows float64
	// Own has the same for the channel's own departure.
	Own [3]float64
	// Weights is a(h), and Variance that of the error.
	Weights  [3]float64
	Variance float64
}

// departures returns those of a row that the means have taken in, under the solved regression.
func (p *panel) departures(values *vector) (d departure) {
	for j := range (p.given | target).each {
		w, means := -p.weights[j], &p.Members[j].Means
		if j == 0 {
			w, d.Own = 1, means[quick]-means[level]
		}
		d.Remainder[0] += w * (values[j] - means[level])
		d.Remainder[1] += w * (means[short] - means[level])
		d.Remainder[2] += w * (means[long] - means[level])
	}
	return d
}

func (g *gaps) learn(now departure, rehearse bool) {
	if rehearse {
		g.Rungs[0].add(&now, &g.Last)
		for r, back := 1, 1; back <= g.Count; r, back = r+1, back*stride {
			g.Rungs[r].add(&now, &g.Earlier[back-1])
		}
		copy(g.Earlier[1:], g.Earlier[:])
		g.Earlier[0], g.Count = now, min(g.Count+1, len(g.Earlier))
	}
	g.Last = now
}

func (r *rung) add(now, then *departure) {
	x := [...]float64{now.Remainder[0], then.Remainder[0], then.Remainder[1], then.Remainder[2]}
	weight := 1.0
	if r.Rows > firstRound && r.Sums[0] > tiny {
		weight = 1 / max(1, (square(x[0])+square(x[1]))*r.Rows/(square(2*outlier)*r.Sums[0]))
	}
	moments(r.Sums[:]).add(weight, x[:])
	moments(r.Own[:]).add(weight, []float64{now.Own, then.Own})
	r.Rows += weight
}

func (g *gaps) refit(fade float64) {
	for i := range g.Rungs {
		r := &g.Rungs[i]
		sums := moments(r.Sums[:])
		if r.Rows > 0 {
			r.Variance = sums.fit(r.Weights[:], leastRidge/10+float64(int(1)<<i)/r.Rows) / r.Rows
		}
		sums.scale(fade)
		moments(r.Own[:]).scale(fade)
		r.Rows *= fade
	}
}

// ready reports whether every rung has been rehearsed.
func (g *gaps) ready() bool { return g.Rungs[rungs-1].Variance > 0 }

// between returns the rung below a lead, and how far the lead is on the way to the next. Beyond the last, that exceeds 1.
func between(lead float64) (below int, part float64) {
	position := math.Log(max(lead, 1)) / math.Log(stride)
	below = min(int(position), rungs-2)
	return below, position - float64(below)
}

// predict returns the remainder so many readings after a departure, and its variance.
func (g *gaps) predict(from *departure, lead float64, levelsHold bool) (remainder, variance float64) {
	below, part := between(lead)
	near, far := &g.Rungs[below], &g.Rungs[below+1]
	// Only remainders of the usual size are known to fade. What goes beyond that is taken to stay.
	stays, fading := from.Remainder[1], from.Remainder
	if levelsHold {
		stays -= clip(stays, outlier*math.Sqrt(near.Sums[0]/near.Rows))
	}
	for i := range fading {
		fading[i] -= stays
	}
	a, b := stays+dot(near.Weights[:], fading[:]), stays+dot(far.Weights[:], fading[:])
	// The variance goes on as a power of the lead, at most as a random walk's does.
	growth := linalg.Clamp(far.Variance/(near.Variance+tiny), 1, stride)
	if part > 1 {
		return b, far.Variance * math.Pow(growth, part-1)
	}
	return a + part*(b-a), math.Pow(near.Variance, 1-part) * math.Pow(far.Variance, part)
}

// lasting returns the share of a move of the channel that is left after so many readings.
func (g *gaps) lasting(lead float64) float64 {
	share, reach := 1.0, 0.0
	for i, next := 0, 1.0; i < rungs; i, next = i+1, next*stride {
		own := &g.Rungs[i].Own
		then := linalg.Clamp(own[1]/(own[2]+tiny), 0, share)
		if lead <= next {
			return share + (then-share)*(lead-reach)/(next-reach)
		}
		share, reach = then, next
	}
	return math.Pow(share, lead/reach)
}

// fill returns what the peers say of the channel at a time after its last reading, and the variance of a reading about that.
func (p *panel) fill(time int64) (mean, variance float64, ok bool) {
	own := &p.Members[0]
	since := float64(time - own.Pace.Taken)
	if p.Record.say() == 0 || !p.Gaps.ready() || since <= 0 || own.Pace.Interval == 0 {
		return 0, 0, false
	}
	var now, then, x vector
	present := p.read(&now, time, since/2) // an older reading tells of the gap's start, and not of now
	if present == 0 {
		return 0, 0, false
	}
	present &= p.waiting(&then)
	then[0] -= p.Spike
	p.changes(&x, &now, present)
	// A drifting peer that the others cannot stand in for still tells of changes, though not of the level.
	usable := p.usable(present, p.Doubted)
	if p.solve(usable); p.solved[0] > (1+margin)*p.complete {
		usable = p.usable(present, 0)
	}
	p.solveSound(usable, &x, false)
	if p.given == 0 {
		return 0, 0, false
	}
	from := p.departures(&then)
	for i, s := range [...]int{short, long} { // the means have yet to take in the last reading
		from.Remainder[i+1] += (from.Remainder[0] - from.Remainder[i+1]) / spans[s]
	}
	lead := since / own.Pace.Interval
	mean, variance = p.Gaps.predict(&from, lead, p.given&p.Doubted == 0)
	for j := range p.given.each {
		mean += p.weights[j] * (now[j] - p.Members[j].Means[level])
	}
	// A spike may have been a step. The channel's own variance says so too, which is no reason to prefer the peers.
	doubt := square(clip(p.Spike, wild*p.scale[0])) * math.Exp(-lead/spans[short])
	return own.Means[level] + mean, variance*p.solved[0]/(p.complete+tiny) + doubt, true
}
