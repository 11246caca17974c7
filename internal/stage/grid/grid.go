// Package grid turns a sensor's states into rows at even times.
//
// The row for a time T stands for T ± half a step. With several readings there it is their mean, and
// otherwise the estimate at T itself. It comes out once the sensor's clock has passed T by a step.
package grid

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/num/plausible"
)

// A Sensor is what rows are made from.
type Sensor interface {
	Channels() []estimator.Channel
	// At gives the expectation of each channel at a time after the newest sample.
	At(time int64, mean, sd []float64)
	Record(channel int) estimator.Record
}

// A Row has a value for each channel that the sensor had by then.
type Row struct {
	Time      int64
	Value, SD []float64
	// Seen says that the channel had a reading within half a step.
	Seen []bool
}

// A Grid makes one sensor's rows, each time at most once. Its exported fields are its state, for a checkpoint.
type Grid struct {
	// Step is in nanoseconds.
	Step int64 `msgpack:"step"`
	// Last is the time of the newest sample, if Started. Unless that goes back, no row before Next is still to come.
	Started bool   `msgpack:"started"`
	Last    int64  `msgpack:"last"`
	Next    int64  `msgpack:"next"`
	Cells   []cell `msgpack:"cells"`
	// Lag is how far behind the sensor's clock its samples have lately come, as when it sends them in batches.
	Lag int64 `msgpack:"lag"`

	// Doubted says that the newest sample lies beyond the rows that fill a silence. Its stamp may be wrong, so rows wait.
	Doubted bool `msgpack:"doubted"`
	// Spent holds the times that have had their row, since a clock may go back.
	Spent spans `msgpack:"spent"`

	fill int64
	// late says that a sample before the newest has come since that.
	late bool
	// ahead is the expectation for the sample that Prepare was told of, if a row just before it needs one.
	ahead, aheadSD []float64
	row            Row
	spare          cell
}

// New returns a grid whose rows go on through a silence for fill steps.
func New(step int64, fill int) *Grid {
	return &Grid{Step: step, Next: math.MinInt64, fill: int64(fill)}
}

// Continue returns a grid that goes on from a stored one. If the step has changed, only the times that are out carry over.
func Continue(stored *Grid, step int64, fill, width int) *Grid {
	g := New(step, fill)
	fits := func(c cell) bool {
		return len(c.SD) == len(c.Value) && max(len(c.Value), len(c.Sums)) <= width
	}
	if stored.Step == step && !slices.ContainsFunc(stored.Cells, func(c cell) bool { return !fits(c) }) {
		*g = *stored
		g.fill = int64(fill)
	}
	g.Spent = stored.Spent
	return g
}

// Floor returns the last multiple of step at or before a time.
func Floor(time, step int64) int64 { return time - (time%step+step)%step }

func (g *Grid) after(time int64) int64 { return Floor(time, g.Step) + g.Step }

// end returns the time of the last row that a silence from now on would have.
func (g *Grid) end() int64 {
	nearest := Floor(g.Last+g.Step/2, g.Step)
	return nearest + min(g.fill, (math.MaxInt64-max(nearest, 0))/g.Step-2)*g.Step
}

// Pending reports whether rows are still to come if no sample does.
func (g *Grid) Pending() bool { return g.Started && (len(g.Cells) > 0 || g.Next <= g.end()) }

// find returns the cell for a time, which it makes if asked to, or else nil.
func (g *Grid) find(time int64, create bool) *cell {
	at := len(g.Cells)
	for at > 0 && g.Cells[at-1].Time >= time {
		at--
	}
	if at == len(g.Cells) || g.Cells[at].Time != time {
		if !create || time < g.Next {
			return nil
		}
		g.Cells = slices.Insert(g.Cells, at, cell{time, g.spare.Value[:0], g.spare.SD[:0], g.spare.Sums[:0]})
		g.spare = cell{}
	}
	return &g.Cells[at]
}

// expect fills in the rows after the newest sample, up to and including a time.
func (g *Grid) expect(s Sensor, until int64) {
	width := len(s.Channels())
	for time := g.after(max(g.Last+1, g.Next) - 1); time <= min(until, g.end()); time += g.Step {
		if c := g.find(time, true); !c.isAveraged(width) {
			c.Value, c.SD = widened(c.Value, width), widened(c.SD, width)
			s.At(time, c.Value, c.SD)
		}
	}
}

// Prepare is told the time of a sample before the sensor takes it, since the expectation for earlier times is then gone.
func (g *Grid) Prepare(s Sensor, time int64) {
	if g.ahead = g.ahead[:0]; !g.Started || time <= g.Last {
		return
	}
	g.expect(s, time-1)
	if c := g.find(Floor(time-1, g.Step), false); c != nil && c.Time > g.Last && len(c.Value) > 0 {
		g.ahead, g.aheadSD = widened(g.ahead, len(c.Value)), widened(g.aheadSD[:0], len(c.Value))
		s.At(time, g.ahead, g.aheadSD)
	}
}

// Add takes the state of the sample that Prepare was told of. clock is what the sensor's clock was thought to show when it came.
func (g *Grid) Add(s Sensor, time, clock int64, state *estimator.State) {
	// lagFades is over how many steps of timely samples a lag fades. It does not within a batch, where no time passes.
	const lagFades = 8
	bridged := int64(math.MinInt64)
	if g.late = state.Late; g.Started && !state.Late {
		left := 1 - float64(max(clock-g.Last, 0))/float64(lagFades*g.Step)
		g.Lag = min(max(int64(float64(g.Lag)*max(left, 0)), clock-time), plausible.Year)
	}
	if !state.Late {
		bridged = g.bridge(s, time, state)
		g.moveTo(time)
	}
	before := Floor(time, g.Step)
	for _, at := range [2]int64{before, before + g.Step} {
		weight := 1.0
		if distance := 2 * max(at-time, time-at); distance > g.Step {
			continue
		} else if distance == g.Step {
			weight = 0.5
		}
		if c := g.find(at, at >= time && !state.Late); c != nil {
			c.take(s.Channels(), state, weight, at == time && !state.Late, at <= g.Last && at != bridged)
		}
	}
}

// bridge moves the row just before a sample by its share of what the sample has shown, and returns the row's time.
// That is the best estimate of a random walk between two points.
func (g *Grid) bridge(s Sensor, time int64, state *estimator.State) int64 {
	c := g.find(Floor(time-1, g.Step), false)
	if len(g.ahead) == 0 || c == nil {
		return math.MinInt64
	}
	share := float64(c.Time-g.Last) / float64(time-g.Last)
	for i, channel := range s.Channels()[:len(g.ahead)] {
		if turn := channel.Role.Turn(); channel.Role != estimator.Input {
			c.Value[i] = wrapped(c.Value[i]+share*offset(g.ahead[i], state.Value[i], turn), c.Value[i], turn)
			c.SD[i] = math.Sqrt((1-share)*c.SD[i]*c.SD[i] + share*state.SD[i]*state.SD[i])
		}
	}
	return c.Time
}

func (g *Grid) moveTo(time int64) {
	switch {
	case !g.Started:
	case time < g.Last: // the clock has gone back
		g.Cells = slices.DeleteFunc(g.Cells, func(c cell) bool { return c.Time > time })
		g.Doubted, g.Next = false, min(g.Next, time)
	case time > g.Last:
		g.Doubted = Floor(time-1, g.Step) > g.end()
	}
	g.Started, g.Last = true, time
}

// take adds a sample to the cell. If it is exact, it lies at the cell's time. If that is passed, the
// estimate there knows nothing of the sample, and a channel's first reading takes its place.
func (c *cell) take(channels []estimator.Channel, state *estimator.State, weight float64, exact, passed bool) {
	known, width := len(c.Value), len(state.Value)
	if c.Sums = widened(c.Sums, width); exact || passed || known > 0 {
		c.Value, c.SD = widened(c.Value, width), widened(c.SD, width)
	}
	for i, value := range state.Value {
		if i < len(c.Value) && (exact || i >= known || passed && state.Seen[i] && c.Sums[i].Weight == 0) {
			c.Value[i], c.SD[i] = value, state.SD[i]
		}
		if !state.Seen[i] {
			continue
		}
		residual := state.Residual[i]
		if i < len(state.ChannelAnomaly) && state.ChannelAnomaly[i] > wild {
			residual = 0
		}
		c.Sums[i].add(weight, value, residual, state.SD[i], channels[i].Role.Turn())
	}
}

// AfterSample gives emit the rows that the newest sample has made due. A row is only lent.
func (g *Grid) AfterSample(s Sensor, emit func(*Row)) {
	if g.Started && !g.Doubted {
		g.Flush(s, g.Last-g.Step, emit)
	}
}

// Due returns the time on the sensor's clock after which Tick has a row, or the greatest time if there is none.
func (g *Grid) Due() int64 {
	if !g.Pending() || g.Doubted && g.late {
		return math.MaxInt64
	}
	first := g.after(max(g.Last+1, g.Next) - 1)
	if g.Doubted {
		first = g.Last
	} else if len(g.Cells) > 0 {
		first = min(first, g.Cells[0].Time)
	}
	return first + g.wait()
}

// wait is how long after its time a row comes if no sample brings it.
func (g *Grid) wait() int64 { return g.Step + g.Lag + g.Lag/2 }

// Tick gives emit the rows that are due when the sensor's clock shows now.
func (g *Grid) Tick(s Sensor, now int64, emit func(*Row)) {
	if now > g.Due() {
		g.Doubted = false
		g.Flush(s, now-g.wait()-1, emit)
	}
}

// Skip gives up the rows that would be out before the sensor's clock shows now.
func (g *Grid) Skip(now int64) {
	g.Next = max(g.Next, now-g.Step)
	g.Spent.addAllBefore(now - g.Step)
	g.Cells = slices.DeleteFunc(g.Cells, func(c cell) bool { return c.Time < g.Next })
}

// Flush gives emit the rows up to and including a time.
func (g *Grid) Flush(s Sensor, until int64, emit func(*Row)) {
	if !g.Started {
		return
	}
	g.expect(s, until)
	out := 0
	for ; out < len(g.Cells) && g.Cells[out].Time <= until; out++ {
		c := &g.Cells[out]
		if g.Spent.add(c.Time, g.Step) {
			emit(g.finish(s, c))
		}
		g.Next, g.spare = c.Time+g.Step, *c
	}
	if g.Cells = slices.Delete(g.Cells, 0, out); out > 2 {
		g.Cells = slices.Clone(g.Cells) // lets go of the room for a silence
	}
}

func (g *Grid) finish(s Sensor, c *cell) *Row {
	row, width := &g.row, max(len(c.Value), len(c.Sums))
	row.Time, row.Seen = c.Time, widened(row.Seen[:0], width)
	row.Value, row.SD = widened(append(row.Value[:0], c.Value...), width), widened(append(row.SD[:0], c.SD...), width)
	for i, channel := range s.Channels()[:width] {
		weight := c.weight(i)
		if row.Seen[i] = weight > 0; weight >= several || weight > 0 && i >= len(c.Value) {
			row.Value[i], row.SD[i] = c.Sums[i].mean(s.Record(i).NoiseSD, channel.Role.Turn())
		}
	}
	return row
}

// Rearrange moves what is gathered to other channels: channel i is the one that was from[i].
// The open rows end before the first that was none, at -1.
func (g *Grid) Rearrange(from []int) {
	for k := range g.Cells {
		c := &g.Cells[k]
		c.Value, c.SD, c.Sums = picked(c.Value, from), picked(c.SD, from), picked(c.Sums, from)
	}
	g.Cells = slices.DeleteFunc(g.Cells, func(c cell) bool { return len(c.Value)+len(c.Sums) == 0 })
}

// picked returns the elements at from, up to the first that values lacks.
func picked[T any](values []T, from []int) (kept []T) {
	for _, at := range from {
		if at < 0 || at >= len(values) {
			break
		}
		kept = append(kept, values[at])
	}
	return kept
}
