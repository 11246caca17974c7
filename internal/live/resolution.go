package live

import "github.com/rknnd/rknnd/internal/num/linalg"

// What looks like noise may be the signal, as clouds, gusts and vibration are. With noise of variance r
// and innovations of variance s, the ratio s/r tells them apart. Noise rides on a signal that can be
// predicted, so s is hardly more than r. Where s is far more, removing r would gain next to nothing,
// and removing signal in its place would lose much. So a rough channel has only the noise of its quiet
// spells removed, and a very rough one none.

// A resolution is a channel's record of s and r.
type resolution struct {
	// Lately is the mean of the last few squared innovations, and Quietest the least that it has recently been.
	Lately   float64 `msgpack:"Lately"`
	Quietest float64 `msgpack:"Quietest"`
	// Noise and Squares are faded sums of r and s. Loud spells dominate both.
	Noise   float64 `msgpack:"Noise"`
	Squares float64 `msgpack:"Squares"`
	// Kept is what the last state kept of the noise that its predictors removed. They are scored from that state.
	Kept float64 `msgpack:"Kept"`
}

// observe takes an innovation, and the variance that its noise was taken to have. rising says that
// the estimate of that has yet to catch up with a rise.
func (x *resolution) observe(innovation, noise float64, rising bool) {
	const fade = 1 - 1/longMemory
	square := innovation * innovation
	if x.Noise == 0 {
		x.Lately, x.Quietest, x.Noise, x.Squares = square+noise, square+noise, shortMemory*noise, shortMemory*noise
	}
	x.Lately += (square - x.Lately) / shortMemory
	x.Quietest = min(max(x.Quietest/fade, noise/wide), x.Lately)
	if !rising {
		x.Noise, x.Squares = fade*x.Noise+noise, fade*x.Squares+min(square, farthest*farthest*noise)
	}
}

// rough returns how surely, from 0 to 1, the innovations are the signal's and not the noise's. The
// record may be from before the model that leads, so that must say so too.
func (c *channel) rough() float64 {
	const smooth, rough = 1.75, 2.5 // at s/r = 2, a filter's gain is a half
	ratio := c.Resolution.Squares / (c.Resolution.Noise + leastNoise)
	if ratio > smooth && c.modelShare() > 0.5 {
		leader, at := c.leader()
		ratio = min(ratio, 1+leader.reading.variance/at.white)
	}
	return linalg.Clamp((ratio-smooth)/(rough-smooth), 0, 1)
}

// resolve takes an estimate for a reading y whose noise is taken to have that variance. It gives back as
// much of the correction y − g as may have been signal.
func (c *channel) resolve(g estimate, y, noise float64) estimate {
	const (
		scatter = 1.5 // of Lately under even noise
		// At s/r = halfway, half of the correction is applied.
		halfway = 7.0
		// unresolved is the share of its ceiling that noise is then taken to have.
		unresolved = 0.3
	)
	x := &c.Resolution
	if now, quiet := min(noise/c.sample.stated, x.Lately), scatter*x.Quietest; now > quiet && !(c.configured.noise > 0) && c.rough() > 0 {
		kept := c.rough() * (1 - quiet/now)
		x.Kept, noise = kept*(y-g.value), (1-kept)*noise
		g.value, g.variance = g.value+x.Kept, min(g.variance, noise)
	}
	const medianSquare = 0.455 // of a Gaussian
	ratio := c.Typical / medianSquare / max(c.noise(), leastNoise) / halfway
	kept := 1 - 1/(1+ratio*ratio*ratio*ratio)
	g.value += kept * (y - g.value)
	g.variance += kept * kept * positive(max(noise, unresolved*c.Kinematic.ceiling())-g.variance)
	return g
}

// Gain returns the share of the state's squared error that the model removes on channel i, and r/s. A
// filter's error is r·(1 − r/s), so a better prediction gains little where r is a small part of s.
func (f *Filter) Gain(i int) (gain, noiseShare float64) {
	const most = 0.9 // beyond which r/s is too uncertain
	c := f.channels[i]
	noiseShare = min(c.Resolution.Noise/(c.Resolution.Squares+leastNoise), most)
	if !(c.Squares < c.BankSquares) {
		return 0, noiseShare
	}
	return 1 - (1-noiseShare)/(1-noiseShare*c.Squares/c.BankSquares), noiseShare
}
