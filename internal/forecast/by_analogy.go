package forecast

import "math"

// analogy follows what came after similar stretches of the past.
type analogy struct{}

func (analogy) offers(q *query) bool { return q.channel.History.Ready() && q.channel.Frame.Count > 0 }

func (analogy) predict(dst []float64, q *query) {
	found := q.channel.History.Path(dst, q.gridLeads(dst))
	for k := range dst {
		if dst[k] -= q.start.Value; !found {
			dst[k] = math.NaN()
		}
	}
}

// fit tunes the length of the stretches: at every other search at first, and then at one in tuneEvery.
func (analogy) fit(q *query) {
	const eagerTunes, tuneEvery = 24, 16
	c := q.channel
	if c.Searches++; c.Searches%tuneEvery == 0 || c.History.Trials < eagerTunes && c.Searches%2 == 0 {
		c.History.Tune()
	}
}

// gridLeads writes the leads from the last point of the grid to dst, and returns it.
func (q *query) gridLeads(dst []float64) []float64 {
	for k := range dst {
		dst[k] = q.engine.pace.Phase + q.leads[k]
	}
	return dst
}
