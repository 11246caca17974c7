package report

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
)

const (
	histogramBins = 45
	// histogramReach, in standard deviations, shows heavy tails and leaves spikes out.
	histogramReach = 4.5
	// madToSD turns a Gaussian's median absolute deviation into its standard deviation.
	madToSD     = 1.4826
	lags        = 40
	noiseHeight = 135
	// minNoiseSamples is the fewest that give a histogram any shape.
	minNoiseSamples = 10
	// negligibleNoise, as a share of a channel's range, is the arithmetic's and not the sensor's.
	negligibleNoise = 1e-9
)

// noiseCharts draws the histogram and autocorrelation of a channel's noise, if it has any.
func (r *report) noiseCharts(channel int) (histogram, correlation figure) {
	noise := r.column(r.Result.Residual, channel)
	for row := range noise {
		if math.IsNaN(r.Data.Row(row)[channel]) {
			noise[row] = math.NaN()
		}
	}
	seen := slices.DeleteFunc(slices.Clone(noise), math.IsNaN)
	least := negligibleNoise * span(r.column(r.Result.State, channel)).size()
	if sd := stat.StdDev(seen, nil); len(seen) < minNoiseSamples || !(sd > least) || !finite(sd) {
		return figure{}, figure{}
	}
	name := describe.Name(r.channels[channel].Name)
	return histogramChart(seen, bulk(seen, least)).figure("Histogram of the noise in "+name, pageWidth/2, noiseHeight),
		correlationChart(autocorrelation(noise, r.runs), r.expectedCorrelation(channel, len(seen)), len(seen)).figure("Autocorrelation of the noise in "+name, pageWidth/2, noiseHeight)
}

// bulk returns the Gaussian with the noise's mean and variance, or, if spikes
// have inflated that variance severalfold, the one that fits the rest, if that is wider than least.
func bulk(noise []float64, least float64) distuv.Normal {
	const inflated = 4
	mean, sd := stat.MeanStdDev(noise, nil)
	distances := slices.Sorted(slices.Values(noise))
	median := distances[len(distances)/2]
	for i, v := range distances {
		distances[i] = math.Abs(v - median)
	}
	slices.Sort(distances)
	if robust := madToSD * distances[len(distances)/2]; robust > least && sd > inflated*robust {
		return distuv.Normal{Mu: median, Sigma: robust}
	}
	return distuv.Normal{Mu: mean, Sigma: sd}
}

func histogramChart(noise []float64, gaussian distuv.Normal) chart {
	const curvePoints = 3 * histogramBins
	x := span([]float64{gaussian.Mu - histogramReach*gaussian.Sigma, gaussian.Mu + histogramReach*gaussian.Sigma})
	counts := make([]float64, histogramBins)
	for _, v := range noise {
		if x.holds(v) {
			counts[min(int((v-x.low)/x.size()*histogramBins), histogramBins-1)]++
		}
	}
	expected := func(v float64) float64 { return gaussian.Prob(v) * float64(len(noise)) * x.size() / histogramBins }
	c := newChart("reading − state", x, "samples", interval{0, (1 + margin) * max(slices.Max(counts), expected(gaussian.Mu))})
	var bars [][]point
	for bin, count := range counts {
		bars = append(bars, rectangle(interval{x.at((float64(bin) + 0.06) / histogramBins), x.at((float64(bin) + 0.94) / histogramBins)}, interval{0, count}))
	}
	c.areas(readingColour, bars...)
	var curve []point
	for i := range curvePoints + 1 {
		v := x.at(float64(i) / curvePoints)
		curve = append(curve, point{X: v, Y: expected(v)})
	}
	c.lines(modelColour, 1.2, curve)
	return c
}

// autocorrelation returns lags 1 and up, counted in readings within a trajectory. NaN marks no reading.
func autocorrelation(noise []float64, runs []stretch) []float64 {
	mean := stat.Mean(slices.DeleteFunc(slices.Clone(noise), math.IsNaN), nil)
	sums := make([]float64, lags+1)
	for _, run := range runs {
		seen := slices.DeleteFunc(slices.Clone(noise[run.from:run.to]), math.IsNaN)
		for i, v := range seen {
			for lag := range min(i, lags) + 1 {
				sums[lag] += (v - mean) * (seen[i-lag] - mean)
			}
		}
	}
	for lag := 1; lag <= lags; lag++ {
		sums[lag] /= sums[0]
	}
	return sums[1:]
}

// expectedCorrelation returns the autocorrelation of a channel's noise by its model, or nil if that is white.
func (r *report) expectedCorrelation(channel, readings int) (curve []point) {
	at := slices.IndexFunc(r.description.Equations, func(e estimator.Equation) bool { return e.Channel == r.channels[channel].Name })
	if at < 0 || r.description.Equations[at].NoiseMemory <= 0 {
		return nil
	}
	var length time.Duration
	for _, run := range r.runs {
		length += time.Duration(r.Data.Times[run.to-1] - r.Data.Times[run.from])
	}
	e, interval := r.description.Equations[at], length.Seconds()/float64(readings)
	share := e.LingeringSD * e.LingeringSD / (e.NoiseSD * e.NoiseSD)
	for lag := 1.0; lag <= lags; lag++ {
		curve = append(curve, point{X: lag, Y: share * math.Exp(-lag*interval/e.NoiseMemory)})
	}
	return curve
}

func correlationChart(correlations []float64, expected []point, samples int) chart {
	const leastReach = 0.25 // so that white noise looks small
	chance := bandWidth / math.Sqrt(float64(samples))
	reach := max(leastReach, chance, slices.Max(correlations), -slices.Min(correlations), slices.Max(append(heights(expected), 0)))
	c := newChart("lag, in readings", interval{0, lags + 1}, "autocorrelation", span([]float64{-reach, reach}).widened(margin))
	c.areas(bandColour, rectangle(c.x, interval{-chance, chance}))
	var stems [][]point
	for i, v := range correlations {
		stems = append(stems, []point{{X: float64(i + 1)}, {X: float64(i + 1), Y: v}})
	}
	c.lines(stateColour, 2.5, stems...)
	c.lines(modelColour, 1.2, expected)
	return c
}
