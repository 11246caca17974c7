package live

// excess judges the part of a channel's noise that is beyond what its quiet spells have shown. That
// part may be the signal itself, as clouds, gusts and vibration are. Noise rides on a signal that
// can be predicted, so the innovations are hardly larger than it. Those of a rough signal are.
type excess struct {
	// Lately is the mean of the last few squared innovations, and Quietest the least that it has recently been.
	Lately   float64 `msgpack:"Lately"`
	Quietest float64 `msgpack:"Quietest"`
	// Noise and Squares are faded sums of the noise's variance and of the squared innovations. Loud spells dominate both.
	Noise   float64 `msgpack:"Noise"`
	Squares float64 `msgpack:"Squares"`
	// Kept is what the last state kept of the noise that its predictors removed. They are scored from that state.
	Kept float64 `msgpack:"Kept"`
	// Unsettled counts the readings that are still to be left out of the sums.
	Unsettled int `msgpack:"Unsettled"`
}

// observe takes an innovation, and the variance that its noise was taken to have. risen says that
// the noise has just been found to be larger, which its estimate takes a while to catch up with.
func (x *excess) observe(innovation, noise float64, risen bool) {
	const (
		fade = 1 - 1/eventMemory
		// loudest bounds the time that it takes to forget a spell without any noise.
		loudest = 1e4
	)
	square := innovation * innovation
	if x.Noise == 0 {
		x.Lately, x.Quietest = square+noise, square+noise
	}
	x.Lately += (square - x.Lately) / reviewEvery
	x.Quietest = min(max(x.Quietest/fade, noise/loudest), x.Lately)
	switch {
	case risen:
		x.Unsettled = differences / 2
	case x.Unsettled > 0:
		x.Unsettled--
	default:
		x.Noise, x.Squares = fade*x.Noise+noise, fade*x.Squares+min(square, farthest*farthest*noise)
	}
}

// credited returns the share of the reading's variance that is believed to be noise.
func (c *channel) credited(noise float64) float64 {
	const scatter = 1.5 // of Lately under even noise
	quiet := scatter * c.Excess.Quietest
	if noise = min(noise/c.sample.stated, c.Excess.Lately); noise <= quiet || c.told.noise > 0 {
		return 1
	}
	return 1 - c.rough()*(1-quiet/noise)
}

// rough returns how surely, from 0 to 1, the channel's innovations are the signal's rather than the
// noise's. The record may be from before the model that leads, so that must say so too.
func (c *channel) rough() float64 {
	return roughAt(c.Excess.Squares, c.Excess.Noise)
}

// roughAt is rough for innovations and a noise of those variances.
func roughAt(innovation, noise float64) float64 {
	const smooth, rough = 1.75, 2.5 // ratios of the two; at 2, a filter's gain is a half
	if innovation <= smooth*noise {
		return 0
	}
	return min((innovation/noise-smooth)/(rough-smooth), 1)
}
