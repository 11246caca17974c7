package screen

import (
	"math"
	"slices"
)

// A level is a value that the signal has jumped to, or has rested at for improbably long.
type level struct {
	Value float64 `msgpack:"Value"`
	// Evidence counts its readings that were no part of the signal, less those that were. It is 0 for an empty slot.
	Evidence float64 `msgpack:"Evidence"`
	// Brief counts the visits after which the signal soon resumed where it was, and Stays the others.
	Brief float64 `msgpack:"Brief"`
	Stays float64 `msgpack:"Stays"`
}

type levels [6]level

func (l *levels) find(y float64) *level {
	for k := range l {
		if l[k].Value == y && l[k].Evidence > 0 {
			return &l[k]
		}
	}
	return nil
}

// add makes y a candidate, in place of the one with the least evidence.
func (l *levels) add(y float64) {
	const candidate = 0.5
	if l.find(y) != nil {
		return
	}
	weakest := 0
	for k := range l {
		if l[k].Evidence *= 1 - 1/memory; l[k].Evidence < l[weakest].Evidence {
			weakest = k
		}
	}
	l[weakest] = level{Value: y, Evidence: candidate}
}

// established reports whether the level has been more than a chance value once.
func (l *level) established() bool { return l.Brief+l.Stays > 0 }

// lasting reports whether the level is a state that the channel takes, and not a code.
func (l *level) lasting() bool { return l.Stays > l.Brief/2 }

// classOfLevel classes the last reading as a Level or a Code, or as Noisy if it is neither.
//
// An exact value that the signal jumps to is a code for as long as a code might last. If it
// outlasts that, or has mostly done so, it is the state.
func (s *Screen) classOfLevel() Class {
	l := s.Levels.find(s.Last)
	if l == nil {
		return Noisy
	}
	unlikelyRepeat := s.Run > 1 && s.Runs.Chance() < rare
	switch exact := l.established() || s.improbableRun() || s.Jumped && (s.Far && sentinel(s.Last) || unlikelyRepeat); {
	case !exact:
		return Noisy
	case s.Jumped && !l.lasting() && float64(s.Run) <= s.patience():
		return Code
	case s.Jumped && (l.lasting() || s.Runs.Chance() < rare) || l.Evidence > minorEvidence || s.improbableRun():
		return Level
	}
	return Noisy
}

const (
	// rare is the chance of a repeat below which one suggests an exact value.
	rare = 0.1
	// minorEvidence is the most that a value gathers by being jumped to a few times.
	minorEvidence = 4
)

// patience returns how many readings of the last value in a row may be a code. To show a code is
// no worse than the readings, and to hide a state is, so it is 1 unless the value looks like a code.
func (s *Screen) patience() float64 {
	noisy := !s.Early() && !s.setPoint()
	switch {
	case !s.Far || s.Last == 0:
		return 1
	case sentinel(s.Last) && noisy:
		return longMemory
	case sentinel(s.Last) || noisy && s.Runs.Chance() < 0.5:
		return shortMemory
	}
	return 1
}

// closeVisit learns from the run of the last value, which had that class, as the channel moves to y.
func (s *Screen) closeVisit(y, turn float64, class Class) {
	const slack, fade = 1.5, 1 - 1/shortMemory
	if s.Early() && s.Last == 0 && s.Run >= early {
		s.Levels.add(0)
		class = Level
	}
	l := s.Levels.find(s.Last)
	if l == nil {
		return
	}
	run := float64(s.Run)
	// A rounded signal rests beside its neighbours, and one that took a step goes on from there.
	among := apart(y, s.Last, turn) <= slack*s.Step && s.coarse() && !s.Early()
	resumed := s.Jumped && 2*apart(y, s.From, turn) < apart(y, s.Last, turn)
	switch {
	case among:
		*l = level{}
	case class == Noisy && !resumed || !s.Jumped && !s.improbableRun() && !s.Early():
		if l.Evidence -= run; l.Evidence <= 0 {
			*l = level{}
		}
	case resumed && s.Dwell <= (s.patience()+slack)*s.Interval && run <= s.patience():
		l.Evidence, l.Brief, l.Stays = min(l.Evidence+run, longMemory), fade*l.Brief+1, fade*l.Stays
	default:
		l.Evidence, l.Brief, l.Stays = min(l.Evidence+run, longMemory), fade*l.Brief, fade*l.Stays+1
	}
}

// sentinel reports whether y is a value that devices and loggers use for "no reading": a row of
// nines, the end of an integer type (also in tenths or hundredths), the end of a float, or the
// power-on value of a DS18B20.
func sentinel(y float64) bool {
	size := math.Abs(y)
	if size > 1e15 || y == 85 || y == -273.15 {
		return true
	}
	for _, scale := range [...]float64{1, 10, 100} {
		whole := math.Round(size * scale)
		if math.Abs(size*scale-whole) < 1e-3 && whole >= 127 || y == -99 {
			nines := math.Log10(whole + 1)
			if _, end := slices.BinarySearch(typeEnds, whole); end && (scale == 1 || whole > 1e4) || math.Abs(nines-math.Round(nines)) < 1e-12 {
				return true
			}
		}
	}
	return false
}

var typeEnds = []float64{1<<7 - 1, 1 << 7, 1<<8 - 1, 1<<15 - 1, 1 << 15, 1<<16 - 1, 1<<31 - 1, 1 << 31, 1<<32 - 1}
