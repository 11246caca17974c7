package grid

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rknnd/rknnd/estimator"
)

const step = 100

// walker is a sensor of one channel whose state is its reading, and which expects a random walk.
type walker struct {
	*Grid
	role  estimator.Role
	time  int64
	value float64
	rows  []Row
}

func newWalker(fill int) *walker { return &walker{Grid: New(step, fill), time: math.MinInt64} }

func (w *walker) Channels() []estimator.Channel {
	return []estimator.Channel{{Name: "x", Role: w.role}}
}
func (w *walker) Record(int) estimator.Record { return estimator.Record{NoiseSD: 1} }

func (w *walker) At(time int64, mean, sd []float64) {
	mean[0], sd[0] = w.value, math.Sqrt(1+float64(time-w.time)/step)
}

func (w *walker) keep(row *Row) {
	w.rows = append(w.rows, Row{row.Time, slices.Clone(row.Value), slices.Clone(row.SD), slices.Clone(row.Seen)})
}

// sample takes a reading that comes when the clock shows clock.
func (w *walker) sample(time, clock int64, value float64, late bool) {
	if w.Prepare(w, time); !late {
		w.time, w.value = time, value
	}
	w.Add(w, time, clock, &estimator.State{Value: []float64{value}, SD: []float64{1}, Residual: []float64{0}, Seen: []bool{true}, Late: late})
	w.AfterSample(w, w.keep)
}

// ramp reads a hundredth of each of some times, without delay.
func (w *walker) ramp(from, to, by int64) {
	for time := from; time <= to; time += by {
		w.sample(time, time, float64(time)/step, false)
	}
}

func (w *walker) want(t *testing.T, times ...int64) {
	t.Helper()
	var got []int64
	for _, row := range w.rows {
		got = append(got, row.Time)
	}
	if !slices.Equal(got, times) {
		t.Fatalf("rows at %v, want %v", got, times)
	}
}

func TestRowsLieOnARampAtAnyRateAndPhase(t *testing.T) {
	for name, c := range map[string]struct {
		from, by int64
		sd       float64
	}{"on the grid": {-300, 100, 1}, "between": {-330, 100, 1.1}, "halfway": {-350, 100, 1.12}, "twice as fast": {-350, 50, 0.71}, "ten times": {-350, 10, 0.32}} {
		w := newWalker(3)
		w.ramp(c.from, 270, c.by)
		w.want(t, -300, -200, -100, 0, 100)
		for _, row := range w.rows {
			if math.Abs(row.Value[0]-float64(row.Time)/step) > 1e-12 || math.Abs(row.SD[0]-c.sd) > 0.01 || !row.Seen[0] {
				t.Errorf("%s: %+v, want a standard deviation of %g", name, row, c.sd)
			}
		}
	}
}

func TestASilenceIsFilledForSoLong(t *testing.T) {
	w := newWalker(3)
	w.ramp(0, 200, 100)
	w.Tick(w, 400, w.keep)
	w.want(t, 0, 100, 200)
	w.Tick(w, 5000, w.keep)
	w.want(t, 0, 100, 200, 300, 400, 500)
	if last := w.rows[5]; last.Seen[0] || last.Value[0] != 2 || last.SD[0] != 2 || w.Pending() {
		t.Errorf("the last row is %+v", last)
	}
	w.ramp(6000, 6200, 100)
	w.want(t, 0, 100, 200, 300, 400, 500, 6000, 6100)
}

func TestAWrongStampCostsNoRow(t *testing.T) {
	w := newWalker(3)
	w.ramp(0, 100, 100)
	w.sample(90_000, 150, 7, false)
	w.sample(200, 90_050, 2, true)
	w.Tick(w, 90_500, w.keep)
	w.ramp(300, 500, 100)
	w.want(t, 0, 100, 200, 300, 400)
}

func TestRowsResumeWhenTheClockComesBack(t *testing.T) {
	w := newWalker(1)
	w.ramp(0, 100, 100)
	w.ramp(700, 900, 100)
	w.ramp(400, 1100, 100)
	w.want(t, 0, 100, 200, 700, 800, 400, 500, 600, 900, 1000)
}

func TestRowsWaitForASensorThatSendsBatches(t *testing.T) {
	w := newWalker(100)
	for clock := int64(1000); clock <= 5000; clock += 50 {
		if w.Tick(w, clock, w.keep); clock%1000 == 0 {
			w.sample(clock-900, clock, 1, false)
			for time := clock - 800; time <= clock; time += 100 {
				w.sample(time, w.time, 1, false)
			}
		}
	}
	for _, row := range w.rows {
		if row.Time > 2000 && !row.Seen[0] {
			t.Errorf("the row at %d did not wait for its batch", row.Time)
		}
	}
}

func TestAnglesAreAveragedTheShortWay(t *testing.T) {
	w := newWalker(0)
	w.role = estimator.Degrees
	for i, angle := range []float64{358, 359, 3, 4, 0} {
		w.sample([]int64{80, 90, 110, 120, 200}[i], 0, angle, false)
	}
	if w.want(t, 100); w.rows[0].Value[0] != 1 {
		t.Errorf("the mean is %g", w.rows[0].Value[0])
	}
}

// FuzzNoTimeTwice feeds a clock that jitters, pauses, leaps and goes back.
func FuzzNoTimeTwice(f *testing.F) {
	for seed := range uint64(50) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		random, w, time := rand.New(rand.NewPCG(seed, 1)), newWalker(int(seed%5)), int64(-2000)
		for range 500 {
			switch random.IntN(20) {
			case 0:
				time += random.Int64N(3000)
			case 1:
				time -= random.Int64N(3000)
			case 2:
				w.Tick(w, time+random.Int64N(1000), w.keep)
			case 3:
				w.Grid = Continue(w.Grid, step, int(seed%5), 1)
			}
			time += random.Int64N(150)
			w.sample(time, time, 1, time < w.time && random.IntN(3) > 0)
		}
		out := map[int64]bool{}
		for _, row := range w.rows {
			if out[row.Time] || row.Time%step != 0 || len(row.Value) != 1 || row.Value[0] != 1 {
				t.Fatalf("%+v is repeated, uneven or wrong", row)
			}
			out[row.Time] = true
		}
	})
}
