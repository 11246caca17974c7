package roughness

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

func TestThePlateauIsThatOfColouredNoiseAndOfNothingElse(t *testing.T) {
	const rows, size = 2000, 0.1
	spikes := func(j float64) float64 { return 3 * math.Exp(8*(math.Cos(j/20)-1)) }
	wave := func(j float64) float64 { return math.Sin(j / 15) }
	for name, c := range map[string]struct {
		signal      func(j float64) float64
		stages      int
		kept, white float64
		coloured    bool
	}{
		"a short memory on a wave":  {wave, 1, 0.7, 0, true},
		"low-passed on spikes":      {spikes, 4, 0.4, 0, true},
		"white noise on spikes":     {spikes, 0, 0, size, false},
		"clean spikes":              {spikes, 0, 0, 0, false},
		"a random walk":             {func(float64) float64 { return 0 }, 1, 0.9999, size / 50, false},
		"a small tone on a big one": {func(j float64) float64 { return wave(j) + size*math.Sin(j) }, 0, 0, size / 10, false},
	} {
		random, noise := rand.New(rand.NewPCG(1, 0)), make([]float64, rows)
		state, squares := make([]float64, c.stages+1), math.SmallestNonzeroFloat64
		for j := 0; j < rows && c.stages > 0; j++ {
			state[0] = random.NormFloat64()
			for k := range c.stages {
				state[k+1] = c.kept*state[k+1] + state[k]
			}
			noise[j], squares = state[c.stages], squares+state[c.stages]*state[c.stages]
		}
		r := Readings{Gaps: linalg.Filled(rows, 1)}
		for j, n := range noise {
			r.Values = append(r.Values, c.signal(float64(j))+size*math.Sqrt(rows)*(n/math.Sqrt(squares))+c.white*random.NormFloat64())
		}
		if got := math.Sqrt(r.Plateau(0, 0.1)); c.coloured && (got < size/2 || got > 2*size) || !c.coloured && got != 0 {
			t.Errorf("%s: a plateau of %.3f", name, got)
		}
	}
}
