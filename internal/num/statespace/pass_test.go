package statespace_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const nodes, weights = 12, 3

// A model is a stack on a random chain of two trajectories, with gaps and inflated readings.
type model struct {
	components []statespace.Component
	chain      statespace.Chain
	white      statespace.White
	// steps, unless nil, make the first component nonlinear, and byWeights moves their ends.
	steps     *statespace.Linearisation
	byWeights []float64
}

// eachModel checks every kind of component, alone and stacked, in sizes on both sides of the unrolled ones.
func eachModel(t *testing.T, check func(*testing.T, *model)) {
	t.Helper()
	type stack = []statespace.Component
	integrated := func(order, latent int, q ...float64) linear.Integrated {
		return linear.Integrated{Order: order, Intensity: q, Latent: latent}
	}
	lingering := func(channel int) linear.Lingering {
		return linear.Lingering{Channel: channel, Variance: 0.3, Memory: 1.5 + float64(channel), Smooth: channel == 1}
	}
	cycle := func(frequency float64) linear.Cycle {
		return linear.Cycle{Frequency: frequency, Damping: 0.1 + frequency/10, Variance: 1 / (1 + frequency)}
	}
	for name, c := range map[string]struct {
		channels   int
		field      bool
		components stack
	}{
		"walk":                 {1, false, stack{integrated(1, 0, 0.4)}},
		"spline":               {1, false, stack{integrated(3, 0, 0.4)}},
		"spline and lingering": {1, false, stack{integrated(2, 0, 0.4), lingering(0)}},
		"cycles":               {1, false, stack{linear.Cycle{Damping: 0.1, Variance: 1}, linear.Cycle{Frequency: 0.7, Damping: 0.2, Variance: 0.5}}},
		"many cycles":          {1, false, stack{cycle(0), cycle(0.3), cycle(0.7), cycle(1.1), cycle(2)}},
		"field":                {3, true, stack{integrated(1, 0, 0.2, 0.5, 0.9)}},
		"two channels":         {2, true, stack{integrated(1, 0, 0.2, 0.5)}},
		"two of order 2":       {2, true, stack{integrated(2, 0, 0.2, 0.5)}},
		"field of order 2":     {3, true, stack{integrated(2, 0, 0.2, 0.5, 0.9)}},
		"field with latents":   {1, true, stack{integrated(1, 4, 0.2, 0.5, 0.9, 0.3, 0.4)}},
		"everything":           {2, true, stack{integrated(2, 1, 0.2, 0.5, 0.9), lingering(0), linear.Cycle{Frequency: 2, Damping: 0.3, Variance: 1}, lingering(1)}},
	} {
		random := rand.New(rand.NewPCG(uint64(len(name)), 0))
		draw := func(n int, low, high float64) []float64 {
			values := make([]float64, n)
			for i := range values {
				values[i] = low + (high-low)*random.Float64()
			}
			return values
		}
		readings := nodes * c.channels
		m := &model{
			components: c.components,
			chain:      statespace.Chain{Channels: c.channels, Intervals: draw(nodes, 0.5, 1.5), Readings: draw(readings, -2, 2), Relative: draw(readings, 0.5, 2)},
			white:      statespace.White{Variance: draw(c.channels, 0.1, 0.5), Inflation: draw(readings, 1, 1)},
		}
		m.chain.Intervals[0], m.chain.Intervals[7], m.chain.Intervals[4] = -1, -1, m.chain.Intervals[3]
		for k := 2; k < readings; k += 5 {
			m.chain.Readings[k] = math.NaN()
		}
		if n := len(c.components[0].Layout().Prior); c.field {
			m.steps = &statespace.Linearisation{States: n, About: draw(nodes*n, -1, 1), Ahead: draw(nodes*n, -1, 1), Transition: draw(nodes*n*n, -0.6, 0.6)}
			m.byWeights = draw(nodes*m.system().States()*(weights+1), -1, 1)
		}
		t.Run(name, func(t *testing.T) { check(t, m) })
	}
}

func (m *model) system() *statespace.System {
	return statespace.Stack(m.chain.Channels, m.components...)
}

func (m *model) filter() *statespace.Pass {
	p := new(statespace.Pass)
	p.Filter(m.system(), &m.chain, m.white, m.steps)
	return p
}

// joint returns the Gaussian of all states before any reading. Column 0 of mean is the mean, and
// the others its derivatives by the weights.
func (m *model) joint() (mean, cov *mat.Dense) {
	system := m.system()
	n := system.States()
	// The states solve links·x = shift + disturbance.
	links, shift, noise := mat.NewDense(nodes*n, nodes*n, nil), mat.NewDense(nodes*n, 1+weights, nil), mat.NewDense(nodes*n, nodes*n, nil)
	for j, dt := range m.chain.Intervals {
		phi, q := make([]float64, n*n), make([]float64, n*n)
		for k, c := range m.components {
			corner := system.First(k) * (n + 1)
			if dt >= 0 {
				c.Step(phi[corner:], q[corner:], n, dt)
			}
		}
		if dt < 0 {
			q = system.Prior().Cov
		}
		for a := 0; m.steps != nil && a < m.steps.States; a++ {
			size := m.steps.States
			value := m.steps.About[j*size+a]
			if dt >= 0 {
				value = m.steps.Ahead[j*size+a]
				for b, v := range m.steps.Transition[(j*size+a)*size:][:size] {
					phi[a*n+b], value = v, value-v*m.steps.About[(j-1)*size+b]
				}
				copy(shift.RawRowView(j*n + a)[1:], m.byWeights[(j*n+a)*(weights+1):])
			}
			shift.Set(j*n+a, 0, value)
		}
		for k := range n * n {
			if noise.Set(j*n+k/n, j*n+k%n, q[k]); dt >= 0 {
				links.Set(j*n+k/n, (j-1)*n+k%n, -phi[k])
			}
			links.Set(j*n+k/n, j*n+k/n, 1)
		}
	}
	solve := inverse(links)
	return product(solve, shift), product(solve, noise, solve.T())
}

// outputs returns the rows that give each reading, or each signal, from all states.
func (m *model) outputs(withNoise bool) *mat.Dense {
	system := m.system()
	rows := mat.NewDense(len(m.chain.Readings), nodes*system.States(), nil)
	for k, c := range m.components {
		for _, out := range c.Layout().Outputs {
			for j := 0; j < nodes && (withNoise || !out.Noise); j++ {
				rows.Set(j*m.chain.Channels+out.Channel, j*system.States()+system.First(k)+out.State, 1)
			}
		}
	}
	return rows
}

// readings returns the rows that give the present readings, those readings less their mean beside
// that mean's derivatives by the weights, and their covariance.
func (m *model) readings() (rows, residual, variance *mat.Dense) {
	mean, cov := m.joint()
	all := m.outputs(true)
	var present []int
	var cells []float64
	for k, y := range m.chain.Readings {
		if !math.IsNaN(y) {
			present, cells = append(present, k), append(cells, all.RawRowView(k)...)
		}
	}
	rows = mat.NewDense(len(present), len(cells)/len(present), cells)
	residual, variance = product(rows, mean), product(rows, cov, rows.T())
	for i, k := range present {
		residual.Set(i, 0, m.chain.Readings[k]-residual.At(i, 0))
		variance.Set(i, i, variance.At(i, i)+m.white.Variance[k%m.chain.Channels]*m.chain.Relative[k])
	}
	return rows, residual, variance
}

func product(factors ...mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Product(factors...)
	return &out
}

func inverse(a mat.Matrix) *mat.Dense {
	var out mat.Dense
	if err := out.Inverse(a); err != nil {
		panic(err)
	}
	return &out
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Fatalf("%s is %g, want %g", what, got, want)
	}
}

func TestSmoothingMatchesADenseSolve(t *testing.T) {
	eachModel(t, func(t *testing.T, m *model) {
		t.Helper()
		p, n := m.filter(), m.system().States()
		states, review := make([]float64, nodes*n), statespace.Review{Variance: make([]float64, len(m.chain.Readings))}
		p.Smooth(states, &review)

		mean, cov := m.joint()
		rows, residual, variance := m.readings()
		gain := product(cov, rows.T(), inverse(variance))
		correction := product(gain, residual)
		for i, x := range states {
			near(t, "a state", x, mean.At(i, 0)+correction.At(i, 0), 1e-7)
		}
		cov.Sub(cov, product(gain, rows, cov))
		signals := product(m.outputs(false), cov, m.outputs(false).T())
		for k, got := range review.Variance {
			near(t, "a signal's variance", got, signals.At(k, k), 1e-6)
		}
		logDet, _ := mat.LogDet(variance)
		near(t, "the deviance", p.Deviance(0), logDet+product(residual.T(), inverse(variance), residual).At(0, 0), 1e-8)
		near(t, "the last variance", p.Last().Cov[n*n-1], cov.At(nodes*n-1, nodes*n-1), 1e-6)
	})
}

func TestEliminationMatchesADenseSolve(t *testing.T) {
	const stride, split = weights + 1, 5
	eachModel(t, func(t *testing.T, m *model) {
		t.Helper()
		if m.steps == nil {
			return
		}
		_, residual, variance := m.readings()
		want := product(residual.T(), inverse(variance), residual)

		p, n := m.filter(), m.system().States()
		rows, carried := make([]float64, len(m.chain.Readings)*stride), make([]float64, n*stride)
		count := p.Eliminate(rows, m.byWeights[:split*n*stride], carried, 0, weights, stride)
		count += p.Eliminate(rows[count*stride:], m.byWeights[split*n*stride:], carried, split, weights, stride)
		table := mat.NewDense(count, stride, rows[:count*stride])
		got := product(table.T(), table)
		for k := range stride * stride { // the innovations come last in one, and first in the other
			near(t, "a cell of the normal equations", got.At(k/stride, k%stride), want.At((k/stride+1)%stride, (k%stride+1)%stride), 1e-8)
		}
	})
}

// slope differentiates the deviance by the logarithm of what scale multiplies.
func slope(m *model, scale func(factor float64)) float64 {
	const h = 1e-5
	scale(1 + h)
	up := m.filter().Deviance(0)
	scale((1 - h) / (1 + h))
	down := m.filter().Deviance(0)
	scale(1 / (1 - h))
	return (up - down) / (2 * h)
}

func TestAReviewHoldsTheDerivativesOfTheDeviance(t *testing.T) {
	eachModel(t, func(t *testing.T, m *model) {
		t.Helper()
		system, decay := m.system(), make([]float64, len(m.components))
		review := statespace.Review{Visit: func(step *statespace.Step) {
			for k, c := range m.components {
				if l, ok := c.(linear.Lingering); ok {
					decay[k] += l.DecaySlope(step, system.First(k))
				}
			}
		}}
		m.filter().Smooth(make([]float64, nodes), &review)
		var unrolled statespace.Review
		m.filter().Smooth(make([]float64, nodes*system.States()), &unrolled)
		for k, b := range slices.Concat(unrolled.Shocks, unrolled.White) {
			want := slices.Concat(review.Shocks, review.White)[k]
			near(t, "a balance without a visitor", b.Found-b.Expected, want.Found-want.Expected, 1e-9)
		}
		for i, b := range review.White {
			near(t, "by the white noise", b.Expected-b.Found, slope(m, func(f float64) { m.white.Variance[i] *= f }), 1e-6)
		}
		for k, c := range m.components {
			switch c := c.(type) {
			case linear.Integrated:
				for i, b := range review.Shocks[:len(c.Intensity)] {
					near(t, "by the process noise", b.Expected-b.Found, slope(m, func(f float64) { c.Intensity[i] *= f }), 1e-6)
				}
			case linear.Lingering:
				near(t, "by the memory", 2*decay[k]/c.Memory, slope(m, func(f float64) { c.Memory *= f; m.components[k] = c }), 1e-6)
			}
		}
	})
}

func TestTheLiveFilterMatchesTheBatchPass(t *testing.T) {
	eachModel(t, func(t *testing.T, m *model) {
		t.Helper()
		for i := range m.white.Variance {
			m.white.Variance[i] += 4 // so that no reading is an outlier, which only the live filter would discount
		}
		p, system, c := m.filter(), m.system(), m.chain.Channels
		g := system.Prior()
		for j, dt := range m.chain.Intervals {
			var about, ahead, derivative []float64
			if s := m.steps; s != nil {
				about, ahead, derivative = s.About[j*s.States:][:s.States], slices.Clone(s.Ahead[j*s.States:][:s.States]), s.Transition[j*s.States*s.States:]
				for k := 0; dt >= 0 && k < s.States*s.States; k++ {
					ahead[k/s.States] += derivative[k] * (g.X[k%s.States] - s.About[(j-1)*s.States+k%s.States])
				}
			}
			if dt < 0 {
				system.Forget(g)
				copy(g.X, about)
			} else {
				system.Predict(g, dt, ahead, derivative)
			}
			for a, want := range p.Predicted(j) {
				near(t, "a predicted state", g.X[a], want, 1e-9)
			}
			for i, y := range m.chain.Readings[j*c:][:c] {
				if !math.IsNaN(y) {
					system.Observe(g, i, y, m.white.Variance[i]*m.chain.Relative[j*c+i])
				}
			}
		}
		for k, want := range p.Last().Cov {
			near(t, "the last covariance", g.Cov[k], want, 1e-9)
		}
	})
}
