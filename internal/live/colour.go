package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// The mixture scores predictions of readings, and those cannot show whether an expert is right to call
// part of a reading coloured noise. One that predicts no better than the bank may be calling the
// signal that. So its coloured noise stays in the state until it has clearly explained more than the bank.

// A colour is coloured noise, which an expert carries as a state: its variance and its correlation time.
// The zero value is none.
type colour struct{ variance, seconds float64 }

// asWhite returns the variance of the white noise that averages out as slowly, in readings at that interval.
func (c colour) asWhite(interval float64) float64 {
	const mostAlike = 50 // readings that count as one
	if c.variance == 0 {
		return 0
	}
	return c.variance * min(1/math.Tanh(interval/(2*c.seconds)), mostAlike)
}

// A proof is the evidence for a binding's coloured noise: the faded log likelihood ratio of the binding to the bank.
type proof struct {
	Evidence float64 `msgpack:"Evidence"`
}

// The noise starts to be removed at half of the evidence that is conclusive. mostEvidence is the most
// that counts, so that a model which fails soon loses it.
const mostEvidence = 100.0

// prove takes a reading, and the bank's innovation. It judges both predictions at the binding's variance,
// since to know the size of one's errors better than the bank explains nothing.
func (s *binding) prove(y, bank float64) {
	// One reading counts for little, and each costs a price: a gain of 3% of the squared error.
	const mostGain, price = 2, 0.015
	p := &s.proof
	leader := &s.predictions[0]
	for k := range s.predictions {
		if s.predictions[k].weight > leader.weight {
			leader = &s.predictions[k]
		}
	}
	own := y - leader.reading.mean
	gain := linalg.Clamp((bank*bank-own*own)/(2*(leader.reading.variance+s.variance)), -mostGain, mostGain)
	p.Evidence = linalg.Clamp((1-1/skillMemory)*p.Evidence+gain-price, -conclusive/2, mostEvidence)
}

// removed returns the share of the binding's coloured noise that is taken out of the state.
func (s *binding) removed() float64 {
	if s.colour.variance == 0 || s.channel.configured.noise > 0 {
		return 1
	}
	return linalg.Clamp(2*s.proof.Evidence/conclusive-1, 0, 1)
}

// stateOf returns a prediction's state, with the coloured noise that is not proved.
func (s *binding) stateOf(v *prediction) estimate {
	g := v.state
	if s.colour.variance > 0 {
		kept := 1 - s.removed()
		g.value, g.variance = g.value+kept*(v.reading.mean-g.value), g.variance+kept*(v.reading.variance-g.variance)
	}
	return g
}
