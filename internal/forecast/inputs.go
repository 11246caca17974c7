package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/regression"
	"github.com/rknnd/rknnd/internal/forecast/season"
	"github.com/rknnd/rknnd/internal/live"
)

// runBuckets holds the number of buckets that each free run of the field lasts for.
var runBuckets = [...]int{3, 5, 7}

// inputs follows a sensor's inputs, for the channels' regressions on them.
type inputs struct {
	// channels holds those that are used, and terms what the regression knows of each.
	channels []*channel
	terms    []regression.Input
	// row is of the newest sample, and unlearned counts the samples since a row was learned from.
	row       regression.Row
	unlearned float64
	smoother  regression.Smoother
	models    []*regression.Model
	// A run follows the field from the start of a trial under the inputs as they come, until a time.
	runs [len(runBuckets)]struct {
		live.FreeRun
		until int64
	}
}

// observe takes the newest sample. It reports whether the regressions should learn from it.
func (in *inputs) observe(e *Engine, s *step, at season.Moment, seen []bool) (learn bool) {
	in.models = in.models[:0]
	for _, c := range e.channels {
		if c.Driven != nil {
			in.models = append(in.models, &c.Driven.Model)
		}
	}
	samples := s.gap / max(e.pace.Base, 1)
	in.smoother.Over(samples)
	for i, c := range in.channels {
		in.smoother.Move(&in.terms[i].Levels, c.readInput(e, in.terms[i].Levels[0], c.index < len(seen) && seen[c.index]))
		in.terms[i].Widen(i, in.models)
	}
	in.row.Set(e.timeOf(at), in.terms)
	for k := range in.runs {
		if run := &in.runs[k]; e.pace.Last-int64(s.gap) < run.until {
			e.filter.Advance(&run.FreeRun, s.gap/1e9)
		}
	}
	// A fast sensor learns from ever fewer rows, so that the memory comes to span weeks.
	stride := min(float64(2*e.pace.Age)/regression.Memory, float64(15*time.Minute)/e.pace.Base)
	if in.unlearned++; in.unlearned < stride {
		return false
	}
	in.unlearned = 0
	return true
}

// timeOf returns a moment for the regressions. Within a sensor's first day, they could not tell the clock from the inputs.
func (e *Engine) timeOf(at season.Moment) regression.Time {
	if float64(e.pace.Age)*e.pace.Base < float64(day) {
		return regression.Time{}
	}
	return regression.Time{Known: true, DayOff: e.clock.DayOff(at), OfDay: at.OfDay()}
}

// readInput returns an input's value in its frame. One that leaps is held at the last for a while, as it may be an error code.
func (c *channel) readInput(e *Engine, last float64, seen bool) float64 {
	const patience = 64 // samples that repeat it
	f := &c.Frame
	value, _, _ := e.filter.Latest(c.index)
	switch {
	case f.Unit == 0 && !seen:
		return last
	case f.Unit == 0:
		*f = startAt(value)
	case f.Count == 0 && value != f.Origin:
		f.Unit, f.Count = math.Abs(value-f.Origin), 1
	case math.Abs(f.in(value)-last) > leapRatio*f.Range.width():
		if f.Away++; f.Away < patience && (f.Away == 1 || value == f.Left) || !(math.Abs(f.in(value)) < largest) {
			f.Left = value
			return last
		}
	}
	f.Range.add(f.in(value))
	f.Away = 0
	return f.in(value)
}

// startRun starts the longest free run that has ended and that a trial of so many buckets would outlast.
// It returns 1 more than its number, or 0, and its buckets.
func (in *inputs) startRun(e *Engine, buckets int) (number uint8, lasts int) {
	now := e.filter.Time()
	for k := len(in.runs) - 1; k >= 0 && len(in.channels) > 0; k-- {
		if run := &in.runs[k]; runBuckets[k] <= buckets && (now >= run.until || len(e.trials.open) == 0) {
			run.until = later(now, int64(math.Ldexp(e.pace.Base, runBuckets[k])))
			e.filter.StartRun(&run.FreeRun)
			return uint8(k + 1), runBuckets[k]
		}
	}
	return 0, 0
}
