package peers

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// features are the peers' prediction less its mean at each scale, and the channel's quick mean less its slower ones.
// None holds the channel's present reading, so none holds that reading's noise.
const features = 2*scales - 1

// A refiner improves the state of a channel that was read, by predicting its filter's residual from the peers.
//
// A filter with the noise variance R and the innovation v, of variance S, leaves the residual e = (R/S)·v.
// If the peers predict ê of it, the innovation's variance falls to S′ = S·var(e−ê)/var(e), and the
// residual of the filter that knows them is (S/S′)·(e−ê).
type refiner struct {
	// Sums has the moments of the residual and the features, over Rows.
	Sums    [(features + 1) * (features + 2) / 2]float64
	Rows    float64
	Weights [features]float64
	// Plain and Loss are of e and e−ê, each before its row was learned. Variance is the mean of the state's.
	Plain, Loss meanSquare
	Variance    meanSquare
	// Shift is the last full correction. Echo sums it times the next residual, and Power its square.
	Shift, Echo, Power float64
}

// noise returns R, which is the variance of the residual plus that of the state.
func (r *refiner) noise() float64 { return r.Plain.Mean + r.Variance.Mean }

// refine returns the correction of a state that has this residual and standard deviation, and the factor for the latter.
func (p *panel) refine(values *vector, usable set, residual, sd float64) (shift, factor float64) {
	r := &p.Refiner
	last := r.Shift
	r.Shift = 0
	r.Variance.add(sd, spans[level])
	if r.Plain.Count > firstRound && r.Plain.Mean > 0 {
		residual = clip(residual, outlier*math.Sqrt(r.Plain.Mean))
	}
	r.Plain.add(residual, spans[level])
	if !p.Earning || p.Drifting || r.Plain.Mean < tiny {
		return 0, 1
	}
	var changes vector
	p.changes(&changes, values, usable)
	if p.solveSound(usable, &changes, false); p.given == 0 {
		return 0, 1
	}
	x := [features + 1]float64{residual}
	for j := range p.given.each {
		for s, mean := range &p.Members[j].Means {
			x[1+s] += p.weights[j] * (values[j] - mean)
		}
	}
	own := &p.Members[0].Means
	for s := short; s < scales; s++ {
		x[scales+s] = own[quick] - own[s]
	}
	predicted := clip(dot(r.Weights[:], x[1:]), outlier*math.Sqrt(r.Plain.Mean))
	r.Loss.add(residual-predicted, spans[level])
	r.Echo += last * residual
	r.Power += last * last
	sums, excess := moments(r.Sums[:]), 1.0
	for i, v := range x {
		if sum := sums.row(i)[i]; r.Rows > firstRound && sum > tiny {
			excess = max(excess, square(v/outlier)*r.Rows/sum)
		}
	}
	sums.add(1/excess, x[:])
	r.Rows += 1 / excess

	// kept is R/S, the share of an innovation that the filter leaves in the residual.
	kept, gain := r.Plain.Mean/r.noise(), r.Plain.Mean/(r.Loss.Mean+tiny)
	if gain <= 1 || r.Loss.Count < fullRound {
		return 0, 1
	}
	ratio := min(gain, (1-Floor*(1-kept))/kept)
	r.Shift = residual - ratio*(residual-predicted)
	// Noise that the channels share is predicted too. Unlike a true move, it is gone by the next reading.
	share := linalg.Clamp(2*r.Echo/(kept*r.Power+tiny)*Echo, 0, 1) * min(1, (gain-1)*Ramp)
	return clip(share*r.Shift, outlier*sd), math.Sqrt(1 - share*kept*(ratio-1)/(1-kept+tiny))
}

var Echo, Ramp = 1.0, 20.0

func (r *refiner) refit(fade float64) {
	sums := moments(r.Sums[:])
	if r.Rows > 0 {
		sums.fit(r.Weights[:], 1/r.Rows)
	}
	sums.scale(fade)
	r.Rows, r.Echo, r.Power = fade*r.Rows, fade*r.Echo, fade*r.Power
}
