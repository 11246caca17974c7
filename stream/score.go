package stream

import "time"

// Score says how a channel's forecasts of one lead did over one period. Errors are root
// mean squares against the readings, in the channel's units.
type Score struct {
	Channel string
	// Period is "day", "week" or "month", and From the time of the first reading that counts.
	Period string
	From   time.Time
	Lead   time.Duration
	Count  int
	// Error is the forecasts', and ErrorHold that of holding the last reading.
	Error, ErrorHold float64
	// ErrorYesterday is that of the same time yesterday, which was known for CountYesterday of them.
	ErrorYesterday float64
	CountYesterday int
	// Coverage is the share of the readings that fell inside the band.
	Coverage float64
}

// Scores returns the account of a sensor's forecasts, by channel, period and lead.
func (s *Stage) Scores(sensor string) (scores []Score, err error) {
	rows, err := s.engine.Score(sensor)
	for _, r := range rows {
		scores = append(scores, Score{
			Channel: r.Channel, Period: r.Period, From: time.Unix(0, r.From), Lead: r.Lead, Count: r.Count,
			Error: r.Error, ErrorHold: r.Hold, ErrorYesterday: r.Yesterday, CountYesterday: r.CountYesterday, Coverage: r.Coverage,
		})
	}
	return scores, err
}
