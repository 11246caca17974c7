package live

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// remembered is how many past states a late sample can be placed among.
const remembered = 64

// history is a ring of the last states.
type history struct {
	times  []int64
	states []pastState // per time, one for each channel
	next   int
}

type pastState struct {
	estimate
	travel float64
}

func (h *history) add(time int64, channels []*channel) {
	if len(h.times) < remembered {
		h.next, h.times = len(h.times), append(h.times, 0)
		size := len(h.times) * len(channels)
		if size > cap(h.states) { // append would overshoot the capacity
			h.states = append(make([]pastState, 0, cap(h.times)*len(channels)), h.states...)
		}
		h.states = h.states[:size]
	}
	h.times[h.next] = time
	for i, c := range channels {
		h.states[h.next*len(channels)+i] = pastState{estimate{c.Value, c.Variance, c.Rate}, c.travel.sum}
	}
	h.next = (h.next + 1) % remembered
}

// around returns the places of the states just before and after a time, or -1.
func (h *history) around(time int64) (before, after int) {
	before, after = -1, -1
	for k, t := range h.times {
		if t <= time && (before < 0 || t >= h.times[before]) {
			before = k
		}
		if t > time && (after < 0 || t < h.times[after]) {
			after = k
		}
	}
	return before, after
}

// share returns how far a time lies from one state to another.
func (h *history) share(before, after int, time int64) float64 {
	return secondsBetween(h.times[before], time) / secondsBetween(h.times[before], h.times[after])
}

// Recall writes the estimate for a sample that is late or a repeat, and leaves the live state
// alone. It weighs the readings against the states of that time, or where those are forgotten,
// against the channel's mean and spread.
func (f *Filter) Recall(dst Estimate, time int64, values []float64) Summary {
	s := Summary{Late: time < f.time}
	h, width := &f.history, len(f.channels)
	before, after := h.around(time)
	for i, c := range f.channels {
		g, exact := estimate{c.near(c.Kinematic.Mean), c.Kinematic.Spread + (c.Value-c.Kinematic.Mean)*(c.Value-c.Kinematic.Mean) + c.noise(), 0}, false
		switch {
		case !s.Late || c.Input:
			g, exact = estimate{c.Value, c.Variance, c.Rate}, true
		case before >= 0 && after >= 0:
			g = blend(h.states[before*width+i].estimate, h.states[after*width+i].estimate, h.share(before, after, time))
		}
		dst.Anomaly[i] = 0
		switch y := reading(values, i); {
		case math.IsNaN(y):
		case c.Input:
			g.value = y
		case !exact:
			e := y - g.value
			if c.Turn > 0 {
				e = linalg.Wrap(e, c.Turn)
			}
			variance := g.variance + max(c.noise(), leastNoise)
			dst.Anomaly[i] = c.Calibration.size(math.Abs(e) / math.Sqrt(variance))
			s.Anomaly = max(s.Anomaly, dst.Anomaly[i])
			// Without a scale, as at the second sample, the reading is all there is.
			gain := 1.0
			if c.Kinematic.Bank != nil {
				excess := e * e / variance / (farthest * farthest)
				gain = g.variance / variance / max(1, excess*excess)
			}
			g.value, g.variance = g.value+gain*e, (1-gain)*g.variance
		}
		c.write(dst, i, g, values)
	}
	return s
}
