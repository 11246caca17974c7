package forecast

import "github.com/rknnd/rknnd/internal/num/linalg"

// holding keeps the filter's state.
type holding struct{ always }

func (holding) predict(dst []float64, _ *query) { clear(dst) }

// rate follows the filter's rate of change, for at most half of the channel's range.
type rate struct{ always }

func (rate) predict(dst []float64, q *query) {
	perSample, swing := q.start.Rate*q.base/1e9, q.channel.Frame.Range.width()/2+q.channel.move(q.channel.turn)
	for k := range dst {
		dst[k] = linalg.Clamp(perSample*q.leads[k], -swing, swing)
	}
}
