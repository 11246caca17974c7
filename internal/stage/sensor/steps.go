package sensor

import (
	"cmp"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/readings"
)

// The tracker takes an input to move in a straight line from one sample to the next. In the long pause of a sensor that
// reports on change, that would smear a boiler's start over an hour. So such a step gets a row of inputs on either side.
const (
	// longPause, in usual intervals, is where that begins. Within a usual one, a step is as well placed as the readings are.
	longPause = 1.5
	// stepShare is the part of an input's range from which a change is a step.
	stepShare = 0.25
	// mostSteps bounds the work for one sample. An input that steps more often is too fast to be told apart anyway.
	mostSteps = 8
)

// passSteps gives the tracker the steps that the sources have taken in the pause before a sample.
func (s *Sensor) passSteps(record *payload.Record) {
	from, to, interval := s.Tracker.Time(), record.Time, int64(s.Tracker.Interval())
	if interval == 0 || float64(to-from) <= longPause*float64(interval) {
		return
	}
	steps := s.stepsBetween(record, from, to)
	if len(steps) > mostSteps {
		return
	}
	slices.SortFunc(steps, cmp.Compare)
	margin, last := interval/4, from
	for _, step := range steps {
		for _, at := range [2]int64{step - margin, step + margin} {
			if at-last >= margin && to-at >= margin {
				s.passInputs(at)
				last = at
			}
		}
	}
}

func (s *Sensor) stepsBetween(record *payload.Record, from, to int64) (steps []int64) {
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		if _, own := readings.Find(record.Readings, l.from.Input); own {
			continue
		}
		held := l.value
		s.links.rows = l.source.Append(s.links.rows[:0], from, to)
		for _, row := range s.links.rows {
			if math.Abs(row.Value-held) > stepShare*l.source.Span() {
				steps = append(steps, max(row.Time, from))
			}
			if held = row.Value; len(steps) > mostSteps {
				return steps
			}
		}
	}
	return steps
}

// passInputs gives the tracker a row with the sources' values at a time, and no reading.
func (s *Sensor) passInputs(at int64) {
	s.place(nil)
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		if c, isChannel := s.index[l.from.Input]; isChannel {
			if value, _, ok := l.source.At(at); ok {
				s.values[c] = value
			}
		}
	}
	_, _ = s.Tracker.Observe(at, s.values) // it lies between two times that are plausible
}
