package screen

import (
	"math"
	"slices"
)

const (
	// shortRun is the longest mean run of one value that is no rest.
	shortRun = 4
	// onChange is the mean run below which a channel as good as never repeats.
	onChange = 1.02
)

// runs describes how many times in a row the signal's values come.
type runs struct {
	Count    float64 `msgpack:"Count"`
	Mean     float64 `msgpack:"Mean"`
	Variance float64 `msgpack:"Variance"`
	// Longest also covers levels.
	Longest float64 `msgpack:"Longest"`
}

func (r *runs) add(length float64) {
	r.Count = min(r.Count+1, memory)
	gain, d := 1/r.Count, length-r.Mean
	r.Mean, r.Variance = r.Mean+gain*d, (1-gain)*(r.Variance+gain*d*d)
}

// Chance returns the probability that a reading repeats the last. It starts at a half.
func (r *runs) Chance() float64 {
	return (r.Count*(r.Mean-1) + 0.5) / (r.Count*r.Mean + 1)
}

// Resolution returns the variance that is hidden by readings which often repeat, as if they were
// rounded to their usual move.
func (s *Screen) Resolution() float64 {
	step := s.Runs.Chance() * s.Move
	return step * step / 12
}

// surprise returns minus the log of the chance of the present run.
func (s *Screen) surprise() float64 { return -float64(s.Run-1) * math.Log(s.Runs.Chance()) }

func (s *Screen) improbableRun() bool {
	const improbable = 9 // about one in ten thousand
	return s.Run > 1 && !s.Early() && s.surprise() > improbable
}

// coarse reports whether the usual move is so few steps of rounding that repeats are to be expected.
func (s *Screen) coarse() bool { return s.Move < 2.5*s.Step }

// holds reports whether values repeat far more often than their rounding explains.
func (s *Screen) holds() bool {
	const byRounding = 0.21 // the chance of a repeat, per step in a usual move, if moves are Gaussian
	return s.Runs.Mean > 1.1 && !s.Early() && !s.coarse() && s.Runs.Chance() > 0.1+2*byRounding*s.Step/s.Move
}

// Polled reports whether the repeats are those of a device that is asked faster than it converts.
// Their runs are then of one length, or else short and no more varied than chance makes them.
func (s *Screen) Polled() bool {
	const byChance, regular = 1.5, 0.2
	r := &s.Runs
	geometric := r.Mean * (r.Mean - 1)
	return s.holds() && (r.Variance < regular*geometric || r.Mean < shortRun && r.Variance < byChance*geometric)
}

// choices finds a channel that keeps to a few values.
type choices struct {
	// Seen holds the last Count different values, the newest first, and Visits the changes to each.
	Seen   [8]float64 `msgpack:"Seen"`
	Visits [8]float64 `msgpack:"Visits"`
	Count  int        `msgpack:"Count"`
	// Known is the faded share of the Changes that went to one of them, and Adjacent that of those
	// which went to the next one up or down.
	Known    float64 `msgpack:"Known"`
	Adjacent float64 `msgpack:"Adjacent"`
	Changes  float64 `msgpack:"Changes"`
}

func (c *choices) add(y float64) {
	seen, visits := c.Seen[:c.Count], 1.0
	at := slices.Index(seen, y)
	c.Changes = min(c.Changes+1, memory)
	if gain := 1 / min(c.Changes, shortMemory); at < 0 {
		c.Count = min(c.Count+1, len(c.Seen))
		at, c.Known = c.Count-1, c.Known-gain*c.Known
	} else {
		low, high, adjacent := min(y, seen[0]), max(y, seen[0]), 1.0
		if slices.ContainsFunc(seen, func(other float64) bool { return low < other && other < high }) {
			adjacent = 0
		}
		c.Known, c.Adjacent, visits = c.Known+gain*(1-c.Known), c.Adjacent+(adjacent-c.Adjacent)/c.Changes, c.Visits[at]+1
	}
	copy(c.Seen[1:at+1], c.Seen[:at])
	copy(c.Visits[1:at+1], c.Visits[:at])
	c.Seen[0], c.Visits[0] = y, visits
}

// tailless reports whether the least and the greatest value come at least half as often as the
// average one, and no other has ever come. Noise has tails, which are rare.
func (c *choices) tailless() bool {
	seen := c.Seen[:c.Count]
	var all float64
	for _, visits := range c.Visits {
		all += visits
	}
	ends := c.Visits[slices.Index(seen, slices.Min(seen))] + c.Visits[slices.Index(seen, slices.Max(seen))]
	return c.Count < len(c.Seen) && ends > all/float64(c.Count)
}

// setPoint reports whether the channel jumps between exact values. Rounded noise also keeps to a
// few values, but it repeats them now and then, moves on to a neighbour where it rests, and has tails.
func (s *Screen) setPoint() bool {
	const mostly, creeping = 0.6, 0.8
	c, mean := &s.Choices, s.Runs.Mean
	few := c.Known > mostly && (c.Count == 2 || mean < onChange || c.Adjacent < creeping && (mean > shortRun || c.tailless()))
	return few || mean > shortRun && s.holds() && !s.Polled() && !s.Tally.rising()
}

// A tally finds a channel that counts up.
type tally struct {
	// Rises counts them since the last fall that was no reset, and Falls, fading, those falls.
	Rises  float64 `msgpack:"Rises"`
	Falls  float64 `msgpack:"Falls"`
	Resets float64 `msgpack:"Resets"`
	// Streak counts the rises since the last reset.
	Streak float64 `msgpack:"Streak"`
	// Least and Largest bound the rises, but for outliers. Rested says that a value has come twice.
	Least   float64 `msgpack:"Least"`
	Largest float64 `msgpack:"Largest"`
	Rested  bool    `msgpack:"Rested"`
}

// add takes a change from last to y, where before preceded last. It reports whether the channel counts
// up, and has done the like before.
func (t *tally) add(last, y, before float64) (usual bool) {
	const leap, nearZero = 4, 0.25
	switch rise := y - last; {
	case rise >= 0:
		usual = t.rising() && rise <= leap*t.Largest
		if t.Streak == 0 && t.Resets > 0 && y >= before { // that was an outlier, and no reset
			t.Resets--
		}
		t.Rises, t.Streak, t.Falls = t.Rises+1, t.Streak+1, t.Falls*(1-1/memory)
		t.Largest = max(t.Largest, min(rise, leap*t.Largest))
		if t.Least = min(t.Least, rise); t.Largest == 0 {
			t.Least, t.Largest = rise, rise
		}
	case y >= before && t.rising() && last-y > t.Largest: // back from an outlier
	case y >= 0 && y < nearZero*last && t.Streak >= early:
		usual = t.rising() && t.Resets > 0
		t.Resets, t.Streak = t.Resets+1, 0
	default:
		*t = tally{Falls: t.Falls + 1}
	}
	return usual
}

func (t *tally) rising() bool {
	return t.Rises >= shortMemory && t.Falls < 1
}

// Rising reports whether the channel counts up, but for resets.
func (s *Screen) Rising() bool { return s.Tally.rising() }

// ExactTally reports whether the channel counts up, and has no noise. With noise, one that rests or rises
// by very little would also have fallen.
func (s *Screen) ExactTally() bool {
	return s.Tally.rising() && (s.Tally.Rested || s.Tally.Least < s.Move/4)
}
