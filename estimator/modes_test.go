package estimator_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/num/systems"
	"github.com/rknnd/rknnd/window"
)

// probed returns that many random mixes of a system's states, with noise of standard deviation 1.
func probed(system systems.System, samples, probes int, gain float64) ([]estimator.Channel, systems.Recording) {
	states, random := system.MustRecord(systems.Sampling{Samples: samples}), rand.New(rand.NewPCG(1, 2))
	data := systems.Recording{Series: window.Series{Width: probes, Times: states.Times}}
	channels, mixes := make([]estimator.Channel, probes), make([][]float64, probes)
	for i := range channels {
		channels[i].Name = fmt.Sprint("p", i)
		for range states.Width {
			mixes[i] = append(mixes[i], gain*random.NormFloat64())
		}
	}
	for j := range samples {
		for i, mix := range mixes {
			x := 10*float64(i) + floats.Dot(mix, states.TruthAt(j))
			data.Truth, data.Values = append(data.Truth, x), append(data.Values, x+random.NormFloat64())
		}
	}
	return channels, data
}

func probedLorenz(samples int) ([]estimator.Channel, systems.Recording) {
	return probed(systems.Lorenz(), samples, 24, 0.4)
}

// accuracy returns the mean squared error of some states, and its root per that of their variances.
func accuracy(states, sd, truth []float64) (mse, overSD float64) {
	distance := floats.Distance(states, truth, 2)
	return distance * distance / float64(len(truth)), distance / floats.Norm(sd, 2)
}

// follow filters the rows from one on, and returns their states.
func follow(f *estimator.Filter, data window.Series, from, to int) (states, sd []float64) {
	for j := from; j < to; j++ {
		s := f.Update(data.Times[j], data.Row(j))
		states, sd = append(states, s.Value...), append(sd, s.SD...)
	}
	return states, sd
}

func TestManyProbesAreLearnedOnTheirModes(t *testing.T) {
	t.Parallel()
	const fitted, rows = 1000, 1500
	for name, c := range map[string]struct {
		missing         func(row, probe int) bool
		hindsight, live float64 // the most mean squared error; a spline leaves 0.12 of full rows, and a filter 0.4
	}{
		"full rows":        {func(_, _ int) bool { return false }, 0.011, 0.03},
		"a third missing":  {func(row, probe int) bool { return rand.New(rand.NewPCG(uint64(row), uint64(probe))).IntN(3) == 0 }, 0.02, 0.05},
		"different rates":  {func(row, probe int) bool { return row%(1+probe%4) != 0 }, 0.035, 0.07},
		"a few at a time":  {func(row, probe int) bool { return (row+probe)%3 != 0 }, 0.04, 0.09},
		"each out in turn": {func(row, probe int) bool { return row/100 == probe }, 0.011, 0.03},
	} {
		t.Run(name, func(t *testing.T) {
			channels, data := probedLorenz(rows)
			for k := range data.Values {
				if c.missing(k/data.Width, k%data.Width) {
					data.Values[k] = math.NaN()
				}
			}
			r := fit(t, channels, data.Slice(0, fitted), estimator.Options{Frugal: true})
			d := r.Model.Describe()
			mse, overSD := accuracy(r.State, r.SD, data.Truth[:len(r.State)])
			t.Logf("with hindsight %.4f, %.2f sd", mse, overSD)
			if len(d.Modes) != 3 || len(d.ModalChannels) != data.Width || mse > c.hindsight || overSD < 0.6 || overSD > 1.5 {
				t.Errorf("%d modes of %d channels leave %.4f of the noise, which is %.2f times their sd", len(d.Modes), len(d.ModalChannels), mse, overSD)
			}
			filter := estimator.NewFilter(channels...)
			follow(filter, data.Series, 0, fitted)
			filter.SetModel(r.Model, data.Slice(fitted-300, fitted))
			follow(filter, data.Series, fitted, fitted+200)
			states, sd := follow(filter, data.Series, fitted+200, rows)
			mse, overSD = accuracy(states, sd, data.Truth[(fitted+200)*data.Width:])
			t.Logf("live %.4f, %.2f sd", mse, overSD)
			// In a long gap the filter widens the sd, since nothing checks that channel.
			if mse > c.live || overSD < 0.2 || overSD > 1.5 {
				t.Errorf("live, they leave %.4f, which is %.2f times their sd", mse, overSD)
			}
		})
	}
}

func TestAProbeThatFailsHarmsNoOther(t *testing.T) {
	t.Parallel()
	channels, data := probedLorenz(1600)
	m := fit(t, channels, data.Slice(0, 1000), estimator.Options{Frugal: true}).Model
	for j := 1200; j < data.Len(); j++ { // one drifts, and one steps
		for i, off := range []float64{0.1 * float64(j-1200), 40} {
			data.Values[j*data.Width+i] += off
			data.Truth[j*data.Width+i] += off
		}
	}
	filter := estimator.NewFilter(channels...)
	filter.SetModel(m, window.Series{})
	follow(filter, data.Series, 500, 1300)
	states, _ := follow(filter, data.Series, 1300, data.Len())
	var failed, sound float64
	for k, x := range states {
		if e := x - data.Truth[1300*data.Width+k]; k%data.Width < 2 {
			failed += e * e / (2 * 300)
		} else {
			sound += e * e / (22 * 300)
		}
	}
	if failed > 0.8 || sound > 0.03 {
		t.Errorf("the failed probes are %.3f from their own signals, and the others %.3f", failed, sound)
	}
}

func TestModesSurviveTheFileTheCheckpointAndAStandstill(t *testing.T) {
	channels, data := probedLorenz(900)
	m := fit(t, channels, data.Slice(0, 600), estimator.Options{Frugal: true}).Model
	read, err := estimator.ReadModel(bytes.NewReader(written(t, m)))
	if err != nil || reopened(t, m) != "1" {
		t.Fatalf("format %s: %v", reopened(t, m), err)
	}
	first, second := estimator.NewFilter(channels...), estimator.NewFilter(channels...)
	first.SetModel(m, window.Series{})
	second.SetModel(read, window.Series{})
	follow(first, data.Series, 0, 700)
	if stored, err := first.MarshalBinary(); err != nil || second.UnmarshalBinary(stored) != nil {
		t.Fatal("the filter's state does not reopen")
	}
	want, _ := follow(first, data.Series, 700, 800)
	if got, _ := follow(second, data.Series, 700, 800); !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("the restored filter is %g from the first", floats.Distance(got, want, math.Inf(1)))

	}
	row := 800
	if allocations := testing.AllocsPerRun(50, func() { first.Update(data.Times[row], data.Row(row)); row++ }); allocations > 0 {
		t.Errorf("a sample takes %g allocations", allocations)
	}

	for k := range data.Values {
		data.Values[k] += data.Truth[k%data.Width] - data.Truth[k]
	}
	before, after := m.Describe().Modes, fit(t, channels, data.Series, estimator.Options{Frugal: true, Start: m, Search: true}).Model.Describe().Modes
	if len(after) != 3 {
		t.Fatalf("after a standstill there are %d modes", len(after))
	}
	if moved := floats.Distance(before[0].Weights, after[0].Weights, 2); moved > 0.025 {
		t.Errorf("a standstill moves the first mode by %.3f", moved)
	}
}

func TestTheFieldOfTheModesGivesTheProbesRates(t *testing.T) {
	t.Parallel()
	channels, data := probedLorenz(1000)
	m := fit(t, channels, data.Series, estimator.Options{Frugal: true}).Model
	if len(m.Variables()) != data.Width {
		t.Fatalf("the variables are %+v", m.Variables())
	}
	const row = 500
	got, want := make([]float64, data.Width), floats.SubTo(make([]float64, data.Width), data.TruthAt(row+1), data.TruthAt(row-1))
	floats.Scale(1e9/float64(data.Times[row+1]-data.Times[row-1]), want)
	if novelty := m.Field(got, data.TruthAt(row), nil); novelty != 0 || floats.Distance(got, want, 2) > 0.05*floats.Norm(want, 2) {
		t.Errorf("at novelty %g the rates are\n%.1f, want\n%.1f", novelty, got, want)
	}
}

func TestChannelsThatMoveAloneStayOutOfTheModes(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 0))
	for _, walks := range []int{5, 24} {
		channels, data := probedLorenz(400)
		for i := range walks {
			level := 0.0
			for k := i; k < len(data.Values); k += data.Width {
				level += random.NormFloat64() / 2
				data.Values[k] = level + random.NormFloat64()
			}
		}
		d := fit(t, channels, data.Series, estimator.Options{Frugal: true}).Model.Describe()
		if len(d.ModalChannels) != data.Width-walks || slices.ContainsFunc(d.Equations[:walks], func(e estimator.Equation) bool { return e.Modal }) {
			t.Errorf("with %d walks the modes describe %+v", walks, d.ModalChannels)
		}
	}
}

func TestTheWorkOfModesGrowsNoFasterThanTheChannels(t *testing.T) {
	t.Parallel()
	work := func(probes int) float64 {
		channels, data := probed(systems.Lorenz(), 400, probes, 0.4)
		return float64(fit(t, channels, data.Series, estimator.Options{Frugal: true}).Work)
	}
	if few, many := work(20), work(200); !(few > 0) || many > 10*few {
		t.Errorf("20 probes take %g, and 200 take %g", few, many)
	}
}

func modalModel(t testing.TB) string {
	t.Helper()
	channels, data := probed(systems.VanDerPol(), 300, 8, 3)
	r, err := estimator.Fit(t.Context(), channels, data.Series, estimator.Options{Frugal: true})
	var text strings.Builder
	if err != nil || r.Model.Write(&text) != nil || len(r.Model.Describe().Modes) != 2 {
		t.Fatalf("no model with two modes: %v", err)
	}
	return text.String()
}

func TestDamagedModesAreRefused(t *testing.T) {
	t.Parallel()
	head, tail, _ := strings.Cut(modalModel(t), `"modes":`)
	for want, damaged := range map[string]string{
		"incomplete":           `{}}`,
		"name a channel twice": strings.Replace(tail, `"p1"`, `"p0"`, 1),
		"the model lacks":      strings.Replace(tail, `"p1"`, `"q"`, 1),
		"do not fit the modes": strings.Replace(tail, `"loadings":[`, `"loadings":[1,`, 1),
		"out of range":         strings.Replace(tail, `"variance":[`, `"variance":[-`, 1),
		"out of place":         strings.Replace(tail, `"name":"mode_1"`, `"name":"mode_1","input":true`, 1),
	} {
		if _, err := estimator.ReadModel(strings.NewReader(head + `"modes":` + damaged)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

func FuzzReadModalModel(f *testing.F) {
	text := modalModel(f)
	from, to := strings.Index(text, `"modes":`), strings.Index(text, `"model":`)
	f.Add([]byte(text))
	for i, at := range regexp.MustCompile(`-?[0-9]+\.[0-9e-]+`).FindAllStringIndex(text[from:to], -1) {
		f.Add([]byte(text[:from+at[0]] + []string{"0", "-1", "1e300", "1e-300"}[i%4] + text[from+at[1]:]))
	}
	f.Fuzz(useIfAccepted)
}

func TestTheModesOfAQuadraticSystemGetAQuadraticField(t *testing.T) {
	t.Parallel()
	channels, data := probedLorenz(1000)
	r := fit(t, channels, data.Series, estimator.Options{Frugal: true})
	// Three rates have 30 terms up to the second degree. Trying networks beside them takes several times the work.
	if d := r.Model.Describe(); len(d.Hidden) > 0 || d.Weights > 30 || r.Work > 200_000 {
		t.Errorf("the field has %d weights and the hidden layers %v, and took %d of work", d.Weights, d.Hidden, r.Work)
	}
}
