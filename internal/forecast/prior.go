package forecast

import (
	"math"

	"github.com/rknnd/rknnd/internal/forecast/autoregression"
	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// priorMemory is in readings.
const priorMemory = 500

// A prior lets a channel's state use what the forecasts know and the filter does not: how the clock
// moves it, and its autoregression. It is stacking, one reading ahead.
//
// With the filter's innovation ν, and each predictor's forecast less the filter's as x, the weights w
// minimise (ν − w·x)². A Kalman filter whose innovations have the variance S takes the share R/S of one
// for noise. So where the filter took q·ν, the better prediction takes q·(S/S′)·(ν − w·x).
type prior struct {
	// Products holds the mean products of x and ν, and Left is the mean square of ν − w·x. Both are in
	// units of Scale, the mean square of the latest innovations, so that a calm hour counts as much as a wild one.
	Products [3][3]float64 `msgpack:"products"`
	Left     float64       `msgpack:"left"`
	Scale    float64       `msgpack:"scale"`
	Count    float64       `msgpack:"count"`
	Weights  [2]float64    `msgpack:"weights"`
	// Correction is that of the newest state.
	Correction float64 `msgpack:"correction"`
}

func (c *channel) byTheClock() bool {
	daily, weekly, _ := c.Seasons.Found()
	return daily || weekly
}

// corrected reports whether the channel's states get a correction.
func (c *channel) corrected() bool {
	return c.turn == 0 && !c.now.Total && (c.now.ModelShare <= 0.5 || c.byTheClock())
}

// Unexplained returns the share of the filter's squared innovations that the prior leaves on a channel, or 1 while that is unsure.
func (e *Engine) Unexplained(channel int) float64 {
	if channel < len(e.channels) {
		if c := e.channels[channel]; c.corrected() && c.Prior.Count > priorMemory/2 && c.Prior.Left < c.Prior.Products[2][2] {
			return c.Prior.Left / c.Prior.Products[2][2]
		}
	}
	return 1
}

// correct works out the correction of a state that has just had a reading, before the predictors learn from that.
func (c *channel) correct(e *Engine, s *step, at season.Moment, before float64) {
	seasonal := c.byTheClock()
	innovation, ordinary := e.filter.Innovation(c.index)
	if !ordinary || !c.before.Sound || c.Frame.Count < 2 || !c.corrected() {
		return
	}
	innovation = c.move(innovation)
	var x [2]float64
	predicted := c.Frame.Last - innovation
	if seasonal {
		x[0] = c.before.Value + before + c.Seasons.Swing(e.clock.At(c.before.Time), at) - predicted
	}
	if n := len(c.Linear[0].Weights); n > 0 && len(c.History.Values) > n && s.points == 1 && e.pace.Phase == 0 {
		var buffer [autoregression.MostOrder + 1]float32
		x[1] = c.Linear[0].Next(c.History.Means(buffer[:n+1], 1)) - predicted
	}
	if x != [2]float64{} && innovation != 0 {
		c.Prior.learn(x, innovation, linalg.Clamp(c.residual/innovation, 0, 1))
	}
}

// learn sets the correction of a state that took the share q of its innovation for noise, and then fits the weights.
func (p *prior) learn(x [2]float64, innovation, q float64) {
	left := innovation - p.Weights[0]*x[0] - p.Weights[1]*x[1]
	if correction := q*innovation - min(q*p.Products[2][2]/p.Left, 1)*left; math.Abs(correction) < largest && p.Weights != [2]float64{} {
		p.Correction = correction
	}
	p.Count = min(p.Count+1, priorMemory)
	// No reading counts for more than a few, and one that the filter has followed in full counts for nothing.
	p.Scale += (innovation*innovation - p.Scale) / min(p.Count, priorMemory/8)
	weight, terms := q/max(p.Scale, left*left/16, math.SmallestNonzeroFloat32), [3]float64{x[0], x[1], innovation}
	p.Left += (weight*left*left - p.Left) / p.Count
	for a, first := range terms {
		for b, second := range terms {
			p.Products[a][b] += (weight*first*second - p.Products[a][b]) / p.Count
		}
	}
	for k, row := range p.Products[:2] {
		if row[k] > 0 { // a step of coordinate descent, less one standard error
			p.Weights[k] = linalg.Clamp((row[2]-p.Weights[1-k]*row[1-k]-math.Sqrt(row[k]*p.Products[2][2]/p.Count))/row[k], 0, 1)
		}
	}
}
