package fit

import (
	"context"
	"math"

	"github.com/rknnd/rknnd/internal/model/cycles"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// A cyclesFit is a column as a sum of oscillations. Its score and its priced error are in the user's
// units, and +Inf if it has none.
type cyclesFit struct {
	model      *cycles.Model
	track      *Track
	score, mse float64
}

// cyclesOf fits a column's cycles, once. It goes on from the starting model's, and a search may add any number.
func (f *fit) cyclesOf(ctx context.Context, c *column) *cyclesFit {
	if c.cycles != nil {
		return c.cycles
	}
	const few = 3 // cost little to find again, and may be where an early fit got stuck
	c.cycles = &cyclesFit{score: math.Inf(1), mse: math.Inf(1)}
	start, scope := &cycles.Model{Reading: c.spline.Reading}, cycles.Scope{Frugal: f.Frugal, Hold: f.Hold, Room: c.room()}
	if last := f.Start.Channel(c.Identity); last != nil && last.Cycles != nil && (!c.searched || len(last.Cycles.Cycles) > few) {
		start, scope.More = last.Cycles.Convert(0, 1/c.unit.Scale, 1/c.interval), 1
		start.Mean = 0
	}
	if c.searched {
		scope.More = cycles.MaxCycles
	}
	if c.seasonal {
		scope.More = min(scope.More, cleanCycles)
	}
	if turns := c.Turn > 0 && c.high-c.low > c.Turn; turns || scope.More == 0 || ctx.Err() != nil {
		return c.cycles
	}
	s := cycles.Fit(ctx, c.chain(), c.spline, c.bounds(c.unit.Scale), start, scope)
	if s == nil || c.seasonal && c.spline.Deviance-s.Deviance < cleanShare*scope.Room {
		return c.cycles
	}
	t, freedom := newTrack(len(c.values)), 3*float64(len(s.Cycles))
	for j := range c.values {
		t.set(j, c.unit, c.interval, s.Value[j], s.Variance[j], s.Rate[j], s.Forecast[j])
	}
	if t.finite() {
		c.cycles = &cyclesFit{
			model: s.Convert(c.unit.Offset, c.unit.Scale, c.interval), track: t,
			score: statespace.Score(s.Deviance, freedom) + c.unitCost(), mse: priced(c.meanSquaredError(t), freedom/float64(c.count)),
		}
	}
	return c.cycles
}

// rivalScore returns the score that a field must beat: that of the splines, or on a stream that of
// the cycles where it is lower, since they cost far less to keep.
func (f *fit) rivalScore(ctx context.Context, columns []*column) (score float64) {
	if !f.Frugal || f.asked() {
		return plainScore(columns)
	}
	for _, c := range columns {
		score += min(c.plainScore(), f.cyclesOf(ctx, c).score)
	}
	return score
}
