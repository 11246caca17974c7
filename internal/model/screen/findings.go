package screen

import "math"

// A Kind says what sort of values a channel gives. Package estimator documents them.
type Kind int

// The kinds. A Screen never finds the last two, which rest on a measure of the noise and on the user.
const (
	Continuous Kind = iota
	Constant
	Polled
	OnOff
	SetPoint
	Total
	Counter
	Rounded
	Stated
)

// seldom is the share of the readings below which rests make no on-off channel, and repeats no habit.
const seldom = 0.25

// Kind returns what the channel has shown itself to be.
func (s *Screen) Kind() Kind {
	switch {
	case s.Values == 1 && s.Run > 1:
		return Constant
	case s.Tally.rising() && s.Tally.Resets > 0:
		return Counter
	case s.Tally.rising():
		return Total
	case s.setPoint():
		return SetPoint
	}
	for k := range s.Levels {
		if s.AtRest > seldom && s.restsAt(&s.Levels[k]) {
			return OnOff
		}
	}
	if s.Polled() {
		return Polled
	}
	return Continuous
}

// restsAt reports whether the channel keeps coming back to rest at a level, as it does at no other value.
func (s *Screen) restsAt(l *level) bool {
	return l.lasting() && (l.Value == 0 || l.Stays > 1 && s.Runs.Chance() < seldom)
}

// Bounds returns the floor and the ceiling that the channel rests at and has never passed. An open end is infinite.
func (s *Screen) Bounds() (low, high float64) {
	const severalZeros = 3
	low, high = math.Inf(-1), math.Inf(1)
	if s.Early() {
		return low, high
	}
	least, most := min(s.Low, s.recent(0)), max(s.High, s.recent(0))
	for k := range s.Levels {
		if l := &s.Levels[k]; s.restsAt(l) {
			least, most = min(least, l.Value), max(most, l.Value)
		}
	}
	if l := s.Levels.find(least); l != nil && s.restsAt(l) {
		low = least
	}
	if l := s.Levels.find(most); l != nil && s.restsAt(l) {
		high = most
	}
	if least >= 0 && math.IsInf(low, -1) && (s.Zeros >= severalZeros || s.Tally.rising()) {
		low = 0
	}
	return low, high
}

// Confine keeps the state for the last reading within the Bounds, and that of a channel which
// counts up from falling below the state before, unless the reading does so too.
func (s *Screen) Confine(state, before float64) float64 {
	if s.Tally.rising() && s.Last >= s.Previous() {
		state = max(state, before)
	}
	if s.Low <= state && state <= s.High {
		return state
	}
	low, high := s.Bounds()
	return min(max(state, min(low, s.Last)), max(high, s.Last))
}

// atEdge reports whether the last value could be a floor or a ceiling.
func (s *Screen) atEdge() bool {
	return s.Last == 0 && s.Low >= 0 || !s.Jumped && (s.Last <= s.Low || s.Last >= s.High)
}

// Stuck returns the seconds for which a channel that used to move has repeated one value, once that
// is far longer than its past allows. It is otherwise 0.
func (s *Screen) Stuck() float64 {
	const (
		longer     = 4  // times the longest run so far
		impossible = 20 // minus the log of a chance
		// A first night or a first pause is no fault, unless it outlasts this many readings.
		firstRest = 1000
	)
	run := float64(s.Run)
	if s.Run < shortMemory || s.Values < 2*shortMemory || run < longer*s.Runs.Longest || s.surprise() < impossible || s.setPoint() ||
		(s.atEdge() || s.Tally.rising()) && run < firstRest {
		return 0
	}
	return s.Dwell
}
