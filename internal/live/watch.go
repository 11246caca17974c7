package live

import "math"

const (
	// proven is the usual weight from which a model is relied on, so that its failing is news.
	proven = 0.7
	// tolerated is the loss of log likelihood per reading that never adds up to an alarm.
	tolerated = 0.03
)

// A watch is a cumulative-sum test (Page, Biometrika 41, 1954) of whether the experts that lead
// now predict a channel much better than those that usually do.
type watch struct {
	Loss  float64 `msgpack:"Loss"`
	Since int     `msgpack:"Since"` // samples since Loss was last zero
	// Proven says that the model has been relied on. If it has failed since and now leads again,
	// the system is back to its old ways, and that is news too.
	Proven bool `msgpack:"Proven"`
}

func (w *watch) observe(entries []entry, fits, floor float64) {
	var usualFits, modelFits, total, models, modelsNow float64
	for k, e := range entries {
		usualFits, total = usualFits+e.usual*e.density, total+e.usual
		if k >= len(switchRates) {
			modelFits, models, modelsNow = modelFits+e.usual*e.density, models+e.usual, modelsNow+e.weight
		}
		e.usual += (e.weight - e.usual) / memory
	}
	if usualFits /= total; models > proven*total {
		// What the bank has left from before the model came must not count against the usual predictors.
		w.Proven, usualFits = true, max(usualFits, modelFits/models)
	}
	if !w.Proven || models < (1-proven)*total && modelsNow < proven {
		w.Loss = 0
	} else if ratio := (fits + floor) / (usualFits + floor); w.Loss > 0 || ratio > 1+tolerated {
		w.Loss += math.Log(ratio) - tolerated
	}
	if !(w.Loss > 0) {
		w.Loss, w.Since = 0, 0
	}
}
