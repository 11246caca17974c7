package fit

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/roughness"
	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A screened column is one channel of a window, with only its noisy readings left.
type screened struct {
	// values has NaN in place of codes, stale repeats, exact levels and absurd readings.
	values []float64
	// level marks the rows whose reading is exactly the state: off, saturated, a set-point. exact
	// says that so are all of values, as of a meter's total.
	level []bool
	exact bool
	kind  screen.Kind
}

// screenColumn screens readings as the live path does, but with hindsight. intervals holds the
// seconds from each row's predecessor, or -1 where a segment starts. An angle of that turn may be wrapped.
func screenColumn(readings, intervals []float64, turn float64) screened {
	s := screened{values: slices.Clone(readings), level: make([]bool, len(readings))}
	var live screen.Screen
	// The first pass only learns the channel's habits, so that the second knows them from the first row.
	eachReading(readings, intervals, func(_ int, gap, y float64) { live.Add(gap, y, turn) })
	s.kind, s.exact = live.Kind(), live.ExactTally()
	live.Rewind(firstValues(readings))
	start := 0 // of the present run of one value
	eachReading(readings, intervals, func(row int, gap, y float64) {
		class := live.Add(gap, y, turn)
		if live.Run == 1 {
			start = row
		}
		if class == screen.Noisy || class == screen.Exact {
			return
		}
		// What a run turns out to be, it was from its start, unless that was a conversion.
		from := row
		if class != screen.Stale && !live.Polled() && (!math.IsNaN(s.values[start]) || s.level[start] != (class == screen.Level)) {
			from = start
		}
		for j := from; j <= row; j++ {
			s.values[j], s.level[j] = math.NaN(), class == screen.Level && readings[j] == y
		}
	})
	if turn == 0 {
		dropFarOutliers(s.values)
	}
	return s
}

// eachReading visits the readings that are present, with the seconds since the last.
func eachReading(readings, intervals []float64, visit func(row int, gap, y float64)) {
	gap := 0.0
	for row, y := range readings {
		if gap += max(intervals[row], 0); !math.IsNaN(y) {
			visit(row, gap, y)
			gap = 0
		}
	}
}

// firstValues returns the first few readings that differ from the one before.
func firstValues(readings []float64) (first []float64) {
	const few = 9
	for _, y := range readings {
		if !math.IsNaN(y) && (len(first) == 0 || y != first[len(first)-1]) {
			if first = append(first, y); len(first) == few {
				break
			}
		}
	}
	return first
}

// dropFarOutliers drops the readings that would spoil a channel's units; the fit weighs the rest. It
// judges by the range of the running median of three, which a lone outlier does not reach, and of
// which the outermost few are set aside for runs of them.
func dropFarOutliers(values []float64) {
	const widths, runWidths, outermost = 3.0, 90.0, 0.02
	present := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	if len(present) < 5 {
		return
	}
	medians, moves := make([]float64, len(present)-2), make([]float64, len(present)-2)
	for i := range medians {
		a, b, c := present[i], present[i+1], present[i+2]
		medians[i], moves[i] = max(min(a, b), min(max(a, b), c)), math.Abs(b-a)
	}
	low, high := slices.Min(medians), slices.Max(medians)
	innerLow, innerHigh := linalg.Quantile(medians, outermost), linalg.Quantile(medians, 1-outermost)
	if reach := runWidths * (innerHigh - innerLow); reach > 0 {
		low, high = max(low, innerLow-reach), min(high, innerHigh+reach)
	}
	margin := widths * (high - low + 2*linalg.Quantile(moves, 0.5))
	for j, y := range values {
		if y < low-margin || y > high+margin {
			values[j] = math.NaN()
		}
	}
}

// relativeNoise returns each row's variance per the mean variance, or nil unless the noise clearly
// grows with the level or changes with time.
func relativeNoise(values, intervals []float64) []float64 {
	const least = 100 // differences
	var stencil roughness.Stencil
	rows := make([]int, 0, len(values))
	sizes, thirds, levels := make([]float64, 0, len(values)), make([]float64, 0, len(values)), make([]float64, 0, len(values))
	eachReading(values, intervals, func(row int, gap, y float64) {
		size, _ := stencil.Add(gap, y)
		if rows = append(rows, row); stencil.Full() {
			sizes, thirds, levels = append(sizes, size), append(thirds, stencil.Third()), append(levels, stencil.Level())
		}
	})
	if len(sizes) < least {
		return nil
	}
	variances := roughness.Profile(sizes, thirds, levels)
	if variances == nil {
		return nil
	}
	relative, shift := linalg.Filled(len(values), 1), (len(rows)-len(sizes))/2
	for k, row := range rows {
		relative[row] = variances[min(max(k-shift, 0), len(sizes)-1)]
	}
	return relative
}
