package event

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/forecast/peers"
)

// bench feeds a Watch of one channel a sample a second, with numerics that the test dictates.
type bench struct {
	Watch
	second  int64
	record  estimator.Record
	changes int
	role    estimator.Role
	// usual is the usual part, and peers what the peers expect. Each is nil if there is none.
	usual, peers func(second int64) float64
	verdict      peers.Verdict
	doubt        float64
	distrusted   bool
	rebased      int
	reading      float64
	events       []Event
	// log has "SECOND +KIND" for each beginning, and "SECOND -KIND" for each end.
	log []string
}

func newBench(alert Range) *bench {
	b := &bench{record: estimator.Record{NoiseSD: 1}}
	b.AddChannel("x", alert)
	return b
}

func (b *bench) Record(int) estimator.Record { return b.record }
func (b *bench) Changes() (int, int64)       { return b.changes, 0 }

func (b *bench) Channels() []estimator.Channel     { return []estimator.Channel{{Name: "x", Role: b.role}} }
func (b *bench) Blame(int) (peers.Verdict, string) { return b.verdict, "twin" }
func (b *bench) Peers(int) []string {
	if b.verdict == peers.Unsure {
		return []string{"twin"}
	}
	return []string{"twin", "other", "third"}
}

func (b *bench) Distrust(_ int, drifting bool) { b.distrusted = drifting }
func (b *bench) Rebase(int)                    { b.rebased++ }

func (b *bench) Usual(int) (mean, sd float64, ok bool) {
	if b.usual == nil {
		return 0, 0, false
	}
	return b.usual(b.second), 1, true
}

func (b *bench) PeerEvidence(int) (peers.Evidence, bool) {
	if b.peers == nil {
		return peers.Evidence{}, false
	}
	return peers.Evidence{Reading: b.reading, Expected: b.peers(b.second), SD: 1, Doubt: b.doubt}, true
}

func (b *bench) collect() {
	for _, e := range b.News() {
		b.events = append(b.events, e)
		b.log = append(b.log, fmt.Sprintf("%d %s%s", e.Time/1e9, map[bool]string{true: "+", false: "-"}[e.Active], e.Kind))
	}
}

// sample gives count samples whose state is their reading.
func (b *bench) sample(count int, value, anomaly float64) {
	for range count {
		b.second, b.reading = b.second+1, value
		state := estimator.State{Value: []float64{value}, SD: []float64{0.01}, Rate: []float64{0}, Seen: []bool{!math.IsNaN(value), false}, ChannelAnomaly: []float64{anomaly}}
		b.Sample(b.second*1e9, []float64{value, math.NaN()}, &state, b)
		b.collect()
	}
}

// forecast gives count forecasts that run straight to end in 100 s, in a band 4 wide.
func (b *bench) forecast(count int, end float64) {
	for range count {
		now := b.second * 1e9
		b.Forecast(&forecaster.Forecast{Issued: now, Times: []int64{now + 100e9}, Value: []float64{end}, Low: []float64{end - 2}, High: []float64{end + 2}})
		b.collect()
	}
}

func (b *bench) want(t *testing.T, log ...string) {
	t.Helper()
	if !slices.Equal(b.log, log) {
		t.Errorf("got %q, want %q", b.log, log)
	}
	b.log = nil
}

func TestAStateThatHoversAtALimitDoesNotFlap(t *testing.T) {
	b := newBench(Range{20, 80})
	b.Configure(Config{Off: Set(0).With(Anomaly)})
	for range 50 {
		b.sample(1, 79.5, 0)
		b.sample(1, 80.5, 0)
	}
	b.want(t, "2 +beyond")
	b.sample(1, 77, 0)
	b.sample(1, 81, 0)
	b.sample(1, 10, 0)
	b.want(t, "101 -beyond", "102 +beyond", "103 -beyond", "103 +beyond")
	if b.Open[0].Limit != 20 {
		t.Errorf("open: %+v", b.Open)
	}
	b.sample(statesToClear, 20.5, 0)
	b.want(t, "203 -beyond")
}

func TestAStateThatLagsBehindItsReadingClearsNothing(t *testing.T) {
	b := newBench(Range{20, 80})
	b.sample(1, 90, 0)
	state := estimator.State{Value: []float64{50}, SD: []float64{1}, Rate: []float64{0}, Seen: []bool{true}, ChannelAnomaly: []float64{0}}
	b.Sample(2e9, []float64{90}, &state, b)
	b.collect()
	b.want(t, "1 +beyond")
}

func TestACrossingSaysWhenAndEndsWithTheDanger(t *testing.T) {
	b := newBench(Range{math.Inf(-1), 80})
	b.sample(50, 70, 0)
	for range 20 {
		b.forecast(1, 110)
		b.forecast(fewestForecasts, 79.5)
	}
	if e := b.Open[0]; e.ETA != 75e9 || e.Limit != 80 {
		t.Errorf("a quarter of the way is %+v", e)
	}
	b.forecast(1, 75)
	b.want(t, "50 +crossing", "50 -crossing")
	b.forecast(1, 90)
	b.sample(1, 81, 0)
	b.forecast(5, 90)
	b.want(t, "50 +crossing", "51 -crossing", "51 +beyond")
}

func TestOneGlitchDoesNotFreeAStuckChannel(t *testing.T) {
	b := newBench(Unbounded)
	b.record.Stuck = time.Hour
	b.sample(5, 1, 0)
	b.sample(1, 2, 0)
	b.sample(5, 1, 0)
	b.want(t, "2 +stuck")
	for value := range movesToClear {
		b.sample(1, float64(5+value), 0)
	}
	b.want(t, "14 -stuck")
}

func TestAChangeLastsUntilTheModelHasSettled(t *testing.T) {
	b := newBench(Unbounded)
	b.changes++
	b.sample(100, 0, 0)
	b.changes++
	b.sample(2*settlingSamples, 0, 0)
	b.want(t, "1 +change", "600 -change")
}

func TestWhatWasSentIsNeitherRepeatedNorLost(t *testing.T) {
	alert := Range{0, 10}
	first := newBench(alert)
	first.sample(1, 11, 0)
	stored, err := msgpack.Marshal(&first.Watch)
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		told  []Event
		value float64
		want  []string
	}{
		"still beyond":                 {nil, 11, nil},
		"back in range":                {nil, 5, []string{"4 -beyond"}},
		"cleared since the checkpoint": {[]Event{{Kind: Beyond, Channel: "x"}}, 5, nil},
		"cleared and beyond again":     {[]Event{{Kind: Beyond, Channel: "x"}}, 11, []string{"4 +beyond"}},
		"told without its limit":       {[]Event{{Kind: Beyond, Channel: "x"}, {Kind: Beyond, Channel: "x", Active: true}}, 11, nil},
	} {
		t.Run(name, func(t *testing.T) {
			b := new(bench)
			if err := msgpack.Unmarshal(stored, &b.Watch); err != nil {
				t.Fatal(err)
			}
			b.AddChannel("x", alert)
			b.Resume(c.told)
			b.Mute(true)
			for _, value := range []float64{5, 11, c.value} {
				b.sample(1, value, 0)
			}
			b.Mute(false)
			b.sample(1, c.value, 0)
			b.want(t, c.want...)
		})
	}
}

func TestPatienceFollowsTheRhythmOfArrivals(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	every := func(n int, long, short time.Duration) func(int) time.Duration {
		return func(i int) time.Duration {
			if i%n == 0 {
				return long
			}
			return short
		}
	}
	for name, c := range map[string]struct {
		gap             func(i int) time.Duration
		interval        time.Duration
		mostSilences    int
		longestPatience time.Duration
	}{
		"steady":       {every(1, time.Minute, 0), time.Minute, 0, 10 * time.Minute},
		"fast":         {every(1, time.Millisecond, 0), time.Millisecond, 0, LeastPatience},
		"random":       {func(int) time.Duration { return time.Duration(random.ExpFloat64() * float64(time.Minute)) }, time.Minute, 1, 20 * time.Minute},
		"batches":      {every(600, 10*time.Minute, 0), time.Second, 0, 30 * time.Minute},
		"off at night": {every(720, 12*time.Hour, time.Minute), time.Minute, 2, 36 * time.Hour},
		"one outage":   {every(4000, 24*time.Hour, time.Minute), time.Minute, 1, 10 * time.Minute},
	} {
		var a Arrivals
		silences := 0
		for i := 1; i < 6000; i++ {
			gap := c.gap(i)
			if patience := a.Patience(c.interval); patience > 0 && gap > patience {
				silences++
			}
			a.add(max(a.Last, 1) + int64(gap))
		}
		if patience := a.Patience(c.interval); silences > c.mostSilences || patience > c.longestPatience || patience < LeastPatience {
			t.Errorf("%s: %d silences, and a patience of %v", name, silences, patience)
		}
	}
}

func TestDetailsShowTheDigitsThatDiffer(t *testing.T) {
	for want, pair := range map[string][2]float64{
		"1234625.3": {1234625.25001, 1234619}, "22.3": {22.3456, 85}, "80.00123": {80.00123456, 80}, "1.25": {1.25, 1.25}, "0": {0, 3}, "3.4e+38": {3.4e38, 20},
	} {
		if got := number(pair[0], pair[1]); got != want {
			t.Errorf("%v gives %s, want %s", pair, got, want)
		}
	}
}

func TestAYoungChannelsFarCrossingNeedsItsWholeBand(t *testing.T) {
	for _, c := range []struct {
		past, lead time.Duration
		band       float64
		want       bool
	}{
		{time.Hour, 50 * time.Minute, 20, true},
		{24 * time.Hour, 2 * time.Hour, 20, true},
		{24 * time.Hour, 6 * time.Hour, 20, false},
		{24 * time.Hour, 6 * time.Hour, 5, true},
		{100 * time.Hour, 24 * time.Hour, 20, true},
	} {
		b := newBench(Range{math.Inf(-1), 80})
		for range c.past / time.Minute {
			b.second += 59
			b.sample(1, 70, 0)
		}
		now := b.second * 1e9
		b.Forecast(&forecaster.Forecast{Issued: now, Times: []int64{now + 2*int64(c.lead)}, Value: []float64{90}, Low: []float64{90 - c.band}, High: []float64{90 + c.band}})
		if got := b.find(Crossing, "x") >= 0; got != c.want {
			t.Errorf("%+v: crossing is %v", c, got)
		}
	}
}
