package peers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rknnd/rknnd/internal/forecast/peers"
)

const second = 1_000_000_000

// A world is channels that each read a mix of shared signals, a signal of their own, and noise.
// Every signal is an AR(1) process of unit variance, so the best estimates are known exactly.
type world struct {
	rng *rand.Rand
	// signal says which shared signal each channel reads.
	signal      []int
	shared, own []float64
	// ownSD and noiseSD are those of a channel's own signal and of its noise.
	ownSD, noiseSD float64
}

const persistence = 0.97

func newWorld(seed uint64, ownSD, noiseSD float64, signal ...int) *world {
	return &world{
		rng: rand.New(rand.NewPCG(seed, 0)), signal: signal, ownSD: ownSD, noiseSD: noiseSD,
		shared: make([]float64, slices.Max(signal)+1), own: make([]float64, len(signal)),
	}
}

func (w *world) next() (truth, readings []float64) {
	for _, signals := range [][]float64{w.shared, w.own} {
		for i := range signals {
			signals[i] = persistence*signals[i] + math.Sqrt(1-persistence*persistence)*w.rng.NormFloat64()
		}
	}
	for i, s := range w.signal {
		truth = append(truth, offset(i)+w.shared[s]+w.ownSD*w.own[i])
		readings = append(readings, truth[i]+w.noiseSD*w.rng.NormFloat64())
	}
	return truth, readings
}

func offset(channel int) float64 { return 20 + float64(channel) }

// A sensor is a Group behind the exact Kalman filter of each channel alone.
type sensor struct {
	peers.Group
	world *world
	time  int64
	// own and variance are the filters' states, and value and sd what the peers make of them.
	own, variance, value, sd []float64
	estimates                []peers.Estimate
}

func newSensor(w *world, width int) *sensor {
	s := &sensor{world: w}
	for i := range width {
		s.AddChannel(fmt.Sprint("c", i))
		s.own, s.variance = append(s.own, offset(i)), append(s.variance, 1)
	}
	return s
}

func (s *sensor) observe(readings []float64) {
	s.time += second
	s.estimates = s.estimates[:0]
	for i := range s.own {
		s.own[i] = offset(i) + persistence*(s.own[i]-offset(i))
		s.variance[i] = persistence*persistence*s.variance[i] + (1-persistence*persistence)*(1+square(s.world.ownSD))
		innovation := readings[i] - s.own[i]
		if math.Abs(readings[i]) < 1e9 {
			gain := s.variance[i] / (s.variance[i] + square(s.world.noiseSD))
			s.own[i] += gain * innovation
			s.variance[i] *= 1 - gain
		}
		s.estimates = append(s.estimates, peers.Estimate{Value: s.own[i], SD: math.Sqrt(s.variance[i]), Innovation: innovation})
	}
	s.Observe(s.time, readings, s.estimates)
	s.value, s.sd = s.value[:0], s.sd[:0]
	for _, e := range s.estimates {
		s.value, s.sd = append(s.value, e.Value), append(s.sd, e.SD)
	}
}

// A score has channel 0's mean squared errors with and without its peers, and its mean stated variance.
type score struct{ with, without, stated float64 }

// run feeds rows, which edit may change first, and scores them.
func (s *sensor) run(rows int, edit func(row int, readings []float64)) (total score) {
	for row := range rows {
		truth, readings := s.world.next()
		if edit != nil {
			edit(row, readings)
		}
		s.observe(readings)
		total.with += square(s.value[0]-truth[0]) / float64(rows)
		total.without += square(s.own[0]-truth[0]) / float64(rows)
		total.stated += square(s.sd[0]) / float64(rows)
	}
	return total
}

// gaps scores channel 0 through 30 gaps of 40 rows. edit, if any, is told whether a row is in one.
func (s *sensor) gaps(edit func(inGap bool, readings []float64)) (total score) {
	const count = 30
	if edit == nil {
		edit = func(bool, []float64) {}
	}
	for range count {
		s.run(100, func(_ int, readings []float64) { edit(false, readings) })
		gap := s.run(40, func(_ int, readings []float64) {
			readings[0] = math.NaN()
			edit(true, readings)
		})
		total = score{total.with + gap.with/count, total.without + gap.without/count, total.stated + gap.stated/count}
	}
	return total
}

// trained returns a sensor of four channels that read one signal, after 1,500 rows.
func trained(seed uint64) *sensor {
	s := newSensor(newWorld(seed, 0.1, 0.05, 0, 0, 0, 0), 4)
	s.run(1500, nil)
	return s
}

// A store is other sensors' channels, with their last two readings.
type store []*series

type series struct {
	name     string
	times    [2]int64
	values   [2]float64
	looks    int
	drifting bool
}

func newStore(count int) (s store) {
	for i := range count {
		s = append(s, &series{name: fmt.Sprint("s", i+1)})
	}
	return s
}

func (s store) put(time int64, values []float64) {
	for i, one := range s {
		one.times, one.values = [2]int64{time, one.times[0]}, [2]float64{values[i], one.values[0]}
	}
}

func (s store) Len() int                     { return len(s) }
func (s store) Candidate(i int) peers.Series { return s[i] }

func (s store) Find(name string) peers.Series {
	if at := slices.IndexFunc(s, func(one *series) bool { return one.name == name }); at >= 0 {
		return s[at]
	}
	return nil
}

func (store) Distrust(string, bool) {}

func (s *series) Drifting() bool { return s.drifting }
func (s *series) Name() string   { return s.name }

func (s *series) At(time int64) (float64, int64, bool) {
	s.looks++
	for i, taken := range s.times {
		if taken > 0 && taken <= time {
			return s.values[i], taken, true
		}
	}
	return 0, 0, false
}

func square(v float64) float64 { return v * v }

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if t.Logf("%s: %.4g", what, got); !(low <= got && got <= high) {
		t.Errorf("%s is not from %g to %g", what, low, high)
	}
}
