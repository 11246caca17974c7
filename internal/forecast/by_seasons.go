package forecast

import (
	"slices"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/forecast/season"
)

// seasons follows the day, the week and the year.
type seasons struct{}

func (seasons) offers(q *query) bool { return q.channel.Seasons.Active() }

func (seasons) predict(dst []float64, q *query) {
	for k := range dst {
		dst[k] = q.seasons[k].Move
	}
}

// yesterday repeats the last day. It is the first to be right when a habit changes.
type yesterday struct{}

func (yesterday) offers(q *query) bool { return q.channel.Seasons.HasYesterday() }

func (yesterday) predict(dst []float64, q *query) {
	for k, at := range q.readClock()[:len(dst)] {
		dst[k] = min(q.leads[k], 1) * (q.channel.Seasons.Yesterday(at) - q.start.Value)
	}
}

// readSeasons works out what the channel's seasons say of each lead. The band needs that even where they have no weight.
func (q *query) readSeasons() {
	if q.seasons = q.seasons[:0]; q.channel.Seasons.Active() {
		q.seasons = slices.Grow(q.seasons, len(q.times))[:len(q.times)]
		q.channel.Seasons.Path(q.seasons, q.engine.clock.At(q.start.Time), q.start.Value, q.readClock())
	}
}

// readClock returns the moment of each of the query's times.
func (q *query) readClock() []season.Moment {
	for _, t := range q.times[len(q.moments):] {
		q.moments = append(q.moments, q.engine.clock.At(t))
	}
	return q.moments
}

// followHours fits forecast k to its hour. The weights and the band are for all hours, but at a quiet
// one, such as night for a solar panel, errors are small and the others have nothing to add to the seasons.
func (q *query) followHours(f *mixture.Forecast, k int) {
	if f.Spread = 1; len(q.seasons) > 0 {
		s, seasonal := &q.seasons[k], min(4*(q.mixer.Weight(bySeasons)+q.mixer.Weight(byModelOnSeasons)), 1)
		f.Spread, f.Quiet = float32(s.Spread), float32(s.Quiet)*seasonal
		f.Mixed += f.Quiet * (float32(s.Move) - f.Mixed)
	}
}
