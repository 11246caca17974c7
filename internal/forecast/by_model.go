package forecast

import (
	"math"

	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// leading is the weight in the state from which a model is followed. One that fails on the next
// reading is not followed further, whatever its record.
const leading = 0.05

// model follows one of the filter's paths: that of the fitted cycles, or of the fitted field.
type model struct{ way int }

func (m model) offers(q *query) bool { return modelled(&q.channel.now) && q.channel.now.Fitted[m.way] }

func (m model) predict(dst []float64, q *query) { q.modelPath(dst, m.way) }

// modelOnSeasons adds the seasons' swing to the path of the model that leads.
type modelOnSeasons struct{}

func (modelOnSeasons) offers(q *query) bool {
	return modelled(&q.channel.now) && q.channel.Seasons.Active()
}

func (modelOnSeasons) predict(dst []float64, q *query) {
	q.modelPath(dst, wayOf(byModelOnSeasons, &q.channel.now))
	for k := range dst {
		dst[k] += q.seasons[k].Swing
	}
}

func modelled(o *live.Outlook) bool {
	return o.ModelShare >= leading && (o.Fitted[live.ByCycles] || o.Fitted[live.ByField])
}

// wayOf returns which of the filter's paths a row follows.
func wayOf(row int, o *live.Outlook) int {
	if row == byField || row == byModelOnSeasons && o.Fitted[live.ByField] && (!o.Fitted[live.ByCycles] || 2*o.FieldShare > o.ModelShare) {
		return live.ByField
	}
	return live.ByCycles
}

// modelPath writes one of the filter's paths. It is worked out once, as far as any channel wants it.
func (q *query) modelPath(dst []float64, way int) {
	e, c := q.engine, q.channel
	if len(q.paths[way]) < len(dst)*len(e.channels) {
		steps := len(dst)
		for _, other := range e.channels[c.index+1:] {
			for _, row := range [...]int{byCycles, byField, byModelOnSeasons} {
				if modelled(&other.now) && wayOf(row, &other.now) == way && other.blind.Offered().Has(row) {
					steps = max(steps, q.wanted(other, row))
				}
			}
		}
		q.paths[way] = linalg.Resize(q.paths[way], steps*len(e.channels))
		e.filter.Project(q.paths[way], way, q.multiples[:steps], q.step/1e9, nil)
	}
	path, shift := q.paths[way][c.index*len(q.paths[way])/len(e.channels):], c.Frame.in(c.now.Value)-q.start.Value
	for k := range dst {
		if dst[k] = path[k]/c.Frame.Unit + shift; !(math.Abs(dst[k]) <= largest) {
			dst[k] = math.NaN()
		}
	}
}
