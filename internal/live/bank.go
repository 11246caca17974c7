package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/kernel"
)

// The bank holds kinematic Kalman filters of three orders. A filter's gain depends only on
// the ratio of its process noise to the readings' noise, so the bank needs no units and no fit.
const (
	bankSize = 32
	// The filters of order 2 start at secondOrder, and those of order 3 at thirdOrder.
	secondOrder, thirdOrder = 13, 24
	// tailWeight is the degrees of freedom of the Student-t that scores every prediction.
	tailWeight = 15
	// wide is the variance, per variance of a reading, of a rate that nothing is known about.
	wide = 1e4
)

// ratios spaces the filters about evenly in bandwidth, from averaging thousands of readings to
// following each one.
var ratios = [bankSize]float64{
	1e-8, 1e-6, 1e-5, 1e-4, 5e-4, 2e-3, 8e-3, 0.03, 0.1, 0.4, 1.6, 8, 1e8,
	1e-12, 1e-9, 3e-8, 6e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.5, 1e9,
	1e-11, 1e-9, 5e-8, 2e-6, 6e-5, 2e-3, 0.1, 1e10,
}

// agile is the last filter of each order, which passes readings through. They are scored by
// their own recent errors, so one of them fits any signal, however wrong the noise estimate is.
var agile = [...]int{secondOrder - 1, thirdOrder - 1, bankSize - 1}

// switchRates are the chances per reading that another filter has become the right one.
// The bank is weighed once for each: a steady signal suits the first, one in bursts the last.
var switchRates = [...]float64{2e-5, 2e-3, 4e-2}

// A bank's time is in usual intervals, and its covariances in variances of a reading.
// Its fields are stored in checkpoints under their names.
type bank struct {
	X0, X1, X2                   [bankSize]float64
	P00, P01, P02, P11, P12, P22 [bankSize]float64
	Weights                      [len(switchRates)][bankSize]float64
	AgileMiss                    [len(agile)]float64
}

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
	b.X0[i], b.X1[i], b.X2[i] = value, 0, 0
	b.P00[i], b.P01[i], b.P02[i], b.P11[i], b.P12[i], b.P22[i] = variance, 0, 0, 0, 0, 0
	if i >= secondOrder {
		b.P11[i] = wide
	}
	if i >= thirdOrder {
		b.P22[i] = wide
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
		b.X1[i], b.X2[i] = b.X1[i]*ratio, b.X2[i]*square
		b.P01[i], b.P02[i] = b.P01[i]*ratio, b.P02[i]*square
		b.P11[i], b.P12[i], b.P22[i] = b.P11[i]*square, b.P12[i]*square*ratio, b.P22[i]*square*square
	}
}

func (b *bank) predict(dt float64) {
	half := dt * dt / 2
	cube := dt * dt * dt
	for i := range secondOrder {
		b.P00[i] += ratios[i] * dt
	}
	for i := secondOrder; i < thirdOrder; i++ {
		q, p01 := ratios[i], b.P01[i]+dt*b.P11[i]
		b.X0[i] += dt * b.X1[i]
		b.P00[i] += dt*(b.P01[i]+p01) + q*(cube/3)
		b.P01[i] = p01 + q*half
		b.P11[i] += q * dt
	}
	for i := thirdOrder; i < bankSize; i++ {
		q := ratios[i]
		b.X0[i] += dt*b.X1[i] + half*b.X2[i]
		b.X1[i] += dt * b.X2[i]
		t00 := b.P00[i] + dt*b.P01[i] + half*b.P02[i]
		t01 := b.P01[i] + dt*b.P11[i] + half*b.P12[i]
		t02 := b.P02[i] + dt*b.P12[i] + half*b.P22[i]
		t11, t12 := b.P11[i]+dt*b.P12[i], b.P12[i]+dt*b.P22[i]
		b.P00[i] = t00 + dt*t01 + half*t02 + q*(cube*half/10)
		b.P01[i] = t01 + dt*t02 + q*(half*half/2)
		b.P02[i] = t02 + q*(cube/6)
		b.P11[i] = t11 + dt*t12 + q*(cube/3)
		b.P12[i] = t12 + q*half
		b.P22[i] += q * dt
	}
}

// density is the Student-t density, up to a constant, of an error at that precision.
func density(e, precision float64) float64 {
	u := 1 + e*e*precision*(1.0/tailWeight)
	u *= u
	u *= u
	return math.Sqrt(precision) / (u * u)
}

// A verdict is how well a bank foretold a reading.
type verdict struct {
	each      [bankSize]float64
	mixed     [len(switchRates)]float64
	precision [len(switchRates)]float64 // the mean of the filters'
}

// judge fills v with the densities of reading y, whose noise has variance r.
func (b *bank) judge(v *verdict, y, r float64) {
	var precisions [bankSize]float64
	for i := range bankSize {
		precisions[i] = 1 / (r * (b.P00[i] + 1))
		v.each[i] = density(y-b.X0[i], precisions[i])
	}
	for k, i := range agile {
		// A signal in motion can speed up without warning, so their tails are a Cauchy's.
		const heavy = 0.15
		e, precision := y-b.X0[i], 1/max(b.AgileMiss[k], agileNoise[k]*r)
		precisions[i] = precision
		v.each[i] = (1-heavy)*density(e, precision) + heavy*0.8*math.Sqrt(precision)/(1+e*e*precision)
	}
	for k := range b.Weights {
		v.mixed[k], v.precision[k] = kernel.Dot(v.each[:], b.Weights[k][:]), kernel.Dot(precisions[:], b.Weights[k][:])
	}
}

// agileNoise is the least variance of an agile filter's errors: that of differences of pure noise.
var agileNoise = [len(agile)]float64{2, 6, 20}

// update takes a reading that judge has seen. floor is the density of its being a spike.
func (b *bank) update(v *verdict, y, r, floor float64) {
	const (
		agileMemory = 0.8
		// A filter that is this many variances off has missed a step, and jumps.
		lost = 50.0
	)
	for k, rate := range switchRates {
		scale, even := (1-rate)/(v.mixed[k]+floor), rate/bankSize
		for i, d := range &v.each {
			b.Weights[k][i] = b.Weights[k][i]*(d+floor)*scale + even
		}
	}
	for k, i := range agile {
		b.AgileMiss[k] = agileMemory*b.AgileMiss[k] + (1-agileMemory)*(y-b.X0[i])*(y-b.X0[i])
	}
	perNoise := 1 / r
	for i := range bankSize {
		e := y - b.X0[i]
		if squared := e * e * perNoise; squared > lost*(b.P00[i]+1) && ratios[i] < wide {
			b.P00[i] += min(squared, HugeValue)
		}
		b.observe(i, e)
	}
}

func (b *bank) observe(i int, e float64) {
	precision := 1 / (b.P00[i] + 1)
	k0 := b.P00[i] * precision
	b.X0[i] += k0 * e
	b.P00[i] = k0
	if i < secondOrder {
		return
	}
	p01, p02 := b.P01[i], b.P02[i]
	k1, k2 := p01*precision, p02*precision
	b.X1[i] += k1 * e
	b.X2[i] += k2 * e
	b.P01[i], b.P02[i] = k1, k2
	b.P11[i], b.P12[i], b.P22[i] = b.P11[i]-k1*p01, b.P12[i]-k1*p02, b.P22[i]-k2*p02
	if !(b.P11[i] >= 0 && b.P22[i] >= 0) { // rounding, after a very long or very short interval
		b.restart(i, b.X0[i], k0)
	}
}

// step takes a reading as the start of a new level, and is open again to any filter.
func (b *bank) step(y, r float64) {
	b.share(0.5)
	for k, i := range agile {
		b.AgileMiss[k] = (y - b.X0[i]) * (y - b.X0[i])
	}
	for i := range bankSize {
		e := y - b.X0[i]
		b.P00[i] += min(wide*e*e/r, HugeValue)
		b.observe(i, e)
	}
}

// A guess is an estimate of a channel.
type guess struct{ value, variance, rate float64 }

// mix returns the estimate of the filters together, under the given trust in each switching
// rate, which sums to 1. Its rate is per usual interval.
func (b *bank) mix(trust *[len(switchRates)]float64, r float64) guess {
	// The share that every filter is given only keeps it in the running. Counting that would
	// let the wildest filter, which can be off by thousands, move the estimate.
	given := 2 * weigh(trust, &switchRates) / bankSize
	var weights, apart [bankSize]float64
	for k, share := range trust {
		kernel.Axpy(weights[:], share, b.Weights[k][:])
	}
	origin, total := b.X0[agile[0]], 0.0
	for i, w := range &weights {
		w = (w - given + math.Abs(w-given)) / 2
		weights[i], apart[i], total = w, b.X0[i]-origin, total+w
	}
	offset := kernel.Dot(weights[:], apart[:]) / total
	own := r * kernel.Dot(weights[:], b.P00[:])
	for k, i := range agile {
		// An agile filter's covariance is only a device to make its gain 1.
		own -= weights[i] * max(b.P00[i]*r-max(b.AgileMiss[k], r), 0)
	}
	for i, w := range &weights {
		own += w * (apart[i] - offset) * (apart[i] - offset)
	}
	return guess{origin + offset, max(own/total, 0), kernel.Dot(weights[:], b.X1[:]) / total}
}
