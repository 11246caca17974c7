package live_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rknnd/rknnd/estimator"
)

// A sensor is a kind of real one, and what the filter must make of it without a model.
type sensor struct {
	name string
	open func() source
	kind estimator.Kind
	// most bounds the states' root mean squared error from that row on.
	from int
	most float64
}

func fixed(s source) func() source { return func() source { return s } }

func exact(signal func(j float64, random *rand.Rand) float64) source {
	return func(j float64, random *rand.Rand) (float64, float64) {
		x := signal(j, random)
		return x, x
	}
}

func withOutliers(share float64) func() source {
	return fixed(func(j float64, random *rand.Rand) (float64, float64) {
		x, y := noisy(wave, 0.05)(j, random)
		if random.Float64() < share {
			y += math.Copysign(1+3*random.Float64(), random.NormFloat64())
		}
		return x, y
	})
}

func uneven(sd func(j float64) float64) func() source {
	return fixed(func(j float64, random *rand.Rand) (float64, float64) { return noisy(wave, sd(j))(j, random) })
}

// clouded is sunlight whose clouds come and go within a few readings, on some days. They are signal.
func clouded() source {
	const day = 144
	var depth, cloud float64
	return func(j float64, random *rand.Rand) (float64, float64) {
		if math.Mod(j, day) == 0 {
			depth = random.Float64()
		}
		cloud = 0.5*cloud + 0.5*depth*random.ExpFloat64()
		x := max(math.Sin(2*math.Pi*j/day), 0) / (1 + cloud)
		return x, x + 0.02*random.NormFloat64()
	}
}

func counting(resetEvery float64) func() source {
	return func() source {
		var sum float64
		return exact(func(j float64, random *rand.Rand) float64 {
			if math.Mod(j, resetEvery) == 0 {
				sum = 0
			}
			sum += random.ExpFloat64() * max(math.Sin(j/30)+0.3, 0)
			return sum
		})
	}
}

var sensors = []sensor{
	{"white noise", fixed(noisy(wave, 0.05)), estimator.Continuous, 100, 0.032},
	{"1% outliers", withOutliers(0.01), estimator.Continuous, 100, 0.035},
	{"a code first", fixed(coded(3.4028235e38, between(0, 1))), estimator.Continuous, 1, 0.032},
	{"a code second", fixed(coded(-127, between(1, 2))), estimator.Continuous, 0, 0.032},
	{"five codes first", fixed(coded(85, between(0, 5))), estimator.Continuous, 5, 0.032},
	{"ten codes", fixed(coded(-9999, between(700, 710))), estimator.Continuous, 0, 0.035},
	{"ten unusual codes", fixed(coded(-40, between(700, 710))), estimator.Continuous, 0, 0.035},
	{"30% codes", fixed(coded(85, func(j float64, random *rand.Rand) bool { return j > 0 && random.Float64() < 0.3 })), estimator.Continuous, 0, 0.045},
	{"lone zeros", fixed(coded(0, func(j float64, _ *rand.Rand) bool { return math.Mod(j, 37) == 36 })), estimator.Continuous, 0, 0.035},
	{"steps", fixed(noisy(func(j float64) float64 { return 3 * math.Floor(j/200) }, 0.05)), estimator.Continuous, 300, 0.02},
	{"noise that grows with the level", uneven(func(j float64) float64 { return 0.1 * (wave(j) - 19) }), estimator.Continuous, 500, 0.08},
	{"noise that changes", uneven(func(j float64) float64 { return 0.03 + 0.18*math.Mod(math.Floor(j/700), 2) }), estimator.Continuous, 500, 0.095},
	{"sunlight through clouds", clouded, estimator.Continuous, 500, 0.024},
	{"noise with a memory", func() source {
		var noise float64
		return func(j float64, random *rand.Rand) (float64, float64) {
			noise = 0.7*noise + 0.07*random.NormFloat64()
			return math.Sin(j / 150), math.Sin(j/150) + noise
		}
	}, estimator.Continuous, 1000, 0.075},
	{"polled", func() source {
		var held float64
		return func(j float64, random *rand.Rand) (float64, float64) {
			if math.Mod(j, 4) == 0 {
				held = math.Sin(j/150) + 0.1*random.NormFloat64()
			}
			return math.Sin(j / 150), held
		}
	}, estimator.Polled, 300, 0.055},
	{"rounded", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		return math.Sin(j / 150), math.Round(5*math.Sin(j/150)+0.3*random.NormFloat64()) / 5
	}), estimator.Rounded, 500, 0.028},
	{"rounded noise", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		return 0.4 * math.Sin(j/80), math.Round(0.4*math.Sin(j/80) + 0.8*random.NormFloat64())
	}), estimator.Continuous, 500, 0.3},
	{"a thaw at zero", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		if x := 8 * math.Sin(j/100); x < 0 || x > 1 {
			return x, x + 0.1*random.NormFloat64()
		}
		return 0, 0
	}), estimator.Continuous, 500, 0.1},
	{"on and off", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		if math.Mod(j, 130) < 90 {
			return 0, 0
		}
		return 2000, math.Round(2000 + 10*random.NormFloat64())
	}), estimator.OnOff, 0, 3.5},
	{"clipped at zero", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		return max(math.Sin(j/40), 0), max(math.Sin(j/40)+0.05*random.NormFloat64(), 0)
	}), estimator.OnOff, 300, 0.025},
	{"a set-point that is held", fixed(exact(func(j float64, _ *rand.Rand) float64 { return []float64{17, 21, 19, 21.5}[int(j)/30%4] })), estimator.SetPoint, 300, 0},
	{"a set-point on change", fixed(exact(func(j float64, _ *rand.Rand) float64 { return []float64{18, 21, 19, 20}[int(j)%4] })), estimator.SetPoint, 16, 0},
	{"a few speeds", fixed(exact(func(_ float64, random *rand.Rand) float64 { return 25 * float64(random.IntN(5)) })), estimator.SetPoint, 50, 0},
	{"a switch", fixed(exact(func(_ float64, random *rand.Rand) float64 { return math.Floor(1.05 * random.Float64()) })), estimator.SetPoint, 300, 0},
	{"a total", counting(math.Inf(1)), estimator.Total, 100, 0.02},
	{"a counter", counting(250), estimator.Counter, 300, 0.02},
	{"a constant", fixed(exact(func(float64, *rand.Rand) float64 { return 7.25 })), estimator.Constant, 0, 0},
	{"a compass", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		return 20 * math.Sin(j/30), math.Mod(360+20*math.Sin(j/30)+4*random.NormFloat64(), 360)
	}), estimator.Continuous, 300, 2.2},
	{"a shaft", fixed(func(j float64, random *rand.Rand) (float64, float64) {
		return j / 20, math.Remainder(j/20+0.1*random.NormFloat64(), 2*math.Pi)
	}), estimator.Continuous, 600, 0.025},
}

// With -v this prints the table in docs/noise.md.
func TestSensorsAreRecognisedAndDenoised(t *testing.T) {
	for _, s := range sensors {
		var worst, raw float64
		for seed := range uint64(3) {
			r := draw(seed, s.open()).through(newFilter())
			worst, raw = max(worst, r.errorOf(r.states, s.from)), max(raw, r.errorOf(r.readings, s.from))
			if record := r.Record(0); record.Kind != s.kind || record.Stuck > 0 {
				t.Errorf("%s, seed %d: %+v", s.name, seed, record)
			}
			if honesty := r.honesty(s.from); raw > 0 && r.Channels()[0].Role == estimator.Measured && (honesty < 1/1.6 || honesty > 1.6) {
				t.Errorf("%s, seed %d: the error is %.2f of the stated deviation", s.name, seed, honesty)
			}
		}
		if t.Logf("| %s | %s | %.2g | %.2g |", s.name, s.kind, raw, worst); worst > s.most {
			t.Errorf("%s: the error is %.3g; want at most %g", s.name, worst, s.most)
		}
	}
}

func TestARestoredFilterGoesOnAsTheFirst(t *testing.T) {
	for _, s := range sensors {
		want := draw(0, s.open()).through(newFilter())
		f := newFilter()
		for j, y := range want.readings[:1500] {
			if got := f.Update(at(j), []float64{y}); got.Value[0] != want.states[j] || got.SD[0] != want.deviations[j] || got.Anomaly != want.anomalies[j] {
				t.Fatalf("%s: row %d is %+v, and without restarts %g ± %g", s.name, j, got, want.states[j], want.deviations[j])
			}
			if j < 8 || j%101 == 0 || j == 700 {
				data, err := f.MarshalBinary()
				if f = newFilter(); err != nil || f.UnmarshalBinary(data) != nil {
					t.Fatalf("%s: row %d cannot be stored and restored: %v", s.name, j, err)
				}
			}
		}
	}
}

// Zero, the well-known codes and a full turn are special, so the sensors that rest on those are left out.
func TestUnitsOffsetsAndTheOrderOfChannelsChangeNothing(t *testing.T) {
	names := []string{"white noise", "1% outliers", "steps", "noise that changes", "polled", "ten unusual codes", "a set-point that is held"}
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 3))
		order, clock := random.Perm(len(names)), int64(1+random.IntN(5000))
		var runs []*run
		var scales, offsets []float64
		f := estimator.NewFilter()
		for _, k := range order {
			s := sensors[slices.IndexFunc(sensors, func(s sensor) bool { return s.name == names[k] })]
			scale := math.Copysign(math.Pow(10, 40*random.Float64()-30), random.NormFloat64())
			runs, scales, offsets = append(runs, draw(seed, s.open()).through(newFilter())), append(scales, scale), append(offsets, 1e3*scale*random.NormFloat64())
			f.AddChannel(estimator.Channel{Name: s.name})
		}
		values := make([]float64, len(runs))
		for j := range rows {
			for i, r := range runs {
				values[i] = offsets[i] + scales[i]*r.readings[j]
			}
			state := f.Update(1e18+clock*at(j)/1000, values)
			for i, r := range runs {
				if got, sd := (state.Value[i]-offsets[i])/scales[i], state.SD[i]/math.Abs(scales[i]); math.Abs(got-r.states[j])+math.Abs(sd-r.deviations[j]) > 1e-4 {
					t.Fatalf("seed %d, %s, row %d: %g ± %g, but alone and in other units %g ± %g", seed, names[order[i]], j, got, sd, r.states[j], r.deviations[j])
				}
			}
		}
	}
}

func TestNoSensorMakesUpdateAllocate(t *testing.T) {
	for _, s := range sensors {
		r, j := draw(0, s.open()), 0
		f, values := newFilter(), make([]float64, 1)
		// AllocsPerRun runs this twice, and counts the second.
		if allocations := testing.AllocsPerRun(1, func() {
			for end := j + rows/2; j < end; j++ {
				values[0] = r.readings[j]
				f.Update(at(j), values)
			}
		}); allocations > 1 { // a channel's first surprise makes its shadow bank
			t.Errorf("%s: %g allocations", s.name, allocations)
		}
	}
}

func TestLargeStepsAreSeldomLateOnceStepsAreUsual(t *testing.T) {
	const every, sensors, steps = 200, 40, 12
	late := 0
	for seed := range uint64(sensors) {
		random, f := rand.New(rand.NewPCG(seed, 7)), newFilter()
		var now int64
		var level float64
		for j := 1; j <= steps*every; j++ {
			if now += 1 + int64(1e9*random.ExpFloat64()); j%every == 0 {
				level += 2 * random.NormFloat64()
			}
			if s := f.Update(now, []float64{level + 0.2*random.NormFloat64()}); j > 4*every && math.Abs(s.Value[0]-level) > 2 {
				late++
			}
		}
	}
	if late > 8 {
		t.Errorf("%d of about 100 steps of over 10 deviations were followed late", late)
	}
}

func TestSkillIsThatOfTheStatesThatWerePublished(t *testing.T) {
	for seed := range uint64(3) {
		// A panel warms and cools by the clouds, and is read with next to no noise.
		sunlight, warmth := clouded(), 0.0
		panel := exact(func(j float64, random *rand.Rand) float64 {
			light, _ := sunlight(j, random)
			warmth += (30*light-warmth)*0.8 + 0.1*random.NormFloat64()
			return 20 + warmth
		})
		if skill := draw(seed, panel).through(newFilter()).Record(0).SkillHold; skill < -0.03 {
			t.Errorf("seed %d: states that keep the clouds have a skill of %.3f against holding", seed, skill)
		}
	}
}
