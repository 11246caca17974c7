package fit

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/cycles"
)

// leaveToSeasons marks a column whose daily pattern is followed elsewhere, if that is also its strongest rhythm.
// Cycles or a field would only find the day again, at far more cost, and know nothing of weekends.
func (f *fit) leaveToSeasons(c *column) {
	const day, harmonics = 24 * 60 * 60.0, 12
	const near = 0.03 // cycles a day; the main tide is 0.07 from the second harmonic
	if f.Hold || f.Order > 0 || !slices.Contains(f.Seasonal, c.Name) {
		return
	}
	strongest, found := cycles.Strongest(c.chain(), c.spline)
	daily := 2 * math.Pi * c.interval / day
	harmonic := min(math.Round(strongest.Frequency/daily), harmonics)
	c.seasonal = !found || math.Abs(strongest.Frequency-harmonic*daily) < near*daily
}

// Such a column keeps its cycles if cleanCycles of them gain cleanShare of its room. They follow a day as
// regular as that far more closely.
const cleanCycles, cleanShare = 5, 0.7
