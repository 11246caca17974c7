package outlook

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// Forecast returns a sensor's forecast under its trailing rows, its plan file and its sources. Unless its
// settings give a horizon or steps, there is a row for each of the trailing rows, or else of the plan file.
func Forecast(stage *engine.Engine, name string, trailing []payload.Record) (*engine.Outlook, error) {
	var (
		request sensor.ForecastRequest
		times   []int64
		err     error
	)
	_ = stage.Visit(name, func(s *sensor.Sensor) { // Forecast reports an unknown sensor
		now, set := s.Tracker.Time(), s.Settings().Tracker.Forecast
		rows := plannedRows(s, trailing)
		if times = plannedTimes(s, rows); set.Horizon > 0 || set.Steps > 0 || len(times) == 0 {
			request, times = usualRequest(set, s.Tracker.Step(), s.Width()), nil
		} else {
			request, err = requestCovering(now, times, s.Width())
		}
		request.Plan = rows
	})
	if err != nil {
		return nil, err
	}
	outlook, err := stage.Forecast(name, request)
	if err == nil && times != nil && !slices.Equal(outlook.Times, times) {
		resample(outlook, times)
	}
	return outlook, err
}

// MeanStep returns the step that the mean interval would give a forecast whose rows follow the commonest gap
// instead, as for working days, and else 0. The times of such a recording are written in full, as scripts expect.
func MeanStep(stage *engine.Engine, name string) (step time.Duration) {
	_ = stage.Visit(name, func(s *sensor.Sensor) { // Forecast reports an unknown sensor
		set := s.Settings().Tracker.Forecast
		if mean := usualRequest(set, s.Tracker.Interval(), s.Width()); mean.Steps > 0 && mean.Steps != usualRequest(set, s.Tracker.Step(), s.Width()).Steps {
			step = mean.Horizon / time.Duration(mean.Steps)
		}
	})
	return step
}

// plannedRows returns the rows that lie in the sensor's future, in time order, with the inputs that it has had.
func plannedRows(s *sensor.Sensor, rows []payload.Record) []payload.Record {
	rows = slices.DeleteFunc(rows, func(r payload.Record) bool { return r.Time <= s.Tracker.Time() })
	slices.SortStableFunc(rows, func(a, b payload.Record) int { return cmp.Compare(a.Time, b.Time) })
	for i := range rows {
		rows[i].Stamped = true
		rows[i].Readings = slices.DeleteFunc(rows[i].Readings, func(r payload.Reading) bool {
			return !slices.Contains(s.Channels(), estimator.Channel{Name: r.Name, Role: estimator.Input})
		})
	}
	return rows
}

func plannedTimes(s *sensor.Sensor, trailing []payload.Record) (times []int64) {
	for _, row := range trailing {
		times = append(times, row.Time)
	}
	for _, channel := range s.Channels() {
		if len(trailing) == 0 && channel.Role == estimator.Input {
			for _, row := range s.Settings().Plan.Between(s.Layout().Sensor, channel.Name, s.Tracker.Time(), math.MaxInt64) {
				times = append(times, row.Time)
			}
		}
	}
	slices.Sort(times)
	return slices.Compact(times)
}

// usualRequest asks for a row at each usual interval, unless the steps are set or that would be too many.
func usualRequest(set forecaster.Config, interval time.Duration, channels int) sensor.ForecastRequest {
	request := sensor.ForecastRequest{Horizon: min(set.Horizon, forecaster.MaxHorizon), Steps: set.Steps}
	if set.Steps == 0 && set.Horizon > 0 && interval > 0 {
		if steps := max(math.Round(float64(request.Horizon)/float64(interval)), 1); steps <= float64(mostSteps(channels)) {
			request.Steps = int(steps)
		}
	}
	return request
}

func mostSteps(channels int) int {
	return min(forecaster.MaxSteps, forecaster.MaxValues/max(channels, 1))
}

// requestCovering asks for even rows up to the last of some rising times, as close together as any two of those.
func requestCovering(now int64, times []int64, channels int) (sensor.ForecastRequest, error) {
	horizon := float64(times[len(times)-1]) - float64(now)
	if len(times) > mostSteps(channels) || horizon > float64(forecaster.MaxHorizon) {
		return sensor.ForecastRequest{}, fmt.Errorf("the plan has %d rows after the last reading, up to %s, and a forecast at most %d over 20 years; set --horizon",
			len(times), time.Unix(0, times[len(times)-1]).UTC().Format(time.RFC3339), mostSteps(channels))
	}
	closest, last := int64(math.MaxInt64), now
	for _, t := range times {
		closest, last = min(closest, t-last), t
	}
	steps := min(math.Round(horizon/float64(closest)), float64(mostSteps(channels)))
	return sensor.ForecastRequest{Horizon: time.Duration(last - now), Steps: int(steps)}, nil
}

// resample moves a forecast's rows to other rising times, along straight lines.
func resample(o *engine.Outlook, times []int64) {
	width := len(o.Channels)
	moved := forecaster.Forecast{Issued: o.Issued, Times: times}
	for _, t := range times {
		after, _ := slices.BinarySearch(o.Times, t)
		after = min(after, len(o.Times)-1)
		before, share := max(after-1, 0), 1.0
		if before < after {
			share = min(float64(t-o.Times[before])/float64(o.Times[after]-o.Times[before]), 1)
		}
		for c, channel := range o.Channels {
			from, to := before*width+c, after*width+c
			move := o.Value[to] - o.Value[from]
			if turn := channel.Role.Turn(); turn > 0 {
				move = math.Remainder(move, turn)
			}
			value := o.Value[to] - (1-share)*move
			edge := func(band []float64) float64 {
				return value + (1-share)*(band[from]-o.Value[from]) + share*(band[to]-o.Value[to])
			}
			moved.Value, moved.Low, moved.High = append(moved.Value, value), append(moved.Low, edge(o.Low)), append(moved.High, edge(o.High))
		}
	}
	o.Forecast = moved
}
