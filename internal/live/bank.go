package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/kernel"
)

// The bank holds kinematic Kalman filters of three orders. A filter's gain depends only on
// the ratio of its process noise to the readings' noise, so the bank needs no units and no fit.
const (
	bankSize = kernel.BankSize
	// The filters of order 2 start at secondOrder, and those of order 3 at thirdOrder.
	secondOrder, thirdOrder = 13, 24
	// wide is the variance, per variance of a reading, of a rate that nothing is known about.
	wide = 1e4
)

// ratios spaces the filters about evenly in bandwidth, from averaging thousands of readings to
// following each one.
var ratios = [bankSize]float64{
	1e-8, 1e-6, 1e-5, 1e-4, 5e-4, 2e-3, 8e-3, 0.03, 0.1, 0.4, 1.6, 8, 1e8,
	1e-12, 1e-9, 3e-8, 6e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.5, 1e9,
	3e-11, 1e-8, 8e-7, 4e-5, 2e-3, 0.07, 2.5, 1e10,
}

// agile is the last filter of each order, which passes readings through. They are scored by
// their own recent innovations, so one of them fits any signal, however wrong the noise estimate is.
var agile = [...]int{secondOrder - 1, thirdOrder - 1, bankSize - 1}

// agileNoise is the least variance of an agile filter's innovations: that of differences of pure noise.
var agileNoise = [len(agile)]float64{2, 6, 20}

// switchRates are the chances per reading that another filter has become the right one.
// The bank is weighed once for each: a steady signal suits the first, one in bursts the last.
var switchRates = [...]float64{1e-7, 2e-4, 4e-2}

var traits, uncapped = func() (t kernel.Traits, caps kernel.Row) {
	order := 0
	for i, ratio := range ratios {
		t.Driven[order][i], t.Regular[i], caps[i] = ratio, 1, math.MaxFloat64
		if i == agile[order] {
			t.Regular[i], order = 0, order+1
		}
	}
	return t, caps
}()

// The rows of a bank's covariances.
const p00, p01, p02, p11, p12, p22 = 0, 1, 2, 3, 4, 5

// A bank's time is in usual intervals, and its covariances in variances of a reading.
type bank struct {
	X       threeRows `msgpack:"X"`
	P       sixRows   `msgpack:"P"`
	Weights threeRows `msgpack:"Weights"`
	// AgileSquares holds the agile filters' recent mean squared innovations.
	AgileSquares [len(agile)]float64 `msgpack:"AgileMiss"`

	// The densities of the reading in hand: under each filter, and under each switching rate.
	each  kernel.Row
	mixed [len(switchRates)]float64
}

func (b *bank) x() *kernel.States        { return (*kernel.States)(&b.X) }
func (b *bank) p() *kernel.Covariances   { return (*kernel.Covariances)(&b.P) }
func (b *bank) weights() *kernel.Weights { return (*kernel.Weights)(&b.Weights) }

func newBank(value float64) *bank {
	b := new(bank)
	b.loosen(value, 1)
	b.share(1)
	return b
}

// loosen sets every filter to a value of that variance, and forgets the rates.
func (b *bank) loosen(value, variance float64) {
	for i := range bankSize {
		b.restart(i, value, variance)
	}
}

func (b *bank) restart(i int, value, variance float64) {
	b.X[0][i], b.X[1][i], b.X[2][i] = value, 0, 0
	b.P[p00][i], b.P[p01][i], b.P[p02][i], b.P[p11][i], b.P[p12][i], b.P[p22][i] = variance, 0, 0, 0, 0, 0
	if i >= secondOrder {
		b.P[p11][i] = wide
	}
	if i >= thirdOrder {
		b.P[p22][i] = wide
	}
}

// share spreads that share of the weight evenly over the filters.
func (b *bank) share(share float64) {
	for k := range b.Weights {
		for i, w := range &b.Weights[k] {
			b.Weights[k][i] = (1-share)*w + share/bankSize
		}
	}
}

// rescale converts to a unit of time that is ratio times as long.
func (b *bank) rescale(ratio float64) {
	square := ratio * ratio
	for i := range bankSize {
		b.X[1][i], b.X[2][i] = b.X[1][i]*ratio, b.X[2][i]*square
		b.P[p01][i], b.P[p02][i] = b.P[p01][i]*ratio, b.P[p02][i]*square
		b.P[p11][i], b.P[p12][i], b.P[p22][i] = b.P[p11][i]*square, b.P[p12][i]*square*ratio, b.P[p22][i]*square*square
	}
}

func (b *bank) predict(dt float64) { kernel.BankPredict(b.x(), b.p(), &traits, dt) }

// density is the Student-t density, up to a constant, of an innovation at that precision. It scores every prediction.
func density(e, precision float64) float64 {
	u := 1 + e*e*precision*(1.0/kernel.BankFreedom)
	u *= u
	u *= u
	return math.Sqrt(precision) / (u * u)
}

// rateShares divides the bank's weight among its switching rates.
type rateShares [len(switchRates)]float64

func (s *rateShares) weigh(values *[len(switchRates)]float64) float64 {
	return s[0]*values[0] + s[1]*values[1] + s[2]*values[2]
}

// fits returns the density of the reading that the bank has judged.
func (b *bank) fits(shares *rateShares) float64 { return shares.weigh(&b.mixed) }

// last returns the last reading that the bank took.
func (b *bank) last() float64 { return b.X[0][agile[0]] }

// judge finds the densities of a reading.
func (b *bank) judge(y kernel.Reading) {
	b.mixed = kernel.BankJudge(&b.each, b.x(), b.p(), b.weights(), &traits, y)
	for k, i := range agile {
		// A signal in motion can speed up without warning, so this share of their density is a Cauchy's.
		const heavy, cauchy = 0.03, 0.8
		e, precision := y.Value-b.X[0][i], 1/max(b.AgileSquares[k], (agileNoise[k]+y.Relative-1)*y.Variance)
		d := (1-heavy)*density(e, precision) + heavy*cauchy*math.Sqrt(precision)/(1+e*e*precision)
		b.each[i] = d
		for rate := range b.mixed {
			b.mixed[rate] += d * b.Weights[rate][i]
		}
	}
}

// update takes a reading that judge has seen. floor is its density as a jump.
func (b *bank) update(y kernel.Reading, floor float64) {
	const agileMemory = 0.8
	r := kernel.Reweighing{Floor: floor}
	for k, rate := range switchRates {
		r.Scale[k], r.Even[k] = (1-rate)/(b.mixed[k]+floor), rate/bankSize
	}
	for k, i := range agile {
		e := y.Value - b.X[0][i]
		b.AgileSquares[k] = agileMemory*b.AgileSquares[k] + (1-agileMemory)*e*e
	}
	b.observe(y, &r)
}

// step takes a reading as the start of a new level, and is open again to any filter.
func (b *bank) step(y kernel.Reading) {
	const kept = 0.5
	for k, i := range agile {
		b.AgileSquares[k] = (y.Value - b.X[0][i]) * (y.Value - b.X[0][i])
	}
	for i, x := range &b.X[0] {
		b.P[p00][i] += min(wide*(y.Value-x)*(y.Value-x)/y.Variance, HugeValue)
	}
	const even = (1 - kept) / bankSize
	b.each = kernel.Row{}
	b.observe(y, &kernel.Reweighing{Floor: 1, Scale: [3]float64{kept, kept, kept}, Even: [3]float64{even, even, even}})
}

func (b *bank) observe(y kernel.Reading, r *kernel.Reweighing) {
	// A filter that is this many variances off has missed a step, and jumps. The slowest never does: it
	// keeps the level that the signal comes back to after a burst.
	const lost = 2 * farthest * farthest
	level, gain := b.X[0][0], b.P[p00][0]/(b.P[p00][0]+y.Relative)
	valid := kernel.BankUpdate(b.x(), b.p(), b.weights(), &traits, &b.each, y, r, lost)
	if b.X[0][0], b.P[p00][0] = level+gain*(y.Value-level), gain*y.Relative; valid {
		return
	}
	for i := secondOrder; i < bankSize; i++ {
		if !(b.P[p11][i] >= 0 && b.P[p22][i] >= 0) { // rounding, after a very long or very short interval
			b.restart(i, b.X[0][i], b.P[p00][i])
		}
	}
}

// mix returns the estimate of the filters together, under the given shares of each switching
// rate and noise of usual variance r. Its rate is per usual interval.
func (b *bank) mix(shares *rateShares, r float64) estimate {
	// The share that every filter is given only keeps it in the running. Counting that would
	// let the worst filter, which can be off by thousands, move the estimate.
	given := 2 * shares.weigh(&switchRates) / bankSize
	// An agile filter's covariance is only a device to make its gain 1.
	caps, perNoise := uncapped, 1/r
	for k, i := range agile {
		caps[i] = 1 + b.AgileSquares[k]*perNoise
	}
	origin := b.last()
	m := kernel.BankMix(b.x(), b.p(), b.weights(), &caps, (*[3]float64)(shares), given, origin)
	perWeight := 1 / m.Weight
	offset := m.Offset * perWeight
	return estimate{origin + offset, r*m.Variance*perWeight + positive(m.Square*perWeight-offset*offset), m.Rate * perWeight}
}

// positive returns x, or 0 if that is more. It is much faster than max, which must order NaN and −0.
func positive(x float64) float64 {
	if x < 0 {
		return 0
	}
	return x
}
