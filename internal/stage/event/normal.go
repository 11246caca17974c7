package event

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/stage/event/baseline"
)

// An aspect is a series that is derived from a channel's readings. Checkpoints hold these numbers.
type aspect uint8

const (
	level     aspect = iota // the reading
	remainder               // the reading less what is usual for the hour and the inputs
	roughness               // the size of the reading's step
	surprise                // its distance from the filter's prediction, in standard deviations
	offset                  // the reading less what its peers expect
	aspects
)

// learning is the number of readings before any is judged.
const learning = 100

// plans has wider limits for the aspects that are sizes, as their tails are longer. Peers must first
// have been seen together under several conditions.
var plans = [aspects]baseline.Plan{
	level:     {Last: 4, Learning: learning, Factor: 1.15},
	remainder: {Last: 4, Residual: true, Learning: learning, Factor: 1.15},
	roughness: {Last: 3, Learning: learning, Factor: 1.45},
	surprise:  {Learning: learning, Factor: 1.3},
	offset:    {First: 2, Last: 4, Steady: true, Residual: true, Learning: 5 * learning, Factor: 1},
}

// epoch returns the number of readings for which a record stands, at the least. Within bounds that
// is a week, so that what a channel does daily or weekly is a habit.
func epoch(interval float64) int64 {
	const week, fewest, most = float64(7 * 24 * time.Hour), 2000, 100_000
	if interval*most <= week {
		return most
	}
	return max(int64(week/interval), fewest)
}

// surprising is the least distance from a prediction that can be a fault, in standard deviations.
const surprising = 5

// Normal is what a channel usually does.
type Normal struct {
	Monitors [aspects]baseline.Monitor `msgpack:"monitors"`
	// Resolution is the smallest step that the reading has taken. A departure of one such step is no fault.
	Resolution float64 `msgpack:"resolution"`
	// Usual is the usual part at the last reading that had one, if Seasonal.
	Seasonal bool    `msgpack:"seasonal"`
	Usual    float64 `msgpack:"usual"`
}

// Evidence is a finding in the channel's terms. The zero value is none.
type Evidence struct {
	Finding baseline.Finding `msgpack:"finding"`
	Aspect  aspect           `msgpack:"aspect"`
	// Value is what was read, and Expected what should have been.
	Value    float64 `msgpack:"value"`
	Expected float64 `msgpack:"expected"`
	// Twin names a peer that may have moved instead.
	Twin string `msgpack:"twin"`
}

func (e *Evidence) found() bool { return e.Finding.Score > 0 }

// An observation is a reading with what was known before it.
type observation struct {
	reading, last float64
	// predicted is the filter's prediction, and anomaly the reading's distance from it in standard deviations.
	predicted, anomaly float64
	// usual and usualSD are those of Numerics.Usual, if seasonal.
	usual, usualSD  float64
	seasonal, angle bool
}

// judge writes the strongest evidence against a reading from the channel's own past, if there is any.
// A wrong level comes first, as it explains a wrong step.
func (n *Normal) judge(strongest *Evidence, o *observation, terms baseline.Terms) {
	stronger := func(a aspect, value, floor float64, excused bool) bool {
		terms.Floor, terms.Learn = floor, excused
		found := n.Monitors[a].Add(value, &plans[a], &terms)
		terms.Faulty = terms.Faulty || found.Score > 0
		if !(found.Score > strongest.Finding.Score && (a <= remainder || strongest.Finding.Score < 1)) {
			return false
		}
		*strongest = Evidence{Finding: found, Aspect: a, Value: o.reading, Expected: o.predicted}
		return true
	}
	grain := n.Resolution * (1 + 1e-6) // despite rounding
	step, foreseen := math.Abs(o.reading-o.last), false
	if o.seasonal {
		if !n.Seasonal { // from now on the roughness is that of the other steps
			n.Seasonal, n.Monitors[roughness] = true, baseline.Monitor{}
		}
		foreseen, n.Usual = 2*math.Abs(o.usual-n.Usual) > step, o.usual
	}
	if !o.angle { // whose level leaps where it wraps
		if o.seasonal {
			// The spread of an hour is itself uncertain, so it is followed only half way.
			unit := math.Sqrt(max(o.usualSD, n.Resolution))
			if stronger(remainder, (o.reading-o.usual)/unit, max(grain, (surprising-1)*o.usualSD)/unit, false) {
				strongest.Value, strongest.Expected = o.usual+unit*strongest.Finding.Mean, o.usual+unit*strongest.Finding.Expected
			}
		}
		// The remainder takes over from the level once it has learned enough.
		if o.seasonal && n.Monitors[remainder].Judging() && !n.Monitors[level].Faulty() {
			n.Monitors[level] = baseline.Monitor{}
		} else if stronger(level, o.reading, grain, false) {
			strongest.Value, strongest.Expected = strongest.Finding.Mean, strongest.Finding.Expected
		}
	}
	if !o.angle && !foreseen {
		stronger(roughness, step, grain, step == 0) // readings that repeat exactly are for watchStuck to judge
	}
	stronger(surprise, o.anomaly, surprising, foreseen || o.anomaly < surprising)
	if step > 0 && (n.Resolution == 0 || step < n.Resolution) {
		n.Resolution = step
	}
}

// compare returns the evidence that a channel and its peers have parted.
func (n *Normal) compare(told *peers.Evidence, terms baseline.Terms) Evidence {
	terms.Floor = max(n.Resolution, surprising*told.SD)
	// Without its best peers a channel is predicted worse than the record has seen, so it is weighed by its precision.
	unit := 1 + told.Doubt
	found := n.Monitors[offset].Add((told.Reading-told.Expected)/unit, &plans[offset], &terms)
	return Evidence{Finding: found, Aspect: offset, Value: told.Expected + unit*found.Mean, Expected: told.Expected + unit*found.Expected}
}

// strain returns how near the channel's level is to an anomaly, which is at 1.
func (n *Normal) strain() float64 {
	if m := &n.Monitors[level]; m.Judging() {
		return m.Strain()
	}
	return n.Monitors[remainder].Strain()
}

// endFault takes the present as normal if accepted. The peers then shift their own expectation.
func (n *Normal) endFault(interval float64, accepted bool) {
	for a := range aspects {
		n.Monitors[a].End(&plans[a], epoch(interval), accepted && a != offset)
	}
}
