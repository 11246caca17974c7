package modes

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Series is one channel of a window.
type Series struct {
	Name string
	// Readings has NaN where there is none. Known is Readings with its short gaps filled in.
	Readings, Known []float64
	// Ceiling is the most that the variance of its noise can be.
	Ceiling float64
}

func (s Series) slice(from, to int) Series {
	return Series{s.Name, s.Readings[from:to], s.Known[from:to], s.Ceiling}
}

func sliceAll(series []Series, from, to int) []Series {
	sliced := make([]Series, len(series))
	for i, s := range series {
		sliced[i] = s.slice(from, to)
	}
	return sliced
}

// rounds is how often an estimate that rests on itself is made again: the channels that belong,
// their noise, and the values in their gaps.
const rounds = 4

// Find returns the modes of those series that have few, or nil. Over the rows that they were found in,
// a few modes describe any slow signals. So a channel belongs only if they leave nothing but its noise
// in a quarter of the rows that was held out: the last, or the first in case a mode has only just shown itself.
func Find(series []Series) *Basis {
	for round := 0; round < rounds && len(series) >= LeastChannels; round++ {
		rows, explained := len(series[0].Known), make([]bool, len(series))
		principal(sliceAll(series, 0, rows-rows/4)).explains(explained, sliceAll(series, rows-rows/4, rows))
		if slices.Contains(explained, false) {
			principal(sliceAll(series, rows/4, rows)).explains(explained, sliceAll(series, 0, rows/4))
		}
		var members []Series
		for i, s := range series {
			if explained[i] {
				members = append(members, s)
			}
		}
		if len(members) == len(series) {
			return principal(series)
		}
		series = members
	}
	return nil
}

// Holds reports whether the modes leave nothing but noise in the last quarter of each of their channels' series.
func (b *Basis) Holds(series []Series) bool {
	rows, explained := len(series[0].Known), make([]bool, len(series))
	b.explains(explained, sliceAll(series, rows-rows/4, rows))
	return !slices.Contains(explained, false)
}

// explains marks the series that the others explain. A nil Basis marks none.
func (b *Basis) explains(explained []bool, series []Series) {
	const alone = 0.9 // the leverage of a channel that is a mode by itself
	if b == nil {
		return
	}
	path := b.Path(series)
	for i, s := range series {
		c := &b.Channels[i]
		// A mean of n squares has a relative standard error of √(2/n).
		if r := c.residuals(s, path); c.leverage() < alone && !(r.variance > s.Ceiling*(1+3*math.Sqrt(2/r.count))) {
			explained[i] = true
		}
	}
}

// Path returns rows × modes: the projection of each row's known values. There is a series for each channel.
func (b *Basis) Path(series []Series) []float64 {
	k, p, rows, pool := b.Modes(), len(series), len(series[0].Known), NewPool(b)
	// The projection of a full row is the same linear map at every row.
	projection, table, path := pool.projection(), make([]float64, p*rows), make([]float64, rows*k)
	for i, s := range series {
		for j, y := range s.Known {
			table[i*rows+j] = y - b.Channels[i].Offset
		}
	}
	kernel.Gemm(rows, k, p, table, 1, rows, projection, k, path, k, false)
	row := make([]float64, p)
	for j := range rows {
		if math.IsNaN(path[j*k]) {
			for i, s := range series {
				row[i] = s.Known[j]
			}
			pool.Project(path[j*k:][:k], row)
		}
	}
	return path
}

// principal returns the principal components that stand above the noise, or nil. In units of the
// noise, p channels of n rows have no eigenvalue beyond (1 + √(p/n))² by chance (Marchenko and Pastur).
//
// Gaps are filled from the modes so far. A poor filling would be a mode of its own, so each round
// admits modes that are ten times weaker than the last did, and the final round all.
func principal(series []Series) *Basis {
	const margin = 1.2 // for the error in each channel's noise
	p, rows := len(series), len(series[0].Known)
	b, table := &Basis{Channels: make([]Channel, p)}, make([]float64, rows*p)
	counts, gaps := make([]float64, p), false
	for i, s := range series {
		b.Channels[i] = Channel{Name: s.Name, Noise: s.Ceiling}
		counts[i], gaps = float64(rows-floats.Count(math.IsNaN, s.Readings)), gaps || floats.HasNaN(s.Known)
	}
	edge := 1 + math.Sqrt(float64(p)/linalg.Quantile(counts, 0.5))
	vectors := randomVectors(p, min(p/2, Most))
	var path []float64
	first := 1
	if !gaps { // only the noise is left to settle
		first = rounds - 1
	}
	for round := first; round <= rounds; round++ {
		for i, s := range series {
			b.Channels[i].standardise(table[i*rows:][:rows], s, path)
		}
		variances, least := iterate(vectors, table), margin*edge*edge
		if gaps && round < rounds && len(variances) > 0 {
			least = max(least, variances[0]*math.Pow10(-round))
		}
		if b.Variance = slices.DeleteFunc(variances, func(v float64) bool { return !(v > least) }); b.Modes() == 0 {
			return nil
		}
		for i := range b.Channels {
			c := &b.Channels[i]
			c.Loadings = floats.ScaleTo(make([]float64, b.Modes()), math.Sqrt(c.Noise), vectors.RawRowView(i)[:b.Modes()])
		}
		if gaps {
			b = b.Refit(series)
		}
		if path = b.Path(series); round < rounds {
			b.measure(series, path)
		}
	}
	return b.Refit(series)
}

// standardise writes a series less its mean, in units of its noise. Gaps get the channel's value along a path, if there is one.
func (c *Channel) standardise(dst []float64, s Series, path []float64) {
	var mean, count float64
	for j, y := range s.Known {
		if math.IsNaN(y) && path != nil {
			y = c.Value(path[j*len(c.Loadings):])
		}
		if dst[j] = y; !math.IsNaN(y) {
			count++
			mean += (y - mean) / count
		}
	}
	c.Offset = mean
	scale := 1 / math.Sqrt(c.Noise)
	for j, y := range dst {
		if dst[j] = (y - mean) * scale; math.IsNaN(y) {
			dst[j] = 0
		}
	}
}

func randomVectors(length, count int) *mat.Dense {
	random, values := rand.New(rand.NewPCG(1, 1)), make([]float64, length*count)
	for k := range values {
		values[k] = random.NormFloat64()
	}
	return mat.NewDense(length, count, values)
}

// iterate moves vectors towards the leading eigenvectors of the covariance of a table, channels × rows,
// by subspace iteration. It returns their eigenvalues, or none if they are not finite.
func iterate(vectors *mat.Dense, table []float64) []float64 {
	const iterations = 3
	p, k := vectors.Dims()
	rows, v := len(table)/p, vectors.RawMatrix().Data
	scores := make([]float64, rows*k)
	var svd mat.SVD
	for range iterations {
		kernel.Gemm(rows, k, p, table, 1, rows, v, k, scores, k, false)
		kernel.Gemm(p, k, rows, table, rows, 1, scores, k, v, k, false)
		if !linalg.Finite(v...) || !svd.Factorize(vectors, mat.SVDThinU) {
			return nil
		}
		svd.UTo(vectors)
	}
	variances := svd.Values(nil)
	floats.Scale(1/float64(rows), variances)
	return variances
}
