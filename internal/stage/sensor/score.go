package sensor

import (
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/score"
)

// scoreReadings settles the forecasts that were waiting for the readings in s.values.
func (s *Sensor) scoreReadings(time int64) {
	for c, channel := range s.Channels() {
		if channel.Role != estimator.Input && !math.IsNaN(s.values[c]) {
			s.scores[c].Read(time, s.values[c], channel.Role.Turn())
		}
	}
}

// scoreForecast has the account follow some rows of a forecast that is published. If that
// reaches less far, a request for a day ahead is followed too.
func (s *Sensor) scoreForecast(f *forecaster.Forecast) {
	reachesTomorrow := time.Duration(f.Times[len(f.Times)-1]-f.Issued) >= score.Day
	for rung, row := range score.Rows(f.Issued, f.Times) {
		if rung < score.Day || reachesTomorrow {
			s.follow(rung, f, row)
		}
	}
	if reachesTomorrow {
		return
	}
	for c := range s.scores {
		if account := &s.scores[c]; account.KnowsYesterday() && account.Wants(score.Day, f.Issued) {
			if tomorrow, _ := s.Forecast(ForecastRequest{Horizon: score.Day, Steps: 1}); tomorrow != nil {
				s.follow(score.Day, tomorrow, 0)
			}
			return
		}
	}
}

func (s *Sensor) follow(rung time.Duration, f *forecaster.Forecast, row int) {
	width := len(f.Value) / len(f.Times)
	for c := range width {
		if at := row*width + c; s.scores[c].Wants(rung, f.Issued) {
			claim := score.Forecast{Issued: f.Issued, Time: f.Times[row], Value: f.Value[at], Low: f.Low[at], High: f.High[at]}
			s.scores[c].Follow(rung, claim, s.Tracker.Interval())
		}
	}
}

// Score returns how the sensor's forecasts have done, up to its newest sample.
func (s *Sensor) Score() (rows []score.Row) {
	for c, channel := range s.Channels() {
		rows = s.scores[c].AppendRows(rows, channel.Name, s.latestTime)
	}
	return rows
}

// takeScores gives s the account of the sensor that it replaces, which is of what subscribers were told.
func (s *Sensor) takeScores(old *Sensor) {
	for name, from := range old.index {
		if c, ok := s.index[name]; ok {
			s.scores[c].Leads, s.scores[c].Due = slices.Clone(old.scores[from].Leads), old.scores[from].Due
		}
	}
}
