package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/fit/search"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// boxMargin widens the range of the features, by a share of it, before the field is clipped there.
	boxMargin = 0.25
	// regionPoints bounds the rows from which a field's region is outlined.
	regionPoints = 1000
)

// A candidate is one account of a group of channels.
type candidate struct {
	*grid
	solution *gaussnewton.Solution // nil while the group is quiet
	kept     *model.Group          // the last model's group, where that stays
	warm     bool
	end      statespace.Gaussian // the state at the last node, once tracks has run
	score    float64             // in the user's units
	smoothed []float64           // and the states at every node
	shift    []float64           // that of a search.Finding
	growing  bool
	freeRun  bool    // the field is fitted to its free run
	reward   float64 // for that run, in a group with inputs
}

func (g *grid) candidate(s *gaussnewton.Solution) *candidate {
	return &candidate{grid: g, solution: s, score: s.Score() + g.unitCost(0)}
}

func (c *candidate) explains() bool {
	return c.solution != nil && search.Explains(&c.Problem, c.solution)
}

// mayHideSignal reports whether the field is linear, beside lingering noise that may hold its harmonics.
func (c *candidate) mayHideSignal() bool {
	return len(c.solution.Noise.Lingering) > 0 && c.solution.Field.Linear()
}

// leverage is the variance that the weights' error adds to a state, per that of a reading: degrees of freedom / readings.
func (c *candidate) leverage() float64 { return c.solution.Used / float64(c.Count()) }

// quietest returns the harmonic mean of the readings' relative variances. Under uneven noise the
// weights are learned from the quiet readings.
func (c *candidate) quietest() float64 {
	const least = 0.05 // those readings do not show the whole field
	if c.Relative == nil {
		return 1
	}
	return max(stat.HarmonicMean(c.Relative, nil), least)
}

// usable reports whether the candidate gives a field.
func (c *candidate) usable() bool { return c.kept != nil || !c.solution.Failed() }

// group returns the candidate's part of the model.
func (c *candidate) group() *model.Group {
	if c.kept != nil {
		return c.kept
	}
	s := c.solution
	f := s.Field.WithWeights(s.Field.Weights)
	points := c.features(s)
	f.Low, f.High = linalg.Filled(f.Features(), math.Inf(1)), linalg.Filled(f.Features(), math.Inf(-1))
	for i, z := range points {
		k := i % f.Features()
		f.Low[k], f.High[k] = min(f.Low[k], z), max(f.High[k], z)
	}
	for k := range f.Low {
		margin := boxMargin * (f.High[k] - f.Low[k])
		f.Low[k], f.High[k] = f.Low[k]-margin, f.High[k]+margin
	}
	return c.describeInputs(&model.Group{
		Frame: c.stableFrame(s), Field: f, Precision: s.Precision, Process: s.Noise.Process, Reading: s.Noise.Variance,
		Region: model.NewRegion(thin(points, f.Features()), f.Features()), Equations: c.equations(f), End: c.end,
		Leverage: c.leverage() * c.quietest(), Lingering: s.Noise.Lingering, Growing: c.growing, Solved: search.Solves(&c.Problem, s),
	})
}

// features returns what the field sees at each node.
func (g *grid) features(s *gaussnewton.Solution) []float64 {
	n, width := s.Field.States(), s.Field.Features()
	points := make([]float64, g.Nodes()*width+1)
	for j := range g.Nodes() {
		s.Field.FillFeatures(points[j*width:], s.States[j*n:], g.Inputs[j*s.Field.Inputs:])
	}
	return points[:g.Nodes()*width]
}

// thin returns at most regionPoints evenly spread rows.
func thin(points []float64, width int) []float64 {
	stride := (len(points)/width + regionPoints - 1) / regionPoints
	var kept []float64
	for at := 0; at < len(points); at += stride * width {
		kept = append(kept, points[at:at+width]...)
	}
	return kept
}

// tracks returns the account of each of the candidate's channels, or nil if it has none.
func (c *candidate) tracks() []*Track {
	s := c.solution
	if s == nil || !c.usable() {
		return nil
	}
	n := s.Field.States()
	tracks := make([]*Track, c.Channels)
	for i := range tracks {
		tracks[i] = newTrack(len(c.nodeOf))
	}
	states, rate, evaluator := make([]float64, len(s.States)), make([]float64, n), s.Field.NewEvaluator()
	review := statespace.Review{Variance: make([]float64, len(c.Readings))}
	share := c.leverage()
	gaussnewton.Inspect(&c.Problem, s, func(p *statespace.Pass) {
		c.end = p.Last()
		p.Smooth(states, &review)
		c.smoothed = states
		for row, j := range c.nodeOf {
			evaluator.Rate(rate, nil, states[j*n:], c.Inputs[j*s.Field.Inputs:])
			for i, t := range tracks {
				variance := review.Variance[j*c.Channels+i] + share*s.Noise.Total(i)
				value := states[j*n+i]
				if c.shift != nil {
					value += c.shift[j*c.Channels+i]
				}
				t.set(row, c.frame.Channels[i], c.frame.Seconds, value, variance, rate[i], p.Prediction(j, i))
			}
		}
	})
	if slices.ContainsFunc(tracks, func(t *Track) bool { return !t.finite() }) {
		return nil
	}
	return tracks
}

// devianceFrom returns how well the candidate predicts the rows from one on, in the user's units.
func (c *candidate) devianceFrom(row int) (deviance float64) {
	gaussnewton.Inspect(&c.Problem, c.solution, func(p *statespace.Pass) { deviance = p.Deviance(c.nodeOf[row]) })
	return deviance + c.unitCost(c.nodeOf[row])
}
