package sensor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

const (
	// usualReach, in intervals, covers the default horizon, which follows the interval only roughly.
	usualReach = 64
	// mostPlanRows bounds the rows that one input's known future gives a forecast. More are thinned out.
	mostPlanRows = 2048
)

// A planPoint is a value that an input reaches at a time.
type planPoint struct {
	readings.Reading
	channel int
}

// askedPoints checks the plan of a request.
func (s *Sensor) askedPoints(rows []payload.Record) (points []planPoint, refusal *payload.Error) {
	last := int64(math.MinInt64)
	for _, row := range rows {
		if row.Err != nil {
			return nil, row.Err
		}
		at := s.latestTime
		if row.Stamped {
			at = row.Time
		}
		for _, reading := range row.Readings {
			switch c, ok := s.index[reading.Name]; {
			case math.IsNaN(reading.Value):
			case !ok || s.Channels()[c].Role != estimator.Input:
				return nil, &payload.Error{Reason: BadPlan, Detail: fmt.Sprintf(
					"%q is not an input of this sensor; a plan holds times and channels named in --inputs", reading.Name)}
			default:
				points = append(points, planPoint{readings.Reading{Time: at, Value: reading.Value}, c})
			}
		}
		if at < last {
			return nil, &payload.Error{Reason: BadPlan, Detail: "the rows of the plan are not in time order; give each a time"}
		}
		last = at
	}
	return points, nil
}

// withKnownFuture adds, for each input that points leave out, its rows in the plan file or else in its source.
// A horizon of zero is the sensor's own.
func (s *Sensor) withKnownFuture(points []planPoint, horizon time.Duration) []planPoint {
	if s.settings.Plan == nil && len(s.links.inputs) == 0 {
		return points
	}
	now, asked := s.Tracker.Time(), len(points)
	reach := min(float64(cmp.Or(horizon, s.settings.Tracker.Forecast.Horizon)), float64(forecaster.MaxHorizon))
	if reach == 0 {
		reach = min(usualReach*float64(s.Tracker.Interval()), float64(forecaster.MaxHorizon))
	}
	until := max(now, now+int64(reach)) // the sum may overflow
	for c, channel := range s.Channels() {
		if channel.Role != estimator.Input || slices.ContainsFunc(points[:asked], func(p planPoint) bool { return p.channel == c }) {
			continue
		}
		rows := s.settings.Plan.Between(s.layout.Sensor, channel.Name, now, until)
		switch link := s.links.named(channel.Name); {
		case link == nil:
			for _, row := range thinned(rows) {
				points = append(points, planPoint{row, c})
			}
		case len(rows) > 0:
			points = appendSteps(points, c, now, link.value, thinned(rows))
		default:
			s.links.rows = link.source.Append(s.links.rows[:0], now, link.source.Next(until))
			points = appendSteps(points, c, now, link.value, thinned(s.links.rows))
		}
	}
	return points
}

// thinned returns at most about mostPlanRows of rows, evenly chosen, with the first and the last.
func thinned(rows []readings.Reading) []readings.Reading {
	if len(rows) <= mostPlanRows {
		return rows
	}
	kept := make([]readings.Reading, mostPlanRows)
	for i := range kept {
		kept[i] = rows[i*(len(rows)-1)/(mostPlanRows-1)]
	}
	return kept
}

// appendSteps plans an input whose value at now is held, and whose rows each hold until the next.
func appendSteps(points []planPoint, channel int, now int64, held float64, rows []readings.Reading) []planPoint {
	for _, row := range rows {
		if row.Time <= now && row.Value == held {
			continue
		}
		if row.Time = max(row.Time, now); row.Time > now && row.Value != held {
			points = append(points, planPoint{readings.Reading{Time: row.Time - 1, Value: held}, channel})
		}
		points, held = append(points, planPoint{row, channel}), row.Value
	}
	return points
}

// planOf sorts points into rows.
func (s *Sensor) planOf(points []planPoint) (plan forecaster.Plan) {
	slices.SortStableFunc(points, func(a, b planPoint) int { return cmp.Compare(a.Time, b.Time) })
	var row []float64
	for _, p := range points {
		if row == nil || p.Time != plan.Times[len(plan.Times)-1] || !math.IsNaN(row[p.channel]) {
			plan.Times = append(plan.Times, p.Time)
			for range s.Width() {
				plan.Values = append(plan.Values, math.NaN())
			}
			row = plan.Values[len(plan.Values)-s.Width():]
		}
		row[p.channel] = p.Value
	}
	return plan
}

// PlanNotes returns a sentence for each planned input whose effect the forecast cannot show,
// and for each source that it has to do without.
func (s *Sensor) PlanNotes(rows []payload.Record) (notes []string) {
	// margin is the share of an input's range by which a plan may pass it unremarked.
	const margin = 0.1
	points, _ := s.askedPoints(rows) // Forecast reports a refusal
	points = s.withKnownFuture(points, 0)
	for _, input := range s.Tracker.UnknownInputs() {
		if low, high := s.plannedRange(points, input); low <= high {
			notes = append(notes, tracker.UnknownInputNote(input))
		}
	}
	for _, seen := range s.Tracker.InputRanges() {
		slack := margin * (seen.High - seen.Low)
		if low, high := s.plannedRange(points, seen.Channel); low < seen.Low-slack || high > seen.High+slack {
			notes = append(notes, fmt.Sprintf("the model has seen the input %q only from %.4g to %.4g, so its effect beyond that is a guess", seen.Channel, seen.Low, seen.High))
		}
	}
	return append(notes, s.SourceWarnings()...)
}

// plannedRange returns an input's least and greatest value in a plan, or +Inf and −Inf.
func (s *Sensor) plannedRange(points []planPoint, input string) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, p := range points {
		if s.Channels()[p.channel].Name == input {
			low, high = min(low, p.Value), max(high, p.Value)
		}
	}
	return low, high
}
