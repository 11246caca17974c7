package roughness

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Law finds noise that grows with the reading: a standard deviation that is linear in the level,
// or in its size. It regresses the sizes of differences on both, each weighted by the inverse of
// the variance that it expected. The zero value is ready, and says that the noise is even.
type Law struct {
	Lines [2]line `msgpack:"Lines"`
	// The deviation, per its root mean square, is Base + Slope·(x − Centre), where x is the level,
	// or its size if BySize is set. Slope is 0 for even noise.
	Base   float64 `msgpack:"Base"`
	Slope  float64 `msgpack:"Slope"`
	Centre float64 `msgpack:"Centre"`
	// Most bounds it, since the line says nothing of levels far beyond those that it was fitted on.
	Most   float64 `msgpack:"Most"`
	BySize bool    `msgpack:"BySize"`
}

// A line holds the regressions of size on x, about Origin. The plain one says whether there is a
// slope, and the weighted one gives it, since it is far more precise where the noise is small.
type line struct {
	Origin   float64 `msgpack:"Origin"`
	Plain    sums    `msgpack:"Plain"`
	Weighted sums    `msgpack:"Weighted"`
}

// sums holds those of 1, x, x², size and x·size.
type sums [5]float64

func (s *sums) add(x, size, weight float64) {
	s[0], s[1], s[2], s[3], s[4] = s[0]+weight, s[1]+weight*x, s[2]+weight*x*x, s[3]+weight*size, s[4]+weight*x*size
}

// solve returns the mean and variance of x, the mean size, and the slope.
func (s *sums) solve() (mean, variance, size, slope float64) {
	mean, size = s[1]/s[0], s[3]/s[0]
	variance = s[2]/s[0] - mean*mean
	return mean, variance, size, (s[4]/s[0] - mean*size) / variance
}

// reach is how far the line holds, in standard deviations of the level.
const reach = 2.5

// leastDeviation keeps a reading near the law's zero from counting as exact.
const leastDeviation = 0.03

// Relative returns the variance of a reading at that level, per the mean variance.
func (l *Law) Relative(level float64) float64 {
	if l.Slope == 0 {
		return 1
	}
	if l.BySize {
		level = math.Abs(level)
	}
	deviation := linalg.Clamp(l.Base+l.Slope*(level-l.Centre), leastDeviation, l.Most)
	return deviation * deviation
}

// Add takes the size of a difference at a level.
func (l *Law) Add(level, size float64) {
	const heaviest = 50
	weight := min(1/l.Relative(level), heaviest)
	for k, x := range [...]float64{level, math.Abs(level)} {
		n := &l.Lines[k]
		if n.Plain[0] == 0 {
			n.Origin = x
		}
		// A few differences at a far level, as on the flank of a spike, must not set the slope (Mallows's weights).
		mean, variance, _, _ := n.Plain.solve()
		trust, far := 1.0, (x-n.Origin-mean)*(x-n.Origin-mean)
		if limit := 4 * reach * reach * variance; far > limit && limit > 0 {
			trust = limit / far
		}
		n.Plain.add(x-n.Origin, size, trust)
		n.Weighted.add(x-n.Origin, size, trust*weight)
	}
}

// Review solves the regressions, and then multiplies the weight of the sizes so far by fade.
// It keeps a slope only if that is beyond chance, and matters.
func (l *Law) Review(fade float64) {
	const (
		// Neighbouring differences share readings, so about three of them count as one.
		overlap = 3
		// scatter is the variance of the size of a Gaussian, per its squared mean.
		scatter = math.Pi/2 - 1
		// significant is a squared t statistic, and matters a variance of the deviation per its squared mean.
		significant, matters = 25, 0.03
	)
	best := 0.0
	l.Slope = 0
	for k := range l.Lines {
		n := &l.Lines[k]
		mean, variance, size, slope := n.Plain.solve()
		if varied := slope * slope * variance / (size * size); varied > max(matters, best) && varied/(1+varied)*n.Plain[0] > significant*overlap*scatter {
			centre, _, size, slope := n.Weighted.solve()
			size += slope * (mean - centre)
			if rms := math.Sqrt(size*size + slope*slope*variance); size > 0 {
				best, l.Base, l.Slope, l.Centre, l.BySize = varied, size/rms, slope/rms, n.Origin+mean, k == 1
				l.Most = l.Base + reach*math.Abs(l.Slope)*math.Sqrt(variance)
			}
		}
		for j := range n.Plain {
			n.Plain[j], n.Weighted[j] = fade*n.Plain[j], fade*n.Weighted[j]
		}
	}
}
