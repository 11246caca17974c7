// Package baseline learns what a series usually does, and tells when it does something else.
//
// A Monitor takes the series' means over windows of 1, 4, 16, … values. At each such scale it
// predicts a window's mean from that of the window before,
//
//	expected = μ + φ·(previous − μ′)
//
// which is the long-run level for a steady series (φ = 0), and the last level for one that
// wanders (φ = 1). A mean is unusual if it lies outside the range that the means have kept to, and
// also departs from its expectation by more than a limit. The limit is extrapolated from the
// largest departures so far, so nothing is assumed of the series' unit or distribution.
package baseline

import (
	"encoding/binary"
	"math"
)

// A Plan says how a series is watched. A Monitor keeps to one plan for life.
type Plan struct {
	// First and Last are the scales that are watched. Scale k has windows of 4^k values.
	First, Last uint8
	// Steady is for a series that ought not to wander. It is expected at its long-run level, and judged by
	// the departure that lasts through a window. It learns late, so that a slow slide does not raise the limit ahead of itself.
	Steady bool
	// Residual is for what a model leaves. A move towards 0 is then never a fault.
	Residual bool
	// Learning is the number of values that are taken before any is judged.
	Learning int64
	// Factor multiplies the limits.
	Factor float64
}

// Terms are the circumstances of one value.
type Terms struct {
	// Floor is the least limit for a single value. That for a mean of n is Floor/√n.
	Floor float64
	// Factor multiplies the limits.
	Factor float64
	// Epoch is a number of values. The range and the peaks of the last one to two epochs count.
	Epoch int64
	// Faulty says that a fault is under way, so that the value does not show what is normal.
	// It must be set from a Finding until End or Dismiss.
	Faulty bool
	// Learn says to take the value as normal without judging it.
	Learn bool
}

// A Finding is the evidence of a fault at one scale. The zero value is none.
type Finding struct {
	// Score is the departure over its limit. It is above 1 when a fault is first found.
	Score float64 `msgpack:"score"`
	// Mean is that of the last Window values, and Expected what it should have been.
	Mean     float64 `msgpack:"mean"`
	Expected float64 `msgpack:"expected"`
	Window   int     `msgpack:"window"`
	// Lasted is about how many values ago the departure set in.
	Lasted int `msgpack:"lasted"`
}

// Hold is the score down to which a fault goes on, so that one near its limit does not flap.
const Hold = 0.6

// largest keeps sums of squares finite.
const largest = 1e100

// A Monitor watches one series. The zero value has learned nothing.
type Monitor struct {
	// count is the number of values, and settled the count from which they are judged.
	count, settled int64
	scales         []scale
}

// Judging reports whether the Monitor has learned enough to find faults.
func (m *Monitor) Judging() bool { return m.count > m.settled }

// Faulty reports whether a fault has been found since the last End.
func (m *Monitor) Faulty() bool {
	for i := range m.scales {
		if m.scales[i].Fault.Side != 0 {
			return true
		}
	}
	return false
}

// Strain returns how near the series is to a fault: the largest of its latest departures over their limits.
func (m *Monitor) Strain() (strain float64) {
	for i := range m.scales {
		strain = max(strain, m.scales[i].Strain, m.scales[i].Fault.Score)
	}
	return strain
}

// Add takes a value, and returns the strongest evidence among the scales that have found a fault
// since the last End. Those go on measuring from what they expected when they found it.
func (m *Monitor) Add(value float64, plan *Plan, terms *Terms) Finding {
	if len(m.scales) != int(plan.Last-plan.First)+1 {
		*m = Monitor{settled: plan.Learning, scales: make([]scale, int(plan.Last-plan.First)+1)}
	}
	m.count++
	if math.Abs(value) > largest {
		value = math.Copysign(largest, value)
	}
	var at moment // a literal would be built aside and copied, which takes a sixth of the time
	at.count, at.epoch, at.scale, at.floor, at.factor = m.count, terms.Epoch, plan.First, terms.Floor, plan.Factor*terms.Factor
	at.steady, at.residual, at.judge, at.faulty = plan.Steady, plan.Residual, m.Judging() && !terms.Learn, terms.Faulty
	// A window of one scale is a part of the next.
	first := &m.scales[0]
	first.Sum += value
	at.single = first.limit(&at, 0)
	if at.due() {
		part := first.Sum / float64(at.stride())
		first.Sum = 0
		for i := 0; i < len(m.scales) && at.due(); i, at.scale = i+1, at.scale+1 {
			part = m.scales[i].slide(part, &at)
		}
	}
	if !at.faulty {
		return Finding{}
	}
	return m.strongest(plan, at)
}

func (m *Monitor) strongest(plan *Plan, at moment) (strongest Finding) {
	for i := range m.scales {
		at.scale = plan.First + uint8(i)
		if f := &m.scales[i].Fault; f.Score > strongest.Score && !m.refutes(f, plan, at) {
			strongest = Finding{Score: f.Score, Mean: f.Mean, Expected: f.Expected, Window: int(at.window()), Lasted: int(m.count - f.Onset)}
		}
	}
	return strongest
}

// refutes reports whether the last 16 values show a fault to be over, which a longer window is slow to see.
func (m *Monitor) refutes(f *fault, plan *Plan, at moment) bool {
	const brief = 2
	if at.scale <= brief || plan.First > brief {
		return false
	}
	at.scale = brief
	s := &m.scales[brief-plan.First]
	back := f.Side * (f.Mean - s.mean(0))
	return back > max(f.Side*(f.Mean-f.Expected)/2, s.limit(&at, index(-f.Side)))
}

// Dismiss drops the faults that were found, as being none of this series' doing.
func (m *Monitor) Dismiss() {
	for i := range m.scales {
		m.scales[i].Fault = fault{}
	}
}

// End closes a fault. It counts as one departure among the others, so a fault that keeps
// coming back turns into a habit. If accepted, the series' present level is its new normal.
func (m *Monitor) End(plan *Plan, epoch int64, accepted bool) {
	m.Dismiss()
	for i := range m.scales {
		m.scales[i].closeBlock(&moment{count: m.count, epoch: epoch, scale: plan.First + uint8(i), steady: plan.Steady})
	}
	if !accepted || len(m.scales) == 0 {
		return
	}
	m.settled = m.count + plan.Learning
	// A single value is too noisy for a level, and the longest window may reach back before the fault.
	level := m.scales[(len(m.scales)-1)/2].mean(0)
	for i := range m.scales {
		m.scales[i].recentre(level)
	}
}

// MarshalBinary returns the two counts and the scales' numbers, least significant byte first.
func (m Monitor) MarshalBinary() ([]byte, error) {
	if m.count == 0 {
		return []byte{}, nil
	}
	data := make([]byte, 0, headerSize+len(m.scales)*scaleSize)
	data = binary.LittleEndian.AppendUint64(data, uint64(m.count))
	data = binary.LittleEndian.AppendUint64(data, uint64(m.settled))
	return binary.Append(data, binary.LittleEndian, m.scales)
}

const headerSize = 16

var scaleSize = binary.Size(scale{})

// UnmarshalBinary replaces the Monitor. Data of another layout gives one that learns afresh,
// which is better than losing the sensor that it belongs to.
func (m *Monitor) UnmarshalBinary(data []byte) error {
	*m = Monitor{}
	if len(data) <= headerSize || (len(data)-headerSize)%scaleSize != 0 {
		return nil
	}
	m.count, m.settled = int64(binary.LittleEndian.Uint64(data)), int64(binary.LittleEndian.Uint64(data[8:]))
	m.scales = make([]scale, (len(data)-headerSize)/scaleSize)
	_, err := binary.Decode(data[headerSize:], binary.LittleEndian, m.scales)
	return err
}
