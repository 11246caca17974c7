package peers

import "math"

// read writes the peers' readings for a time, and returns who has one that is not stale, nor older than oldest.
func (p *panel) read(values *vector, time int64, oldest float64) (present set) {
	for j := range (p.Seated &^ target).each {
		if value, taken, ok := p.reading(j, time); ok && float64(time-taken) < oldest {
			values[j], present = value, present|only(j)
		}
	}
	return present
}

func (p *panel) reading(j int, time int64) (value float64, taken int64, ok bool) {
	m := &p.Members[j]
	if m.series == nil {
		return 0, 0, false
	}
	value, taken, ok = m.series.At(time)
	return value, taken, ok && math.Abs(value) < huge && float64(time-taken) <= stale*max(m.Pace.Interval, p.Members[0].Pace.Interval)
}

// waiting writes the row of the channel's last reading, with what has arrived for it since.
func (p *panel) waiting(values *vector) set {
	present, time := p.Present, p.Members[0].Pace.Taken
	for j := range p.Seated.each {
		m := &p.Members[j]
		if values[j] = m.Value; present.has(j) && m.Pace.Taken == time {
			continue
		}
		if value, _, ok := p.reading(j, time); ok {
			values[j], present = value, present|only(j)
		}
	}
	return present
}

// hold makes a reading of the channel, with the peers' readings so far, the waiting row.
func (p *panel) hold(values *vector, time int64, reading float64) {
	own := &p.Members[0]
	own.Pace.note(time)
	own.Value, values[0], p.Present, p.Doubted = reading, reading, target, 0
	for j := range (p.Seated &^ target).each {
		m := &p.Members[j]
		value, taken, ok := p.reading(j, time)
		if ok {
			m.Value, values[j], p.Present = value, value, p.Present|only(j)
			if m.series.Drifting() {
				p.Doubted |= only(j)
			}
		}
		if ok || taken != 0 {
			m.Pace.note(taken)
		}
	}
}
