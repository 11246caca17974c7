package freerun

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model/field"
	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/kernel"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

const (
	// Structures are compared on about fewNodes, if steps of at most coarsestStep allow that, and
	// otherwise on the newest searchNodes.
	fewNodes, searchNodes, coarsestStep = 4000, 9000, 0.05
	// mostStates bounds the structures beyond the simplest.
	mostStates = 8
	// hopeless is the error of a linear field above which the inputs hardly drive the channels.
	hopeless = 0.9
	// finalIterations are those on all the nodes.
	finalIterations = 20
)

// A Scope limits a search.
type Scope struct {
	Order int // 0 for any, and for latent channels
	Units int
	// Work is in the units of a statespace.Meter.
	Work float64
}

// Search starts from stable linear fields of each order, grows the best few, and returns the one
// that runs best on unseen rows. The result may have Failed.
func Search(ctx context.Context, d *Data, scope Scope) *Model {
	all := newCourse(d, 0, mostNodes)
	s := newSolver(ctx, newCourse(d, min(all.duration/fewNodes, coarsestStep), searchNodes), scope.Work)
	starts := s.linearModels(scope.Order)
	if len(starts) == 0 {
		return nil
	}
	best := starts[0]
	const behind = 4 // a linear field's error, per the least, from which growth will not help it
	starts = slices.DeleteFunc(starts[:min(len(starts), 3)], func(m *Model) bool { return m.fitted > min(hopeless, behind*best.fitted) })
	for k, start := range starts {
		reserve := s.left * (1 - 1/float64(min(len(starts)-k, 2)))
		s.left -= reserve
		if grown := s.grow(start, scope.Units); s.better(grown, best) {
			best = grown
		}
		s.left += reserve
	}
	if len(all.nodes) == len(s.nodes) {
		return best
	}
	s.course, s.left = all, scope.Work/3
	return s.refine(s.place(best, nil, s.shortRun(), whole), finalIterations)
}

// price is what a parameter must take off the logarithm of a model's error, since the least of
// many errors on unseen rows is too low in its turn. Errors that last count as few readings.
func (s *solver) price(m *Model) float64 {
	const few = 100
	return statespace.Price * max(1/s.count, s.lasting(m)/few)
}

// better reports whether a is worth its further parameters, or b is not, on seen and unseen rows alike.
func (s *solver) better(a, b *Model) bool {
	if a.Failed() || b.Failed() {
		return !a.Failed()
	}
	more := (a.complexity() - b.complexity()) * min(a.price, b.price)
	return math.Log(a.Error/b.Error)+more < 0 && (more <= 0 || math.Log(a.fitted/b.fitted)+more < 0)
}

// linearModels returns a fitted linear field of each shape, best first.
func (s *solver) linearModels(only int) (found []*Model) {
	prompt := make([]Tap, s.measuredInputs())
	for k := range prompt {
		prompt[k].Input = k
	}
	for order := 1; order <= linear.MaxOrder; order++ {
		if only > 0 && order != only || only == 0 && order > 1 && (order*s.Channels > mostStates || s.spent()) {
			continue
		}
		best := s.anneal(s.damped(order, prompt))
		if late := s.scanDelays(min(order, 2), prompt); !slices.Equal(late, prompt) {
			if m := s.anneal(s.damped(order, late)); s.better(m, best) {
				best = m
			}
		}
		found = append(found, best)
		if order == 1 && only == 0 && !best.Failed() && s.Channels+s.measuredInputs() <= mostStates {
			found = append(found, s.anneal(s.lagged(best)))
		}
	}
	found = slices.DeleteFunc(found, (*Model).Failed)
	// A further state has to do clearly better, before the nonlinear terms have had their say.
	const statePrice = 0.1
	rank := func(m *Model) float64 {
		return math.Log(m.Error) + statePrice*float64(m.Field.States())/float64(s.Channels)
	}
	slices.SortStableFunc(found, func(a, b *Model) int { return cmp.Compare(rank(a), rank(b)) })
	return found
}

func linearTerm(channel, feature, one int) field.Term {
	return field.Term{Channel: channel, Factors: field.Monomial{feature, one, one}}
}

// damped returns a linear field in which each channel comes to rest, and the inputs do nothing yet.
func (s *solver) damped(order int, taps []Tap) *Model {
	shape := field.Shape{Channels: s.Channels, Order: order, Inputs: len(taps), Periodic: s.Periodic}
	terms := shape.Terms(1)
	weights := make([]float64, len(terms))
	for i := range s.Channels {
		for derivative := min(1, order-1); derivative < order; derivative++ {
			weights[slices.Index(terms, linearTerm(i, derivative*s.Channels+i, shape.Features()))] = -float64(max(derivative, 1))
		}
	}
	return &Model{Field: field.Assemble(shape, terms, weights, nil), Taps: taps}
}

// lagged returns a linear field of first order with a latent channel between each input and the
// measured ones: an actuator, or a tank upstream. That lag takes over some of the dead time.
func (s *solver) lagged(from *Model) *Model {
	own, taps := from.Field, slices.Clone(from.Taps)
	shape := field.Shape{Channels: s.Channels + len(taps), Latent: len(taps), Order: 1, Inputs: len(taps), Periodic: s.Periodic}
	one, firstInput := shape.Features(), own.Features()-len(taps)
	terms, weights := make([]field.Term, 0, len(own.Terms)), slices.Clone(own.Weights)
	for _, term := range own.Terms {
		feature := term.Factors[0]
		switch {
		case feature == own.Features():
			feature = one
		case feature >= firstInput:
			feature += s.Channels - firstInput
		case feature >= s.Channels:
			feature += len(taps)
		}
		terms = append(terms, linearTerm(term.Channel, feature, one))
	}
	for k := range taps {
		taps[k].Delay /= 2
		latent, rate := s.Channels+k, 1/max(taps[k].Delay, 2*s.Interval)
		terms, weights = append(terms, linearTerm(latent, latent, one), linearTerm(latent, one-len(taps)+k, one)), append(weights, -rate, rate)
	}
	return &Model{Field: field.Assemble(shape, terms, weights, nil), Taps: taps}
}

// scanDelays returns for each input the dead time at which it best explains the smoothed channels'
// derivative of some order. Descent alone finds one only from within the width of the input's moves.
func (s *solver) scanDelays(order int, taps []Tap) []Tap {
	const growth, clearly = 1.12, 0.98
	taps = slices.Clone(taps)
	c, block := s.Channels, len(s.Smooth)/s.Nodes()
	p := len(taps) + order*c + 1
	width := p + c
	table, gram, solved := make([]float64, len(s.nodes)*width), make([]float64, width*width), make([]float64, p)
	for j, node := range s.nodes {
		table[j*width+len(taps)] = 1
		copy(table[j*width+len(taps)+1:(j+1)*width], s.Smooth[node*block:])
	}
	misfit := func(k int, delay float64) float64 {
		s.feed(table[k:], width, Tap{Input: k, Delay: delay})
		clear(gram)
		kernel.Syrk(width, len(s.nodes), table, width, gram, width)
		if !s.factor.Factor(p, gram, width, linalg.Filled(p, 1)) {
			return math.Inf(1)
		}
		product := 1.0
		for i := p; i < width; i++ {
			for a := range solved {
				solved[a] = gram[a*width+i]
			}
			right := slices.Clone(solved)
			s.factor.Solve(solved)
			product *= gram[i*width+i] - kernel.Dot(solved, right)
		}
		return product
	}
	for k, tap := range taps {
		s.feed(table[k:], width, tap)
	}
	for k := range taps {
		least := misfit(k, 0)
		for delay := 2 * s.Interval; delay < s.longestDelay(); delay = max(delay+s.Interval, min(growth*delay, delay+0.5)) {
			if found := misfit(k, delay); found < clearly*least {
				least, taps[k].Delay = found, delay
			}
		}
		s.feed(table[k:], width, taps[k])
	}
	return taps
}
