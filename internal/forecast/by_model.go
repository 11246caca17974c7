package forecast

import (
	"math"

	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// leading is the weight in the state from which a model is followed. One that fails on the next
// reading is not followed further, whatever its record.
const leading = 0.05

// model follows the fitted cycles or the fitted field. Where a refit has left only the other, that takes over the row.
type model struct{ row int }

func (model) offers(q *query) bool { return modelled(&q.channel.now) }

func (m model) predict(dst []float64, q *query) { q.modelPath(dst, wayOf(m.row, &q.channel.now)) }

// noteModels keeps the weight that one kind of model has earned in both rows from going to the other when that joins it.
func (c *channel) noteModels() {
	switch fitted := &c.now.Fitted; {
	case fitted[live.ByCycles] != fitted[live.ByField]:
		if c.LoneModel = byField; fitted[live.ByCycles] {
			c.LoneModel = byCycles
		}
	case fitted[live.ByField] && c.LoneModel != 0:
		c.blind.Hand(byCycles+byField-c.LoneModel, c.LoneModel)
		c.LoneModel = 0
	}
}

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
	if !o.Fitted[live.ByCycles] || o.Fitted[live.ByField] && (row == byField || row == byModelOnSeasons && 2*o.FieldShare > o.ModelShare) {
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
