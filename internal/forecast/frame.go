package forecast

import "math"

const (
	// A step is a leap if it is over leapRatio times the largest so far.
	leapRatio = 8
	// A leap may die away over fadingReadings. After that, only another leap undoes it.
	fadingReadings = 256
	// rangeMemory is the least number of readings for which an extreme counts.
	rangeMemory = 1 << 15
	// largest bounds values in a frame, so that sums of their squares fit a float32.
	largest = 1e12
)

// A frame gives the scale on which a channel's past is kept: a value v is (v − Origin) / Unit.
//
// The origin moves with a leap, so the predictors see a signal that carries on. Then an error code,
// a counter's reset or a new probe leaves no mark on them. Leaps that recur become part of the signal.
type frame struct {
	// Unit is 0 before the first reading.
	Origin float64 `msgpack:"origin"`
	Unit   float64 `msgpack:"unit"`
	// Range holds all the readings that count, and Newer those that will once the older have been forgotten.
	Range bounds `msgpack:"range"`
	Newer bounds `msgpack:"newer"`
	// Count is the number of readings since they began to differ.
	Count int64 `msgpack:"count"`
	// Last is the last reading, and Step the largest change from one sample to the next.
	Last float64 `msgpack:"last"`
	Step float64 `msgpack:"step"`
	// Home is the origin before the last leap, Left the reading at that time, and Away counts those since.
	Home float64 `msgpack:"home"`
	Left float64 `msgpack:"left"`
	Away int64   `msgpack:"away"`
	// Replaced says that the next reading is of a new probe, and so counts as a leap for good.
	Replaced bool `msgpack:"replaced"`
}

type bounds struct {
	Least float64 `msgpack:"least"`
	Most  float64 `msgpack:"most"`
}

func (b *bounds) add(v float64) { b.Least, b.Most = min(b.Least, v), max(b.Most, v) }

func (b bounds) width() float64 { return b.Most - b.Least }

// startAt returns the frame of one reading. Its unit stands in until there is a second value.
func startAt(reading float64) frame {
	if reading == 0 {
		return frame{Unit: 1}
	}
	return frame{Origin: reading, Unit: math.Abs(reading)}
}

func (f *frame) in(v float64) float64 { return (v - f.Origin) / f.Unit }

func (f *frame) out(x float64) float64 { return f.Origin + f.Unit*x }

// near reports whether a value could follow the last reading, that many samples later, without a leap.
func (f *frame) near(v, samples float64) bool {
	x := f.in(v)
	return math.Abs(x-f.Last) <= leapRatio*f.Step*max(samples, 1) && math.Abs(x) < largest
}

// admit takes a reading, that many samples after the last. It reports whether the past cannot be kept
// beside it, and must be forgotten.
func (f *frame) admit(reading, samples float64) (afresh bool) {
	if f.Unit == 0 {
		*f = startAt(reading)
		return false
	}
	step := min(math.Abs(f.in(reading)-f.Last)/max(samples, 1), largest)
	switch {
	case f.Replaced:
		f.Origin, f.Away, f.Replaced = reading-f.Unit*f.Last, 0, false
	case f.comesHome(reading):
		if f.Last != f.Left { // it moved meanwhile, as no code does
			f.Step = max(f.Step, min(math.Abs(f.Origin-f.Home)/f.Unit, largest))
		}
		f.Origin, f.Away = f.Home, 0
	case !f.near(reading, samples):
		f.Home, f.Away, f.Origin = f.Origin, 1, reading-f.Unit*f.Last
		if f.Step = math.Sqrt(f.Step * step); f.Step == 0 {
			f.Step = step
		}
	case f.Count == 0 && step > 0:
		f.Unit, f.Step = math.Abs(reading-f.Origin), 1
	default:
		f.Step = max(f.Step, step)
	}
	if f.Last = f.in(reading); f.Away == 1 {
		f.Left = f.Last
	}
	if !(math.Abs(f.Last) < largest) || f.Count > 0 && leapRatio*f.Step > largest {
		*f = startAt(reading)
		return true
	}
	f.count()
	return false
}

// onCode reports whether the readings have leapt to a value and repeat it exactly, as an error code does.
func (f *frame) onCode() bool { return f.Away > 0 && f.Away < fadingReadings && f.Last == f.Left }

// comesHome reports whether a reading undoes the last leap: at once, or by dying away.
func (f *frame) comesHome(reading float64) bool {
	here, home := f.in(reading), (reading-f.Home)/f.Unit
	return f.Away > 0 && (2*math.Abs(home-f.Last) < math.Abs(here-f.Last) || f.Away < fadingReadings && math.Abs(home-f.Left) < math.Abs(here-f.Left))
}

func (f *frame) count() {
	if f.Away > 0 {
		f.Away++
	}
	if f.Count == 0 && f.Last == 0 {
		return
	}
	f.Range.add(f.Last)
	f.Newer.add(f.Last)
	if f.Count++; f.Count%rangeMemory == 0 {
		f.Range, f.Newer, f.Step = f.Newer, bounds{f.Last, f.Last}, min(f.Step, f.Newer.width())
	}
}
