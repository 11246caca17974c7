package sensor

import (
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/grid"
)

// driven is a sensor as its even rows see it: its sources go on while it is silent.
type driven Sensor

func (s *Sensor) forRows() grid.Sensor { return (*driven)(s) }

func (d *driven) Channels() []estimator.Channel       { return d.Tracker.Channels() }
func (d *driven) Record(channel int) estimator.Record { return d.Tracker.Record(channel) }

// At is the tracker's expectation, or the forecast under the sources' changes since the newest sample.
// A channel that has peers in other sensors keeps to the first, since those show what really came of the changes.
func (d *driven) At(at int64, mean, sd []float64) {
	d.Tracker.At(at, mean, sd)
	s, now := (*Sensor)(d), d.Tracker.Time()
	var points []planPoint
	for i := range s.links.inputs {
		l := &s.links.inputs[i]
		if c, isChannel := s.index[l.from.Input]; isChannel && at > now {
			s.links.rows = l.source.Append(s.links.rows[:0], now, at)
			if slices.ContainsFunc(s.links.rows, l.differs) {
				points = appendSteps(points, c, now, l.value, thinned(s.links.rows))
				mean[c] = s.links.rows[len(s.links.rows)-1].Value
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
