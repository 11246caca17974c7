package score

import (
	"iter"
	"math"
	"slices"
	"time"
)

// rungs are the round leads that forecasts are filed under, so that the account outlasts a change of the horizon.
var rungs = []time.Duration{
	time.Millisecond, 10 * time.Millisecond, 50 * time.Millisecond, 200 * time.Millisecond, time.Second, 5 * time.Second, 15 * time.Second,
	time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour, 6 * time.Hour, 12 * time.Hour, Day, 2 * Day, 7 * Day, 30 * Day, 90 * Day, 365 * Day,
}

// nearest returns the index of the one among sorted that is nearest to lead by ratio, once origin is taken off them.
func nearest[T ~int64](sorted []T, origin T, lead time.Duration) int {
	at, _ := slices.BinarySearch(sorted, origin+T(lead))
	if at == len(sorted) || at > 0 && float64(lead) < math.Sqrt(float64(sorted[at-1]-origin)*float64(sorted[at]-origin)) {
		return at - 1
	}
	return at
}

// Rows yields each rung that a forecast has a row near, and the nearest row. Its times must rise from issued.
func Rows(issued int64, times []int64) iter.Seq2[time.Duration, int] {
	rungOf := func(row int) int { return nearest(rungs, 0, time.Duration(times[row]-issued)) }
	return func(yield func(time.Duration, int) bool) {
		if len(times) == 0 || times[0] <= issued {
			return
		}
		for rung, last := rungOf(0), rungOf(len(times)-1); rung <= last; rung++ {
			if row := nearest(times, issued, rungs[rung]); rungOf(row) == rung && !yield(rungs[rung], row) {
				return
			}
		}
	}
}
