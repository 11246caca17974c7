package peers_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rknnd/rknnd/internal/forecast/peers"
)

// best returns channel 0's mean variance under the Kalman filter that knows the whole world, whose channels
// all read one signal: while it is read, and through a gap of 40 rows.
func best(w *world) (read, inGap float64) {
	n := len(w.signal)
	noise := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			noise.SetSym(i, j, 1-persistence*persistence)
		}
		noise.SetSym(i, i, (1-persistence*persistence)*(1+square(w.ownSD)))
	}
	p := mat.NewSymDense(n, nil)
	step := func(firstRead int) float64 {
		p.ScaleSym(persistence*persistence, p)
		p.AddSym(p, noise)
		for i := firstRead; i < n; i++ {
			p.SymRankOne(p, -1/(p.At(i, i)+square(w.noiseSD)), mat.NewVecDense(n, mat.Col(nil, i, p)))
		}
		return p.At(0, 0)
	}
	for range 500 {
		read = step(0)
	}
	for range 40 {
		inGap += step(1) / 40
	}
	return read, inGap
}

func TestGapsAreFilledNearlyAsByTheExactFilter(t *testing.T) {
	s := trained(1)
	_, exact := best(s.world)
	got := s.gaps(nil)
	within(t, "the error over the exact filter's", got.with/exact, 0.7, 1.4)
	within(t, "the stated variance over the error", got.stated/got.with, 0.7, 1.5)
}

func TestStatesAreRefinedNearlyAsByTheExactFilter(t *testing.T) {
	s := newSensor(newWorld(2, 0.1, 0.5, 0, 0, 0, 0, 0, 0), 6)
	s.run(1500, nil)
	exact, _ := best(s.world)
	got := s.run(4000, nil)
	within(t, "the error without peers over the exact filter's", got.without/exact, 2, 3)
	within(t, "the error over the exact filter's", got.with/exact, 0.9, 1.2)
	within(t, "the stated variance over the error", got.stated/got.with, 0.7, 1.4)
}

func TestUnrelatedChannelsChangeNothing(t *testing.T) {
	for seed := range uint64(5) {
		s := newSensor(newWorld(seed, 0.1, 0.3, 0, 1, 2, 3, 4, 5), 6)
		got := s.run(1000, nil)
		within(t, "the states' error over that alone", got.with/got.without, 0.99, 1.01)
		got = s.gaps(nil)
		within(t, "the gaps' error over that alone", got.with/got.without, 0.99, 1.01)
		if names := s.Names(0); len(names) > 0 {
			t.Errorf("peers are %v", names)
		}
	}
}

func TestLevelsThatTrendTogetherAreNoPeers(t *testing.T) {
	s := newSensor(newWorld(3, 0.1, 0.05, 0, 1), 2)
	s.run(4000, func(row int, readings []float64) {
		readings[0] += float64(row) / 400
		readings[1] += float64(row) / 400
	})
	if names := s.Names(0); len(names) > 0 {
		t.Errorf("peers are %v", names)
	}
}

func TestSharedNoiseIsNotTakenForSignal(t *testing.T) {
	s := newSensor(newWorld(4, 0.1, 1.5, 0, 1, 2, 3), 4)
	quiet := newWorld(4, 0.1, 0.3, 0, 1, 2, 3)
	var with, without float64
	for row := range 5000 {
		truth, readings := quiet.next()
		hum := math.Sqrt(square(1.5)-square(0.3)) * quiet.rng.NormFloat64()
		for i := range readings {
			readings[i] += hum
		}
		if s.observe(readings); row > 1000 {
			with, without = with+square(s.value[0]-truth[0]), without+square(s.own[0]-truth[0])
		}
	}
	within(t, "the error over that alone", with/without, 0, 1.05)
}

func TestAPeerThatFailsDoesNoHarm(t *testing.T) {
	row := 0
	for name, fault := range map[string]func(inGap bool, reading float64) float64{
		"silent":         func(bool, float64) float64 { return math.NaN() },
		"stuck":          func(bool, float64) float64 { return 21 },
		"infinite":       func(bool, float64) float64 { return math.Inf(1) },
		"enormous":       func(bool, float64) float64 { return 1e300 },
		"offset":         func(_ bool, v float64) float64 { return v + 5 },
		"drifting":       func(_ bool, v float64) float64 { return v + float64(row)/200 },
		"spiking":        func(_ bool, v float64) float64 { return choose(row%37 == 0, 1e6, v) },
		"silent in gaps": func(inGap bool, v float64) float64 { return choose(inGap, math.NaN(), v) },
		"wild in gaps":   func(inGap bool, v float64) float64 { return choose(inGap, -9999, v) },
	} {
		t.Run(name, func(t *testing.T) {
			row = 0
			got := trained(5).gaps(func(inGap bool, readings []float64) {
				row++
				readings[1] = fault(inGap, readings[1])
			})
			_, exact := best(newWorld(0, 0.1, 0.05, 0, 0, 0))
			within(t, "the error over the exact filter's without that peer", got.with/exact, 0.7, 2)
		})
	}
}

func choose(condition bool, yes, no float64) float64 {
	if condition {
		return yes
	}
	return no
}

func TestChannelsDoNotFillEachOther(t *testing.T) {
	s := newSensor(newWorld(6, 0.1, 0.05, 0, 0), 2)
	s.run(1000, nil)
	s.run(3, func(_ int, readings []float64) { readings[0] = math.NaN() })
	s.run(100, func(_ int, readings []float64) { readings[0], readings[1] = math.NaN(), math.NaN() })
	within(t, "the value less the channel's own", math.Abs(s.value[0]-s.own[0]), 0, 0.05)
	within(t, "the SD", s.sd[0], 0.9, 1.1)
}

func TestChannelsThatTakeTurnsFillEachOther(t *testing.T) {
	s := newSensor(newWorld(7, 0.1, 0.05, 0, 0), 2)
	row := 0
	turns := func(inGap bool, readings []float64) {
		if row++; !inGap || row%2 == 1 {
			readings[row%2] = math.NaN()
		}
	}
	s.run(1500, func(_ int, readings []float64) { turns(false, readings) })
	got := s.gaps(turns)
	within(t, "the error over that alone", got.with/got.without, 0, 0.25)
}

func TestACorrectionFadesAsTheChannelsMovesDo(t *testing.T) {
	s := trained(8)
	s.run(3000, nil)
	s.run(40, func(_ int, readings []float64) { readings[0] = math.NaN() })
	shift := s.value[0] - s.own[0]
	for _, lead := range []int64{0, 4, 16, 200} {
		exact := math.Pow(persistence, float64(lead))
		within(t, "the share left", s.Shift(0, s.time+lead*second)/shift, exact-0.12, exact+0.12)
	}
}

// others runs a sensor of one channel among others, whose readings arrive after its own.
func others(s *sensor, all store, rows int) {
	for range rows {
		_, readings := s.world.next()
		s.observe(readings)
		all.put(s.time, readings[1:])
	}
}

func TestOtherSensorsFillASilence(t *testing.T) {
	s, all := newSensor(newWorld(9, 0.1, 0.05, 0, 0, 0, 0), 1), newStore(3)
	s.SetOthers(all)
	others(s, all, 1500)
	var squares float64
	for range 30 {
		others(s, all, 100)
		for range 40 {
			truth, readings := s.world.next()
			s.time += second
			all.put(s.time, readings[1:])
			mean, _ := s.At(0, s.time, offset(0), 1)
			squares += square(mean-truth[0]) / (30 * 40)
		}
	}
	_, exact := best(s.world)
	within(t, "the error over the exact filter's", squares/exact, 0.7, 3)
}

func TestTheFewThatHelpAreFoundAmongMany(t *testing.T) {
	signal := make([]int, 200)
	for i := range signal {
		signal[i] = i
	}
	signal[70], signal[150] = 0, 0
	s, all := newSensor(newWorld(10, 0.3, 0.05, signal...), 1), newStore(len(signal)-1)
	s.SetOthers(all)
	const rows = 3000
	others(s, all, rows)
	names := s.Names(0)
	if len(names) < 2 || len(names) > 3 || !slices.Contains(names[:2], "s70") || !slices.Contains(names[:2], "s150") {
		t.Errorf("peers are %v, want s70 and s150", names)
	}
	looks := 0
	for _, one := range all {
		looks += one.looks
	}
	within(t, "readings looked up for each sample", float64(looks)/rows, 1, 24)
}

func TestUnusedChannelsTakeNoPart(t *testing.T) {
	s := newSensor(newWorld(11, 0.1, 0.05, 0, 0, 0), 3)
	s.SetUse(1, peers.Unused)
	s.SetUse(2, peers.PeerOnly)
	s.run(1000, nil)
	if got := [...][]string{s.Names(0), s.Names(1), s.Names(2)}; !slices.Equal(got[0], []string{"c2"}) || got[1] != nil || got[2] != nil {
		t.Errorf("peers are %v", got)
	}
}

func TestAChannelThatWasNeverNegativeStaysSo(t *testing.T) {
	s := newSensor(newWorld(12, 0.1, 0.05, 0, 0), 2)
	s.run(1000, nil)
	if got := s.Moved(0, 1, -3); got != 0 {
		t.Errorf("moved to %v", got)
	}
	s.observe([]float64{-1, 21})
	if got := s.Moved(0, 1, -3); got != -2 {
		t.Errorf("after a negative reading, moved to %v", got)
	}
}

func TestASampleDoesNotAllocate(t *testing.T) {
	s := newSensor(newWorld(13, 0.1, 0.05, make([]int, 20)...), 20)
	s.run(500, nil)
	var rows [][]float64
	for i := range 200 {
		_, readings := s.world.next()
		readings[i/10] = math.NaN()
		rows = append(rows, readings)
	}
	if n := testing.AllocsPerRun(1, func() {
		for _, readings := range rows {
			s.observe(readings)
			s.Blame(0)
		}
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestStatesStopBeingRefinedWhenTheFilterOvertakesThePeers(t *testing.T) {
	s := newSensor(newWorld(14, 0.1, 0.5, 0, 0, 0, 0), 4)
	s.run(2000, nil)
	var late float64
	for row := range 1000 {
		truth, readings := s.world.next()
		for i := range s.estimates { // as from a model that knows the signal
			s.estimates[i] = peers.Estimate{Value: truth[i], SD: 0.05, Innovation: readings[i] - truth[i]}
		}
		s.time += second
		if s.Observe(s.time, readings, s.estimates); row >= 300 {
			late += square(s.estimates[0].Value-truth[0]) / 700
		}
	}
	within(t, "the error that the peers add, over the stated variance", late/square(0.05), 0, 0.1)
}
