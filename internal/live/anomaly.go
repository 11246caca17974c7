package live

import "math"

// A calibration turns innovations, in the deviations that their predictors claim, into those of a
// Gaussian with the same two upper quantiles. Real innovations have heavy tails, so without it a
// healthy sensor would often be five deviations off. It never enlarges one.
type calibration struct {
	// Upper holds the running quantiles of the innovations, each per a Gaussian's, less 1.
	Upper [2]float64 `msgpack:"Upper"`
	Count float64    `msgpack:"Count"`
}

// upperQuantiles are the shares of innovations beyond the two quantiles, and those of a Gaussian.
var upperQuantiles = [2]struct{ beyond, gaussian float64 }{{0.1, 1.645}, {0.005, 2.807}}

// size returns the calibrated size of an innovation. Beyond the lower quantile it is a power of the innovation.
func (c *calibration) size(deviations float64) float64 {
	const flattest = 0.4
	low, high := upperQuantiles[0], upperQuantiles[1]
	size := deviations / (1 + c.Upper[0])
	if tail := (1 + c.Upper[1]) / (1 + c.Upper[0]); tail > 1 && size > low.gaussian {
		span := math.Log(high.gaussian / low.gaussian)
		size = low.gaussian * math.Pow(size/low.gaussian, max(span/(span+math.Log(tail)), flattest))
	}
	return min(size, mostSurprise)
}

// anomaly returns the size of an innovation, and learns from it.
func (c *calibration) anomaly(deviations float64) float64 {
	// The quantiles move fast at first, and then by about a tenth for each innovation beyond them.
	const quickFor, leastGain, mostGain = 100.0, 0.1, 0.25
	size := c.size(deviations)
	c.Count++
	gain := min(max(quickFor/c.Count, leastGain), mostGain)
	for k, q := range upperQuantiles {
		factor := 1 - gain*q.beyond
		if deviations > (1+c.Upper[k])*q.gaussian {
			factor = 1 + gain*(1-q.beyond)
		}
		c.Upper[k] = max((1+c.Upper[k])*factor-1, 0)
	}
	return size
}

// deviation averages the predictors' innovations, in their own standard deviations, by the usual weights.
// The present ones would hide a change, since they move to whichever predictor is least surprised.
func deviation(entries []entry) float64 {
	var sum, total float64
	for _, e := range entries {
		weight := e.usual + e.weight/memory
		sum, total = sum+weight*min(e.deviation, mostSurprise), total+weight
	}
	return sum / total
}
