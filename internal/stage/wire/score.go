package wire

import "github.com/rknnd/rknnd/internal/stage/score"

// Score returns the account of a sensor's forecasts up to a time, as a list of rows.
func (e *Encoder) Score(sensor string, time int64, rows []score.Row) []byte {
	e.out.reset(Score, sensor)
	e.out.beginList()
	for i := range rows {
		row := &rows[i]
		e.out.beginPart("", row.Channel)
		e.out.stamp(time)
		e.text("period", row.Period)
		e.time("from", row.From)
		e.float("lead", "", row.Lead.Seconds())
		e.integer("count", row.Count)
		e.float("error", "", row.Error)
		e.float("error_hold", "", row.Hold)
		e.float("error_yesterday", "", row.Yesterday)
		e.integer("count_yesterday", row.CountYesterday)
		e.float("coverage", "", row.Coverage)
		e.out.endRow()
	}
	e.out.endList()
	return e.out.message()
}
