package forecast

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// drift follows the slope over the last four leads, for no longer than the past that it is known from.
type drift struct{ always }

func (drift) predict(dst []float64, q *query) {
	scales := &q.channel.Scales
	q.byBucket(dst, func(bucket int) float64 { return scales.Slope(max(bucket-1, 0)) })
	for k := range dst {
		dst[k] *= min(q.leads[k], float64(scales.Count))
	}
}

// mean goes to the mean over a time that is some octaves longer than the lead.
type mean struct {
	always
	octaves int
}

func (m mean) predict(dst []float64, q *query) {
	const reach = 6 // times the usual move
	c := q.channel
	q.byBucket(dst, func(bucket int) float64 {
		if c.Scales.Weight == 0 {
			return 0
		}
		move := c.Scales.Mean(max(bucket+m.octaves-3, 0)) - q.start.Value // scale k spans 2^(k+3) values
		if c.turn > 0 {
			move = linalg.Wrap(move, c.move(c.turn))
		}
		// That a channel returns from its usual moves does not show that it will from a step, or while it rests.
		if distance := math.Abs(move) / reach; distance > 0 && m.octaves > 1 {
			share := min(c.Scales.Moves(bucket, distance)/distance, 1)
			move *= share * share * share * share
		}
		return move
	})
	for k := 0; k < len(dst) && q.leads[k] < 1; k++ {
		dst[k] *= q.leads[k] // less than a sample ahead, it joins on to the state
	}
}

// line follows a straight line that has held, for no longer than drift does. That is rare, so it is the mixture's specialist.
type line struct{}

func (line) offers(q *query) bool {
	q.line = q.channel.Scales.Held(q.start.Value, q.sd)
	return q.line.Steps > 0
}

func (line) predict(dst []float64, q *query) {
	for k := range dst {
		dst[k] = q.line.Move(min(q.leads[k], float64(q.channel.Scales.Count)))
	}
}

// byBucket writes a number that is known for each bucket, interpolated at each lead.
func (q *query) byBucket(dst []float64, of func(bucket int) float64) {
	bucket, near, far := math.MinInt, 0.0, 0.0
	for k := range dst {
		if next := int(q.places[k]); next == bucket+1 {
			bucket, near, far = next, far, of(next+1)
		} else if next != bucket {
			bucket, near, far = next, of(next), of(next+1)
		}
		dst[k] = near + (float64(q.places[k])-float64(bucket))*(far-near)
	}
}
