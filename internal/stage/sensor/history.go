package sensor

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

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
	s.notices, s.echo = notices{Told: slices.Clone(old.notices.Told), Mutes: slices.Clone(old.notices.Mutes)}, old.echo
	s.takeRows(old)
	s.Tracker.SmoothAfter(old.Tracker)
	s.Mute(true)
	s.IssueForecast(0)
	s.takeScores(old)
	if s.watch.Arrivals.Samples == 0 {
		s.watch.Arrivals.Last, s.watch.Arrivals.Samples = s.LastSeen.UnixNano(), s.samples
	}
}

// History describes the samples that a sensor is importing.
type History struct {
	// Continues says that they come after the sensor's own, so that it keeps all its past.
	Continues bool
	// Channels holds the names that they have readings of.
	Channels map[string]bool

	samples  int
	last     int64
	interval time.Duration
}

// Add takes the next sample.
func (h *History) Add(record *payload.Record) {
	if h.Channels == nil {
		h.Channels = map[string]bool{}
	}
	for _, reading := range record.Readings {
		if !math.IsNaN(reading.Value) && !h.Channels[reading.Name] {
			h.Channels[strings.Clone(reading.Name)] = true
		}
	}
	h.samples, h.last = h.samples+1, max(h.last, record.Time)
}

// End takes the sensor that has just lived through them.
func (h *History) End(heir *Sensor) { h.interval = heir.Tracker.Interval() }

// clockSlack is how far two clocks that both mean the present may differ.
const clockSlack = 10 * time.Minute

// Loss says what live would lose if heir, which has lived through the history and then
// through live's window, took its place. It is empty if that is nothing.
func (h *History) Loss(heir, live *Sensor, now time.Time) string {
	if live.samples == 0 {
		return ""
	}
	const cure = "; import a longer history at the sensor's own rate, or only later rows, or first forget the sensor"
	interval := live.Tracker.Interval()
	onTime := live.LastSeen.Sub(time.Unix(0, live.latestTime)).Abs() < clockSlack
	if onTime && time.Unix(0, h.last).Sub(now) > max(clockSlack, interval) {
		return "the history ends in the future, at " + timeText(h.last) + ", so live samples would count as late; check its time zone"
	}
	if heir.Tracker.Time() < live.Tracker.Time() {
		return "the sensor would go back from " + timeText(live.latestTime) + " to " + timeText(heir.latestTime) + cure
	}
	gainsSeason, theirs := false, heir.Tracker.Status().Channels
	for _, own := range live.Tracker.Status().Channels {
		c, kept := heir.index[own.Name]
		if !kept {
			return fmt.Sprintf("the sensor would lose its channel %q, which the history lacks%s", own.Name, cure)
		}
		if lost := own.Seasons &^ theirs[c].Seasons; lost != 0 {
			return fmt.Sprintf("%q would lose the pattern that it has learned of the %s%s", own.Name, strings.Join(lost.Names(), " and "), cure)
		}
		gainsSeason = gainsSeason || theirs[c].Seasons != own.Seasons
	}
	// The history takes the place of what has left the window. Finer rows count for the time that they cover.
	forgone, worth := live.samples-live.Tracker.Capacity(), float64(h.samples)
	if h.interval < interval {
		worth *= float64(h.interval) / float64(interval)
	}
	if !slices.ContainsFunc(live.channelNames(), func(name string) bool { return h.Channels[name] }) {
		worth, gainsSeason = 0, false
	}
	if !h.Continues && !gainsSeason && worth < float64(forgone) {
		return fmt.Sprintf("the sensor has learned from %d samples beyond its window, and this history is worth %.0f of them%s", forgone, worth, cure)
	}
	return ""
}

func timeText(nanoseconds int64) string { return time.Unix(0, nanoseconds).UTC().Format(time.RFC3339) }
