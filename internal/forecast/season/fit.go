package season

import (
	"math"
	"math/bits"
	"slices"

	"github.com/rknnd/rknnd/internal/forecast/packed"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// features is the number of terms that a forecast weighs. The order of terms() is stored.
	features = 10
	// cells is the size of the upper triangle of their products with each other and the target.
	cells = (features + 1) * (features + 2) / 2
	// Span s holds the leads up to firstSpan·2^s ticks. The last reaches eight days.
	firstSpan, mostSpans = 3, 9
	// originsASpan is how many origins are kept for the length of a span's longest lead.
	originsASpan = 12
	// fitMemory is in short periods.
	fitMemory = 20.0
	// ridge draws the weights to zero with the errors of that many short periods.
	ridge = 1.5
	// pooling is the share of its neighbours' records that a span adds to its own.
	pooling = 0.5
	// huber is the error, in mean errors, beyond which a check loses weight.
	huber = 2.0
	// solvesAPeriod is how often the weights are fitted again.
	solvesAPeriod = 4
)

// A fit holds the weights of a rhythm's terms for each span of leads, and what they come from.
//
// A shape changes at a phase only once a period. So what it holds just before a tick is what a
// forecast from up to a period earlier saw, and an origin can be checked without storing its forecast.
type fit struct {
	Origins []origin `msgpack:"origins"`
	// Kept is the tick of the last origin of each span.
	Kept [mostSpans]int64 `msgpack:"kept"`
	// Per span: the faded products, the weights, and the mean size of the errors.
	Products packed.Floats `msgpack:"products"`
	Weights  packed.Floats `msgpack:"weights"`
	Errors   packed.Floats `msgpack:"errors"`
	// Periods is the faded length of the record, and Solved the tick at which the weights were fitted.
	Periods float64 `msgpack:"periods"`
	Solved  int64   `msgpack:"solved"`
	Hours   hours   `msgpack:"hours"`

	cholesky linalg.Cholesky
}

// spans returns the number of spans, which reach a little beyond the longest period.
func (p periods) spans() int { return spanOf(int64(max(p.short, p.long))+1) + 1 }

func spanOf(lead int64) int { return bits.Len64(uint64(lead-1) / firstSpan) }

func (r *rhythm) newFit(p periods) *fit {
	n := p.spans()
	f := &fit{Products: make(packed.Floats, n*cells), Weights: make(packed.Floats, n*features), Errors: make(packed.Floats, n)}
	f.Hours.allocate(p)
	f.restart(r.Tick)
	return f
}

// restart drops the origins, which a change of the clock has made void.
func (f *fit) restart(tick int64) {
	f.Origins, f.Solved, f.Hours.Tick = f.Origins[:0], tick, tick
	for s := range f.Kept {
		f.Kept[s] = tick - firstSpan<<mostSpans
	}
}

// keep stores an origin for those spans that are due another.
func (f *fit) keep(o origin) {
	for s := range f.Errors {
		if (o.Tick-f.Kept[s])*originsASpan < firstSpan<<s {
			break
		}
		f.Kept[s], o.Spans = o.Tick, uint8(s+1)
	}
	f.Origins = append(f.Origins, o)
}

// terms returns the forecast that needs no weights, and writes the terms that correct it.
func terms(dst *[features + 1]float64, p periods, o *origin, s *shapes, lead, mostDrift float64) (base float64) {
	drift := float64(o.Drift) * min(lead, mostDrift)
	dst[0], dst[1], dst[2], dst[3], dst[4] = s.quick-s.slow, 0, 0, s.slow, drift
	if lead > float64(p.short) { // a check would see what the quick shape has learned since the origin
		dst[0] = 0
	}
	if s.long {
		offset := float64(o.LongLevel-o.Level) - s.slow
		dst[1], dst[2] = offset+s.longQuick, offset+s.longSlow
	}
	for k, departure := range o.Departures {
		dst[5+k] = float64(departure)
	}
	return float64(o.Level) + s.slow + drift
}

// learn checks every origin against the value at a tick, before the shapes have taken it.
func (f *fit) learn(p periods, tick int64, value float64, s *shapes, read bool) {
	if read {
		f.Origins = slices.DeleteFunc(f.Origins, func(o origin) bool {
			return tick <= o.Tick || spanOf(tick-o.Tick) >= min(int(o.Spans), len(f.Errors))
		})
		var far, farCount float64
		var checks batch
		for k := range f.Origins {
			lead := tick - f.Origins[k].Tick
			forecast := f.check(&checks, p, &f.Origins[k], s, lead, value)
			if lead > int64(p.short/4) && lead <= int64(p.short) {
				forecast, _ = f.Hours.pin(p, tick, forecast)
				far, farCount = far+math.Abs(forecast-value), farCount+1
			}
		}
		if checks.addTo(f.Products); farCount > 0 {
			f.Hours.learnError(p, tick, far/farCount)
		}
	}
	f.Hours.learnValue(p, tick, value)
	if read && (tick-f.Solved)*solvesAPeriod >= int64(p.short) {
		f.solve(p, tick)
	}
}

// check adds one forecast to a batch for the record, and returns it.
func (f *fit) check(checks *batch, p periods, o *origin, s *shapes, lead int64, value float64) (forecast float64) {
	var x [features + 1]float64
	span := spanOf(lead)
	forecast = terms(&x, p, o, s, float64(lead), math.Inf(1))
	x[features] = value - forecast
	for k, w := range f.Weights[span*features:][:features] {
		forecast += float64(w) * x[k]
	}
	size, usual, weight := math.Abs(value-forecast), &f.Errors[span], 1.0
	if *usual == 0 {
		*usual = float32(size)
	}
	*usual += (float32(size) - *usual) / float32(min(1+f.Periods*float64(p.short), fitMemory*float64(p.short)))
	if limit := huber * float64(*usual); size > limit {
		weight = limit / size
	}
	if span != checks.span || checks.count == mostChecks {
		checks.addTo(f.Products)
	}
	checks.add(span, &x, weight)
	return forecast
}

// mostChecks is about what one tick brings to a span.
const mostChecks = 2 * originsASpan

// A batch gathers checks of one span, so that their products are summed on the vector kernels.
type batch struct {
	span, count     int
	terms, weighted [mostChecks * (features + 1)]float32
}

func (b *batch) add(span int, x *[features + 1]float64, weight float64) {
	terms, weighted := b.terms[b.count*len(x):][:len(x)], b.weighted[b.count*len(x):][:len(x)]
	for k, v := range x {
		terms[k], weighted[k] = float32(v), float32(weight*v)
	}
	b.span, b.count = span, b.count+1
}

// addTo empties the batch into the products of all spans.
func (b *batch) addTo(products []float32) {
	const n = features + 1
	if b.count == 0 {
		return
	}
	var sums [n * n]float32
	kernel.Gemm32(n, n, b.count, b.weighted[:], 1, n, b.terms[:], n, sums[:], n, false)
	products, b.count = products[b.span*cells:], 0
	for a := range n {
		row := sums[a*(n+1) : (a+1)*n]
		for k, sum := range row {
			products[k] += sum
		}
		products = products[len(row):]
	}
}

func (f *fit) fade(kept float64) {
	f.Periods *= kept
	for k := range f.Products {
		f.Products[k] *= float32(kept)
	}
}

// solve fades the record, and fits each span's weights by ridge regression.
func (f *fit) solve(p periods, tick int64) {
	passed := min(float64(tick-f.Solved)/float64(p.short), 1)
	f.fade(math.Exp(-passed / fitMemory))
	f.Solved, f.Periods = tick, f.Periods+passed
	for span := range f.Errors {
		const n = features + 1
		var gram [n * n]float64
		for s := max(span-1, 0); s <= min(span+1, len(f.Errors)-1); s++ {
			share, products := pooling, f.Products[s*cells:]
			if s == span {
				share = 1
			}
			for a := range n {
				for b := a; b < n; b++ {
					gram[a*n+b] += share * float64(products[b-a])
				}
				products = products[n-a:]
			}
		}
		// Errors at leads beyond a period overlap, so that their record is worth less.
		overlap := max(float64(int(firstSpan)<<span)/float64(p.short), 1)
		f.regress(f.Weights[span*features:][:features], &gram, ridge*overlap/f.Periods)
	}
}

// regress minimises the squared error plus penalty · (the squared error so far) · |weights|².
func (f *fit) regress(weights []float32, gram *[(features + 1) * (features + 1)]float64, penalty float64) {
	const n = features + 1
	// rounding is the share of the products' size that their float32 sums can be off by.
	const rounding = 1e-5
	var w, diagonal [n]float64
	for k, weight := range weights {
		w[k] = float64(weight)
	}
	w[features] = -1
	var residual float64
	for a := range n {
		residual += w[a] * w[a] * gram[a*n+a]
		for b := a + 1; b < n; b++ {
			residual += 2 * w[a] * w[b] * gram[a*n+b]
		}
	}
	for k := range features {
		w[k], diagonal[k] = gram[k*n+features], penalty*max(residual, rounding*gram[n*n-1])+rounding*gram[k*n+k]
	}
	if !f.cholesky.Factor(features, gram[:], n, diagonal[:]) {
		return
	}
	if f.cholesky.Solve(w[:features]); linalg.Finite(w[:]...) {
		for k := range weights {
			weights[k] = float32(w[k])
		}
	}
}

func (f *fit) whole(p periods) bool {
	n := p.spans()
	return len(f.Products) == n*cells && len(f.Weights) == n*features && len(f.Errors) == n && f.Hours.whole(p)
}
