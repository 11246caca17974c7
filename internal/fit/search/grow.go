package search

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/rknnd/rknnd/internal/fit/gaussnewton"
	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// rounds bounds the rounds of growth in one search. Later refits go on from there.
	rounds = 6
	// longEquation is a number of weights per channel.
	longEquation = 7
	// offeredWeights bounds the outer weights of the units on offer in a round.
	offeredWeights = 200
	// gentlest and sharpest bound a new unit's slope, per standard deviation of its argument.
	gentlest, sharpest = 0.7, 12.0
	// choosingLooseness is process noise under which a change of the field is judged over a few
	// units of time, where it is about linear.
	choosingLooseness = 0.01
	// leastSpread is that of an argument that stands still.
	leastSpread = 1e-6
)

// grow refines a structure fully, once, and then gives it the terms and units that pay.
func (s *search) grow(from *gaussnewton.Solution) {
	if from.Failed() || s.spent() || slices.Contains(s.grown, from) {
		return
	}
	if s.nearly(from) {
		from = s.try(from, polishIterations, nil)
	}
	grown := s.simplify(from)
	// Which network to try first, while the work lasts, depends on what the polynomial has managed.
	ways := []func(*gaussnewton.Solution) *gaussnewton.Solution{s.restructure, s.sparseNetwork, s.denseNetwork}
	switch long := grown.Used > longEquation*float64(from.Field.Channels+1); {
	case from.Field.Latent > 0 || s.Units == 0:
		ways = ways[:1]
	case long && Explains(s.Problem, grown): // the field is smooth, and of no simple form
		slices.Reverse(ways)
	case long:
		ways[0], ways[1] = ways[1], ways[0]
	}
	polynomial := grown
	for _, way := range ways {
		if Solves(s.Problem, grown) || s.spent() {
			break
		}
		tried := way(polynomial)
		if s.forms = append(s.forms, tried); s.improves(tried, grown) {
			grown = tried
		}
	}
	s.grown = append(s.grown, grown)
}

func (s *search) improves(tried, from *gaussnewton.Solution) bool {
	return tried.Better(from) && (s.admits(tried) || !s.admits(from))
}

// round chooses a field's parts afresh, among its own, all terms and some units, and refines them.
// It returns the better of that and the field as it was.
func (s *search) round(from *gaussnewton.Solution, units []field.Unit) *gaussnewton.Solution {
	shape := from.Field.Shape
	offer := gaussnewton.Offer{Terms: shape.Terms(degree(shape)), Units: units, MostUnits: s.Units}
	if !Solves(s.Problem, from) {
		offer.Looseness = choosingLooseness
	}
	if next := gaussnewton.Restructure(s.Problem, from, offer); next != nil {
		if next = s.try(next, trialIterations, nil); s.improves(next, from) {
			return next
		}
	}
	return from
}

// simplify gives terms alone a round, so that a simple system yields its equations.
func (s *search) simplify(from *gaussnewton.Solution) *gaussnewton.Solution {
	const tries = 2 // the noise settles after the first, which shows more terms to be needless
	for try := 0; try < tries && from.Field.Hidden == 0 && (try == 0 || Explains(s.Problem, from) && length(from) < 1); try++ {
		last := from
		if from = s.round(from, nil); from == last {
			break
		}
	}
	if from.Field.Hidden > 0 || !Explains(s.Problem, from) {
		return from
	}
	if from.Field.States() == 2 {
		return s.exchange(from)
	}
	return s.lower(from)
}

// lower tries a long field without its cubic terms, if it has few. Of the many on offer, some gain a little by chance.
func (s *search) lower(from *gaussnewton.Solution) *gaussnewton.Solution {
	cubic := cubicTerms(from)
	if Solves(s.Problem, from) || len(cubic) == 0 || len(cubic) > 2*from.Field.Channels {
		return from
	}
	quadratic := s.without(cubic, 2, from, nil)
	if !Solves(s.Problem, quadratic) || !s.admits(quadratic) || quadratic.Score() > from.Score()+clearGain {
		return from
	}
	if s.best == from {
		s.best = quadratic
	}
	return quadratic
}

// without refits a field from the terms up to a degree, of which some are barred.
func (s *search) without(barred []field.Term, degree int, from, rival *gaussnewton.Solution) *gaussnewton.Solution {
	offer := gaussnewton.Offer{Terms: from.Field.Shape.Terms(degree), Looseness: choosingLooseness, Barred: barred}
	if next := gaussnewton.Restructure(s.Problem, from, offer); next != nil {
		return s.try(next, trialIterations, rival)
	}
	return from
}

// exchange tries a planar field without each of its terms of the highest degree. Its data lie on a
// cycle, which many fields share. Least squares prefers an unstable one, since that can follow the
// noise, and only the score of a refined field shows the difference.
func (s *search) exchange(from *gaussnewton.Solution) *gaussnewton.Solution {
	best := from
	for _, term := range cubicTerms(from) {
		if s.spent() {
			break
		}
		if next := s.without([]field.Term{term}, degree(from.Field.Shape), from, best); s.improves(next, best) {
			best = next
		}
	}
	return best
}

// restructure offers a field new units, for as long as that pays.
func (s *search) restructure(from *gaussnewton.Solution) *gaussnewton.Solution {
	for round := 0; round < rounds && (round == 0 || !s.spent()) && !from.Failed() && !Solves(s.Problem, from); round++ {
		var units []field.Unit
		if from.Field.Hidden < s.Units {
			units = s.drawUnits(from)
		}
		last := from
		if from = s.round(from, units); !(from.Score() < last.Score()-statespace.Score(0, 4)) {
			break
		}
	}
	return from
}

// sample returns the features at some random nodes, row by row.
func (s *search) sample(from *gaussnewton.Solution) []float64 {
	const points = 128
	shape := from.Field.Shape
	width := shape.Features() + 1
	features := make([]float64, points*width)
	for k := range points {
		node := s.random.IntN(s.Nodes())
		shape.FillFeatures(features[k*width:], from.States[node*shape.States():], s.Inputs[node*shape.Inputs:])
	}
	return features
}

// drawUnits returns steps and kinks of many widths, each through a point of the data. Most look at
// one feature, as the saturations, switches and frictions of real systems do.
func (s *search) drawUnits(from *gaussnewton.Solution) []field.Unit {
	shape, features := from.Field.Shape, s.sample(from)
	width := shape.Features() + 1
	along := make([]float64, len(features)/width)
	own := from.Field.Units()
	var units []field.Unit
	for j := range offeredWeights / shape.Channels {
		inner := make([]float64, width)
		switch kind := j / 2 % 6; {
		case kind == 4 && len(own) > 0:
			copy(inner[:width-1], own[s.random.IntN(len(own))].Inner)
		case kind >= 4:
			for k := range width - 1 {
				inner[k] = s.random.NormFloat64()
			}
		default:
			inner[s.random.IntN(width-1)] = 1
		}
		linalg.MulVec(along, features, inner)
		spread := stat.StdDev(along, nil)
		if !(spread > leastSpread) {
			continue
		}
		slope := gentlest * math.Pow(sharpest/gentlest, s.random.Float64()) / spread
		inner[width-1] = -along[s.random.IntN(len(along))]
		for k := range inner {
			inner[k] *= slope
		}
		units = append(units, field.Unit{Kink: j%2 == 1, Inner: inner})
	}
	return units
}
