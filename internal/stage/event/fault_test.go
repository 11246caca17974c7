package event

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/stage/event/baseline"
)

// noisy is a bench whose readings are a signal plus normal noise.
type noisy struct {
	*bench
	random *rand.Rand
	sd     float64
}

func newNoisy(seed uint64) *noisy {
	return &noisy{bench: newBench(Unbounded), random: rand.New(rand.NewPCG(seed, 1)), sd: 1}
}

func (n *noisy) follow(count int, signal func(second int64) float64) {
	for range count {
		n.sample(1, signal(n.second+1)+n.sd*n.random.NormFloat64(), 0)
	}
}

func (n *noisy) stay(count int, level float64) { n.follow(count, func(int64) float64 { return level }) }

// told checks the events since the last call, as "+KIND" and "-KIND", and returns them.
func (b *bench) told(t *testing.T, want ...string) []Event {
	t.Helper()
	events, got := b.events, make([]string, len(b.log))
	for i, line := range b.log {
		_, got[i], _ = strings.Cut(line, " ")
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q: %+v", b.log, want, events)
	}
	b.log, b.events = nil, nil
	return events
}

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if !(low <= got && got <= high) {
		t.Errorf("%s is %g, want %g to %g", what, got, low, high)
	}
}

func says(t *testing.T, e Event, words string) {
	t.Helper()
	if !strings.Contains(e.Detail, words) {
		t.Errorf("%q lacks %q", e.Detail, words)
	}
}

func seconds(time int64) float64 { return float64(time) / 1e9 }

func TestAShiftWithinTheNoiseIsOneAnomalyThatExplainsItself(t *testing.T) {
	n := newNoisy(1)
	n.stay(2000, 50)
	n.stay(500, 52)
	if expected, ok := n.Expected(0); !ok || math.Abs(expected-50) > 0.3 {
		t.Errorf("expected %g, %v", expected, ok)
	}
	n.stay(500, 50)
	events := n.told(t, "+anomaly", "-anomaly")
	began, ended := events[0], events[1]
	within(t, "the beginning", seconds(began.Time), 2001, 2030)
	within(t, "since", seconds(began.Since), 1980, 2015)
	within(t, "the value", began.Value, 51, 54)
	within(t, "the expectation", began.Expected, 49.7, 50.3)
	within(t, "the score", began.Score, 1, 2)
	within(t, "the end", seconds(ended.Time), 2500, 2600)
	says(t, began, "readings, where its past gives")
	says(t, ended, "as expected again")
}

func TestALastingLevelBecomesNormal(t *testing.T) {
	for past, lasted := range map[int]float64{3000: lasting, 400: 400} {
		n := newNoisy(2)
		n.stay(past, 50)
		n.stay(3000, 70)
		ended := n.told(t, "+anomaly", "-anomaly")[1]
		within(t, "its length", seconds(ended.Time)-float64(past), lasted, lasted+2*calmToClear)
		says(t, ended, "new normal")
		n.stay(100, 90)
		within(t, "the next expectation", n.told(t, "+anomaly")[0].Expected, 69, 71)
	}
}

func TestRoughnessIsAnAnomalyEitherWay(t *testing.T) {
	for _, sd := range []float64{2, 0.2} {
		n := newNoisy(3)
		n.stay(3000, 50)
		n.sd = sd
		n.stay(400, 50)
		n.told(t, "+anomaly")
	}
}

func TestSlowWearIsAnAnomaly(t *testing.T) {
	n := newNoisy(4)
	n.stay(3000, 50)
	n.follow(800, func(second int64) float64 { return 50 + float64(second-3000)/500 })
	n.told(t, "+anomaly")
}

func TestAJumpIsNewsUntilItIsAHabit(t *testing.T) {
	n := newNoisy(5)
	n.stay(1000, 0)
	jump := func(size float64) {
		n.stay(3, size)
		n.stay(200, 0)
	}
	for range 10 {
		jump(30)
	}
	n.told(t, "+anomaly", "-anomaly", "+anomaly", "-anomaly")
	jump(100)
	n.told(t, "+anomaly", "-anomaly")
	for range 5000 { // seven months
		n.second += 3599
		n.stay(1, 0)
	}
	jump(30)
	n.told(t, "+anomaly", "-anomaly")
}

func TestAGrossFaultIsToldEachTime(t *testing.T) {
	n := newNoisy(6)
	n.stay(1000, 20)
	for range 4 {
		n.stay(200, 3300)
		n.stay(300, 20)
		n.told(t, "+anomaly", "-anomaly")
	}
}

func TestWhatIsWrongForTheHourIsAnAnomaly(t *testing.T) {
	const day = 96
	shifts := func(second int64) float64 {
		if second%day >= 32 && second%day < 72 {
			return 50
		}
		return 10
	}
	n := newNoisy(7)
	n.usual = shifts
	n.follow(20*day, shifts)
	n.usual = func(second int64) float64 { return 3 * shifts(second) } // as its inputs would have it
	n.follow(day, n.usual)
	n.told(t)
	n.usual = shifts
	n.stay(day+30, 10)
	began := n.told(t, "+anomaly", "-anomaly")[0]
	within(t, "the beginning", seconds(began.Time), 21*day+32, 21*day+33)
	within(t, "the expectation", began.Expected, 49, 51)
	says(t, began, "is usual for the time")
}

func TestASurpriseWithinTheRangeIsAnAnomaly(t *testing.T) {
	n := newNoisy(8)
	n.stay(1000, 0)
	n.sample(1, 0.5, 4.9)
	n.told(t)
	n.sample(1, 0.1, 40)
	says(t, n.told(t, "+anomaly")[0], "40 standard deviations")
}

func TestSomeChannelsLeapWithoutAFault(t *testing.T) {
	for name, c := range map[string]struct {
		role     estimator.Role
		from, to float64
		sd       float64
	}{
		"an input": {estimator.Input, 0, 100, 1},
		"an angle": {estimator.Degrees, 355, 5, 1},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNoisy(9)
			n.role, n.sd = c.role, c.sd
			n.stay(1000, c.from)
			n.stay(100, c.to)
			n.told(t)
		})
	}
	b := newBench(Unbounded)
	b.sample(5, 20, 0)
	b.sample(1000, 20.5, 0)
	b.sample(1, 21, 0) // one step of its resolution
	b.sample(100, 20.5, 0)
	b.told(t)
}

func TestAStuckChannelHasNoAnomalyBeside(t *testing.T) {
	n := newNoisy(10)
	n.stay(1000, 0)
	n.sample(10, 85, 0)
	n.record.Stuck = 1
	n.sample(100, 85, 0)
	n.told(t, "+anomaly", "+stuck", "-anomaly")
}

// weather wanders so far that a slide of a few units is nothing to its own past.
func weather(second int64) float64 {
	return 30*math.Sin(float64(second)/70) + 20*math.Sin(float64(second)/31)
}

// sliding adds 5 to a signal, over the 100 seconds from 3,000.
func sliding(signal func(int64) float64) func(int64) float64 {
	return func(second int64) float64 { return signal(second) + min(max(float64(second-3000)/20, 0), 5) }
}

func TestADriftNamesTheChannelThatMoved(t *testing.T) {
	steady := func(int64) float64 { return 0 }
	for name, c := range map[string]struct {
		signal  func(int64) float64
		verdict peers.Verdict
		words   string
	}{
		"itself":                 {weather, peers.Self, "its peers (twin, other, third) give"},
		"a peer":                 {weather, peers.Other, ""},
		"twins":                  {weather, peers.Unsure, "cannot tell"},
		"twins whose pasts tell": {steady, peers.Unsure, "its peers"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNoisy(11)
			n.Configure(Config{Off: Set(0).With(Anomaly)})
			n.peers, n.verdict = c.signal, c.verdict
			n.follow(5000, sliding(c.signal))
			if c.words == "" {
				n.told(t)
				return
			}
			began := n.events[0]
			within(t, "the beginning", seconds(began.Time), 3010, 3060)
			within(t, "the departure", began.Value-began.Expected, 0.5, 2.5)
			if says(t, began, c.words); began.Kind != Drift {
				t.Errorf("%+v", began)
			}
		})
	}
}

func TestADriftOutlastsAnAnomalyAndAGapInItsPeers(t *testing.T) {
	n := newNoisy(12)
	n.peers, n.verdict = weather, peers.Self
	n.follow(3000+3*lasting, sliding(weather))
	n.peers = nil
	n.follow(100, sliding(weather))
	if n.told(t, "+drift"); !n.distrusted {
		t.Error("its peers still trust it")
	}
	n.peers = weather
	for n.rebased == 0 && n.second < 3100+(driftLasting+1)*lasting {
		n.follow(1, sliding(weather))
	}
	if says(t, n.told(t, "-drift")[0], "new normal"); n.distrusted || n.rebased != 1 {
		t.Errorf("distrusted: %v, rebased %d times", n.distrusted, n.rebased)
	}
}

func TestNoDriftIsFoundByPeersThatAreFaultyThemselves(t *testing.T) {
	for name, c := range map[string]struct {
		fault Fault
		doubt float64
		want  []string
	}{
		"sound":    {Fault{}, 0, []string{"+drift"}},
		"unusual":  {Fault{Age: 1, Kind: Anomaly}, 0, nil},
		"drifting": {Fault{Age: 1, Kind: Drift, Shared: Evidence{Finding: baseline.Finding{Score: 1}}}, 8, nil},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNoisy(17)
			n.peers, n.verdict = weather, peers.Self
			n.AddChannel("twin", Unbounded)
			n.Watch.Channels[1].Fault = c.fault
			n.follow(3000, weather)
			n.doubt = c.doubt
			n.follow(200, sliding(weather)) // until it is gross
			n.told(t, c.want...)
		})
	}
}

func TestSensitivityBoundsTheRateOfFalseEvents(t *testing.T) {
	const readings = 200_000
	for name, noise := range map[string]func(*rand.Rand) float64{
		"normal": (*rand.Rand).NormFloat64,
		"Student's t with 3 degrees of freedom": func(r *rand.Rand) float64 {
			a, b, c := r.NormFloat64(), r.NormFloat64(), r.NormFloat64()
			return r.NormFloat64() / math.Sqrt((a*a+b*b+c*c)/3)
		},
	} {
		last := -1.0
		for _, sensitivity := range []float64{0.5, DefaultSensitivity, 50} {
			n := newNoisy(13)
			n.Configure(Config{Sensitivity: sensitivity})
			for range readings {
				n.second += 899 // slow readings have the shortest record
				n.sample(1, noise(n.random), 0)
			}
			rate := float64(len(n.events)) / 2 / readings * 10_000
			t.Logf("%s noise at %g: %.2f", name, sensitivity, rate)
			if rate <= last || rate > 1.5*sensitivity {
				t.Errorf("%s noise gives %.2f events in 10,000 readings at %g, and %.2f at less", name, rate, sensitivity, last)
			}
			last = rate
		}
	}
}

func (n *noisy) restored(t *testing.T, stored []byte, told []Event) {
	t.Helper()
	n.Watch = Watch{}
	if err := msgpack.Unmarshal(stored, &n.Watch); err != nil {
		t.Fatal(err)
	}
	n.AddChannel("x", Unbounded)
	n.Resume(told)
}

func TestARestoredWatchGivesTheSameEvents(t *testing.T) {
	var all [2][]Event
	for restarts := range all {
		n := newNoisy(14)
		n.usual, n.peers, n.verdict = weather, weather, peers.Self
		for range 60 {
			n.follow(77, sliding(weather))
			stored, err := msgpack.Marshal(&n.Watch)
			if err != nil || len(stored) > 10_000 {
				t.Fatalf("%d bytes: %v", len(stored), err)
			}
			if restarts > 0 {
				n.restored(t, stored, nil)
			}
		}
		all[restarts] = append(n.events, n.Open...)
	}
	if len(all[0]) == 0 || !slices.Equal(all[0], all[1]) {
		t.Errorf("without restarts %+v, with them %+v", all[0], all[1])
	}
}

func TestAFaultThatWasSentIsNeitherRepeatedNorLost(t *testing.T) {
	began, ended := Event{Time: 1001e9, Kind: Anomaly, Channel: "x", Active: true}, Event{Time: 1040e9, Kind: Anomaly, Channel: "x"}
	for name, c := range map[string]struct {
		told []Event
		want []string
	}{
		"nothing was sent":          {nil, []string{"+anomaly", "-anomaly"}},
		"its beginning was sent":    {[]Event{began}, []string{"-anomaly"}},
		"it was sent to end sooner": {[]Event{began, ended}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNoisy(15)
			n.stay(1000, 0)
			stored, _ := msgpack.Marshal(&n.Watch)
			n.restored(t, stored, c.told)
			n.Mute(true)
			n.stay(50, 30)
			n.Mute(false)
			n.stay(300, 0)
			n.told(t, c.want...)
			n.stay(1, -300)
			n.told(t, "+anomaly")
		})
	}
}

func TestAReplacedProbeStartsAfresh(t *testing.T) {
	n := newNoisy(16)
	n.stay(1000, 0)
	n.stay(50, 30)
	n.Replace(0, n.second*1e9)
	n.stay(1000, -10)
	says(t, n.told(t, "+anomaly", "-anomaly")[1], "replaced")
}
