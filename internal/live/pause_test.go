package live

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/internal/model"
)

// oracle is an expert that knows a wave, at a calm and a nervous level, until the wave is moved.
type oracle struct {
	binding *binding
	seconds float64
	woken   int
}

func (o *oracle) bindings() []*binding { return []*binding{o.binding} }

func (o *oracle) predict(seconds float64) {
	o.seconds += max(seconds, 0)
	for k, variance := range []float64{1e-6, 0.01} {
		state := estimate{math.Sin(0.2 * o.seconds), variance, 0.2 * math.Cos(0.2*o.seconds)}
		o.binding.predictions[k].state, o.binding.predictions[k].reading = state, moments{state.value, variance}
	}
}

func (o *oracle) update() float64     { return 0 }
func (o *oracle) recover()            { pauseIdle(o.bindings(), func(int, int) { o.woken++ }) }
func (o *oracle) project(*projection) {}
func (o *oracle) store() []gaussian   { return nil }
func (o *oracle) restore([]gaussian)  {}

func TestPredictorsRestWhileOneLeadsAndWakeWhenItFails(t *testing.T) {
	const moved, noise = 6000, 0.1
	var f Filter
	f.AddChannel(model.Identity{Name: "x"})
	c := f.channels[0]
	o := &oracle{binding: (&adoption{kind: &kinds[0]}).bind(c, []string{"calm", "nervous"}, noise*noise, true)}
	f.experts = []expert{o}
	c.normalise(leastSwitching)
	dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
	var asleep, paused int
	var before, after float64
	for j := 0; j < moved || !c.Kinematic.Paused; j++ {
		x := math.Sin(0.2 * float64(j))
		f.Update(dst, int64(j)*1e9, []float64{x + noise*random.NormFloat64()}, nil)
		if j%500 == 499 { // a restart changes nothing
			data, err := f.MarshalBinary()
			if err != nil || f.UnmarshalBinary(data) != nil {
				t.Fatalf("the filter cannot be stored and restored: %v", err)
			}
		}
		if j >= moved/2 {
			before += (dst.Value[0] - x) * (dst.Value[0] - x) / (moved / 2)
			if c.Kinematic.Paused {
				asleep++
			}
			if o.binding.predictions[1].paused {
				paused++
			}
		}
	}
	if asleep < moved/4 || paused < moved/4 || o.woken == 0 || before > 0.002*noise*noise {
		t.Errorf("of %d samples the bank rested for %d and a prediction for %d, with a squared error of %.2g", moved/2, asleep, paused, before)
	}
	for j := range 40 {
		x := 2 + math.Sin(0.2*(o.seconds+1))
		f.Update(dst, f.time+1e9, []float64{x + noise*random.NormFloat64()}, nil)
		if j >= 2 {
			after += (dst.Value[0] - x) * (dst.Value[0] - x) / 38
		}
	}
	if after > 1.5*noise*noise || o.binding.predictions[1].paused {
		t.Errorf("after the wave moved the squared error is %.2g, and a prediction rests: %t", after, o.binding.predictions[1].paused)
	}
}
