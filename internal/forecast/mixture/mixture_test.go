package mixture

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rknnd/rknnd/internal/forecast/packed"
)

const hold, rate, mean, field, search = 0, 1, 2, 3, 4

var members = NewMembers([]Member{
	hold: {Name: "hold"}, rate: {Name: "rate"}, mean: {Name: "mean", Settled: true},
	field: {Name: "field", Fallback: mean, Waveform: true}, search: {Name: "search", Price: 0.06},
})

// leastOnSimplex solves for the best weights of every subset of the first n members, and returns the least error of those without a negative weight.
func leastOnSimplex(g *gram, n int) float64 {
	least := math.Inf(1)
	for subset := 1; subset < 1<<n; subset++ {
		var chosen []int
		for m := range n {
			if Set(subset).Has(m) {
				chosen = append(chosen, m)
			}
		}
		a := mat.NewDense(len(chosen), len(chosen), nil)
		a.Apply(func(i, j int, _ float64) float64 { return float64(g[chosen[i]][chosen[j]]) }, a)
		var w mat.VecDense
		if w.SolveVec(a, mat.NewVecDense(len(chosen), slices.Repeat([]float64{1}, len(chosen)))) == nil && mat.Min(&w) >= 0 {
			least = min(least, 1/mat.Sum(&w))
		}
	}
	return least
}

func TestMinimiseReachesTheExactOptimum(t *testing.T) {
	const allowed = 7
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 50 {
		var sums triangle
		for range 40 {
			var errors [Size]float32
			shared := random.NormFloat64()
			for m := range errors {
				errors[m] = float32(shared*float64(m%3-trial%2) + random.NormFloat64()*float64(1+(m+trial)%4))
			}
			sums.add(&errors, 1)
		}
		var g gram
		sums.expand(&g)
		w := weights{Default: 1}
		var got, total float32
		for range 5 { // as at successive reviews
			got = g.minimise(&w, 1<<allowed-1)
		}
		for _, weight := range w[:allowed] {
			total += weight
		}
		if want := leastOnSimplex(&g, allowed); math.Abs(float64(got)/want-1) > 0.005 || slices.Min(w[:]) < 0 || math.Abs(float64(total)-1) > 1e-5 {
			t.Errorf("trial %d: %v has the error %g; the least is %g", trial, w, got, want)
		}
	}
}

func mixAt(t *Table, f *Forecast, place float32) {
	var x Mixer
	f.Spread, f.Least, f.Most = 1, -1e9, 1e9
	x.Start(t, members, 1, Limits{Floor: -1e9, Ceiling: 1e9})
	x.Seek(place)
	x.Mix(f)
	x.Finish(f)
}

// train checks the first bucket of a Table that many times. draw sets the members' moves, and returns
// the true one. It returns the share of the later half that the band held.
func train(t *Table, checks int, draw func(f *Forecast, normal func() float32) float32) (coverage float64) {
	random := rand.New(rand.NewPCG(1, uint64(checks)))
	for n := range checks {
		var f Forecast
		f.Set(hold, 0)
		truth := draw(&f, func() float32 { return float32(random.NormFloat64()) })
		t.Review(members, 1, uint32(n), f.Tried(), 0, 1)
		mixAt(t, &f, 0)
		t.Check(members, &f, &Outcome{Move: truth, Reading: truth, Read: true, Lead: 1, Samples: 1})
		if n >= checks/2 && f.Low <= truth && truth <= f.High {
			coverage += 2 / float64(checks)
		}
	}
	return coverage
}

func autoregression(f *Forecast, normal func() float32) float32 {
	f.Set(mean, 2*normal())
	f.Set(rate, normal())
	return 0.3*f.Moves[mean] + normal()
}

func TestTheWeightOfAnAutoregressionIsItsCoefficient(t *testing.T) {
	table := new(Table)
	coverage := train(table, 8000, autoregression)
	r := table.buckets[0].rule
	if math.Abs(float64(r.weights[mean])-0.3) > 0.03 || r.weights[rate] > 0.05 || math.Abs(coverage-0.955) > 0.01 || math.Abs(float64(r.down+r.up)/4-1) > 0.2 {
		t.Errorf("the band held %.3f, with the rule %+v", coverage, r)
	}
}

func TestOneHugeErrorDoesNotSpoilTheScore(t *testing.T) {
	table := new(Table)
	train(table, 1000, autoregression)
	train(table, 1, func(f *Forecast, _ func() float32) float32 {
		f.Set(rate, 1e5)
		f.Set(mean, 1e5)
		return 1000
	})
	train(table, 200, autoregression)
	if squared, held, _ := table.Score(1); math.Abs(squared/held-1/1.36) > 0.1 {
		t.Errorf("the squared error is %.3g of holding's", squared/held)
	}
}

func TestABandLeansTheWayThatErrorsDo(t *testing.T) {
	random, table := rand.New(rand.NewPCG(1, 2)), new(Table)
	coverage := train(table, 8000, func(*Forecast, func() float32) float32 { return float32(random.ExpFloat64() - 1) })
	if r := table.buckets[0].rule; r.up < 1.4*r.down || math.Abs(coverage-0.955) > 0.015 {
		t.Errorf("the band reaches %g down and %g up, and held %.3f", r.down, r.up, coverage)
	}
}

// besideTheMean draws a mean with an error of 1, and a member with one of that standard deviation.
func besideTheMean(member int, sd float32) func(*Forecast, func() float32) float32 {
	return func(f *Forecast, normal func() float32) float32 {
		f.Set(mean, normal())
		truth := f.Moves[mean] + normal()
		f.Set(member, truth+sd*normal())
		return truth
	}
}

func TestAModelThatBecomesGoodTakesOverWithinAFewReviews(t *testing.T) {
	table := new(Table)
	train(table, 3000, besideTheMean(field, 2))
	table.buckets = append(table.buckets, table.buckets[0])
	train(table, 5*fewChecks, besideTheMean(field, 0.01))
	if r := table.buckets[0].rule; r.weights[field] < 0.99 || r.up > 0.3 {
		t.Errorf("the rule is %+v", r)
	}
	if w := table.Weight(field, 1); w < 0.9 {
		t.Errorf("in the bucket above, which has had no check since, its weight is %g", w)
	}
}

func TestTheBandWidensAtOnceWhenAModelIsLost(t *testing.T) {
	table := new(Table)
	train(table, 1000, besideTheMean(field, 0.01))
	if table.Review(members, 1, 0, Set(0).With(hold).With(mean), 0, 1); math.Abs(float64(table.buckets[0].rule.up)/2-1) > 0.3 {
		t.Errorf("the rule is %+v", table.buckets[0].rule)
	}
}

func TestOnAHopelessSignalACostlyMemberMustEarnItsPrice(t *testing.T) {
	for sd, used := range map[float32]bool{5: false, 2: true} { // it would remove 4% of the squared error, or 20%
		table := new(Table)
		train(table, 4000, func(f *Forecast, normal func() float32) float32 {
			truth := normal()
			f.Set(search, truth+sd*normal())
			return truth
		})
		if table.Reach(search, 0, 0) > 0 != used {
			t.Errorf("with an error of %g, its weight is %g", sd, table.Weight(search, 0))
		}
	}
}

func TestBeyondTheRecordAModelGivesWayToTheMean(t *testing.T) {
	table := new(Table)
	train(table, 500, func(f *Forecast, normal func() float32) float32 {
		f.Set(mean, 0)
		f.Set(field, normal())
		return f.Moves[field] + 0.1*normal()
	})
	at := func(place float32) (f Forecast) {
		f.Set(mean, 0)
		f.Set(field, 1)
		mixAt(table, &f, place)
		return f
	}
	if near, far := at(1), at(29); near.Value < 0.95 || near.Up > 0.5 || far.Value > 0.05 || far.Up < 1.2 || far.Up > 1.5*at(15).Up {
		t.Errorf("one bucket up the forecast is %+v, and far up %+v", near, far)
	}
}

func TestASpecialistIsFollowedUntilItFails(t *testing.T) {
	table := new(Table)
	weight := func() float32 {
		var f Forecast
		f.Set(Specialist, 10)
		mixAt(table, &f, 3)
		return f.Value / 10
	}
	train(table, 500, func(_ *Forecast, normal func() float32) float32 { return normal() })
	unheard := weight()
	train(table, 20, func(f *Forecast, normal func() float32) float32 {
		f.Set(Specialist, 5)
		return normal()
	})
	if failed := weight(); unheard < 0.99 || failed > 0.01 {
		t.Errorf("its weight was %g before any check, and %g after it had failed", unheard, failed)
	}
}

func TestATableOfOtherMembersIsRead(t *testing.T) {
	table := new(Table)
	train(table, 2000, autoregression)
	saved := table.Save(members)
	if back, err := saved.Restore(members, members.Columns()); err != nil || back.buckets[0] != table.buckets[0] {
		t.Fatalf("read %+v, %v", back, err)
	}

	// A release without a field would have stored this.
	var columns []string
	var values packed.Floats
	for k, name := range slices.Backward(members.Columns()) {
		if !strings.Contains(name, "field") {
			columns, values = append(columns, name), append(values, saved.Buckets[k])
		}
	}
	saved.Buckets = values
	back, err := saved.Restore(members, columns)
	if err != nil {
		t.Fatal(err)
	}
	train(&back, 100, func(f *Forecast, normal func() float32) float32 {
		f.Set(field, 3*normal())
		return autoregression(f, normal)
	})
	if math.Abs(back.Weight(mean, 0)-0.3) > 0.05 || back.Weight(field, 0) > 0.05 {
		t.Errorf("the weights are then %v", back.buckets[0].rule.weights)
	}
}

func TestAQuietSpellDoesNotEraseTheRecordOfBursts(t *testing.T) {
	table := new(Table)
	train(table, 1000, func(f *Forecast, normal func() float32) float32 {
		truth := 100 * normal()
		f.Set(field, truth+normal())
		f.Set(rate, 300*normal())
		return truth
	})
	train(table, 200, func(f *Forecast, normal func() float32) float32 {
		truth := normal()
		f.Set(field, truth+normal())
		f.Set(rate, truth+0.1*normal())
		return truth
	})
	if w := table.Weight(rate, 0); w > 0.02 {
		t.Errorf("a member that is far out in every burst has the weight %.2f", w)
	}
}

func TestQuietChecksRegainASayAfterALoudSpell(t *testing.T) {
	table := new(Table)
	train(table, 200, func(f *Forecast, normal func() float32) float32 {
		f.Set(mean, 60*normal())
		f.Set(rate, 30*normal())
		return 0.3*f.Moves[rate] + 30*normal()
	})
	train(table, 3000, autoregression)
	if w := table.buckets[0].rule.weights; w[mean] < 0.06 || w[rate] > 0.2 { // the spell alone gives 0 and 0.3
		t.Errorf("the weights are %v", w)
	}
}

func TestAMoveBeyondTheRangeIsHeldToTheUsualOnes(t *testing.T) {
	table := new(Table)
	train(table, 1000, func(f *Forecast, normal func() float32) float32 {
		f.Set(rate, normal())
		return f.Moves[rate] + 0.1*normal()
	})
	for _, c := range []struct{ move, least, want float32 }{{-1, 0, -1}, {-20, -30, -20}, {-20, -5, -5}, {-20, 0, -1.5}} {
		var x Mixer
		f := Forecast{Least: c.least}
		f.Set(hold, 0)
		f.Set(rate, c.move)
		x.Start(table, members, 1, Limits{})
		x.Seek(0)
		x.Mix(&f)
		if x.Restrain(&f); math.Abs(float64(f.Mixed/c.want)-1) > 0.06 {
			t.Errorf("a move of %g, with readings down to %g, becomes %g", c.move, c.least, f.Mixed)
		}
	}
}
