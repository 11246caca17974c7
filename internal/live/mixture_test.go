package live

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/internal/model"
)

func newEstimate() Estimate {
	one := func() []float64 { return make([]float64, 1) }
	return Estimate{one(), one(), one(), one(), one(), make([]bool, 1)}
}

// paused returns a channel that has had readings about zero, a second apart, with noise of about 1.
func paused() *channel {
	var f Filter
	f.AddChannel(model.Identity{Name: "x"})
	dst := newEstimate()
	for j := range 500 {
		f.Update(dst, int64(j)*1e9, []float64{math.Sqrt2 * math.Sin(float64(j*j))}, nil)
	}
	return f.channels[0]
}

func TestAFieldOfLittleWeightCannotSpoilTheRate(t *testing.T) {
	c := paused()
	c.bindings = []*binding{{predictions: []prediction{{weights: weights{weight: leastSwitching}, state: estimate{variance: 1, rate: 1e9}}}}}
	bank := c.Kinematic.state(c.Kinematic.Bank, &rateShares{1})
	if all, _ := c.combine(bank); math.Abs(all.rate-bank.rate) > 0.01 {
		t.Errorf("the rate is %g, and the bank's %g", all.rate, bank.rate)
	}
}

func TestSwitchingFollowsHowOftenAModelLapses(t *testing.T) {
	for _, every := range []int{100, 1000} {
		c := paused()
		c.bindings, c.Switching = []*binding{{predictions: make([]prediction, 3)}}, 0
		c.enter()
		for j := range 20 * every {
			densities := []float64{0.1, 0.1, 0.1, 1, 1, 1}
			if j%every == 0 {
				clear(densities[3:])
			}
			var fits float64
			for k, d := range densities {
				e := &c.entries[k]
				e.density, e.weight = d, e.weight*d
				fits += e.weight
			}
			c.learnSwitching(fits, 0)
			c.normalise(leastSwitching + c.Switching)
		}
		// Each lapse takes two switches: to the bank, and back.
		if lapses := 1 / float64(every); c.Switching < lapses/2 || c.Switching > 4*lapses {
			t.Errorf("with a lapse every %d readings, the chance of a switch is %g", every, c.Switching)
		}
	}
}

func TestOneBlunderDoesNotEraseAModelsSkill(t *testing.T) {
	c := paused()
	for range 3000 {
		c.score(1, 2, 3)
	}
	c.score(1e6, 2, 3)
	if skill := Skill(c.Squares, c.BankSquares); skill < 0.65 || skill > 0.74 {
		t.Errorf("a skill of 0.75 became %g", skill)
	}
}

func TestAReadingInRangeIsNoOutlierToAModelThatRunsAway(t *testing.T) {
	const last = 2050
	square := func(seconds float64) float64 { return math.Copysign(20, math.Sin((seconds+0.5)*math.Pi/50)) }
	var f Filter
	f.AddChannel(model.Identity{Name: "x"})
	e := &claimant{state: func(seconds float64) float64 {
		if seconds == last {
			return 100
		}
		return square(seconds)
	}}
	e.binding = (&adoption{kind: &kinds[0]}).bind(f.channels[0], []string{"only"}, 1, true)
	f.experts = append(f.experts, e)
	f.channels[0].normalise(leastSwitching)
	dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
	for j := range last + 1 {
		f.Update(dst, int64(j)*1e9, []float64{square(float64(j)) + random.NormFloat64()}, nil)
	}
	if got := f.channels[0].Value; math.Abs(got-square(last)) > 6 {
		t.Errorf("the state is %g; want about %g", got, square(last))
	}
}

func TestAModelOfARoughSignalDoesNotMakeASuddenMoveAnOutlier(t *testing.T) {
	const last, move = 3000, 7.0
	random := rand.New(rand.NewPCG(1, 2))
	// The model knows most of each step of a walk, and so has all the weight.
	truth, known := make([]float64, last+1), make([]float64, last+1)
	for j := 1; j <= last; j++ {
		known[j] = truth[j-1] + 2*random.NormFloat64()
		truth[j] = known[j] + random.NormFloat64()
	}
	known[last], truth[last] = truth[last-1]-move, truth[last-1]+move
	var f Filter
	f.AddChannel(model.Identity{Name: "x"})
	e := &claimant{innovation: 1, state: func(seconds float64) float64 { return known[int(seconds)] }}
	e.binding = (&adoption{kind: &kinds[0]}).bind(f.channels[0], []string{"only"}, 0.01, true)
	f.experts = append(f.experts, e)
	f.channels[0].normalise(leastSwitching)
	dst := newEstimate()
	for j, x := range truth {
		f.Update(dst, int64(j)*1e9, []float64{x + 0.1*random.NormFloat64()}, nil)
	}
	if got := f.channels[0].Value; !f.channels[0].sample.believed() || math.Abs(got-truth[last]) > 2 {
		t.Errorf("the state is %g; want about %g", got, truth[last])
	}
}

// following returns a filter of one channel, with an expert that knows its state and was fitted to that white noise.
func following(state func(float64) float64, white float64) (*Filter, *claimant) {
	f := new(Filter)
	f.AddChannel(model.Identity{Name: "x"})
	e := &claimant{state: state}
	e.binding = (&adoption{kind: &kinds[0]}).bind(f.channels[0], []string{"only"}, white, true)
	f.experts = append(f.experts, e)
	f.channels[0].normalise(leastSwitching)
	return f, e
}

func TestAModelCannotClaimMoreNoiseThanTheReadingsAllow(t *testing.T) {
	f, e := following(func(float64) float64 { return 0 }, 1e4)
	dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
	for j := range 100 {
		f.Update(dst, int64(j)*1e9, []float64{random.NormFloat64()}, nil)
	}
	if e.binding.white > 3 {
		t.Errorf("the model takes noise of variance 1 for %.3g", e.binding.white)
	}
}

func TestASignalIsNotRoughOnceAModelPredictsIt(t *testing.T) {
	const learned, noise = 1500, 0.01
	signal := func(s float64) float64 { return math.Sin(0.3*s) + math.Sin(0.47*s) }
	f, _ := following(func(s float64) float64 {
		if s < learned {
			return 0
		}
		return signal(s)
	}, noise*noise)
	dst, random, squares := newEstimate(), rand.New(rand.NewPCG(1, 2)), 0.0
	for j := range learned + 1000 {
		if f.Update(dst, int64(j)*1e9, []float64{signal(float64(j)) + noise*random.NormFloat64()}, nil); j >= learned+500 {
			squares += math.Pow(dst.Value[0]-signal(float64(j)), 2) / 500
		}
	}
	if got := math.Sqrt(squares); got > 0.05*noise {
		t.Errorf("the error is %.2g of the noise", got/noise)
	}
}

func TestWhatTheFitCouldNotTellFromNoiseWidensTheDeviation(t *testing.T) {
	var f Filter
	id := model.Identity{Name: "x"}
	f.AddChannel(id)
	f.adopt(&model.Model{Channels: []model.Channel{{Identity: id, AmbiguousSD: 3}}}, recent{})
	dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
	for j := range 100 {
		f.Update(dst, int64(j)*1e9, []float64{random.NormFloat64()}, nil)
	}
	if dst.SD[0] != 3 {
		t.Errorf("the deviation is %g", dst.SD[0])
	}
}

func TestAModelHasNoSayInAStepAndLittleUseOfAnOutlier(t *testing.T) {
	f, e := following(func(s float64) float64 { return 5 * math.Sin(0.3*s) }, 1)
	dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
	read := func(j int, offset float64) float64 {
		y := e.state(float64(j)) + offset + random.NormFloat64()
		f.Update(dst, int64(j)*1e9, []float64{y}, nil)
		return y
	}
	for j := range 800 {
		read(j, 0)
	}
	if read(800, 50); e.binding.variance < 2000 {
		t.Errorf("the model gets an outlier of 50 with the variance %.3g", e.binding.variance)
	}
	if y := read(801, 50); math.Abs(dst.Value[0]-y) > 2 {
		t.Errorf("after a step the state is %.1f, at a reading of %.1f", dst.Value[0], y)
	}
}

func TestAModelWithoutWeightStillFindsItsNoise(t *testing.T) {
	f, e := following(func(float64) float64 { return 0 }, 0.003)
	dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
	for j := range 600 {
		f.Update(dst, int64(j)*1e9, []float64{random.NormFloat64()}, nil)
	}
	if e.binding.white < 0.5 {
		t.Errorf("the model takes noise of variance 1 for %.3g", e.binding.white)
	}
}

func TestANewModelsFiltersStartEven(t *testing.T) {
	c, a := paused(), &adoption{kind: &kinds[1]}
	s := a.bind(c, levelNames, 1, true)
	s.predictions[2].weight = 1
	if a.bind(c, levelNames, 1, true); s.predictions[0].weight != s.predictions[2].weight || s.share() < 1 {
		t.Errorf("the filters are %+v", s.predictions)
	}
}

func TestARolloutThatEscapesItsRangeIsToldFromATrend(t *testing.T) {
	known := &model.Channel{Low: 0, High: 10}
	for name, c := range map[string]struct {
		from, to, passed float64
		want             bool
	}{
		"a new peak":       {5, 11, 0.01, false},
		"a runaway":        {0.5, -5, 0.01, true},
		"a trend, far out": {10, 20, 0.5, false},
		"an old trend":     {30, 31, 0.01, false},
	} {
		if escapes(c.from, c.to, known, known.High-known.Low, c.passed) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}
