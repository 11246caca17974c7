package forecast

import "github.com/rknnd/rknnd/internal/forecast/autoregression"

// linear follows an autoregression of the channel's last changes.
type linear struct{}

func (linear) offers(q *query) bool {
	return len(q.channel.History.Values) > len(q.channel.Linear.Weights)
}

func (linear) predict(dst []float64, q *query) {
	var buffer [autoregression.MostOrder + 1]float32
	c := q.channel
	values := c.History.Newest(buffer[:len(c.Linear.Weights)+1])
	c.Linear.Path(dst, q.gridLeads(dst), values)
	for k := range dst {
		dst[k] += min(q.leads[k], 1) * (float64(values[len(values)-1]) - q.start.Value)
	}
}

// fit fits again once a quarter of the history is new, or all of it while a model leads.
func (linear) fit(q *query) {
	if c := q.channel; float64(c.Unfitted) >= max(0.25, c.now.ModelShare)*float64(len(c.History.Values)) {
		var buffer [autoregression.MostValues]float32
		c.Linear.Fit(c.History.Newest(buffer[:]))
		c.Unfitted = 0
	}
}
