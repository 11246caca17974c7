package live

import "math"

// A cusum detects a change (Page, Biometrika 41, 1954). It sums the log likelihood ratio of the
// changed state to the usual one, and never falls below 0.
type cusum struct {
	Sum   float64 `msgpack:"Loss"`
	Since int     `msgpack:"Since"` // what the owner has counted since Sum was last 0
}

func (c *cusum) add(ratio float64) {
	if c.Sum > 0 || ratio > 1 {
		c.Sum += math.Log(ratio)
	}
	if !(c.Sum > 0) {
		*c = cusum{}
	}
}

const (
	// proven is the usual weight from which a model is relied on, so that its failing is news.
	proven = 0.7
	// tolerated is the loss of likelihood per reading that never adds up to an alarm.
	tolerated = 0.03
)

// A watch tests whether the predictors that lead now are much better than those that usually do.
type watch struct {
	cusum `msgpack:",inline"`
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
		w.cusum = cusum{}
	} else {
		w.add((1 - tolerated) * (fits + floor) / (usualFits + floor))
	}
}
