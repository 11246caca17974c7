package wire

import "github.com/rknnd/rknnd/internal/stage/event"

// Event returns an event message.
func (e *Encoder) Event(sensor string, news *event.Event) []byte {
	e.out.reset(Event, sensor)
	e.eventRow("", news)
	return e.out.message()
}

// Events returns a list of events.
func (e *Encoder) Events(sensor string, events []event.Event) []byte {
	e.out.reset(Event, sensor)
	e.out.beginList()
	for i := range events {
		e.eventRow("", &events[i])
	}
	e.out.endList()
	return e.out.message()
}

func (e *Encoder) eventRow(table string, news *event.Event) {
	e.out.beginEvent(table, news.Kind.String(), news.Channel)
	e.out.stamp(news.Time)
	e.boolean("active", "", news.Active)
	e.text("detail", news.Detail)
	e.float("limit", "", news.Limit)
	e.time("eta", news.ETA)
	e.time("since", news.Since)
	e.float("value", "", news.Value)
	e.float("expected", "", news.Expected)
	e.float("score", "", news.Score)
	e.out.endRow()
}
