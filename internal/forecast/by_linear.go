package forecast

import (
	"github.com/rknnd/rknnd/internal/forecast/autoregression"
	"github.com/rknnd/rknnd/internal/forecast/history"
)

// strides holds the number of samples that each of a channel's autoregressions takes the means of. The
// coarse one sees a slow swing that the noise hides in single changes.
var strides = [...]int{1, 8}

// linear follows an autoregression of the channel's last changes, at one of the strides.
type linear struct{ scale int }

// A fitted is an autoregression, and the number of points of the grid since it was fitted.
type fitted struct {
	autoregression.Model `msgpack:",inline"`
	Age                  int `msgpack:"age"`
}

func (l linear) offers(q *query) bool {
	return len(q.channel.History.Values) >= strides[l.scale]*(len(q.channel.Linear[l.scale].Weights)+1)
}

func (l linear) predict(dst []float64, q *query) {
	var buffer [autoregression.MostOrder + 1]float32
	m, stride := &q.channel.Linear[l.scale], float64(strides[l.scale])
	values := q.channel.History.Means(buffer[:len(m.Weights)+1], strides[l.scale])
	for k, lead := range q.gridLeads(dst) {
		dst[k] = (lead + (stride-1)/2) / stride // from the middle of the last block
	}
	m.Path(dst, dst, values)
	for k := range dst {
		dst[k] = min(q.leads[k], 1) * (dst[k] + float64(values[len(values)-1]) - q.start.Value)
	}
}

// fit fits again once a quarter of the history is new, or all of it while a model leads.
func (l linear) fit(q *query) {
	if c, m := q.channel, &q.channel.Linear[l.scale]; float64(m.Age) >= max(0.25, c.now.ModelShare)*float64(len(c.History.Values)) {
		var buffer [history.Capacity]float32
		m.Fit(c.History.Means(buffer[:], strides[l.scale]))
		m.Age = 0
	}
}
