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

// fit tunes the length of the stretches, each time on values that no earlier tuning has seen, and ever more rarely.
func (analogy) fit(q *query) {
	const shortest, longest, perAge = 48, 1024, 32
	if c, age := q.channel, q.engine.pace.Age; age-c.Tuned >= min(max(age/perAge, shortest), longest) {
		c.History.Tune()
		c.Tuned = age
	}
}

// gridLeads writes the leads from the last point of the grid to dst, and returns it.
func (q *query) gridLeads(dst []float64) []float64 {
	for k := range dst {
		dst[k] = q.engine.pace.Phase + q.leads[k]
	}
	return dst
}
