package fit

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const (
	// leastStructure is the gain in deviance, per reading, below which a search is not worth its cost.
	leastStructure = 0.015
	// roomShare is the part of their room that readings must show as structure, on a stream.
	roomShare = 0.12
	// fewRows is the number below which regression may overlook what a field would find.
	fewRows = 700
	// mostRegressors bounds the cost of looking for structure.
	mostRegressors = 64
	// clipped is in standard deviations, so that a few events do not pass for structure.
	clipped = 3.0
)

func readings(columns []*column) (count int) {
	for _, c := range columns {
		count += c.count
	}
	return count
}

// hopeful reports whether a field is worth seeking although regression shows nothing, as it may on
// few rows. A frugal fit wants channels that move smoothly beneath their noise.
func (f *fit) hopeful(columns []*column) bool {
	const smooth = 0.4 // the most degrees of freedom of the splines, per reading
	moves := slices.ContainsFunc(columns, func(c *column) bool { return c.spline.Order > 1 }) && plainSlack(columns) < smooth*float64(readings(columns))
	return f.asked() || slices.ContainsFunc(columns, func(c *column) bool { return c.explained }) || len(f.intervals) < fewRows && (!f.Frugal || moves)
}

// plainSlack returns the degrees of freedom of the columns' splines.
func plainSlack(columns []*column) (slack float64) {
	for _, c := range columns {
		slack += c.spline.Slack
	}
	return slack
}

// leastGain returns the deviance that a field must gain on some columns. A frugal fit asks for a share
// of their room: of all that a model could gain. Dynamics take up much of that, and chance little.
func (f *fit) leastGain(columns []*column) (least float64) {
	for _, c := range columns {
		needed := leastStructure * float64(c.count)
		if f.Frugal {
			needed = max(needed, roomShare*c.room())
		}
		least += needed
	}
	return least
}

// A structure is what regression gains on the splines, in deviance: with linear terms, and with all.
type structure struct{ linear, all float64 }

// gain counts what the curved terms add twice. A polynomial of noisy predictions catches less of what a field would.
func (s structure) gain() float64 { return max(s.linear, 2*s.all-s.linear) }

// structure says cheaply whether a field could learn anything from some columns. Under a spline
// that overlooks nothing, the innovations cannot be predicted. So they are regressed on polynomials of
// the predicted states.
func (f *fit) structure(columns []*column) (found structure) {
	c := len(columns)
	values, rates := make([][]float64, c), make([][]float64, c)
	for i, col := range columns {
		values[i], rates[i] = col.predicted()
	}
	shape, degree := field.Shape{Channels: c, Order: 1}, field.MaxDegree
	for len(shape.Terms(degree))/c > mostRegressors-3*c {
		degree--
	}
	curved := slices.DeleteFunc(shape.Terms(degree), func(t field.Term) bool { return t.Channel > 0 || t.Factors.Degree(c) < 2 })
	const own = 6 // the terms in a column's own rate, and its surprise
	z, straight := linalg.Filled(c+1, 1), 2*c+1
	table := make([]float64, 0, len(f.intervals)*(straight+len(curved)+own))
	for i, col := range columns {
		table = table[:0]
		count := 0
		for j, surprise := range col.spline.Surprise {
			if surprise == 0 {
				continue
			}
			for k := range columns {
				z[k], table = values[k][j], append(table, values[k][j], rates[k][j])
			}
			table = append(table, 1)
			for _, t := range curved {
				table = append(table, z[t.Factors[0]]*z[t.Factors[1]]*z[t.Factors[2]])
			}
			x, v := z[i], rates[i][j]
			table, count = append(table, x*v, x*x*v, v*v, x*v*v, v*v*v, linalg.Clamp(surprise, -clipped, clipped)), count+1
		}
		if count > 0 {
			r := newRegression(table, len(table)/count)
			found.linear, found.all = found.linear+r.gain(straight), found.all+r.gain(r.width-1)
		}
	}
	return found
}

// predicted returns a column's value and rate at each row as the rows before predict them, at
// about unit size. An angle that turns gives its sine.
func (c *column) predicted() (values, rates []float64) {
	const farthest = 4.0
	s := c.spline
	if s.Order == 1 {
		s = c.splines[1]
	}
	speed := max(s.Speed(), math.SmallestNonzeroFloat64)
	values, rates = make([]float64, 0, len(c.values)), make([]float64, 0, len(c.values))
	for k := 0; k < len(s.Predicted); k += s.Order {
		x := s.Predicted[k]
		if c.periodic() {
			x = math.Sin(x)
		}
		values, rates = append(values, linalg.Clamp(x, -farthest, farthest)), append(rates, linalg.Clamp(s.Predicted[k+1]/speed, -farthest, farthest))
	}
	return values, rates
}

// A regression predicts a table's last column from its others. The rows are dealt in blocks to two
// folds, and each fold is predicted from the other: dynamics recur, and mere events do not.
type regression struct {
	width  int
	blocks [8][]float64
	grams  [2][]float64
}

func newRegression(table []float64, width int) *regression {
	r := &regression{width: width, grams: [2][]float64{make([]float64, width*width), make([]float64, width*width)}}
	rows := len(table) / width
	for b := range r.blocks {
		r.blocks[b] = table[b*rows/len(r.blocks)*width : (b+1)*rows/len(r.blocks)*width]
		kernel.Syrk(width, len(r.blocks[b])/width, r.blocks[b], width, r.grams[b%2], width)
	}
	return r
}

// gain returns the fall in deviance that the first p columns bring, or 0.
func (r *regression) gain(p int) float64 {
	const ridge = 3.0 // rows' worth
	var before, after, rows float64
	var factor linalg.Cholesky
	weights := make([]float64, p)
	for fold, gram := range r.grams {
		if !factor.Factor(p, gram, r.width, linalg.Filled(p, ridge)) {
			return 0
		}
		for k := range weights {
			weights[k] = gram[(k+1)*r.width-1]
		}
		factor.Solve(weights)
		for b := 1 - fold; b < len(r.blocks); b += 2 {
			for row := range slices.Chunk(r.blocks[b], r.width) {
				y := row[r.width-1]
				e := y - linalg.Clamp(kernel.Dot(weights, row), -clipped, clipped)
				before, after, rows = before+y*y, after+e*e, rows+1
			}
		}
	}
	return linalg.Clamp(rows*math.Log(before/after), 0, math.MaxFloat32)
}
