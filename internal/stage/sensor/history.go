package sensor

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// Relive takes a sample of the past as if it were live, but gives no event or other output.
// Unless ctx has ended, it runs the refit that is then due.
func (s *Sensor) Relive(ctx context.Context, record *payload.Record) *payload.Error {
	if record.Err != nil {
		return record.Err
	}
	s.Mute(true)
	if _, err := s.Observe(record, Recorded, payload.MaxChannels); err != nil {
		return err
	}
	if due, _ := s.Tracker.RefitDue(); due && ctx.Err() == nil {
		refit := s.Tracker.BeginRefit()
		refit.Run(ctx)
		s.Tracker.FinishRefit(refit)
	}
	return nil
}

// ReliveAll is Relive for samples that another sensor has taken. One that is refused is left out.
func (s *Sensor) ReliveAll(ctx context.Context, records []payload.Record) {
	for i := range records {
		_ = s.Relive(ctx, &records[i])
	}
}

// Missed returns the samples at the end of other's window that are newer than any of s.
func (s *Sensor) Missed(other *Sensor) []payload.Record {
	kept := other.Tracker.Window()
	var records []payload.Record
	for row := kept.Len() - 1; row >= 0 && kept.Times[row] > s.Tracker.Time(); row-- {
		record := payload.Record{Time: kept.Times[row], Stamped: true}
		for c, value := range kept.Row(row) {
			if !math.IsNaN(value) {
				record.Readings = append(record.Readings, payload.Reading{Name: other.Channels()[c].Name, Value: value})
			}
		}
		records = append(records, record)
	}
	slices.Reverse(records)
	return records
}

// Succeed readies a sensor that has relived the past to take the place of old. It keeps what
// subscribers and the transport know of that one.
func (s *Sensor) Succeed(old *Sensor) {
	s.Position, s.LastSeen, s.rejects = old.Position, old.LastSeen, old.rejects
	s.samples = max(s.samples, old.samples)
	if old.samples > 0 && old.Tracker.Time() == s.Tracker.Time() {
		s.latestTime = old.latestTime // the window holds coarse stamps spread out
	}
	s.leftOut, s.readingWarnings = old.leftOut, old.readingWarnings
	s.watch.Succeed(&old.watch)
	s.takeRows(old)
	s.Tracker.SmoothAfter(old.Tracker)
	s.Mute(true)
	s.IssueForecast(0)
	if s.watch.Arrivals.Samples == 0 {
		s.watch.Arrivals.Last, s.watch.Arrivals.Samples = s.LastSeen.UnixNano(), s.samples
	}
}
