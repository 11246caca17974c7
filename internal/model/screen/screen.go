// Package screen says what a channel's readings are. It tells exact values from noisy ones: the 0 of a
// machine that is off, an error code, the repeat of a polled device, a set-point, a meter's total. Counted
// as readings, they would look like a signal without noise. It also finds the usual interval and angles
// that wrap, and keeps the record of outliers and steps. The live path and the fit use one Screen.
package screen

import (
	"cmp"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Class says what to make of a reading.
type Class int

const (
	// Noisy is the signal plus noise, or an outlier.
	Noisy Class = iota
	// Exact is the state, and shows the signal's course: a meter's total.
	Exact
	// Level is the state, and shows nothing of the signal elsewhere: off, saturated, a set-point.
	Level
	// Stale is the last conversion again.
	Stale
	// Code stands for a failed reading.
	Code
)

// A Screen has three time scales, in readings or values. What has held for shortMemory is no accident,
// habits are judged over memory, and rare events over longMemory.
const shortMemory, memory, longMemory = 16.0, 64.0, 2000.0

const (
	// early is the number of values that give a first scale. Until then readings count as exact.
	early = 5
	// jumpMoves is the size of a jump in usual moves: five standard deviations, if moves are Gaussian.
	jumpMoves = 10.0
	// moveShare is the quantile that is the usual move. It is low, since an outlier makes two large moves.
	moveShare = 0.4
	// quantileGain is the relative step of a running quantile.
	quantileGain = 0.15
)

// A Screen follows one channel. The zero value is ready.
type Screen struct {
	// Last is the last reading, which has come Run times in a row, over Dwell seconds.
	Last  float64 `msgpack:"Last"`
	Run   int     `msgpack:"Run"`
	Dwell float64 `msgpack:"Dwell"`
	// Jumped says that the signal jumped to Last, and Far that it left its range far behind.
	Jumped bool `msgpack:"Jumped"`
	Far    bool `msgpack:"Far"`
	// From is where the signal was before it.
	From float64 `msgpack:"From"`
	// Interval is the mean time between readings.
	Interval float64 `msgpack:"Interval"`

	// Recent is a ring of the signal's last values, without repeats, levels and codes. Values counts them all.
	Recent [early]float64 `msgpack:"Recent"`
	Values int            `msgpack:"Values"`
	// Move is the usual change between them, Step the least, and Low and High their range without outliers.
	Move float64 `msgpack:"Move"`
	Step float64 `msgpack:"Step"`
	Low  float64 `msgpack:"Low"`
	High float64 `msgpack:"High"`
	// Zeros counts the readings of 0.
	Zeros float64 `msgpack:"Zeros"`
	// AtRest is the faded share of the Readings that were of class Level.
	AtRest   float64 `msgpack:"AtRest"`
	Readings float64 `msgpack:"Readings"`

	Levels  levels  `msgpack:"Levels"`
	Runs    runs    `msgpack:"Runs"`
	Choices choices `msgpack:"Choices"`
	Tally   tally   `msgpack:"Tally"`

	falseStart bool
}

// Add takes a reading, that many seconds after the last. turn is an angle's full turn, or 0.
func (s *Screen) Add(seconds, y, turn float64) Class {
	class, rests := s.classify(seconds, y, turn), 0.0
	if class == Level {
		rests = 1
	}
	s.Readings = min(s.Readings+1, longMemory)
	s.AtRest += (rests - s.AtRest) / s.Readings
	return class
}

func (s *Screen) classify(seconds, y, turn float64) Class {
	s.falseStart = false
	if s.Run > 0 {
		s.measureInterval(seconds)
	}
	if s.Dwell += seconds; y == 0 {
		s.Zeros++
	}
	if s.Run > 0 && y == s.Last {
		s.Run++
		return s.repeat()
	}
	if s.Run > 0 {
		s.leave(y, turn)
	}
	s.Last, s.Run, s.Dwell = y, 1, 0
	return s.arrive(y, turn)
}

// measureInterval takes the time since the last reading. One pause counts for a few intervals at most.
func (s *Screen) measureInterval(seconds float64) {
	const longest, span = 30, 200
	if s.Readings > shortMemory && s.Interval > 0 {
		seconds = min(seconds, longest*s.Interval)
	}
	s.Interval += (seconds - s.Interval) / linalg.Clamp(s.Readings, 1, span)
}

// Conversion returns the mean time between readings that are news: those of a polled device repeat.
func (s *Screen) Conversion() float64 {
	if s.Polled() && s.Runs.Mean <= shortMemory {
		return s.Interval * s.Runs.Mean
	}
	return s.Interval
}

// Resumed returns the Screen of a channel that is under way, from its last reading, its interval,
// the variance of its noise, and its mean and variance.
func Resumed(last, interval, noise, mean, variance float64) Screen {
	const gaussianMove = 0.74 // the usual move of white noise, in deviations
	reach := 2 * math.Sqrt(variance)
	s := Screen{Last: last, Run: 1, Interval: interval, Values: early + 1, Move: gaussianMove * math.Sqrt(noise), Low: min(mean-reach, last), High: max(mean+reach, last)}
	s.Tally.Falls = early
	for k := range s.Recent {
		s.Recent[k] = last
	}
	return s
}

// Upgrade completes a Screen that was stored without Readings and AtRest.
func (s *Screen) Upgrade() {
	if s.Readings > 0 || s.Run == 0 {
		return
	}
	var rests float64
	for k := range s.Levels {
		if l := &s.Levels[k]; s.restsAt(l) {
			rests += l.Evidence
		}
	}
	s.Readings = min(float64(s.Values)+rests, longMemory)
	s.AtRest = rests / max(s.Readings, rests, 1)
}

// Rewind readies a Screen that has seen a recording to see it again, and keeps what it has learned.
// first holds the recording's first few values.
func (s *Screen) Rewind(first []float64) {
	first = slices.DeleteFunc(slices.Clone(first), func(y float64) bool {
		l := s.Levels.find(y)
		return l != nil && l.established() || sentinel(y) && outside(y, s.Low, s.High)
	})
	for k, l := range &s.Levels {
		if l.Evidence < 2 { // it came once, and would seem to recur
			s.Levels[k] = level{}
		}
	}
	s.Run = 0
	if len(first) == 0 || s.Early() {
		return
	}
	start := linalg.Quantile(first, 0.5)
	if s.Tally.rising() {
		start = slices.Min(first)
	}
	for k := range s.Recent {
		s.Recent[k] = start
	}
}

// Valid reports whether a Screen that was stored is safe to run.
func (s *Screen) Valid() bool {
	return s.Values >= 0 && s.Values < math.MaxInt-early && s.Choices.Count >= 0 && s.Choices.Count <= len(s.Choices.Seen)
}

// Previous returns the signal's value before its newest.
func (s *Screen) Previous() float64 { return s.recent(1) }

// FalseStart reports whether the last reading showed one of the first few to be an outlier.
// Whatever was learned from those should be forgotten.
func (s *Screen) FalseStart() bool { return s.falseStart }

// Early reports whether the channel has yet to show how far it usually moves.
func (s *Screen) Early() bool { return s.Values < early }

// arrive classes a reading that differs from the last.
func (s *Screen) arrive(y, turn float64) Class {
	s.From = s.reference()
	s.measureJump(y, turn)
	if s.Jumped {
		s.Levels.add(y)
	}
	class := s.classOfLevel()
	if class != Code {
		s.Choices.add(y)
	}
	if class != Noisy {
		return class
	}
	counted := turn == 0 && s.Values > 0 && s.Tally.add(s.recent(0), y, s.recent(1))
	s.addValue(y, turn)
	switch {
	case s.setPoint() && s.Runs.Mean > onChange:
		return Level
	case s.Early() || s.setPoint() || counted && s.ExactTally() || s.Polled() && s.Runs.Mean > shortMemory:
		return Exact
	}
	return Noisy
}

// repeat classes a reading that equals the last.
func (s *Screen) repeat() Class {
	if s.improbableRun() && !s.Tally.rising() && (s.Jumped || !s.coarse()) {
		s.Levels.add(s.Last)
	}
	switch class := s.classOfLevel(); {
	case class != Noisy:
		return class
	case s.Tally.rising() && !s.Polled():
		return Exact
	case s.Early() || s.setPoint() || s.Polled() && (s.Runs.Mean > shortMemory || s.Tally.rising()):
		return Level
	case s.Polled():
		return Stale
	}
	return Noisy
}

// leave closes the run of the last value, as the channel moves to y.
func (s *Screen) leave(y, turn float64) {
	class, stuck := s.classOfLevel(), s.Stuck() > 0
	if class != Code && (!stuck || s.atEdge()) {
		s.Runs.Longest = max(s.Runs.Longest*(1-1/longMemory), float64(s.Run))
	}
	s.closeVisit(y, turn, class)
	if class == Noisy {
		s.Runs.add(float64(s.Run))
		s.Tally.Rested = s.Tally.Rested || s.Run > 1
	}
}

// recent returns the signal's value that many before its newest, or else its first.
func (s *Screen) recent(back int) float64 { return s.Recent[max(s.Values-1-back, 0)%early] }

// reference returns where the signal is: the median of its last three values, which one outlier does not move.
func (s *Screen) reference() float64 {
	a, b, c := s.recent(0), s.recent(1), s.recent(2)
	return max(min(a, b), min(max(a, b), c))
}

func apart(a, b, turn float64) float64 {
	if turn > 0 {
		return math.Abs(linalg.Wrap(a-b, turn))
	}
	return math.Abs(a - b)
}

func (s *Screen) measureJump(y, turn float64) {
	if s.Early() {
		// With no scale yet, only a well-known code that dwarfs an ordinary value is a jump.
		last := s.recent(0)
		s.Far = s.Values > 0 && sentinel(y) && !sentinel(last) && math.Abs(y-last) > math.Abs(last)
		s.Jumped = s.Far
		return
	}
	s.Jumped = apart(y, s.From, turn) > jumpMoves*s.Move
	if s.Far = outside(y, s.Low, s.High); !s.Far {
		return
	}
	for _, l := range &s.Levels {
		if l.lasting() && l.Value != y && !outside(y, min(s.Low, l.Value), max(s.High, l.Value)) {
			s.Far = false
		}
	}
	s.Jumped = s.Jumped || s.Far && sentinel(y)
}

// outside reports whether y leaves a range far behind.
func outside(y, low, high float64) bool {
	reach := 2 * (high - low)
	return y < low-reach || y > high+reach
}

func (s *Screen) addValue(y, turn float64) {
	if move := apart(y, s.recent(0), turn); s.Values > 0 && move > 0 {
		// Move is a running quantile, in relative steps.
		s.Move = linalg.Clamp(move, s.Move/(1+quantileGain*(1-moveShare)), cmp.Or(s.Move*(1+quantileGain*moveShare), move))
		if s.Step == 0 || move < s.Step {
			s.Step = move
		}
	}
	s.Recent[s.Values%early] = y
	switch s.Values++; {
	case s.Values == early:
		s.findScale(turn)
	case s.Values > early:
		s.Low, s.High = min(s.Low, s.reference()), max(s.High, s.reference())
	}
}

// findScale takes the usual move and the range from the first values, and drops the outliers among them.
func (s *Screen) findScale(turn float64) {
	const margin = 3 // a scale from so few moves is rough
	var moves [early - 1]float64
	for k := range moves {
		moves[k] = apart(s.Recent[k+1], s.Recent[k], turn)
	}
	sorted := s.Recent
	middle := linalg.Quantile(sorted[:], 0.5)
	s.Move, s.Low, s.High = max(linalg.Quantile(moves[:], moveShare), s.Step), middle, middle
	for k, y := range s.Recent {
		if apart(y, middle, turn) > margin*jumpMoves*s.Move {
			s.Recent[k], s.falseStart = middle, true
		}
		s.Low, s.High = min(s.Low, s.Recent[k]), max(s.High, s.Recent[k])
	}
}
