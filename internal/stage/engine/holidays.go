package engine

import (
	"fmt"

	"github.com/rknnd/rknnd/internal/input/holiday"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// calendars holds the holidays of each setting, so that many rules read a file once.
type calendars map[string]*holiday.Calendar

// load gives a sensor's forecasts the holidays that its settings name.
func (c calendars) load(s *sensor.Settings) (err error) {
	if s.Holidays == "" {
		return nil
	}
	if c[s.Holidays] == nil {
		if c[s.Holidays], err = holiday.Load(s.Holidays); err != nil {
			return fmt.Errorf("holidays: %w", err)
		}
	}
	s.Tracker.Forecast.Holidays = c[s.Holidays]
	return nil
}

func (c *Config) checkHolidays() error {
	loaded := calendars{}
	for _, s := range c.AllSettings() {
		if err := loaded.load(&sensor.Settings{Holidays: s.Holidays}); err != nil {
			return err
		}
	}
	return nil
}
