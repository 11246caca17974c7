package engine

import (
	"time"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// catchUpAfter is longer than the gap between forecasts, so that a sensor which
// keeps sending issues its own, and the timer only fires when a burst has ended.
const catchUpAfter = sensor.ForecastGap * 3 / 2

// forecastAfter sends a forecast, if one is due after a sample. The sensor's lock is held.
func (r *resident) forecastAfter(s *sample) {
	switch {
	case !r.sensor.ForecastDue() || s.answered():
	case r.partition.engine.config.Inline || !r.sensor.HoldsBack(s.Arrival, s.more):
		r.sendForecast(r.partition.encoder, s.Arrival)
	case r.heldBack || s.more:
	case r.catchUp == nil:
		r.catchUp, r.heldBack = time.AfterFunc(catchUpAfter, r.sendHeldBack), true
	default:
		r.catchUp.Reset(catchUpAfter)
		r.heldBack = true
	}
}

// sendHeldBack sees to it that the last forecast of a burst starts from its end.
func (r *resident) sendHeldBack() {
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			if r.heldBack {
				r.revision++
				r.sendForecast(encoder, time.Now().UnixNano())
			}
		})
	})
}

// sendHeldBackNow spares a request for the named sensor's forecast the wait for
// its timer. The reply is then both fresh and one that subscribers have had.
func (e *Engine) sendHeldBackNow(name string) {
	if r := e.resident(name); r != nil {
		r.sendHeldBack()
	}
}

func (r *resident) sendForecast(encoder *wire.Encoder, arrival int64) {
	if r.heldBack {
		r.catchUp.Stop()
		r.heldBack = false
	}
	forecast := r.sensor.IssueForecast(arrival)
	if forecast == nil {
		return
	}
	e, layout := r.partition.engine, r.sensor.Layout()
	e.counters.forecasts.Add(1)
	if e.Publishes(wire.Forecast) {
		for data := range encoder.Forecast(layout, forecast, e.MaxPayload()) {
			r.send(wire.Forecast, r.subject(wire.Forecast), data)
		}
	}
	r.send(wire.Ahead, r.subject(wire.Ahead), encoder.Ahead(layout, forecast))
	r.sendEvents(encoder)
}
