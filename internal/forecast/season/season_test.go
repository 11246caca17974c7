package season

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
	_ "time/tzdata" // the machine may have no zones

	"gonum.org/v1/gonum/mat"
)

const day = 24 * time.Hour

var monday = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	zone, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

func TestMomentsAgreeWithTheWallClock(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"UTC", "Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu"} {
		clock, at := Clock{Zone: zone(t, name)}, time.Date(1968, 1, 1, 0, 0, 0, 0, time.UTC)
		for range 20_000 {
			at = at.Add(time.Duration(random.Int64N(int64(3*day))) - 6*time.Hour)
			local := at.In(clock.Zone)
			year, month, date := local.Date()
			wall := time.Date(year, month, date, local.Hour(), local.Minute(), local.Second(), local.Nanosecond(), time.UTC)
			first := time.Date(year, month, 1, 0, 0, 0, 0, time.UTC)
			months := float64((year-1970)*12+int(month)-1) + float64(wall.Sub(first))/float64(first.AddDate(0, 1, 0).Sub(first))
			want := Moment{OfClock: float64(wall.UnixNano()) / float64(clockTick), OfCalendar: ticksAMonth * months}
			if got := clock.At(at.UnixNano()); math.Abs(got.OfClock-want.OfClock) > 1e-7 || math.Abs(got.OfCalendar-want.OfCalendar) > 1e-9 {
				t.Fatalf("%s is %+v, want %+v", local, got, want)
			}
		}
	}
}

func TestTheWeightsAreThoseOfRidgeRegression(t *testing.T) {
	const n, rows, penalty = features + 1, 200, 0.05
	random := rand.New(rand.NewPCG(1, 2))
	data := mat.NewDense(rows, n, nil)
	data.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, data)
	var gram [n * n]float64
	mat.NewDense(n, n, gram[:]).Mul(data.T(), data)

	// From weights of zero, the squared error so far is that of the target.
	tall, target := mat.NewDense(rows+features, features, nil), mat.NewVecDense(rows+features, nil)
	tall.Copy(data)
	target.CopyVec(data.ColView(features))
	for k := range features {
		tall.Set(rows+k, k, math.Sqrt(penalty*gram[n*n-1]))
	}
	var want mat.VecDense
	if err := want.SolveVec(tall, target); err != nil {
		t.Fatal(err)
	}
	weights := make([]float32, features)
	new(fit).regress(weights, &gram, penalty)
	for k, w := range weights {
		if math.Abs(float64(w)-want.AtVec(k)) > 1e-5 {
			t.Errorf("weight %d is %g, want %g", k, w, want.AtVec(k))
		}
	}
}

// A trial feeds a Model a signal with Gaussian noise.
type trial struct {
	Model
	clock  Clock
	now    time.Time
	signal func(time.Time) float64
	noise  float64
	random *rand.Rand
}

func newTrial(noise float64, signal func(time.Time) float64) *trial {
	return &trial{now: monday, signal: signal, noise: noise, random: rand.New(rand.NewPCG(1, 2))}
}

func (r *trial) feed(span, interval time.Duration) *trial {
	for range span / interval {
		r.now = r.now.Add(interval)
		r.Add(r.clock.At(r.now.UnixNano()), r.signal(r.now)+r.noise*r.random.NormFloat64())
	}
	return r
}

// forecast returns the points at 96 steps over a horizon, and their root mean squared error.
func (r *trial) forecast(t *testing.T, horizon time.Duration) ([]Point, float64) {
	t.Helper()
	if !r.Active() {
		t.Fatal("no season is likely")
	}
	const steps = 96
	points, moments, value := make([]Point, steps), make([]Moment, steps), r.signal(r.now)
	at := func(k int) time.Time { return r.now.Add(horizon / steps * time.Duration(k+1)) }
	for k := range moments {
		moments[k] = r.clock.At(at(k).UnixNano())
	}
	r.Path(points, r.clock.At(r.now.UnixNano()), value, moments)
	var sum float64
	for k, p := range points {
		sum += square(value + p.Move - r.signal(at(k)))
	}
	t.Logf("%v ahead the error is %.3g", horizon, math.Sqrt(sum/steps))
	return points, math.Sqrt(sum / steps)
}

func hourOf(t time.Time) float64 { return float64(t.Hour()) + float64(t.Minute())/60 }

func daily(t time.Time) float64 { return 10 * math.Exp(-square((hourOf(t)-13)/3)) }

func weekly(t time.Time) float64 {
	if d := t.Weekday(); d == time.Saturday || d == time.Sunday {
		return 20 + daily(t)/4
	}
	return 20 + daily(t)
}

func yearly(t time.Time) float64 { return 15 * math.Sin(2*math.Pi*float64(t.YearDay())/365.25) }

func TestSeasonsAreFoundAndContinued(t *testing.T) {
	const year = 365 * day
	for name, c := range map[string]struct {
		signal                  func(time.Time) float64
		span, interval, horizon time.Duration
		found                   [3]bool
		most                    float64
	}{
		"a day, each minute":       {daily, 10 * day, time.Minute, day, [3]bool{true}, 0.08},
		"a day, each hour":         {daily, 30 * day, time.Hour, day, [3]bool{true}, 0.2},
		"a day, at an odd rate":    {daily, 30 * day, 37 * time.Minute, 30 * day, [3]bool{true}, 0.15},
		"a week":                   {weekly, 42 * day, 30 * time.Minute, 7 * day, [3]bool{true, true}, 0.4},
		"a week, once a day":       {func(t time.Time) float64 { return 5 * math.Sin(2*math.Pi*float64(t.Sub(monday))/float64(7*day)) }, 70 * day, day, 7 * day, [3]bool{1: true}, 0.7},
		"a year, once a week":      {yearly, 6 * year, 7 * day, year, [3]bool{2: true}, 0.4},
		"a day and a year":         {func(t time.Time) float64 { return daily(t) + yearly(t) }, 4 * year, 2 * time.Hour, 180 * day, [3]bool{true, false, true}, 0.7},
		"a day on a steady growth": {func(t time.Time) float64 { return daily(t) + t.Sub(monday).Hours() }, 30 * day, time.Hour, 3 * day, [3]bool{true}, 0.25},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrial(0.5, c.signal).feed(c.span, c.interval)
			if day, week, year := r.Found(); [3]bool{day, week, year} != c.found {
				t.Errorf("found day %t, week %t, year %t", day, week, year)
			}
			if _, e := r.forecast(t, c.horizon); !(e < c.most) {
				t.Errorf("want an error below %g", c.most)
			}
			if err := r.Validate(); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestNoSeasonIsFoundInNoiseOrARandomWalk(t *testing.T) {
	var found, active, days int
	for seed := range uint64(10) {
		walk, random := 0.0, rand.New(rand.NewPCG(seed, 3))
		r := newTrial(1, func(time.Time) float64 {
			walk += float64(seed%2) * random.NormFloat64()
			return walk
		})
		r.random = random
		for range 60 {
			days++
			if day, week, year := r.feed(day, clockTick).Found(); day || week || year {
				found++
			}
			if r.Active() {
				active++
			}
		}
	}
	if found > 0 || active > days/5 {
		t.Errorf("of %d days, a season was found on %d and likely on %d", days, found, active)
	}
}

func TestASeasonKeepsToTheLocalClock(t *testing.T) {
	berlin := zone(t, "Europe/Berlin")
	// Each run ends the day before the clocks change.
	for _, start := range []time.Time{monday, time.Date(2025, 9, 29, 0, 0, 0, 0, time.UTC)} {
		r := newTrial(0.1, func(t time.Time) float64 { return daily(t.In(berlin)) })
		r.now, r.clock.Zone = start, berlin
		r.feed(26*day, 10*time.Minute)
		for range 3 {
			if _, e := r.forecast(t, 2*day); !(e < 0.04) { // an hour's shift would be 1.1
				t.Errorf("on %s", r.now)
			}
			r.feed(day, 10*time.Minute)
		}
	}
}

func TestASeasonOutlastsAnOutageAndAChangeOfRate(t *testing.T) {
	r := newTrial(0.2, weekly).feed(42*day, time.Hour)
	r.now = r.now.Add(3*day + 5*time.Hour)
	if _, e := r.feed(3*time.Hour, 20*time.Second).forecast(t, 7*day); !(e < 0.5) {
		t.Error("the week is lost")
	}
}

func TestAQuietHourIsForecastExactlyWhateverTheDayWasLike(t *testing.T) {
	clouds := rand.New(rand.NewPCG(5, 6))
	var sun [40]float64
	for k := range sun {
		sun[k] = 0.2 + clouds.Float64()
	}
	r := newTrial(0, func(t time.Time) float64 {
		return sun[t.Sub(monday)/day] * max(math.Sin(2*math.Pi*(hourOf(t)-6)/24), 0)
	}).feed(30*day+12*time.Hour, clockTick)
	points, _ := r.forecast(t, day)
	night, noon := points[47], points[95]
	if value := r.signal(r.now) + night.Move; math.Abs(value) > 1e-3 || night.Spread > noon.Spread/10 {
		t.Errorf("at midnight the forecast is %g with a spread of %g, against %g at noon", value, night.Spread, noon.Spread)
	}
}

func square(x float64) float64 { return x * x }
