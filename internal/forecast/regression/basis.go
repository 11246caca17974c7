// Package regression explains a channel by the time of day, the kind of day and the inputs.
//
// It is a ridge regression on running sums. An input acts as it is and smoothed over several times,
// through straight pieces that bend at knots. Beyond the range that has been seen, the last piece goes on.
package regression

import (
	"errors"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// MostInputs bounds those that are used.
	MostInputs = 8
	// An input is smoothed over 4^k steps, for k below scales. At the first bent of those it has knots.
	scales, bent, knots = 6, 3, 8
	// hours is the number of knots in a day.
	hours = 24

	// The terms: a constant, a day off, the hours of any day and of a day off; then for each input
	// its scales, its knots, and its products with two harmonics of the day and with a day off.
	clockTerms = 2 + 2*hours
	inputTerms = scales + bent*knots + 5
	mostTerms  = clockTerms + MostInputs*inputTerms
)

// Levels holds an input at each scale, less its first value. The first is the input as it is.
type Levels [scales]float64

// A Smoother moves Levels on by a time, over which the input changes linearly.
type Smoother struct {
	steps      float64
	kept, mean [scales]float64
}

// Over sets the time, in steps.
func (s *Smoother) Over(steps float64) {
	if steps == s.steps && steps > 0 {
		return
	}
	s.steps = steps
	for k := 1; k < scales; k++ {
		x := max(math.Ldexp(steps, -2*k), math.SmallestNonzeroFloat32)
		s.kept[k], s.mean[k] = math.Exp(-x), -math.Expm1(-x)/x
	}
}

// Move solves τ·ds/dt = u − s exactly, for an input u that ends at a value.
func (s *Smoother) Move(l *Levels, to float64) {
	for k := 1; k < scales; k++ {
		l[k] = to + s.kept[k]*(l[k]-l[0]) - s.mean[k]*(to-l[0])
	}
	l[0] = to
}

// A lattice holds the knots of one scale: the multiples of Spacing between Least and Most. Knot j has
// slot j mod knots. Its term is the distance beyond it, away from 0. So a knot that the range has
// just reached has been 0 all along, and the running sums are right for it.
type lattice struct {
	Least   float64 `msgpack:"least"`
	Most    float64 `msgpack:"most"`
	Spacing float64 `msgpack:"spacing"`
}

// span returns the first and the last knot.
func (l *lattice) span() (first, last int) {
	return int(math.Floor(l.Least/l.Spacing)) + 1, int(math.Ceil(l.Most/l.Spacing)) - 1
}

func slot(knot int) int { return (knot%knots + knots) % knots }

// widen takes a value into the range. When that has too many knots, it keeps every other one, and calls
// moved with each slot's earlier slot, or −1.
func (l *lattice) widen(value float64, moved func(from [knots]int)) {
	if value >= l.Least && value <= l.Most {
		return
	}
	if l.Spacing == 0 {
		l.Spacing = 2 * math.Abs(value) / knots
	}
	first, last := l.span()
	l.Least, l.Most = min(l.Least, value), max(l.Most, value)
	factor := 1.0
	for ; l.Most-l.Least > knots*l.Spacing; factor *= 2 {
		l.Spacing *= 2
	}
	if factor == 1 {
		return
	}
	from := [knots]int(slices.Repeat([]int{-1}, knots))
	for knot := first; knot <= last; knot++ {
		if kept := float64(knot) / factor; kept == math.Trunc(kept) {
			from[slot(int(kept))] = slot(knot)
		}
	}
	moved(from)
}

// An Input is what is known of one.
type Input struct {
	Levels   Levels        `msgpack:"levels"`
	Lattices [bent]lattice `msgpack:"lattices"`
}

// Widen takes the present Levels of input i into its ranges, and keeps the models in step.
func (in *Input) Widen(i int, models []*Model) {
	for k := range in.Lattices {
		in.Lattices[k].widen(in.Levels[k], func(from [knots]int) {
			for _, m := range models {
				m.move(clockTerms+i*inputTerms+scales+k*knots, from)
			}
		})
	}
}

// Validate reports whether an Input that was read from storage is safe to use.
func (in *Input) Validate() error {
	for _, l := range in.Lattices {
		if !(l.Least <= 0 && l.Most >= 0 && l.Most-l.Least <= knots*l.Spacing && linalg.Finite(l.Spacing)) || !linalg.Finite(in.Levels[:]...) {
			return errors.New("an input's range is out of range")
		}
	}
	return nil
}

// A Row holds the terms at one time that are not 0, in rising order.
type Row struct {
	terms  []int
	values []float32
}

func (r *Row) add(term int, value float64) {
	if value != 0 {
		r.terms, r.values = append(r.terms, term), append(r.values, float32(value))
	}
}

// A Time is a place in the day, from 0 to 1, and the kind of day. The zero value leaves the clock out.
type Time struct {
	Known, DayOff bool
	OfDay         float64
}

// Set works out the terms at a time.
func (r *Row) Set(at Time, inputs []Input) {
	r.terms, r.values = r.terms[:0], r.values[:0]
	r.add(0, 1)
	var sin, cos, off float64
	if at.DayOff {
		off = 1
	}
	if at.Known {
		sin, cos = math.Sincos(2 * math.Pi * at.OfDay)
		r.addClock(at.OfDay, off)
	}
	for i := range inputs {
		in, term := &inputs[i], clockTerms+i*inputTerms
		for k, level := range in.Levels {
			r.add(term+k, level)
		}
		term += scales
		for k := range in.Lattices {
			r.addKnots(term+k*knots, &in.Lattices[k], in.Levels[k])
		}
		for k, factor := range [...]float64{sin, cos, 2 * sin * cos, cos*cos - sin*sin, off} {
			r.add(term+bent*knots+k, factor*in.Levels[0])
		}
	}
}

func (r *Row) addClock(ofDay, off float64) {
	r.add(1, off)
	hour, share := math.Modf(ofDay * hours)
	first, second := int(hour)%hours, (int(hour)+1)%hours
	if second < first {
		first, second, share = second, first, 1-share
	}
	for k, weight := range [...]float64{1, off} {
		r.add(2+k*hours+first, weight*(1-share))
		r.add(2+k*hours+second, weight*share)
	}
}

func (r *Row) addKnots(term int, l *lattice, value float64) {
	if l.Spacing == 0 {
		return
	}
	var beyond [knots]float64
	for knot, last := l.span(); knot <= last; knot++ {
		if d := value - float64(knot)*l.Spacing; (d > 0) == (knot >= 0) {
			beyond[slot(knot)] = d
		}
	}
	for s, d := range beyond {
		r.add(term+s, d)
	}
}
