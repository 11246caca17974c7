package modes

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// mixed returns 16 channels with noise of variance 1 that mix two white modes.
func mixed(rows int) []Series {
	random, series := rand.New(rand.NewPCG(1, 0)), make([]Series, 16)
	for range rows {
		a, b := 5*random.NormFloat64(), 2*random.NormFloat64()
		for i := range series {
			sin, cos := math.Sincos(float64(i))
			s := &series[i]
			s.Readings = append(s.Readings, float64(i)+a*sin+b*cos+random.NormFloat64())
			s.Known, s.Ceiling = s.Readings, 1.5
		}
	}
	return series
}

func TestTheModesAreTheEigenvectorsOfTheStandardisedCovariance(t *testing.T) {
	const channels, rows = 16, 2000
	series := mixed(rows)
	b := Find(series)
	if b == nil || b.Modes() != 2 || len(b.Channels) != channels {
		t.Fatalf("found %+v", b)
	}
	table, covariance, vectors := mat.NewDense(rows, channels, nil), new(mat.SymDense), new(mat.Dense)
	for i, c := range b.Channels {
		if table.SetCol(i, floats.ScaleTo(make([]float64, rows), 1/math.Sqrt(c.Noise), series[i].Readings)); math.Abs(c.Noise-1) > 0.12 {
			t.Errorf("channel %d has noise of variance %.2f", i, c.Noise)
		}
	}
	stat.CovarianceMatrix(covariance, table, nil)
	var eigen mat.EigenSym
	eigen.Factorize(covariance, true)
	eigen.VectorsTo(vectors)
	for m, variance := range b.Variance {
		var along float64
		for i, c := range b.Channels {
			along += vectors.At(i, channels-1-m) * c.Loadings[m] / math.Sqrt(c.Noise)
		}
		if want := eigen.Values(nil)[channels-1-m]; math.Abs(variance/want-1) > 0.01 || math.Abs(math.Abs(along)-1) > 0.01 {
			t.Errorf("mode %d has variance %.1f, want %.1f, and lies %.3f along its eigenvector", m, variance, want, along)
		}
	}
}

func TestAPoolSolvesWeightedLeastSquaresOverSeveralRows(t *testing.T) {
	b := Find(mixed(400))
	pool, got := NewPool(b), make([]float64, 2)
	var design, targets []float64
	for i := 0; i == 0 || math.IsNaN(got[0]); i++ { // one channel a row
		innovation, sd := math.Sin(float64(i*i)), 1+float64(i%3)/4
		pool.Add(i, innovation, sd*sd)
		pool.Take(got)
		design, targets = append(design, b.Channels[i].Loadings[0]/sd, b.Channels[i].Loadings[1]/sd), append(targets, innovation/sd)
	}
	var want mat.VecDense
	if err := want.SolveVec(mat.NewDense(len(targets), 2, design), mat.NewVecDense(len(targets), targets)); err != nil {
		t.Fatal(err)
	}
	if len(targets) < 7 || len(targets) > 10 || !floats.EqualApprox(got, want.RawVector().Data, 1e-7) {
		t.Errorf("%d of 16 channels give %v, want %v", len(targets), got, want.RawVector().Data)
	}
}

func TestOneChannelDeterminesNoMode(t *testing.T) {
	pool, got := NewPool(Find(mixed(400))), make([]float64, 2)
	for range 100 {
		pool.Add(1, 1, 1)
		if pool.Take(got); !math.IsNaN(got[0]) || !math.IsNaN(got[1]) {
			t.Fatalf("got %v", got)
		}
	}
}

func TestAPathProjectsRowsWithAndWithoutGaps(t *testing.T) {
	series := mixed(400)
	b := Find(series)
	series[3].Known[7] = math.NaN()
	path := b.Path(series)
	for _, j := range []int{0, 7, 399} {
		var design, targets []float64
		for i, c := range b.Channels {
			if y, sd := series[i].Known[j], math.Sqrt(c.Noise); !math.IsNaN(y) {
				design, targets = append(design, c.Loadings[0]/sd, c.Loadings[1]/sd), append(targets, (y-c.Offset)/sd)
			}
		}
		var want mat.VecDense
		if err := want.SolveVec(mat.NewDense(len(targets), 2, design), mat.NewVecDense(len(targets), targets)); err != nil {
			t.Fatal(err)
		}
		if got := path[2*j:][:2]; !floats.EqualApprox(got, want.RawVector().Data, 1e-7) {
			t.Errorf("row %d has the modes %v, want %v", j, got, want.RawVector().Data)
		}
	}
}
