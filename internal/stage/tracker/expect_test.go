package tracker_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

const (
	day = 24 * time.Hour
	// monday is a midnight in UTC.
	monday = 1767571200 * int64(time.Second)
)

// A site is a tracker that is read at even steps, and never refitted.
type site struct {
	*tracker.Tracker
	t      *testing.T
	step   time.Duration
	fed    int
	random *rand.Rand
}

func newSite(t *testing.T, config tracker.Config, step time.Duration, channels ...estimator.Channel) *site {
	t.Helper()
	s := &site{Tracker: tracker.New(config), t: t, step: step, random: rand.New(rand.NewPCG(*draw+1, 2))}
	for _, c := range channels {
		s.AddChannel(c)
	}
	return s
}

func (s *site) timeOf(sample int) int64 { return monday + int64(sample)*int64(s.step) }

// read takes the next sample.
func (s *site) read(values ...float64) *estimator.State {
	s.t.Helper()
	state, err := s.Observe(s.timeOf(s.fed), values)
	if s.fed++; err != nil {
		s.t.Fatal(err)
	}
	return state
}

// errorAhead returns the root mean squared error of the first channel over the next samples, and the share of them within the band.
func (s *site) errorAhead(samples int, plan forecaster.Plan, truth func(sample int) float64) (rms, within float64) {
	s.t.Helper()
	f, err := s.Ahead(time.Duration(samples)*s.step, samples, plan)
	if err != nil {
		s.t.Fatal(err)
	}
	for k := range samples {
		at, want := k*len(s.Channels()), truth(s.fed+k)
		if rms += (f.Value[at] - want) * (f.Value[at] - want) / float64(samples); f.Low[at] <= want && want <= f.High[at] {
			within += 1 / float64(samples)
		}
	}
	return math.Sqrt(rms), within
}

// office is 50 in working hours and 10 otherwise, each quarter of an hour.
func office(sample int) float64 {
	if hour := sample % 96 / 4; sample/96%7 < 5 && hour >= 8 && hour < 18 {
		return 50
	}
	return 10
}

var loadAndOther = []estimator.Channel{{Name: "load"}, {Name: "other"}}

func TestAGapIsFilledFromTheSeasons(t *testing.T) {
	t.Parallel()
	s := newSite(t, tracker.Config{}, 15*time.Minute, loadAndOther...)
	for s.fed < 43*96+24 {
		s.read(office(s.fed)+s.random.NormFloat64(), s.random.NormFloat64())
	}
	var squares, stated float64
	for range 48 {
		want := office(s.fed)
		state := s.read(math.NaN(), s.random.NormFloat64())
		squares, stated = squares+(state.Value[0]-want)*(state.Value[0]-want)/48, stated+state.SD[0]*state.SD[0]/48
	}
	if t.Logf("the error is %.2g, and stated as %.2g", math.Sqrt(squares), math.Sqrt(stated)); squares > 4 || stated < squares/4 || stated > 4*squares {
		t.Error("want an error below 2, stated to within a factor of 2")
	}
}

func TestTheSeasonsSharpenAState(t *testing.T) {
	t.Parallel()
	s, plain := newSite(t, tracker.Config{}, 15*time.Minute, loadAndOther[0]), estimator.NewFilter(loadAndOther[0])
	var ours, filters float64
	for s.fed < 40*96 {
		want := 10*math.Sin(math.Pi*float64(s.fed)/48) + 5*math.Sin(math.Pi*float64(s.fed)/12)
		reading := want + 2*s.random.NormFloat64()
		alone := plain.Update(s.timeOf(s.fed), []float64{reading}).Value[0]
		state := s.read(reading)
		if math.Abs(state.Value[0]+state.Residual[0]-reading) > 1e-9 {
			t.Fatalf("the state %g and its residual %g are not the reading %g", state.Value[0], state.Residual[0], reading)
		}
		if s.fed > 20*96 {
			ours, filters = ours+(state.Value[0]-want)*(state.Value[0]-want), filters+(alone-want)*(alone-want)
		}
	}
	if t.Logf("the squared error is %.2g of the filter's", ours/filters); ours > 0.7*filters {
		t.Error("want below 0.7")
	}
	if skill := s.Status().Channels[0].SkillKinematic; skill < 0.3 {
		t.Errorf("the status says that %.2f of the filter's squared innovations is saved", skill)
	}
}

func TestADeadChannelSettles(t *testing.T) {
	t.Parallel()
	s := newSite(t, tracker.Config{}, time.Second, loadAndOther...)
	for s.fed < 600 {
		s.read(30+0.02*float64(s.fed)+0.2*s.random.NormFloat64(), s.random.NormFloat64())
	}
	var state *estimator.State
	for range 5000 {
		state = s.read(math.NaN(), s.random.NormFloat64())
	}
	// It has risen by 12, and is followed for as long again.
	if f := s.Forecast(); math.Abs(state.Value[0]-54) > 2 || math.Abs(state.Rate[0]) > 1e-3 || state.SD[0] < 3 || math.Abs(f.Value[0]-state.Value[0]) > 0.1 {
		t.Errorf("the state is %.3g ± %.3g at a rate of %.3g, and its forecast %.3g", state.Value[0], state.SD[0], state.Rate[0], f.Value[0])
	}
}

func TestAChannelThatIsAlwaysReadLateIsNotFilledIn(t *testing.T) {
	t.Parallel()
	s := newSite(t, tracker.Config{}, time.Second, loadAndOther...)
	for s.fed < 300 {
		level := float64(s.fed / 250 * 5)
		if s.fed < 100 {
			s.read(level+0.1*s.random.NormFloat64(), s.random.NormFloat64())
			continue
		}
		state := s.read(math.NaN(), s.random.NormFloat64())
		if s.fed > 280 && math.Abs(state.Value[0]-level) > 1 {
			t.Fatalf("at sample %d the state is %.3g, want %g", s.fed, state.Value[0], level)
		}
		if _, err := s.Observe(s.timeOf(s.fed-1)-int64(s.step)/2, []float64{level + 0.1*s.random.NormFloat64(), math.NaN()}); err != nil {
			t.Fatal(err)
		}
	}
}

// days is a set of holidays, by the number of days since monday.
type days map[int]bool

func (d *days) Has(year int, month time.Month, date int) bool {
	return (*d)[int((time.Date(year, month, date, 0, 0, 0, 0, time.UTC).UnixNano()-monday)/int64(day))]
}

func TestAHolidayIsForecastAsOneAndDoesNotSpoilTheNextWeek(t *testing.T) {
	t.Parallel()
	holidays := days{44: true, 45: true}
	truth := func(sample int) float64 {
		if holidays[sample/96] {
			return 10
		}
		return office(sample)
	}
	s := newSite(t, tracker.Config{Forecast: forecaster.Config{Holidays: &holidays}}, 15*time.Minute, loadAndOther[0])
	for _, from := range []int{43, 46, 50} {
		for s.fed < from*96 {
			s.read(truth(s.fed) + s.random.NormFloat64())
		}
		// A working day that is missed is out by 26.
		if rms, _ := s.errorAhead(3*96, forecaster.Plan{}, truth); rms > 2 {
			t.Errorf("from day %d the error is %.3g", from, rms)
		} else {
			t.Log(rms)
		}
	}
}

func TestAChangedHabitIsFollowedWithinDays(t *testing.T) {
	t.Parallel()
	truth := func(sample int) float64 {
		if hour := float64(sample%48) / 2; sample/48 < 42 || sample/48 >= 54 {
			return 250 + 1400*math.Exp(-(hour-19)*(hour-19)/4)
		}
		return 150
	}
	s := newSite(t, tracker.Config{}, 30*time.Minute, loadAndOther[0])
	for _, from := range []int{46, 57} {
		for s.fed < from*48 {
			s.read(truth(s.fed) + 10*s.random.NormFloat64())
		}
		if rms, _ := s.errorAhead(48, forecaster.Plan{}, truth); rms > 40 {
			t.Errorf("from day %d the error is %.3g", from, rms)
		} else {
			t.Log(rms)
		}
	}
}

func TestACounterThatLeapsAndReturnsLeavesNoMark(t *testing.T) {
	t.Parallel()
	errorWith := func(leap float64) float64 {
		s, totals := newSite(t, tracker.Config{}, time.Hour, loadAndOther[0]), []float64{1000}
		for j := range 32 * 24 {
			totals = append(totals, totals[j]+max(math.Sin(math.Pi*float64(j)/12), 0)*(0.8+0.4*s.random.Float64()))
		}
		for s.fed < 30*24 {
			if s.fed/6 == 27*4+1 {
				s.read(totals[s.fed] + leap)
			} else {
				s.read(totals[s.fed])
			}
		}
		rms, _ := s.errorAhead(48, forecaster.Plan{}, func(sample int) float64 { return totals[sample] })
		return rms
	}
	if clean, up, down := errorWith(0), errorWith(4000), errorWith(-900); max(up, down) > 2*clean+0.3 {
		t.Errorf("the error is %.3g, and after leaps %.3g and %.3g", clean, up, down)
	} else {
		t.Log(clean, up, down)
	}
}

func TestOneStepDoesNotSpoilTheSkill(t *testing.T) {
	t.Parallel()
	for _, level := range []float64{1000, 20} { // a leap, and a step that is none
		s := newSite(t, tracker.Config{}, time.Second, loadAndOther[0])
		for s.fed < 6000 {
			s.read(level*float64(max(1-s.fed/3000, 0)) + 5*math.Sin(0.1*float64(s.fed)) + 0.3*s.random.NormFloat64())
		}
		if skill := s.Status().Channels[0].ForecastSkill; skill < 0.9 {
			t.Errorf("after a step of %g the skill is %.3g", level, skill)
		}
	}
}

func TestARestingChannelIsNotPulledToAnOldMean(t *testing.T) {
	t.Parallel()
	s, wild := newSite(t, tracker.Config{}, time.Second, loadAndOther[0]), 0.0
	for s.fed < 2500 {
		wild = 0.9*wild + s.random.NormFloat64()
		s.read((wild+3)*float64(max(1-s.fed/2000, 0)) + 0.01*s.random.NormFloat64())
	}
	if rms, _ := s.errorAhead(50, forecaster.Plan{}, func(int) float64 { return 0 }); rms > 0.03 {
		t.Errorf("the error is %.3g", rms)
	}
}

// weatherSite has learned 60 days of a demand that heats below 12 degrees and cools above 20, and of an input that does nothing.
func weatherSite(t *testing.T) (s *site, demand func(sample int) float64, temperatures []float64) {
	t.Helper()
	s = newSite(t, tracker.Config{}, time.Hour, estimator.Channel{Name: "demand"},
		estimator.Channel{Name: "outdoor", Role: estimator.Input}, estimator.Channel{Name: "idle", Role: estimator.Input})
	spell := 0.0
	for j := range 62 * 24 {
		spell = 0.98*spell + s.random.NormFloat64()
		temperatures = append(temperatures, 16-4*math.Cos(math.Pi*float64(j-3)/12)+1.3*spell)
	}
	demand = func(j int) float64 {
		return office(4*j) + 4*max(12-temperatures[j], 0) + 5*max(temperatures[j]-20, 0)
	}
	for s.fed < 60*24 {
		s.read(demand(s.fed)+s.random.NormFloat64(), temperatures[s.fed], s.random.NormFloat64())
	}
	return s, demand, temperatures
}

func TestAPlanOfTheWeatherIsFollowedThroughItsBends(t *testing.T) {
	t.Parallel()
	s, demand, temperatures := weatherSite(t)
	plan := func() (p forecaster.Plan) {
		for j := s.fed; j < len(temperatures); j++ {
			p.Times, p.Values = append(p.Times, s.timeOf(j)), append(p.Values, math.NaN(), temperatures[j], math.NaN())
		}
		return p
	}
	for _, c := range []struct{ warmer, most float64 }{{0, 6}, {-8, 10}, {38, 30}} { // the last lies far beyond what was seen
		for j := s.fed; j < len(temperatures); j++ {
			temperatures[j] += c.warmer
		}
		rms, within := s.errorAhead(48, plan(), demand)
		if t.Logf("%g warmer: the error is %.3g, and the band holds %.2f", c.warmer, rms, within); rms > c.most || within < 0.7 {
			t.Errorf("want an error below %g", c.most)
		}
	}
	channels := s.Status().Channels
	if channels[0].InputHelp < 0.8 || channels[1].InputHelp < 0.8 || channels[2].InputHelp > 0.02 || len(s.UnknownInputs()) != 1 {
		t.Errorf("the inputs help by %.2g: outdoor %.2g and idle %.2g; unknown are %v", channels[0].InputHelp, channels[1].InputHelp, channels[2].InputHelp, s.UnknownInputs())
	}
}

func TestARestartKeepsWhatTheInputsHaveTaught(t *testing.T) {
	t.Parallel()
	s, _, _ := weatherSite(t)
	data, err := s.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	restored, err := tracker.Restore(tracker.Config{}, data, func(name string) estimator.Role {
		return map[string]estimator.Role{"outdoor": estimator.Input, "idle": estimator.Input}[name]
	})
	if err != nil {
		t.Fatal(err)
	}
	for range 30 {
		values := []float64{30 + s.random.NormFloat64(), 15 + s.random.NormFloat64(), 0}
		if _, err := restored.Observe(s.timeOf(s.fed), values); err != nil {
			t.Fatal(err)
		}
		s.read(values...)
	}
	plan := forecaster.Plan{Times: []int64{s.timeOf(s.fed + 5)}, Values: []float64{math.NaN(), 28, math.NaN()}}
	for k, want := range s.WhatIf(plan).Value {
		if got := restored.WhatIf(plan).Value[k]; got != want {
			t.Fatalf("value %d is %g, and without the restart %g", k, got, want)
		}
	}
}

func TestAPlanHoldsOverAnyHorizon(t *testing.T) {
	t.Parallel()
	s := newSite(t, tracker.Config{}, time.Second, estimator.Channel{Name: "x"}, estimator.Channel{Name: "u", Role: estimator.Input})
	var x, u float64
	for s.fed < 2500 {
		if s.fed%60 == 0 {
			u = s.random.Float64()
		}
		x += 0.1 * (3*u - x)
		if s.read(x+0.05*s.random.NormFloat64(), u); s.fed == 1000 {
			refit := s.BeginRefit()
			refit.Run(t.Context())
			s.FinishRefit(refit)
		}
	}
	for _, u := range []float64{0.1, 0.9} {
		f, err := s.Ahead(day, 24, forecaster.Plan{Times: []int64{s.Time()}, Values: []float64{math.NaN(), u}})
		if err != nil {
			t.Fatal(err)
		}
		for k := range 24 {
			if math.Abs(f.Value[2*k]-3*u) > 0.1 {
				t.Errorf("under %g, after %d hours x is %.3g", u, k+1, f.Value[2*k])
			}
		}
	}
}
