package grid

import (
	"math"
	"slices"
)

const (
	// several is the weight of readings from which a row is their mean. One reading, or two halves, is less.
	several = 1.5
	// wild is the anomaly, in standard deviations, from which a reading's state is averaged in its place.
	wild = 4
)

// A cell is a row that is not out yet.
type cell struct {
	Time int64 `msgpack:"time"`
	// Value and SD are the estimate at Time itself. They are empty until the sensor has come to it.
	Value []float64 `msgpack:"value"`
	SD    []float64 `msgpack:"sd"`
	// Sums is empty unless a sample lies within half a step.
	Sums []sums `msgpack:"sums"`
}

// sums gathers a channel's readings. Values are offsets from Origin, which lets angles wrap.
type sums struct {
	Weight   float64 `msgpack:"weight"`
	Origin   float64 `msgpack:"origin"`
	State    float64 `msgpack:"state"`
	Reading  float64 `msgpack:"reading"`
	Variance float64 `msgpack:"variance"`
}

// offset returns to less from, the short way round if a full turn is given.
func offset(from, to, turn float64) float64 {
	if turn > 0 {
		return math.Remainder(to-from, turn)
	}
	return to - from
}

// wrapped returns an angle in the range that like is in: around zero if that is negative, else from zero up.
func wrapped(value, like, turn float64) float64 {
	switch {
	case turn == 0:
		return value
	case like < 0:
		return math.Remainder(value, turn)
	}
	return value - turn*math.Floor(value/turn)
}

func (s *sums) add(weight, state, residual, sd, turn float64) {
	if s.Weight == 0 {
		s.Origin = state
	}
	away := offset(s.Origin, state, turn)
	s.Weight += weight
	s.State += weight * away
	s.Reading += weight * (away + residual)
	s.Variance += weight * sd * sd
}

// mean returns that of the states or that of the readings, whichever is surer. The states' errors
// last, and do not average out. Those of the readings do, as noise/√n.
func (s *sums) mean(noise, turn float64) (value, sd float64) {
	value, sd = s.State/s.Weight, math.Sqrt(s.Variance/s.Weight)
	if averaged := noise / math.Sqrt(s.Weight); averaged < sd {
		value, sd = s.Reading/s.Weight, averaged
	}
	return wrapped(s.Origin+value, s.Origin, turn), sd
}

func (c *cell) weight(channel int) float64 {
	if channel >= len(c.Sums) {
		return 0
	}
	return c.Sums[channel].Weight
}

// isAveraged reports whether each of so many channels has readings enough to need no estimate at Time.
func (c *cell) isAveraged(width int) bool {
	return len(c.Sums) == width && !slices.ContainsFunc(c.Sums, func(s sums) bool { return s.Weight < several })
}

// widened returns values with at least width elements, of which the new ones are zero.
func widened[T any](values []T, width int) []T {
	return append(values, make([]T, max(width-len(values), 0))...)
}
