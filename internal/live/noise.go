package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/model/roughness"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// differences is how many recent differences bound the noise: enough for a steady figure,
	// few enough to follow a sensor whose noise changes.
	differences = 192
	// leastNoise keeps a variance, and its reciprocal, finite on a channel that never changes.
	leastNoise = 1e-200
)

// A noiseMeter estimates the variance of a channel's white noise as the lesser of two figures: what
// the bank's likeliest filter implies, and what the roughness of the readings allows. The first
// alone would call a fast signal noise.
type noiseMeter struct {
	Stencil roughness.Stencil `msgpack:"Stencil"`
	Grid    roughness.Grid    `msgpack:"Grid"`
	Gauge   roughness.Gauge   `msgpack:"Gauge"`
	Law     roughness.Law     `msgpack:"Law"`
	Octaves roughness.Octaves `msgpack:"Octaves"`
	// Lingering is what the Octaves last showed.
	Lingering roughness.Lingering `msgpack:"Lingering"`
	// Sizes is a ring of the last of Count differences, each per its relative deviation.
	Sizes floats `msgpack:"Sizes"`
	Count int    `msgpack:"Count"`

	// The bank's record over memory, over the last few reviews, and since the last. The last has
	// Product in place of its Logs.
	likelihood `msgpack:",inline"`
	Lately     likelihood `msgpack:"Lately"`
	Fresh      likelihood `msgpack:"Fresh"`
	Product    row        `msgpack:"Product"`

	Rough    float64 `msgpack:"Rough"`
	Ceiling  float64 `msgpack:"Ceiling"`
	Variance float64 `msgpack:"Variance"`
	// Rounding is the part of Variance that rounding is known to add.
	Rounding float64 `msgpack:"Rounding"`
	// Points holds the level and size of each difference since the last review, and Excess their roughness.Excess.
	Points [shortMemory][2]float64 `msgpack:"Points"`
	Excess float64                 `msgpack:"Excess"`
	// Rising is the Count until which Variance catches up with a rise.
	Rising int `msgpack:"Rising"`
	// Flat says that the latest readings look like white noise about a slow signal.
	Flat bool `msgpack:"Flat"`

	// stated is the variance that the user gave, or NaN.
	stated float64
	// hidden is the variance that the channel's repeats may hide.
	hidden float64
	// fed says that the meter has had the reading in hand.
	fed bool
}

// A likelihood holds, per filter, the faded sums of e²/v and log v over Weight innovations e of variance v·r.
type likelihood struct {
	Squares row     `msgpack:"Squares"`
	Logs    row     `msgpack:"Logs"`
	Weight  float64 `msgpack:"Weight"`
}

func newNoiseMeter() *noiseMeter {
	m := &noiseMeter{Variance: leastNoise, stated: math.NaN()}
	for i := range m.Product {
		m.Product[i] = 1
	}
	return m
}

// relative returns the variance of a reading, per usual variance. It goes by the level that was
// expected, which the noise does not bias, unless the reading shows that to be far too noisy a one.
func (m *noiseMeter) relative(expected, reading float64) float64 {
	if m.Law.Slope == 0 || m.rounded() {
		return 1
	}
	return max(min(m.Law.Relative(expected), 2*m.Law.Relative(reading)), m.Rounding/m.Variance)
}

// rounded reports whether rounding is a large part of the noise. Differences then come and go with
// the signal's place on the grid, and say little of how the noise varies.
func (m *noiseMeter) rounded() bool {
	const largePart = 0.15
	return m.Rounding > largePart*m.Variance
}

// measure takes a reading, gap after the last where interval is usual, before the bank does.
func (m *noiseMeter) measure(b *bank, gap, interval, y, relative float64) {
	const mostSquares, mostVariance, useless = farthest * farthest, 1e15, 1e3 // so that no single reading dominates or overflows
	if relative > useless {
		return
	}
	m.Gauge.Add(gap, interval, y, roughness.Limit(max(m.Rough, m.hidden)*max(relative, 1)))
	m.Grid.Add(y)
	if m.Octaves.Add(y) {
		m.Lingering = m.Octaves.Lingering()
	}
	size, ok := m.Stencil.Add(gap, y)
	if !ok {
		return
	}
	limit := mostSquares * max(m.Rough, m.hidden)
	if m.Stencil.Full() {
		m.Excess += roughness.Excess(size, m.Stencil.Third())
		m.Points[m.Count%shortMemory] = [2]float64{m.Stencil.Level(), min(size, math.Sqrt(limit*max(relative, 1)))}
	} else {
		m.Flat = false
	}
	if size /= math.Sqrt(relative); len(m.Sizes) < differences {
		m.Sizes = append(m.Sizes, size)
	} else {
		m.Sizes[m.Count%differences] = size
	}
	m.Count++
	kernel.BankScore((*kernel.Row)(&m.Fresh.Squares), (*kernel.Row)(&m.Product), b.x(), b.p(), kernel.Reading{Value: y, Relative: relative}, limit, mostVariance)
	m.Fresh.Weight++
	if m.Count < 2*shortMemory || m.Count%shortMemory == 0 {
		m.review(b, y)
	}
}

func (m *noiseMeter) review(b *bank, y float64) {
	const (
		resolution  = 1e-15           // of a float64, relative to its value
		trustAfter  = 3 * shortMemory // readings, before which the filters' records say little
		fade        = 1 - shortMemory/memory
		lately      = 0.5
		selectEvery = 4 * shortMemory
	)
	kernel.Log(m.Fresh.Logs[:], m.Product[:])
	for i := range m.Product {
		m.Product[i] = 1
	}
	m.add(&m.Fresh, fade)
	m.Lately.add(&m.Fresh, lately)
	m.Fresh = likelihood{}
	m.Gauge.Fade(fade)
	m.reviewLaw()

	switch {
	case m.Count > trustAfter && !m.rounded() && m.followChange():
		b.share(0.1) // another noise needs another bandwidth
	case m.Count <= differences:
		m.Rough = m.roughness(len(m.Sizes))
	case m.Count%selectEvery == 0: // selecting is the dearest part
		m.Rough += (m.roughness(differences) - m.Rough) * selectEvery / differences
	}
	m.Rounding = m.Grid.Variance()
	least := max(m.Rounding, m.hidden, resolution*resolution*y*y, leastNoise)
	m.Ceiling = max(min(roughness.Ceiling(m.Rough, len(m.Sizes)), m.Gauge.Ceiling()), least)
	m.Variance = linalg.Clamp(m.Rough, least, m.Ceiling)
	if m.Count > trustAfter && m.Rough > 0 {
		variance, _ := m.likeliest(m.Ceiling)
		m.Variance = linalg.Clamp(variance, least, m.Ceiling)
	}
	// A stated noise is white, unless the readings are far too smooth for that.
	if m.stated > 0 && m.stated < 1.5*m.Ceiling {
		m.Variance, m.Ceiling = m.stated, m.stated
	}
}

// reviewLaw gives the Law the differences since the last review, if they were noise.
func (m *noiseMeter) reviewLaw() {
	wasFlat := m.Flat
	if m.Flat, m.Excess = m.Excess < 0 && m.Gauge.Flat(), 0; !wasFlat || !m.Flat {
		return
	}
	for _, point := range &m.Points {
		m.Law.Add(point[0], point[1])
	}
	m.Law.Review(1 - shortMemory/longMemory)
}

// followChange forgets all but the latest readings if those have another noise, and reports whether it did.
// That is a test of likelihood ratio, in which a burst of motion is no change: a faster filter explains it.
func (m *noiseMeter) followChange() bool {
	// A fall is taken sooner than a rise, since smoothing too little does less harm than too much.
	const rising, falling, latest, matters = 16.0, 10.0, 2 * shortMemory, 1.5
	var rough float64
	for k := range latest {
		size := m.Sizes[(m.Count-1-k)%differences]
		rough += size * size / latest
	}
	fell := max(roughness.Ceiling(rough, latest), m.Rounding) < m.Variance/matters
	if !fell && (!m.Flat || rough < matters*m.Variance) {
		return false
	}
	_, free := m.Lately.likeliest(m.Ceiling)
	if gain := m.Lately.deviance(m.Variance) - free; gain < falling || !fell && gain < rising {
		return false
	}
	if !fell {
		rough = min(rough, roughness.Ceiling(m.roughness(latest), latest)) // which outliers do not raise
		m.Rising = m.Count + differences/2
	}
	for k := latest; k < len(m.Sizes); k++ {
		m.Sizes[(m.Count-1-k)%differences] = m.Sizes[(m.Count-1-k%latest)%differences]
	}
	m.likelihood, m.Rough = m.Lately, rough
	m.Gauge.Forget()
	return true
}

// roughness estimates the noise from that many of the latest differences.
func (m *noiseMeter) roughness(latest int) float64 {
	var sizes [differences]float64
	end := (m.Count-1)%differences + 1
	filled := copy(sizes[:], m.Sizes[max(end-latest, 0):end])
	copy(sizes[filled:], m.Sizes[len(m.Sizes)-(latest-filled):])
	// Most differences of coarsely rounded readings are 0, so a quantile of them misses the noise.
	var coarse float64
	if m.Rounding > 0 {
		for _, size := range sizes[:latest] {
			size = min(size, 2*m.Grid.Step)
			coarse += size * size / float64(latest)
		}
	}
	return max(roughness.Variance(sizes[:latest]), coarse)
}

// add fades the sums, and adds fresh ones.
func (l *likelihood) add(fresh *likelihood, fade float64) {
	l.Weight = fade*l.Weight + fresh.Weight
	for i := range bankSize {
		l.Squares[i], l.Logs[i] = fade*l.Squares[i]+fresh.Squares[i], fade*l.Logs[i]+fresh.Logs[i]
	}
}

// roughPrior is the deviance that a filter must gain for each factor of e by which it puts the noise below its ceiling.
const roughPrior = 6

// agileShare is the part of an agile filter's squared innovations that is put down to noise. Its
// likelihood says only that the noise is a small part, and taking it for none would make the other
// filters' scale collapse.
var agileShare = [len(agile)]float64{0.02, 0.06, 0.035}

// likeliest averages each filter's own best variance, in logarithms, by its likelihood. It also
// returns the least deviance of any filter.
func (l *likelihood) likeliest(ceiling float64) (variance, deviance float64) {
	const temper = 0.25 // half the likelihood's own sharpness, since the filters are far apart
	var logs, weights [bankSize]float64
	for i, squares := range l.Squares {
		logs[i] = squares/l.Weight + leastNoise
	}
	kernel.Log(logs[:], logs[:])
	best := math.Inf(1)
	for i, log := range logs {
		weights[i] = l.Weight*(log+1) + l.Logs[i]
		best = min(best, weights[i])
	}
	for k, i := range agile {
		logs[i] += l.Logs[i]/l.Weight + math.Log(agileShare[k])
	}
	top, least := math.Log(ceiling), math.Inf(1)
	for i := range weights {
		weights[i] += roughPrior * max(top-logs[i], 0)
		least = min(least, weights[i])
	}
	for i, deviance := range weights {
		weights[i] = max(temper*(least-deviance), -100)
	}
	kernel.Exp(weights[:], weights[:])
	var total float64
	for _, w := range weights {
		total += w
	}
	return math.Exp(kernel.Dot(weights[:], logs[:]) / total), best
}

// deviance returns the least deviance of any filter under noise of that variance. The agile ones
// keep their own scale, and count only where their innovations leave room for such noise.
func (l *likelihood) deviance(variance float64) float64 {
	best, log := math.Inf(1), l.Weight*math.Log(variance)
	for i, squares := range l.Squares {
		best = min(best, squares/variance+log+l.Logs[i])
	}
	for k, i := range agile {
		if own := math.Log(l.Squares[i]/l.Weight+leastNoise) + l.Logs[i]/l.Weight; math.Exp(own) > agileNoise[k]*variance {
			best = min(best, l.Weight*(own+1))
		}
	}
	return best
}
