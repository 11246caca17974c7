package live

import "math"

// A reading may be late for the sensor and yet the newest of its channel, as when one channel
// always takes a slower path. The bank then takes it at its own time. The experts are ahead by then,
// and get it moved on by as far as they have carried the channel since.

// travel sums how far the experts' predictions have carried a channel, without their corrections.
type travel struct {
	// kept says that the channel has had a late reading. Until then nothing is summed.
	kept bool
	sum  float64
	// since counts the samples in the sum.
	since int
}

// modelReading returns the reading that the experts expect together, or 0 without any.
func (c *channel) modelReading() float64 {
	var mean, total float64
	for _, s := range c.bindings {
		for k := range s.predictions {
			if v := &s.predictions[k]; v.weight > 0 {
				total += v.weight
				mean += v.weight / total * (v.reading.mean - mean)
			}
		}
	}
	return mean
}

// observeLate learns from the readings of a late sample that are new to their channels, and
// writes their estimates for that time.
func (f *Filter) observeLate(dst Estimate, time int64, values, accuracies []float64) {
	lag, learned := secondsBetween(time, f.time), false
	for _, c := range f.channels {
		c.wait(0)
	}
	for i, c := range f.channels {
		y := reading(values, i)
		if c.Input || math.IsNaN(y) || c.Kinematic.Count > 0 && !(lag < c.Quiet) {
			continue
		}
		moved, known := f.history.travelSince(time, c)
		if c.travel.kept, learned = true, true; !known {
			c.enter()
			c.yield(1)
		}
		c.wakeBank()
		c.shiftPredictions(-moved)
		c.wait(-lag)
		c.observe(y, reading(accuracies, i))
		c.settle()
		c.write(dst, i, estimate{c.Value, c.Variance, c.Rate}, values)
		dst.Anomaly[i] = c.sample.anomaly
		c.shiftPredictions(moved)
		c.Kinematic.wait(lag)
		c.Quiet, c.sample.reading = lag, math.NaN()
		for _, s := range c.bindings {
			if s.reading += moved; !known {
				s.reading = math.NaN()
			}
		}
	}
	if !learned {
		return
	}
	for _, e := range f.experts {
		e.predict(0)
		e.update()
		e.recover()
	}
	for _, c := range f.channels {
		if c.travel.kept && c.Quiet == lag {
			c.settle()
		}
	}
}

func (c *channel) shiftPredictions(by float64) {
	for _, s := range c.bindings {
		for k := range s.predictions {
			s.predictions[k].reading.mean += by
			s.predictions[k].state.value += by
		}
	}
}

// travelSince returns how far the experts have carried a channel since a time, if that is on record.
func (h *history) travelSince(time int64, c *channel) (moved float64, known bool) {
	before, after := h.around(time)
	if before < 0 || after < 0 || (h.next+remembered-1-before)%remembered >= c.travel.since {
		return 0, false
	}
	width := len(h.states) / len(h.times)
	from, to := h.states[before*width+c.index].travel, h.states[after*width+c.index].travel
	moved = c.travel.sum - (from + h.share(before, after, time)*(to-from))
	if !(math.Abs(moved) < HugeValue) {
		c.travel = travel{}
		return 0, false
	}
	return moved, true
}
