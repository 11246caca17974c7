package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// configured is what the user has said of a channel. It is a setting, and is not stored.
type configured struct {
	// noise is the variance of all of a reading's noise, or NaN.
	noise     float64
	low, high float64
}

func unconfigured() configured { return configured{math.NaN(), math.Inf(-1), math.Inf(1)} }

// SetNoise states the standard deviation of channel i's noise. 0 passes its readings through, and
// NaN or a negative figure leaves the noise to be estimated.
func (f *Filter) SetNoise(i int, sd float64) {
	if f.channels[i].configured.noise = math.NaN(); sd >= 0 {
		f.channels[i].configured.noise = min(sd*sd, HugeValue)
	}
}

// SetBounds keeps channel i's states from low to high. Bounds that are NaN or out of order are open.
func (f *Filter) SetBounds(i int, low, high float64) {
	if !(low <= high) {
		low, high = math.Inf(-1), math.Inf(1)
	}
	f.channels[i].configured.low, f.channels[i].configured.high = low, high
}

// Domain returns the bounds of channel i, stated or found. An open end is infinite.
func (f *Filter) Domain(i int) (low, high float64) {
	c := f.channels[i]
	if c.Turn > 0 {
		return math.Inf(-1), math.Inf(1)
	}
	low, high = c.Screen.Bounds()
	return linalg.Clamp(min(low, c.Value), c.configured.low, c.configured.high), linalg.Clamp(max(high, c.Value), c.configured.low, c.configured.high)
}

// relativeVariance returns the variance of a reading of that stated accuracy, per usual variance.
// The usual accuracy is a running median, so the statement needs no unit.
func (c *channel) relativeVariance(accuracy float64) float64 {
	const best, worst = 1e-2, 1e12 // limits that keep the filters' algebra sound
	if !(accuracy > 0 && accuracy < HugeValue) {
		return 1
	}
	c.Accuracies++
	gain := max(1+2/c.Accuracies, medianStep)
	if c.Accuracies == 1 {
		c.Accuracy = accuracy
	}
	c.Accuracy = linalg.Clamp(accuracy, c.Accuracy/gain, c.Accuracy*gain)
	ratio := accuracy / c.Accuracy
	return linalg.Clamp(ratio*ratio, best, worst)
}
