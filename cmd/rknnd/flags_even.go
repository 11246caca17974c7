package main

import (
	"time"

	"github.com/rknnd/rknnd/internal/input/holiday"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// evenFlags make fit write rows at even times.
type evenFlags struct {
	Every    durationFlag `env:"-" placeholder:"DURATION" help:"Write a row at each multiple of this step in place of one for each sample, with gaps filled. Without --out, to standard output."`
	Fill     *int         `env:"-" placeholder:"N" help:"Steps for which those rows go on through a silence (default: all of it)."`
	Holidays string       `placeholder:"REGION|FILE" help:"Days to fill as holidays: a country or region such as DE-BY, a file with a date a line, or an iCalendar file."`
}

func (f *evenFlags) applyEven(s *sensor.Settings) error {
	switch s.Every, s.Fill = time.Duration(f.Every), valueOf(f.Fill); {
	case s.Fill < 0:
		return usagef("fill is %d; it must be 0 or more", s.Fill)
	case isZero(f.Fill):
		s.Fill = -1
	}
	if err := s.CheckEvery(false); err != nil {
		return usageError{err}
	}
	if f.Holidays != "" {
		days, err := holiday.Load(f.Holidays)
		if err != nil {
			return usagef("holidays: %w", err)
		}
		s.Tracker.Forecast.Holidays = days
	}
	return nil
}
