package live

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/internal/model"
)

// A claimant is an expert that knows a state, and calls the rest of each reading coloured noise.
type claimant struct {
	oracle
	state                    func(seconds float64) float64
	kept, innovation, offset float64
}

func (c *claimant) predict(seconds float64) {
	c.seconds, c.offset = c.seconds+max(seconds, 0), c.kept*c.offset
	c.tell(c.innovation)
}

func (c *claimant) update() float64 {
	if y := c.binding.reading; !math.IsNaN(y) {
		c.offset = y - c.state(c.seconds)
	}
	c.tell(0)
	return 0
}

func (c *claimant) tell(variance float64) {
	x := c.state(c.seconds)
	c.binding.predictions[0].state, c.binding.predictions[0].reading = estimate{x, 1e-4, 0}, moments{x + c.offset, variance}
}

func TestColouredNoiseIsRemovedOnlyByAModelThatExplainsMoreThanTheBank(t *testing.T) {
	const samples, step = 3000, 0.1
	for name, c := range map[string]struct {
		state func(float64) float64
		kept  float64
		// wanders says that what the expert calls noise is the signal.
		wanders bool
	}{
		"a wave in lingering noise": {func(s float64) float64 { return 3 * math.Sin(0.3*s) }, 0.9, false},
		"a signal that wanders":     {func(float64) float64 { return 0 }, 0.9995, true},
	} {
		var f Filter
		f.AddChannel(model.Identity{Name: "x"})
		e := &claimant{state: c.state, kept: c.kept, innovation: step * step}
		e.binding = (&adoption{kind: &kinds[0]}).bind(f.channels[0], []string{"only"}, 1e-6, true)
		e.binding.colour, f.experts = colour{step * step / (1 - c.kept*c.kept), -1 / math.Log(c.kept)}, []expert{e}
		f.channels[0].normalise(leastSwitching)
		dst, random := newEstimate(), rand.New(rand.NewPCG(1, 2))
		var rest, squares float64
		for j := range samples {
			rest = c.kept*rest + step*random.NormFloat64()
			x := c.state(float64(j))
			f.Update(dst, int64(j)*1e9, []float64{x + rest}, nil)
			if c.wanders {
				x += rest
			}
			if j >= samples/3 {
				squares += (dst.Value[0] - x) * (dst.Value[0] - x)
			}
		}
		if got := math.Sqrt(squares / (samples * 2 / 3)); got > 0.1*step {
			t.Errorf("%s: the error is %.2g", name, got)
		}
	}
}
