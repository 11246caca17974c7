package forecast

import (
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/forecast/regression"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Plan gives the future values of the inputs, as in package forecaster.
type Plan struct {
	Times  []int64
	Values []float64
}

// planned is a Plan at a query's times, which must be the multiples 1, 2, 3... of its step.
type planned struct {
	// inputs is nil without a plan. Else it holds a row of all channels, with NaN for those that are held, at stride
	// points to each step: the inputs may move between the query's times.
	inputs, buffer []float64
	stride         int
	// usual holds a row of the channels' regressions at each time, and beyond how far the inputs have left their range by then.
	usual  []float64
	row    regression.Row
	beyond []float64
	terms  []regression.Input
	ranges []bounds
	// field holds each channel's path under the plan, once one has needed it.
	field     []float64
	multiples []int
}

// follow sets the query's plan. One that plans no input counts only if held is set.
func (q *query) follow(plan Plan, held bool) {
	const leastPoints, mostValues = 200, 200_000
	e, p, steps, width := q.engine, &q.plan, len(q.times), len(q.engine.channels)
	if len(e.channels) == 0 || len(plan.Times) == 0 && !held {
		return
	}
	first, _ := slices.BinarySearch(plan.Times, e.filter.Time())
	last, _ := slices.BinarySearch(plan.Times, q.times[steps-1])
	points := last - first
	if !held && slices.ContainsFunc(e.channels, e.followsField) {
		points = max(2*points, leastPoints)
	}
	p.stride = max((min(points, mostValues/width)+steps-1)/steps, 1)
	p.buffer, p.field = linalg.Resize(p.buffer, steps*p.stride*width), p.field[:0]
	for k := range p.buffer {
		p.buffer[k] = math.NaN()
	}
	for _, c := range e.channels {
		if c.input && q.interpolate(c.index, plan) || held {
			p.inputs = p.buffer
		}
	}
	if p.inputs != nil {
		q.planRows()
	}
}

// pointTime returns the time of one of the plan's points.
func (q *query) pointTime(point int) int64 {
	k, before := point/q.plan.stride, q.engine.filter.Time()
	if k > 0 {
		before = q.times[k-1]
	}
	return q.times[k] - (q.times[k]-before)/int64(q.plan.stride)*int64(q.plan.stride-1-point%q.plan.stride)
}

// interpolate writes an input's value at each point, and reports whether the plan has any.
func (q *query) interpolate(input int, plan Plan) (any bool) {
	p, width := &q.plan, len(q.engine.channels)
	lastTime, point, points := q.engine.filter.Time(), 0, len(p.buffer)/width
	last, _, _ := q.engine.filter.Latest(input)
	for row := 0; row < min(len(plan.Times), len(plan.Values)/width) && point < points; row++ {
		t, value := plan.Times[row], plan.Values[row*width+input]
		if !(math.Abs(value) <= live.HugeValue) {
			continue
		}
		for ; point < points && q.pointTime(point) < t; point++ {
			share := (float64(q.pointTime(point)) - float64(lastTime)) / (float64(t) - float64(lastTime))
			p.buffer[point*width+input] = last + linalg.Clamp(share, 0, 1)*(value-last)
		}
		lastTime, last, any = max(t, lastTime), value, true
	}
	for ; any && point < points; point++ {
		p.buffer[point*width+input] = last
	}
	return any
}

// planRows works out the channels' regressions at each time.
func (q *query) planRows() {
	e, p, width := q.engine, &q.plan, len(q.engine.channels)
	var smoother regression.Smoother
	smoother.Over(q.step / q.base / float64(p.stride))
	p.terms, p.beyond = append(p.terms[:0], e.inputs.terms...), linalg.Resize(p.beyond, len(q.times))
	p.usual = linalg.Zeros(p.usual, len(q.times)*width)
	p.ranges = p.ranges[:0]
	for _, c := range e.inputs.channels {
		low, high := e.Range(c.index)
		p.ranges = append(p.ranges, bounds{low, high})
	}
	var beyond float64
	for k, at := range q.readClock() {
		for i, c := range e.inputs.channels {
			in := &p.terms[i]
			for point := k * p.stride; point < (k+1)*p.stride; point++ {
				level := in.Levels[0]
				if value := p.inputs[point*width+c.index]; !math.IsNaN(value) && c.Frame.Unit > 0 {
					level = linalg.Clamp(c.Frame.in(value), -largest, largest)
					if seen := p.ranges[i]; seen.width() > 0 {
						beyond = max(beyond, (seen.Least-value)/seen.width(), (value-seen.Most)/seen.width())
					}
				}
				smoother.Move(&in.Levels, level)
			}
		}
		p.row.Set(e.timeOf(at), p.terms)
		for i, c := range e.channels {
			if c.Driven != nil {
				p.usual[k*width+i] = c.Driven.Model.Predict(&p.row)
			}
		}
		p.beyond[k] = beyond
	}
}

// plannedField returns the field's moves under the plan for the channel in hand, as far as it has any.
func (q *query) plannedField() []float64 {
	e, p, c := q.engine, &q.plan, q.channel
	if c.Overdue || !e.followsField(c) {
		return nil
	}
	points := len(q.times) * p.stride
	if len(p.field) == 0 {
		for p.field = linalg.Resize(p.field, points*len(e.channels)); len(p.multiples) < points; {
			p.multiples = append(p.multiples, len(p.multiples)+1)
		}
		e.filter.Project(p.field, live.ByField, p.multiples[:points], q.step/float64(p.stride)/1e9, p.inputs)
	}
	q.moves = q.moves[:0]
	for point := p.stride - 1; point < points && linalg.Finite(p.field[c.index*points+point]); point += p.stride {
		q.moves = append(q.moves, c.move(p.field[c.index*points+point]))
	}
	return q.moves
}
