package fit

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/model/roughness"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
	"github.com/rknnd/rknnd/window"
)

const (
	// leastReadings is what a channel needs before anything is fitted to it.
	leastReadings = 12
	// hugeValue keeps squares and their sums finite.
	hugeValue = 1e100
)

// A column is one channel of the window, cleaned and measured.
type column struct {
	model.Identity
	values    []float64 // per row: unwrapped if an angle, and NaN if missing or screened out
	raw       []float64 // per row, as it was read
	level     []bool    // per row, whether the reading is exactly the state
	relative  []float64 // per row, the variance of the noise per the usual one, or nil
	intervals []float64 // per row, with a trajectory starting at each of its jumps
	count     int
	low, high float64
	unit      model.Unit
	spread    float64 // the standard deviation, which for an angle that turns is not its scale
	noise     float64 // an estimate of the noise's variance, on the high side
	ceiling   float64 // the most that it can be
	rounding  float64 // the part of it that rounding is known to add
	explained bool    // by the last field, which a search may yet improve on
	stated    float64 // the variance that the user gave, or 0
	exact     bool    // there is no noise
	interval  float64 // the usual time between readings, in seconds

	splines [linear.MaxOrder]*linear.Spline // by order; a warm fit has only one
	spline  *linear.Spline                  // the best of them
	// lingering is a spline beside noise with a memory, where that is the better account.
	lingering *linear.Spline
	cycles    *cyclesFit // nil until they are fitted
	// searched says that the channel is fitted afresh, and not from the last model.
	searched bool
	// modal says that modes describe it, so that it needs no field or cycles of its own.
	modal bool
	// seasonal says that the caller's seasons do.
	seasonal bool
	meter    *statespace.Meter
}

// varies reports whether there is anything to fit.
func (c *column) varies() bool { return c.count >= leastReadings && c.spread > 0 && c.interval > 0 }

// open reports whether the column may have a field or cycles.
func (c *column) open() bool { return c.spline != nil && !c.modal }

// still reports whether the channel, whose signal once had that spread, has come to a standstill:
// what it has beyond its noise is small against both.
func (c *column) still(once float64) bool {
	const small = 0.2
	signal := c.spread*c.spread - c.noise
	return signal < small*small*once*once && small*signal < c.noise
}

// unitCost is what turns a deviance in the column's unit into one in the user's.
func (c *column) unitCost() float64 { return 2 * float64(c.count) * math.Log(c.unit.Scale) }

// plainScore returns the score of the column's spline, in the user's units.
func (c *column) plainScore() float64 { return statespace.Score(c.spline.Deviance, 2) + c.unitCost() }

// periodic reports whether the channel is an angle that swings far enough for its sine and
// cosine to tell more than it does.
func (c *column) periodic() bool { return c.Turn > 0 && !c.Input && c.high-c.low > c.Turn/4 }

// lingersByStatement reports whether the stated noise is more than white noise can be here, so that the rest has a memory.
func (c *column) lingersByStatement() bool {
	const leeway = 1.5 // for a data sheet's rounding
	return c.stated > leeway*c.ceiling
}

// bounds are those of the variance of the channel's white noise, in a unit of that scale.
func (c *column) bounds(scale float64) statespace.Bounds {
	if c.exact || c.stated > 0 && !c.lingersByStatement() {
		known := max(c.stated/(scale*scale), statespace.LeastVariance)
		return statespace.Bounds{Low: known, High: known}
	}
	low := max(c.rounding/(scale*scale), statespace.LeastVariance)
	return statespace.Bounds{Low: low, High: max(c.ceiling/(scale*scale), low)}
}

// intervalsOf returns the seconds from each row's predecessor, or -1 where a segment starts.
func intervalsOf(data window.Series) []float64 {
	intervals := make([]float64, data.Len())
	for j := 1; j < len(intervals); j++ {
		intervals[j] = float64(data.Times[j]-data.Times[j-1]) / 1e9
	}
	intervals[0] = -1
	for _, j := range data.Breaks {
		intervals[j] = -1
	}
	return intervals
}

// newColumn takes one channel of data. Unless it is screened, only far outliers are dropped.
func newColumn(id model.Identity, data window.Series, index int, intervals []float64, screened bool) *column {
	c := &column{Identity: id, values: make([]float64, data.Len()), unit: model.Unit{Name: id.Name, Scale: 1}}
	for j := range c.values {
		if c.values[j] = data.Values[j*data.Width+index]; !(math.Abs(c.values[j]) < hugeValue) {
			c.values[j] = math.NaN()
		}
	}
	if screened && !c.Input && !featureless(c.values) {
		s := screenColumn(c.values, intervals, c.Turn)
		c.raw, c.values, c.level, c.exact = c.values, s.values, s.level, s.exact
	} else if c.Turn == 0 {
		dropFarOutliers(c.values)
	}
	if c.Turn > 0 {
		c.values = unwrap(c.values, intervals, c.Turn)
	}
	c.measureNoise(intervals)
	c.measureSpread()
	c.intervals = slices.Clone(intervals)
	for _, row := range c.jumps(intervals) {
		c.intervals[row] = -1
	}
	return c
}

// featureless reports whether readings give the screen nothing to find: no value comes twice,
// and they fall about as often as they rise.
func featureless(readings []float64) bool {
	seen, falls, last := make(map[uint64]bool, len(readings)), 0, math.NaN()
	for _, y := range readings {
		if math.IsNaN(y) {
			continue
		}
		bits := math.Float64bits(y)
		if seen[bits] {
			return false
		}
		if seen[bits] = true; y < last {
			falls++
		}
		last = y
	}
	return 4*falls > len(seen)
}

func (c *column) present() []float64 {
	return slices.DeleteFunc(slices.Clone(c.values), math.IsNaN)
}

// measureUnevenNoise finds noise that grows with the level or changes with time. A low quantile of
// that can be far below its mean, so it is measured again.
func (c *column) measureUnevenNoise(intervals []float64) {
	// A signal that is fast at some levels gives less of a rise, and must not be given room as noise.
	const leastRise = 2
	if c.relative = relativeNoise(c.values, intervals); c.relative == nil {
		return
	}
	noise, ceiling := c.noise, c.ceiling
	if c.measureNoise(intervals); c.noise < leastRise*noise {
		c.noise, c.ceiling = noise, ceiling
	}
}

// deviation returns that of a row's noise, per the usual one.
func (c *column) deviation(row int) float64 {
	if c.relative == nil {
		return 1
	}
	return math.Sqrt(c.relative[row])
}

func (c *column) measureNoise(intervals []float64) {
	var stencil roughness.Stencil
	sizes, gaps, gap := make([]float64, 0, len(c.values)), make([]float64, 0, len(c.values)), 0.0
	for j, y := range c.values {
		if intervals[j] < 0 {
			stencil = roughness.Stencil{}
		}
		gap += max(intervals[j], 0)
		if math.IsNaN(y) {
			continue
		}
		if size, ok := stencil.Add(gap, y); ok {
			sizes, gaps = append(sizes, size/c.deviation(j)), append(gaps, gap)
		}
		gap = 0
	}
	c.rounding = c.roundingNoise()
	c.noise, c.interval = max(roughness.Variance(sizes), c.rounding), usualInterval(gaps)
	var gauge roughness.Gauge
	for j, y := range c.values {
		if gap += math.Abs(intervals[j]); intervals[j] < 0 {
			gap = math.Inf(1)
		}
		if !math.IsNaN(y) {
			gauge.Add(gap, c.interval, y, roughness.Limit(c.noise))
			gap = 0
		}
	}
	c.ceiling = min(roughness.Ceiling(c.noise, len(sizes)), gauge.Ceiling())
	c.noise = min(c.noise, c.ceiling)
}

// readings returns those that are present.
func (c *column) readings() (r roughness.Readings) {
	eachReading(c.values, c.intervals, func(_ int, gap, y float64) { r.Gaps, r.Values = append(r.Gaps, gap), append(r.Values, y) })
	return r
}

// roundingNoise returns the variance that rounding adds, if the readings move along a grid.
func (c *column) roundingNoise() float64 {
	var grid roughness.Grid
	for _, y := range c.values {
		if !math.IsNaN(y) {
			grid.Add(y)
		}
	}
	return grid.Variance()
}

// usualInterval returns the mean of the gaps, with long ones cut short.
func usualInterval(gaps []float64) float64 {
	limit, sum := 4*linalg.Quantile(gaps, 0.9), 0.0
	if limit == 0 {
		limit = math.Inf(1)
	}
	for _, gap := range gaps {
		sum += min(gap, limit)
	}
	return sum / float64(max(len(gaps), 1))
}

func (c *column) measureSpread() {
	present := c.present()
	if c.count = len(present); c.count == 0 {
		return
	}
	c.low, c.high = slices.Min(present), slices.Max(present)
	var sum, squares float64
	for _, y := range present {
		sum += y - c.low
	}
	c.unit.Offset = c.low + sum/float64(c.count)
	for _, y := range present {
		squares += (y - c.unit.Offset) * (y - c.unit.Offset)
	}
	c.spread = math.Sqrt(squares / float64(c.count))
	switch {
	case c.periodic():
		c.unit.Offset, c.unit.Scale = 0, c.Turn/(2*math.Pi)
	case c.spread > 0:
		c.unit.Scale = c.spread
	}
}

// in returns the channel's values in a unit that may come from an earlier fit. An angle is
// moved by whole turns to where that fit had it.
func (c *column) in(unit model.Unit) []float64 {
	var shift float64
	if c.Turn > 0 && !c.periodic() {
		shift = c.Turn * math.Round((c.unit.Offset-unit.Offset)/c.Turn)
	}
	values := make([]float64, len(c.values))
	for j, y := range c.values {
		values[j] = unit.In(y - shift)
	}
	return values
}
