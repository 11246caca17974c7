package readings

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// MaxPlanValues bounds a Plan, to 160 MB.
const MaxPlanValues = 10_000_000

// A Plan holds the values of inputs from a file, for any time. It is filled first, and then only read.
// The zero value is empty, as nil is.
type Plan struct {
	rows   map[planKey][]Reading
	values int
}

type planKey struct{ sensor, input string }

// Add takes a value of an input. An empty sensor stands for all.
func (p *Plan) Add(sensor, input string, r Reading) error {
	if p.values++; p.values > MaxPlanValues {
		return fmt.Errorf("a plan holds at most %d values; give a shorter one", MaxPlanValues)
	}
	if p.rows == nil {
		p.rows = map[planKey][]Reading{}
	}
	key := planKey{sensor, input}
	p.rows[key] = append(p.rows[key], r)
	return nil
}

// Finish puts the rows in time order. Of those for one time, the last counts.
func (p *Plan) Finish() {
	for key, rows := range p.rows {
		slices.Reverse(rows)
		slices.SortStableFunc(rows, func(a, b Reading) int { return cmp.Compare(a.Time, b.Time) })
		p.rows[key] = slices.CompactFunc(rows, func(a, b Reading) bool { return a.Time == b.Time })
	}
}

// Empty reports whether the plan has no value.
func (p *Plan) Empty() bool { return p == nil || p.values == 0 }

// Has reports whether the plan has a value of an input, for any sensor.
func (p *Plan) Has(input string) bool {
	for key := range p.rows {
		if key.input == input {
			return true
		}
	}
	return false
}

// Span returns the times of the first row and the last, of a plan that is finished and not empty.
func (p *Plan) Span() (first, last int64) {
	first, last = math.MaxInt64, math.MinInt64
	for _, rows := range p.rows {
		first, last = min(first, rows[0].Time), max(last, rows[len(rows)-1].Time)
	}
	return first, last
}

// Between returns a sensor's rows for an input that lie after from, up to the first after to. The caller must not change them.
func (p *Plan) Between(sensor, input string, from, to int64) []Reading {
	if p == nil {
		return nil
	}
	rows, own := p.rows[planKey{sensor, input}]
	if !own {
		rows = p.rows[planKey{"", input}]
	}
	return rows[countUntil(rows, from):min(countUntil(rows, max(from, to))+1, len(rows))]
}

// Find returns the value of a channel among readings.
func Find(readings []payload.Reading, name string) (value float64, found bool) {
	for _, reading := range readings {
		if reading.Name == name {
			return reading.Value, isRead(reading)
		}
	}
	return 0, false
}
