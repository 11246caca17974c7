package sensor

import (
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/readings"
)

// driven is a sensor as its even rows see it: its sources go on while it is silent.
type driven Sensor

func (s *Sensor) forRows() grid.Sensor { return (*driven)(s) }

func (d *driven) Channels() []estimator.Channel       { return d.Tracker.Channels() }
func (d *driven) Record(channel int) estimator.Record { return d.Tracker.Record(channel) }

// At is the tracker's expectation, or the forecast under what the sources have done since the newest sample.
// A channel that has peers in other sensors keeps to the first, since those show what really came of that.
func (d *driven) At(at int64, mean, sd []float64) {
	d.Tracker.At(at, mean, sd)
	s, now := (*Sensor)(d), d.Tracker.Time()
	var points []planPoint
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		if c, isChannel := s.index[l.from.Input]; isChannel && at > now && !l.isLacking() {
			s.links.rows = l.source.Append(s.links.rows[:0], now, at)
			if n := len(s.links.rows); n > 0 {
				mean[c] = s.links.rows[n-1].Value
				points = appendSteps(points, c, now, l.value, thinned(append(s.links.rows, readings.Reading{Time: at, Value: mean[c]})))
			}
		}
	}
	if points == nil {
		return
	}
	planned, err := s.Tracker.Ahead(time.Duration(at-now), 1, s.planOf(points))
	for c, channel := range s.Channels() {
		if err == nil && channel.Role != estimator.Input && !slices.ContainsFunc(s.Tracker.Peers(c), s.isOthers) {
			mean[c] = planned.Value[c]
		}
	}
}

func (s *Sensor) isOthers(peer string) bool {
	_, own := s.index[peer]
	return !own
}
