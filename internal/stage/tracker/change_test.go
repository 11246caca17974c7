package tracker_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/num/systems"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/window"
)

// The thresholds that docs/accuracy.md recommends.
const anomalyThreshold, noveltyThreshold = 5, 0.5

// changing is an oscillator whose damping changes; it returns the first row after that too.
func changing(samples int, from, to float64) (recording, int) {
	const at = 75 // seconds
	r := simulate(samples, 50*time.Millisecond, []float64{2, 0}, vanDerPol(func(t float64) float64 {
		if t < at {
			return from
		}
		return to
	}))
	row, _ := slices.BinarySearch(r.Times, at*1e9)
	return r, row
}

func TestAChangeIsNoticedReportedAndRelearned(t *testing.T) {
	t.Parallel()
	whole, at := changing(2600, 0.5, 2.5)
	r := &run{recording: whole, Tracker: newTracker(tracker.Config{}, whole)}
	r.feed(t, at)
	if s := r.Status(); r.StatusChanged() || s.Changes > 0 || len(s.Warnings) > 0 {
		t.Fatalf("before the change: %+v", s)
	}
	r.feed(t, at+80)
	if s := r.Status(); !r.StatusChanged() || !strings.Contains(strings.Join(s.Warnings, ""), "may have changed") {
		t.Errorf("80 samples after the change: %+v", s)
	}
	r.feed(t, whole.Len())
	s := r.Status()
	if found, _ := slices.BinarySearch(r.Times, s.LastChange); s.Changes != 1 || found < at-40 || found > at+60 {
		t.Errorf("%d changes, the last at row %d; want one at row %d", s.Changes, found, at)
	}
	for i, sd := range r.NoiseSD {
		if during, after := r.meanSquare(i, at, at+300)/(sd*sd), r.meanSquare(i, at+600, r.Len())/(sd*sd); during > 0.8 || after > 0.03 {
			t.Errorf("channel %d: the squared error is %.3f of the readings' while relearning, and %.3f afterwards", i, during, after)
		}
	}
}

func TestAStandstillErasesNothing(t *testing.T) {
	t.Parallel()
	const stop, resume = 1000, 3300 // longer than the window
	r := oscillator(resume + 700)
	r.edit(func(j, i int, y float64, _ *rand.Rand) float64 {
		if truth := &r.Truth[2*j+i]; j >= stop && j < resume {
			y, *truth = y-*truth+0.5, 0.5
		}
		return y
	})
	got := follow(t, tracker.Config{}, r)
	if source := got.states[resume+50].Source; source != estimator.Learned {
		t.Errorf("50 samples after the standstill the state is %s", source)
	}
	for i, sd := range r.NoiseSD {
		if still, after := got.meanSquare(i, stop+50, resume)/(sd*sd), got.meanSquare(i, resume+50, r.Len())/(sd*sd); still > 0.03 || after > 0.06 {
			t.Errorf("channel %d: the squared error is %.3f of the readings' at rest, and %.3f afterwards", i, still, after)
		}
	}
}

// With -v this prints the alarm figures in docs/accuracy.md.
func TestAlarmsAreRareOnHealthyStreamsAndPromptAfterAChange(t *testing.T) {
	t.Parallel()
	const healthy, settled = 6000, 1000
	for name, whole := range map[string]recording{
		"Lorenz": builtIn(systems.Lorenz(), healthy), "oscillator": oscillator(healthy), "random walk": signal(healthy, 2, wandering()),
	} {
		r := follow(t, tracker.Config{}, whole)
		anomalies, novelties := 0, 0
		for _, s := range r.states[settled:] {
			if s.Anomaly > anomalyThreshold {
				anomalies++
			}
			if s.Novelty > noveltyThreshold && s.Source == estimator.Learned {
				novelties++
			}
		}
		t.Logf("%s: %d anomalies, %d novelties and %d changes in %d samples", name, anomalies, novelties, r.Status().Changes, healthy-settled)
		if anomalies > 1 || novelties > 5 || r.Status().Changes > 0 {
			t.Errorf("%s raised too many false alarms", name)
		}
	}
	whole, at := changing(1800, 0.5, 2.5)
	after := follow(t, tracker.Config{}, whole).states[at:]
	anomaly := slices.IndexFunc(after, func(s estimator.State) bool { return s.Anomaly > anomalyThreshold })
	novelty := slices.IndexFunc(after, func(s estimator.State) bool { return s.Novelty > noveltyThreshold })
	t.Logf("after a change: an anomaly in %d samples, a novelty in %d", anomaly, novelty)
	if anomaly < 0 || anomaly > 12 || novelty < 0 || novelty > 18 {
		t.Error("the change raised no prompt alarm")
	}
}

func TestStatusTellsWhichChannelsAreHelped(t *testing.T) {
	t.Parallel()
	r, walk := oscillator(1600), signal(1600, 2, wandering())
	r.NoiseSD[1] = walk.NoiseSD[0]
	status := follow(t, tracker.Config{}, r.edit(func(j, i int, y float64, _ *rand.Rand) float64 { return []float64{y, walk.Values[j]}[i] })).Status()
	helped, tied := status.Channels[0], status.Channels[1]
	if !helped.Learned || helped.SkillKinematic < 0.2 || helped.SkillHold < 0.5 || helped.ForecastSkill < 0.8 {
		t.Errorf("the oscillator: %+v", helped)
	}
	if tied.Learned || math.Abs(tied.SkillKinematic) > 0.02 || math.Abs(tied.ForecastSkill) > 0.2 {
		t.Errorf("the random walk: %+v", tied)
	}
	for i, c := range status.Channels {
		if math.Abs(c.NoiseSD/r.NoiseSD[i]-1) > 0.12 || math.Abs(c.Noise.Skew) > 0.3 || math.Abs(c.Noise.ExcessKurtosis) > 0.5 || math.Abs(c.Coverage-0.95) > 0.03 {
			t.Errorf("channel %d, with noise %.3g: %+v", i, r.NoiseSD[i], c)
		}
	}
}

func TestAFieldFittedToAFirstRampDoesNotEndItsForecast(t *testing.T) {
	t.Parallel()
	const start, slope, lead = 2500, 0.03, 600
	level := func(j int) float64 { return 50 + slope*float64(max(j-start, 0)) }
	for seed := range uint64(6) {
		random, r := rand.New(rand.NewPCG(seed, 1)), recording{Recording: systems.Recording{Series: window.Series{Width: 1}}}
		for j := range 3400 {
			r.Times, r.Values = append(r.Times, int64(j)*1e9), append(r.Values, level(j)+0.3*random.NormFloat64())
		}
		tank := &run{recording: r, Tracker: newTracker(tracker.Config{}, r)}
		for j := start + 300; j < r.Len(); j += 50 {
			tank.feed(t, j+1)
			if f, err := tank.Ahead(lead*time.Second, 1, forecaster.Plan{}); err != nil || math.Abs(f.Value[0]-level(j+lead)) > 0.1*slope*lead {
				t.Fatalf("seed %d, row %d: %v, %v; want %.1f", seed, j, f.Value, err, level(j+lead))
			}
		}
	}
}
