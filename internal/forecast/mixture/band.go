package mixture

import "math"

const (
	// The size of errors is their mean over bandSamples samples or bandChecks checks, whichever is longer.
	bandSamples, bandChecks = 600, 48
	// Once errors have become small, their size counts as at most twice that of the last fewChecks.
	fewChecks = 12
	// missRate is the share of readings that a band aims to miss. It is a little under 5%, since
	// outliers, which it does not learn from, are outside too.
	missRate = 0.045
	// gain is how fast a factor on the band follows its misses, in logarithms per reading
	// (Gibbs and Candès, "Adaptive conformal inference under distribution shift", 2021).
	gain = 0.03
	// A band is its factor times the mean absolute error: for a Gaussian 2.46.
	gaussianFactor, leastFactor, mostFactor = 2.5, 1.5, 8.0
	// A random walk goes beyond its range by about an eighth of what its band does. So a band keeps
	// its part beyond the range in full from a third of that on.
	overshootGain = 24
)

// width says how wide a band is at one bucket's leads.
type width struct {
	// down and up are its widths on each side. below and above are the shares that are kept of its
	// parts beyond the range of the readings.
	down, up, below, above float32
	// size is the mean error, growth its ratio to that of the bucket below, and factor the band's ratio to it.
	size, growth, factor float32
}

// band is the record of the errors against the readings.
type band struct {
	down, up    side
	independent float32
	// lately is the mean size of the last few errors.
	lately float32
	// factor is 0 before the first reading.
	factor float32
}

// side is the record of the errors on one side of the forecast.
type side struct {
	// sum and count give their mean size.
	sum, count float32
	// excess sums how far the band reached beyond the range of earlier readings, and overshoot how far readings did.
	excess, overshoot float32
}

func (b *band) check(f *Forecast, o *Outcome, missed bool) {
	share := o.independence()
	b.fade(1 - min(o.Samples/bandSamples, 1.0/bandChecks))
	b.independent += share
	e, s := (o.Reading-f.Value)/f.Spread, &b.up
	if e < 0 {
		e, s = -e, &b.down
	}
	s.sum, s.count = s.sum+e, s.count+1
	b.lately += (e - b.lately) * share / min(b.independent, fewChecks)
	b.down.checkRange(share*(f.Least-f.Value+f.Down), share*(f.Least-o.Reading))
	b.up.checkRange(share*(f.Value+f.Up-f.Most), share*(o.Reading-f.Most))
	if b.factor > 0 {
		b.factor = adapt(b.factor, missed, leastFactor, mostFactor)
	}
}

// adapt returns a factor on a band after one more reading. It rests where the band misses missRate of them.
func adapt(factor float32, missed bool, least, most float32) float32 {
	if missed {
		return min(factor*(1+gain*(1-missRate)), most)
	}
	return max(factor*(1-gain*missRate), least)
}

func (s *side) checkRange(excess, overshoot float32) {
	if excess > 0 {
		s.excess, s.overshoot = s.excess+excess, s.overshoot+max(overshoot, 0)
	}
}

func (b *band) fade(kept float32) {
	b.down.sum, b.down.count, b.up.sum, b.up.count = kept*b.down.sum, kept*b.down.count, kept*b.up.sum, kept*b.up.count
	b.independent *= kept
}

func (b *band) fadeRange(kept float32) {
	b.down.excess, b.down.overshoot, b.up.excess, b.up.overshoot = kept*b.down.excess, kept*b.down.overshoot, kept*b.up.excess, kept*b.up.overshoot
}

// rescale takes it that the errors would have been that many times as large under new weights.
func (b *band) rescale(by float32) {
	b.down.sum, b.up.sum, b.lately = by*b.down.sum, by*b.up.sum, by*b.lately
}

// advise sets the width of r, whose weights are set.
func (b *band) advise(r, below *rule, members *Members) {
	// An unchecked error grows as a random walk's does, until the mixture has left the present state behind.
	const walk = math.Sqrt2
	var settled float32
	for m, member := range members.list {
		if member.Settled {
			settled += r.weights[m]
		}
	}
	r.growth = settled + (1-settled)*max((below.growth+walk)/2, walk)
	r.size = max(below.size*r.growth, r.plain*float32(math.Sqrt(float64(r.relative)*2/math.Pi)))
	lean := float32(0.5)
	if below.down+below.up > 0 {
		lean = below.up / (below.down + below.up)
	}
	down, up := 2*(1-lean), 2*lean
	if count, n := b.down.count+b.up.count, b.independent; count > 0 && n > 0 {
		// The inherited size counts as one check, and soon as none: it may be out by orders of magnitude.
		sure, mean := 1-1/(1+n+n*n*n/8), (b.down.sum+b.up.sum)/count
		size := mean
		if n > fewChecks/2 {
			size = min(mean, 2*b.lately)
		}
		r.size += sure * (size - r.size)
		if down, up = 1, 1; mean > 0 {
			// Each side has the mean size of its own errors, drawn towards that of all.
			even := fewChecks / 2 * count / n
			down, up = (b.down.sum/mean+even)/(b.down.count+even), (b.up.sum/mean+even)/(b.up.count+even)
		}
		if below.size > 0 {
			r.growth += sure * (min(r.size/below.size, 2) - r.growth)
		}
		if b.factor == 0 {
			b.factor = below.factor
		}
		// A factor takes many readings to settle, so that of the shorter leads keeps a say.
		r.factor += (b.factor - r.factor) * n / (n + fewChecks)
		// A size from few checks is uncertain, as in Student's distribution.
		down, up = down*(1+sure/(n+1)), up*(1+sure/(n+1))
	}
	r.down, r.up = r.factor*r.size*down, r.factor*r.size*up
	roaming := 1 - settled/2 // a channel that returns to its mean seldom leaves its range
	r.below, r.above = b.down.kept(below.below, r.down, roaming), b.up.kept(below.above, r.up, roaming)
}

// kept returns the share of a band's part beyond the range that readings have shown to be needed.
func (s *side) kept(inherited, width, roaming float32) float32 {
	if !(s.excess > 0) {
		return roaming * inherited
	}
	return min(roaming*(roaming*overshootGain*s.overshoot+inherited*width)/(s.excess+width), 1)
}
