package live_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/live"
)

func TestAStateIsTheOldLevelOrTheNewOne(t *testing.T) {
	level := 0.0
	r := draw(1, func(_ float64, random *rand.Rand) (float64, float64) {
		y, jump := level+0.1*random.NormFloat64(), math.Copysign(5+5*random.Float64(), random.NormFloat64())
		switch chance := random.Float64(); {
		case chance < 0.01:
			level, y = level+jump, y+jump
		case chance < 0.02:
			y += jump
		}
		return level, y
	}).through(newFilter())
	for j := 100; j < rows; j++ {
		if !slices.ContainsFunc(r.readings[j-4:j+1], func(y float64) bool { return math.Abs(r.states[j]-y) < 1 }) {
			t.Errorf("row %d: the state is %.2f after readings %.2f", j, r.states[j], r.readings[j-4:j+1])
		}
	}
}

func TestAStatedNoiseIsBelieved(t *testing.T) {
	const kept, sd = 0.95, 0.3
	var lingering float64
	s := draw(1, func(_ float64, random *rand.Rand) (float64, float64) {
		lingering = kept*lingering + math.Sqrt(1-kept*kept)*sd*random.NormFloat64()
		return 5, 5 + lingering
	})
	f := newFilter()
	f.SetNoise(0, sd)
	r, record := s.through(f), f.Record(0)
	if got := r.errorOf(r.states, rows/2); got > 0.3*sd || math.Abs(record.NoiseSD-sd) > 1e-9 || record.NoiseMemory < 12*time.Second || record.NoiseMemory > 30*time.Second {
		t.Errorf("the error is %.2g, and the record %+v; the memory is 19.5 s", got, record)
	}
	f = newFilter()
	f.SetNoise(0, 0)
	s.readings[900], s.readings[901], s.readings[902] = -9999, -9999, 40
	if r = s.through(f); !slices.Equal(r.states, r.readings) || slices.Max(r.deviations) > 0 || f.Record(0).Kind != estimator.Exact {
		t.Errorf("an exact channel does not pass through: %+v", f.Record(0))
	}
}

func TestAReadingCountsByItsStatedAccuracy(t *testing.T) {
	accuracies := make([]float64, rows)
	r := &run{Filter: newFilter(), stream: draw(1, func(j float64, random *rand.Rand) (float64, float64) {
		accuracies[int(j)] = []float64{10, 10, 10, 80}[random.IntN(4)]
		return noisy(wave, 0.005*accuracies[int(j)])(j, random)
	})}
	for j, y := range r.readings {
		r.note(r.UpdateWeighted(at(j), []float64{y}, accuracies[j:j+1]))
	}
	if got, blind := r.errorOf(r.states, 300), r.errorOf(r.through(newFilter()).states, 300); got > 0.045 || got > 0.7*blind {
		t.Errorf("the error is %.3g, and %.3g without the accuracies", got, blind)
	}
}

func TestStatesKeepWithinBounds(t *testing.T) {
	f := newFilter()
	f.SetBounds(0, 19.5, math.Inf(1))
	if r := draw(1, noisy(wave, 0.05)).through(f); slices.Min(r.states) != 19.5 || slices.Max(r.states) < 20.9 {
		t.Errorf("states run from %g to %g", slices.Min(r.states), slices.Max(r.states))
	}
	r := draw(1, func(j float64, random *rand.Rand) (float64, float64) {
		return 0, min(max(math.Sin(j/20)+0.02*random.NormFloat64(), 0), 0.8)
	}).through(newFilter())
	if low, high := live.Of(r.Filter).Domain(0); low != 0 || high != 0.8 || slices.Min(r.states[500:]) < 0 || slices.Max(r.states[500:]) > 0.8 {
		t.Errorf("a channel that is clipped at 0 and 0.8 has the domain %g to %g, and states from %g to %g", low, high, slices.Min(r.states[500:]), slices.Max(r.states[500:]))
	}
}

func TestATotalNeverFalls(t *testing.T) {
	s := draw(1, counting(math.Inf(1))())
	s.readings[1000], s.readings[2000] = 0, 65535
	r := s.through(newFilter())
	if !slices.IsSorted(r.states[100:]) || r.Record(0).Kind != estimator.Total {
		t.Errorf("the states fall, or the kind is wrong: %+v", r.Record(0))
	}
}

func TestAStuckChannelIsNoticedAndReleased(t *testing.T) {
	f := newFilter()
	for j, y := range draw(1, coded(20.25, between(1000, 1400))).readings {
		f.Update(at(j), []float64{y})
		if stuck := f.Record(0).Stuck; (j < 1000 || j >= 1400) && stuck > 0 || j >= 1016 && j < 1400 && stuck != time.Duration(at(j-1000)) {
			t.Fatalf("row %d: stuck for %v", j, stuck)
		}
	}
}

func TestAnomalyIsCalibratedAndStillHears(t *testing.T) {
	s := draw(1, func(j float64, random *rand.Rand) (float64, float64) {
		return wave(j), wave(j) + 0.02*random.NormFloat64()/math.Sqrt(random.ExpFloat64()) // Student-t of 2 degrees
	})
	s.readings[2500] += 10
	r, alarms := s.through(newFilter()), 0
	for _, anomaly := range r.anomalies[500:] {
		if anomaly > 5 {
			alarms++
		}
	}
	if alarms > 8 || r.anomalies[2500] < 8 {
		t.Errorf("%d anomalies in heavy-tailed noise, and %.1f for a true one", alarms, r.anomalies[2500])
	}
}

func TestALostChannelOwnsUpToIt(t *testing.T) {
	r := draw(1, func(j float64, random *rand.Rand) (float64, float64) {
		x, y := noisy(func(j float64) float64 { return 10 * math.Sin(0.004*j) }, 0.1)(j, random)
		if j > 500 {
			y = math.NaN()
		}
		return x, y
	}).through(newFilter())
	for j := 501; j < rows; j++ {
		if off := math.Abs(r.states[j] - r.truth[j]); off > 4*r.deviations[j] || r.deviations[j] > 30 {
			t.Fatalf("row %d is %.2g off, with a deviation of %.2g", j, off, r.deviations[j])
		}
	}
}

func TestAChannelThatIsAlwaysLateIsDenoisedAsIfOnTime(t *testing.T) {
	const delay = 7
	s := draw(1, noisy(wave, 0.05))
	want, f := s.through(newFilter()), estimator.NewFilter(estimator.Channel{Name: "x"}, estimator.Channel{Name: "prompt"})
	for j, y := range s.readings {
		f.Update(at(j+delay), []float64{math.NaN(), y})
		if got := f.Update(at(j), []float64{y, math.NaN()}); !got.Late || math.Abs(got.Value[0]-want.states[j]) > 1e-6 || f.ClockStopped() {
			t.Fatalf("row %d is %+v, and on time %g", j, got, want.states[j])
		}
	}
}

func TestSamplesAreCountedWhileTheClockStands(t *testing.T) {
	for name, stamp := range map[string]func(j int) int{
		"frozen": func(j int) int { return min(j, 1000) }, "never set": func(int) int { return 0 }, "restarting": func(j int) int { return j % 4 },
	} {
		r := &run{Filter: newFilter(), stream: draw(1, noisy(wave, 0.05))}
		for j, y := range r.readings {
			r.note(r.Update(at(stamp(j)), []float64{y}))
		}
		if got := r.errorOf(r.states, 1000); got > 0.035 || !r.ClockStopped() {
			t.Errorf("%s: the error is %.3g, and the clock stopped: %t", name, got, r.ClockStopped())
		}
		for j := range 30 {
			r.Update(at(rows+j), r.readings[j:j+1])
		}
		if r.ClockStopped() {
			t.Errorf("%s: the clock is not seen to run again", name)
		}
	}
}

func TestAnAngleIsFoundAndGivenUpAgain(t *testing.T) {
	f := newFilter()
	given := f.Channels()
	for j, y := range draw(1, noisy(func(float64) float64 { return 0 }, 4)).readings[:600] {
		if j < 300 {
			y = math.Mod(360+y, 360)
		} else {
			y += 500
		}
		state := f.Update(at(j), []float64{y})
		if role := f.Channels()[0].Role; j == 299 && role != estimator.Degrees || j > 320 && (role != estimator.Measured || math.Abs(state.Value[0]-500) > 12) {
			t.Fatalf("row %d: the state is %g, in role %d", j, state.Value[0], role)
		}
	}
	if given[0].Role != estimator.Measured {
		t.Error("channels that were returned before have changed")
	}
}

func TestReadingsBeyondTheScaleOfSquaresPassThrough(t *testing.T) {
	for _, scale := range []float64{1e150, 1e306, 1e-160, 1e-310} {
		r := draw(1, noisy(func(j float64) float64 { return scale * math.Sin(0.05*j+1) }, 0.05*scale)).through(newFilter())
		if !slices.Equal(r.states[3:], r.readings[3:]) {
			t.Errorf("at a scale of %g the states are not the readings", scale)
		}
	}
}

func TestAResetChannelTakesItsNewLevelAndNoiseAtOnce(t *testing.T) {
	const replaced = 2800
	r := &run{Filter: newFilter(), stream: draw(1, func(j float64, random *rand.Rand) (float64, float64) {
		if j < replaced {
			return noisy(wave, 0.5)(j, random)
		}
		return noisy(func(j float64) float64 { return wave(j) + 30 }, 0.02)(j, random)
	})}
	for j, y := range r.readings {
		if j == replaced {
			r.Reset(0)
			if held := r.Update(at(j)-1, []float64{math.NaN()}).Value[0]; held != r.states[j-1] {
				t.Errorf("until its next reading the state is %g, and was %g", held, r.states[j-1])
			}
		}
		r.note(r.Update(at(j), []float64{y}))
	}
	if got, sd := r.errorOf(r.states, replaced), r.Record(0).NoiseSD; got > 0.02 || sd > 0.03 || r.anomalies[replaced] > 0 {
		t.Errorf("the error is %.2g, the noise %.2g, and the first anomaly %.2g", got, sd, r.anomalies[replaced])
	}
}

func TestACounterIsFollowedThroughEveryReboot(t *testing.T) {
	total := 7e9
	r := draw(1, exact(func(j float64, random *rand.Rand) float64 {
		if total += 5e5 + 2e4*random.NormFloat64(); math.Mod(j, 700) == 699 {
			total = 1e5
		}
		return total
	}))
	f := newFilter()
	for j, y := range r.readings {
		if s := f.Update(at(j), []float64{y}); math.Abs(s.Residual[0]) > 1e6 && j%700 != 699 || s.Rate[0] < 0 {
			t.Fatalf("row %d reads %g, and its state is %+v", j, y, s)
		}
	}
}

func TestEqualReadingsThatShowNoGridAreTheState(t *testing.T) {
	r := draw(1, exact(func(_ float64, random *rand.Rand) float64 { return math.Round(0.1+0.3*random.NormFloat64()) / 2 })).through(newFilter())
	for j := 6; j < rows; j++ {
		if run := r.readings[j-5 : j+1]; slices.Min(run) == slices.Max(run) && r.states[j] != run[0] {
			t.Fatalf("row %d: the state is %g after six readings of %g", j, r.states[j], run[0])
		}
	}
}

// A device reports on change, and sends its old value just before each new one.
func TestAnOldValueThatComesAgainIsNotOvershot(t *testing.T) {
	f, random := newFilter(), rand.New(rand.NewPCG(1, 2))
	var now int64
	sent := 45.0
	for j := range 600 {
		value, wait := 45+0.1*random.NormFloat64(), 3300
		if rise := float64(j % 30); rise > 0 && rise < 8 {
			value, wait = 77-32*math.Exp(-rise/2), 60*int(rise)
		}
		now += at(wait)
		for k, y := range []float64{sent, value, value} {
			if s := f.Update(now+int64(k)*2e7, []float64{y}); j > 60 && s.Value[0] > 78 {
				t.Fatalf("report %d: the state is %.1f at a reading of %.1f", j, s.Value[0], y)
			}
		}
		sent = value
	}
}
