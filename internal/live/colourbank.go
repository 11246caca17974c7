package live

import (
	"cmp"
	"math"

	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/model/roughness"
	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// Without a model, coloured noise cannot be told from a signal that wanders. A stated noise
// settles that: what it has beyond the white noise is an Ornstein-Uhlenbeck state c of known variance,
//
//	reading = level + c + white noise,   level′ = rate + a random walk,   rate′ = a random walk.
//
// A colourBank weighs Kalman filters of that, one for each liveliness of the signal. Each tunes the
// correlation time of its c until its innovations have the size that it expects.
//
// Unstated, such a c is suspected where the Hadamard variance shows a small one on a far smoother
// signal. It may still be signal, so the channel's state is then a hedge between the two accounts.

// liveliness holds the intensities of the two random walks, per variance of c.
var liveliness = [...]struct{ level, rate float64 }{
	{1e-7, 0}, {3e-5, 0}, {1e-3, 0}, {0.02, 0}, {0.3, 0}, {5, 0},
	{0, 1e-10}, {0, 1e-8}, {0, 3e-7}, {0, 1e-5}, {0, 3e-4}, {0, 0.01}, {0, 0.3}, {0, 10},
}

// A correlation time is in usual intervals. The longest is as good as a constant bias.
const shortestMemory, firstMemory, longestMemory = 0.3, 10, 3000

// A colourBank's time is in usual intervals, and its covariances in variances of c.
type colourBank struct {
	Filters [len(liveliness)]colourFilter `msgpack:"Filters"`
	// Variance is that of c.
	Variance float64 `msgpack:"Variance"`
	Count    float64 `msgpack:"Count"`
}

// A colourFilter has the states level, rate and c.
type colourFilter struct {
	X      [3]float64    `msgpack:"X"`
	P      [3][3]float64 `msgpack:"P"`
	Memory float64       `msgpack:"Memory"`
	Weight float64       `msgpack:"Weight"`
}

const evenColourShare = 1 / float64(len(liveliness))

func newColourBank(value float64) *colourBank {
	b := new(colourBank)
	for k := range b.Filters {
		b.Filters[k] = colourFilter{X: [3]float64{value}, P: [3][3]float64{2: {2: 1}}, Memory: firstMemory, Weight: evenColourShare}
	}
	b.loosen()
	return b
}

// loosen forgets the level and the rate.
func (b *colourBank) loosen() {
	const unknown = 1e10
	for k := range b.Filters {
		f := &b.Filters[k]
		f.X[1], f.P = 0, [3][3]float64{{unknown}, {}, {2: f.P[2][2]}}
		if liveliness[k].rate > 0 {
			f.P[1][1] = 1
		}
	}
}

func (b *colourBank) predict(dt float64) {
	for k, q := range liveliness {
		x, p, kept := &b.Filters[k].X, &b.Filters[k].P, math.Exp(-dt/b.Filters[k].Memory)
		x[0], x[2] = x[0]+dt*x[1], kept*x[2]
		p[0][0] += dt * (2*p[0][1] + dt*p[1][1] + q.level + q.rate*dt*dt/3)
		p[0][1] += dt * (p[1][1] + q.rate*dt/2)
		p[0][2], p[1][2] = kept*(p[0][2]+dt*p[1][2]), kept*p[1][2]
		p[1][1], p[2][2] = p[1][1]+dt*q.rate, 1+kept*kept*(p[2][2]-1)
		p[1][0], p[2][0], p[2][1] = p[0][1], p[0][2], p[1][2]
	}
}

// update takes a reading whose white noise has that variance. known is the correlation time of c, or 0.
func (b *colourBank) update(y, white, known float64) {
	const switching, leastWhite, quick = 1e-3, 1e-6, 3.0
	b.Count++
	gain, total := max(quick/(b.Count+4*quick), 1/longMemory), 0.0
	for k := range b.Filters {
		f := &b.Filters[k]
		var with [3]float64 // the states' covariances with the reading
		for i, row := range f.P {
			with[i] = row[0] + row[2]
		}
		e, precision := y-f.X[0]-f.X[2], 1/(max(with[0]+with[2], 0)+max(white/b.Variance, leastWhite))
		for i := range f.X {
			f.X[i] += with[i] * precision * e
			for j := range f.X {
				f.P[i][j] -= with[i] * with[j] * precision
			}
		}
		e /= math.Sqrt(b.Variance)
		excess := min(e*e*precision, farthest*farthest) - 1
		f.Memory = cmp.Or(known, linalg.Clamp(f.Memory/(1+gain*excess), shortestMemory, longestMemory))
		f.Weight *= density(e, precision) + leastNoise
		total += f.Weight
	}
	for k := range b.Filters {
		f := &b.Filters[k]
		f.Weight = (1-switching)*f.Weight/total + switching*evenColourShare
	}
}

// mix returns the filters' estimate of the level dt ahead, and the correlation time of the likeliest.
func (b *colourBank) mix(dt float64) (g estimate, time float64) {
	var total, most float64
	for k := range b.Filters {
		f := &b.Filters[k]
		if total += f.Weight; f.Weight > most {
			most, time = f.Weight, f.Memory
		}
		variance := f.P[0][0] + dt*(2*f.P[0][1]+dt*f.P[1][1]+liveliness[k].level)
		g = blend(g, estimate{f.X[0] + dt*f.X[1], b.Variance * linalg.Clamp(variance, 0, wide), f.X[1]}, f.Weight/total)
	}
	return g, time
}

// filterColoured gives a believed reading to the colour bank, which the channel keeps for as long as coloured
// noise is stated, or is suspected and no model accounts for it.
func (c *channel) filterColoured(y float64) {
	p := &c.Kinematic
	noise := p.Noise.Lingering
	switch {
	case c.configured.noise > 0:
		noise = roughness.Lingering{Variance: c.configured.noise - p.noise()}
	case c.sample.class != screen.Noisy || noise.Variance > linear.MostLingering*p.Spread || c.learned():
		noise.Variance = 0
	}
	if !(noise.Variance > 0) {
		p.Coloured = nil
		return
	}
	if p.Coloured == nil {
		p.Coloured = newColourBank(y)
	}
	p.Coloured.Variance = noise.Variance
	p.Coloured.update(y, p.noise()*p.relative, noise.Memory)
}

// level returns the colour bank's estimate at the sensor's time.
func (p *kinematic) level() estimate {
	g, _ := p.Coloured.mix(p.lag())
	return p.inSeconds(g)
}

// hedge returns the estimate whose larger error is least, under two accounts that the readings
// cannot tell apart. It has at most a quarter of the squared error of choosing the wrong one.
func hedge(a, b estimate) estimate {
	half := (b.value - a.value) / 2
	return estimate{a.value + half, max(a.variance, b.variance) + half*half, (a.rate + b.rate) / 2}
}
