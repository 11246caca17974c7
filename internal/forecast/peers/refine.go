package peers

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// features are the peers' prediction less its mean at each scale, the channel's quick mean less its slower ones,
// and its filter's prediction less the quick mean. None holds the present reading, so none holds its noise.
const features = 2 * scales

// mostRegret is twice the log of the odds at which a refiner starts afresh. It is high, as innovations have long tails.
const mostRegret = 40

// A refiner improves the state of a channel that was read.
//
// The channel's own filter has the innovation v, of variance S, and the noise has the variance R. The peers
// predict part of v, and leave u, of variance S′. A filter that knows them puts the state at y − (R/S′)·u.
// The channel's own state is moved toward that by (S−S′)/(S−R), the share of its prior variance that they remove.
type refiner struct {
	// Sums has the moments of v and the features, over Rows.
	Sums    [(features + 1) * (features + 2) / 2]float64
	Rows    float64
	Weights [features]float64
	// Plain is S and Loss is S′, each from rows before they were learned.
	Plain, Loss meanSquare
	// Noise is R as the channel's filter has it: the variance of its residual plus that of its state.
	Noise meanSquare
	// Lasting is the share of u that is still there at the next reading, and Echo that of the correction.
	Lasting, Echo slope
	// Remainder is the quick mean of what the peers left of the channel, before the last reading.
	Remainder float64
	// Regret is how much worse u has been than v, in units of S, since it was last better (Page's test).
	Regret float64
}

// A slope regresses one value on another that came a reading before.
type slope struct{ Before, Cross, Square float64 }

func (s *slope) add(after float64) {
	s.Cross += s.Before * after
	s.Square += s.Before * s.Before
	s.Before = 0
}

func (s *slope) value() float64 { return s.Cross / (s.Square + tiny) }

// An Estimate is what a channel's own filter has made of a sample.
type Estimate struct {
	Value, SD float64
	// Innovation is the reading less the filter's prediction of it, or NaN if it was not taken as signal plus noise.
	Innovation float64
}

// refine returns the correction of the state for the waiting row, and its new standard deviation.
func (p *panel) refine(values *vector, usable set, own Estimate) (shift, sd float64) {
	r, residual := &p.Refiner, values[0]-own.Value
	ordinary := math.Abs(own.Innovation) < huge
	if ordinary {
		r.Noise.add(residual*residual+own.SD*own.SD, spans[level])
	}
	p.Spike = residual - clip(residual, wild*math.Sqrt(r.Noise.Mean))
	if !ordinary || !p.Record.Earning || !p.solveLive(values, usable) {
		r.Lasting.Before, r.Echo.Before = 0, 0
		return 0, own.SD
	}
	means := &p.Members[0].Means
	x := [features + 1]float64{own.Innovation}
	for j := range p.given.each {
		for s, mean := range &p.Members[j].Means {
			x[1+s] += p.weights[j] * (values[j] - mean)
		}
	}
	for s := short; s < scales; s++ {
		x[scales+s] = means[quick] - means[s]
	}
	x[features] = values[0] - own.Innovation - means[quick]
	u := r.learn(&x, values[0]-means[level]-x[1+level])
	r.Remainder = x[scales+level] - (x[1+level] - x[1+quick])

	if r.Regret > mostRegret { // as when a model takes over the channel's filter
		*r = refiner{Noise: r.Noise}
	}
	plain, loss := r.Plain.Mean, r.Loss.Mean
	if loss >= plain || r.Loss.Count < fullRound {
		return 0, own.SD
	}
	// A lone filter takes up to half of the noise for signal when the signal is quick. What does not last of u tells better.
	noise := min(linalg.Clamp((1-r.Lasting.value())*loss, r.Noise.Mean, 2*r.Noise.Mean), loss)
	share := (plain - loss) / (plain - noise)
	r.Echo.Before = clip(share*(residual-noise/(loss+tiny)*u), outlier*own.SD)
	// Noise that the channels share is predicted too. Unlike a true move, it is gone by the next reading.
	trust := linalg.Clamp(2*r.Echo.value(), 0, 1)
	variance := max(noise*(1-noise/(loss+tiny)), own.SD*own.SD/4)
	return trust * r.Echo.Before, math.Sqrt(own.SD*own.SD + trust*share*(variance-own.SD*own.SD))
}

// solveLive solves on the peers whose newest readings are sound, and reports whether there are any.
func (p *panel) solveLive(values *vector, usable set) bool {
	var changes vector
	p.changes(&changes, values, usable)
	p.solveSound(usable, &changes, false)
	return p.given != 0
}

// learn takes the innovation with its features, and what the peers leave of the channel's level. It returns u.
func (r *refiner) learn(x *[features + 1]float64, remainder float64) float64 {
	limit := math.Inf(1)
	if r.Plain.Count > firstRound {
		limit = outlier * math.Sqrt(r.Plain.Mean)
	}
	u := x[0] - clip(dot(r.Weights[:], x[1:]), limit)
	r.Plain.add(x[0]*x[0], spans[level])
	r.Loss.add(u*u, spans[level])
	if r.Loss.Mean < r.Plain.Mean && r.Loss.Count >= fullRound {
		r.Regret = max(0, r.Regret+(square(clip(u, limit))-square(clip(x[0], limit)))/r.Plain.Mean)
	}
	r.Echo.add(clip(x[0], limit))
	r.Lasting.add(clip(remainder-r.Remainder, 2*limit))
	r.Lasting.Before = clip(u, limit)

	sums, excess := moments(r.Sums[:]), 1.0
	if r.Rows > firstRound {
		for i, v := range x {
			if square, limit := v*v*r.Rows, outlier*outlier*sums.row(i)[i]; square > excess*limit && limit > tiny {
				excess = square / limit
			}
		}
	}
	sums.add(1/excess, x[:])
	r.Rows += 1 / excess
	return u
}

func (r *refiner) refit(fade float64) {
	sums := moments(r.Sums[:])
	if r.Rows > 0 {
		sums.fit(r.Weights[:], features/2/r.Rows)
	}
	sums.scale(fade)
	r.Rows *= fade
	for _, s := range [...]*slope{&r.Lasting, &r.Echo} {
		s.Cross, s.Square = fade*s.Cross, fade*s.Square
	}
}
