// Package trend summarises a channel's past at every time scale: its mean, its slope, and whether
// it has kept to a straight line. A value costs two additions on average.
package trend

import (
	"errors"
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// blocks is the number of means that a scale keeps. Those of scale k are of 2^k values each.
	blocks = 8
	// mostScales reaches a year at one value a second.
	mostScales = 23
	// A line has held if the blocks stray from it by no more than straight times its rise over them.
	straight = 0.03
	// shortestHeld is the least scale at which a line counts: 32 values.
	shortestHeld = 2
)

// Scales holds a channel's past, from values at even steps. The zero value is empty.
type Scales struct {
	Scales []scale `msgpack:"scales"`
	// Count is the number of values that the scales have had.
	Count int64 `msgpack:"count"`
	// Overall is the mean of Weight values, which may reach back further.
	Overall float64 `msgpack:"overall"`
	Weight  float64 `msgpack:"weight"`
}

// A scale is a ring of block means.
type scale [blocks]float64

// Add appends a value.
func (s *Scales) Add(value float64) {
	s.Weight++
	s.Overall += (value - s.Overall) / s.Weight
	for k, n := 0, s.Count; k < mostScales; k, n = k+1, n/2 {
		if k == len(s.Scales) {
			s.Scales = append(s.Scales, scale{})
		}
		ring := &s.Scales[k]
		if ring[n&(blocks-1)] = value; n&1 == 0 {
			break
		}
		value = (value + ring[(n-1)&(blocks-1)]) / 2
	}
	s.Count++
}

// Break says that the next value does not follow on from the last. Only the overall mean stays.
func (s *Scales) Break() { s.Scales, s.Count = s.Scales[:0], 0 }

// full returns the number of scales that have all their blocks.
func (s *Scales) full() int {
	k := len(s.Scales)
	for k > 0 && s.Count>>(k-1) < blocks {
		k--
	}
	return k
}

// Mean returns the mean of about the last 8·2^k values, or of all if there are fewer.
func (s *Scales) Mean(k int) float64 {
	if k >= len(s.Scales) || s.Count>>k < blocks {
		return s.Overall
	}
	r := &s.Scales[k]
	return (r[0] + r[1] + r[2] + r[3] + r[4] + r[5] + r[6] + r[7]) / blocks
}

// Slope returns the least-squares slope per step of about the last 8·2^k values, or of as many as there are.
func (s *Scales) Slope(k int) float64 {
	if k = min(k, s.full()-1); k < 0 {
		return 0
	}
	return s.rise(k) / float64(int64(1)<<k)
}

// Moves returns how far the values have lately moved within 2^k steps, or a figure of at least enough:
// the median change from one block to the next, at the scale up to k where that is largest. So one step does not count.
func (s *Scales) Moves(k int, enough float64) (most float64) {
	if s.Count < blocks || s.Count>>min(k, mostScales) < 2 { // too few to tell
		return enough
	}
	for k = min(k, s.full()-1); k >= 0 && most < enough; k-- {
		var changes [blocks - 1]float64
		ring, oldest := &s.Scales[k], s.Count>>k
		for j := range int64(len(changes)) {
			changes[j] = math.Abs(ring[(oldest+j+1)&(blocks-1)] - ring[(oldest+j)&(blocks-1)])
		}
		most = max(most, linalg.Select(changes[:], len(changes)/2))
	}
	return most
}

// middle is the mean of the blocks' places, and spread the sum of their squares about it.
const middle, spread = (blocks - 1) / 2.0, blocks * (blocks*blocks - 1) / 12.0

// rise returns the slope per block.
func (s *Scales) rise(k int) (sum float64) {
	ring, oldest := &s.Scales[k], s.Count>>k
	for j := range int64(blocks / 2) {
		sum += (middle - float64(j)) * (ring[(oldest+blocks-1-j)&(blocks-1)] - ring[(oldest+j)&(blocks-1)])
	}
	return sum / spread
}

// A Line is a slope per step that has held for a number of steps. The zero value is none.
type Line struct{ Slope, Steps float64 }

// Held returns the longest line that the past has kept to, and that the present value, of that
// standard deviation, is still on.
func (s *Scales) Held(value, sd float64) Line {
	const deviations = 3
	for k := s.full() - 1; k >= shortestHeld; k-- {
		ring, oldest, mean, rise := &s.Scales[k], s.Count>>k, s.Mean(k), s.rise(k)
		var squares float64
		for j := range int64(blocks) {
			e := ring[(oldest+j)&(blocks-1)] - mean - rise*(float64(j)-middle)
			squares += e * e
		}
		squares /= blocks - 2
		if limit := straight * blocks * rise; squares >= limit*limit {
			continue
		}
		// A bend in the newest block ends a line at once.
		if newest := ring[(oldest-1)&(blocks-1)] - ring[(oldest-2)&(blocks-1)]; newest/rise < 1.0/3 {
			continue
		}
		size := float64(int64(1) << k)
		// The newest value lies this many steps after the middle of the blocks.
		since := float64(s.Count-oldest<<k) + (blocks*size-1)/2
		if off := value - mean - rise*since/size; off*off <= deviations*deviations*(squares+sd*sd) {
			return Line{rise / size, blocks * size}
		}
	}
	return Line{}
}

// Move returns how far the line leads in that many steps. It levels off at four times as long as it has held.
func (l Line) Move(steps float64) float64 {
	x := steps / (4 * l.Steps)
	return l.Slope * steps / math.Sqrt(math.Sqrt(1+x*x*x*x))
}

// Validate reports whether Scales that were read from storage are safe to use.
func (s *Scales) Validate() error {
	if s.Count < 0 || len(s.Scales) > mostScales || !(s.Weight >= 0) {
		return errors.New("a channel's trend is out of range")
	}
	return nil
}
