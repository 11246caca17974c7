package peers

import "math"

// Every member of a panel has a running mean over each of these time scales.
const (
	quick = iota
	short
	long
	level
	scales
)

// spans has the length of each scale, in readings of the channel that is predicted.
var spans = [scales]float64{2, 8, 64, 512}

// A pace follows the times of a channel's readings.
type pace struct {
	Taken    int64   // the time of the newest
	Interval float64 // the usual time between them, or 0
	Started  bool
}

func (p *pace) note(taken int64) {
	if gap := float64(taken - p.Taken); p.Started && gap > 0 {
		if p.Interval == 0 {
			p.Interval = gap
		}
		p.Interval += (min(gap, 2*p.Interval) - p.Interval) / spans[short] // a silence is no interval
	}
	p.Taken, p.Started = taken, true
}

// A member is one variable of a panel: the channel itself, or a peer.
type member struct {
	Name string
	// Sibling marks a channel of the same sensor.
	Sibling bool
	Pace    pace
	// Value is its reading in the row that waits to be learned.
	Value float64
	Means [scales]float64
	// Rows counts the values in Means, and Step is the last of them less the quick mean.
	Rows, Step float64
	Likeness   likeness
	// Absent counts the rows since it last had a reading.
	Absent int
	// Spread is the mean square of the level that the other members leave unexplained.
	Spread meanSquare

	series Series
}

// change returns how far a value is from the member's past. Regressions are fitted to this and not to the
// value, because levels that merely trend together would give false peers.
func (m *member) change(value float64) float64 {
	return value - m.Means[long]
}

// follow moves the means by a value. sd is the usual size of a change, or 0 if that is not known.
// A wild value counts as a large one, and only a run of them is followed all the way.
func (m *member) follow(value, sd float64, holdLevel bool) {
	if m.Rows++; m.Rows == 1 {
		m.Means = [scales]float64{value, value, value, value}
	}
	step, limit := value-m.Means[quick], math.Inf(1)
	if sd > 0 {
		limit = 2 * outlier * sd
		step = clip(step, limit+outlier*math.Abs(m.Step))
	}
	m.Step, value = step, m.Means[quick]+step
	for s := range level {
		m.Means[s] += (value - m.Means[s]) / min(m.Rows, spans[s])
	}
	if !holdLevel {
		m.Means[level] += clip(value-m.Means[level], 2*limit) / min(m.Rows, spans[level])
	}
}

// A meanSquare is the running mean of the squares that are added, in which an outlier counts little.
type meanSquare struct{ Mean, Count float64 }

func (s *meanSquare) add(v, span float64) {
	if s.Count = min(s.Count+1, span); s.Count > firstRound && s.Mean > 0 {
		v = min(v, outlier*outlier*s.Mean)
	}
	s.Mean += (v - s.Mean) / s.Count
}
