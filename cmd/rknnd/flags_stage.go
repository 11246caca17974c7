package main

import (
	"time"

	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/window"
)

// stageFlags say how much a sensor remembers, how often it is refitted and forecast, and its ranges.
type stageFlags struct {
	Window        windowFlag   `group:"Stage" placeholder:"N" help:"Samples that a refit learns from (default: 2000)."`
	WindowAge     durationFlag `group:"Stage" placeholder:"DURATION" help:"Also forget samples older than this, in the sensor's own time (default: off)."`
	RefitEvery    countFlag    `group:"Stage" placeholder:"N" help:"Samples from one refit to the next (default: 250)."`
	PinModel      bool         `group:"Stage" help:"Keep the --start-model as it is, and never refit it."`
	Horizon       durationFlag `group:"Stage" placeholder:"DURATION" help:"How far a forecast reaches, in the sensor's own time (default: 50 usual intervals)."`
	Steps         countFlag    `group:"Stage" placeholder:"N" help:"Rows in a forecast (default: 50)."`
	ForecastEvery countFlag    `group:"Stage" placeholder:"N" help:"Samples from one forecast to the next (default: 10, and on a bus at most ten forecasts a second)."`
	Bounds        []string     `group:"Stage" placeholder:"CHANNEL=LOW:HIGH" help:"The range that a channel cannot leave, as in humidity=0:100 or power=0:, for states, forecasts and bands."`
	Alert         []string     `group:"Stage" placeholder:"CHANNEL=LOW:HIGH" help:"Send an event when a channel leaves this range, or is forecast to, as in level=20:80 or level=:80."`

	Holidays    string       `group:"Stage" placeholder:"REGION|FILE" help:"Days to forecast as holidays: a country or region such as DE-BY, a file with a date a line, or an iCalendar file."`
	Peers       []string     `group:"Stage" placeholder:"PATTERN" help:"Other sensors that may help to fill gaps and to tell drift, such as plant.zone.* (default: none)."`
	Every       durationFlag `group:"Stage" placeholder:"DURATION" help:"Also give a row at each multiple of this step, as the output grid (default: off)."`
	Fill        *int         `group:"Stage" placeholder:"N" help:"Steps for which those rows go on through a silence (default: 100)."`
	Sensitivity float64      `group:"Stage" placeholder:"N" help:"About how many false events a healthy channel may raise in 10,000 readings, from 0.001 to 100. More finds more (default: 5)."`
	Events      []string     `group:"Stage" placeholder:"KIND" help:"The kinds of event to tell of, or none (default: all)."`
}

// notifyFlags say who is told of events, besides subscribers.
type notifyFlags struct {
	Notify       []string `group:"Notifications" sep:"none" placeholder:"URL" help:"Post each event to this URL as JSON. Repeat the flag for several."`
	Alertmanager []string `group:"Notifications" placeholder:"URL" help:"Prometheus Alertmanagers to feed with the open events, such as http://localhost:9093."`
}

// sensorFlags say how a sensor is treated, live or in a recording.
type sensorFlags struct {
	modelFlags
	readingFlags
	stageFlags
}

// ruleFlags are the flags that the configuration file can set for each subject pattern.
type ruleFlags struct {
	sensorFlags
	notifyFlags
}

// settings returns what the flags stand for, once it is checked. subjectOf turns the names
// that users have for other sensors, which may be topics, into subjects.
func (f *ruleFlags) settings(subjectOf func(string) string) (sensor.Settings, error) {
	s, err := f.modelSettings()
	if err != nil {
		return s, err
	}
	f.apply(&s.Reading)
	s.Tracker.Window = window.Config{Size: int(f.Window), Age: time.Duration(f.WindowAge)}
	s.Tracker.Forecast = forecaster.Config{Horizon: time.Duration(f.Horizon), Steps: int(f.Steps)}
	s.Tracker.RefitEvery, s.Tracker.Pinned, s.ForecastEvery = int(f.RefitEvery), f.PinModel, int(f.ForecastEvery)
	if s.Tracker.Bounds, err = byChannel("bounds", "x=0:100, x=0: or x=:100", f.Bounds, parseRange); err != nil {
		return s, err
	}
	if s.Alerts, err = byChannel("alert", "x=20:80, x=20: or x=:80", f.Alert, parseRange); err != nil {
		return s, err
	}
	s.Holidays, s.Every, s.Sensitivity = f.Holidays, time.Duration(f.Every), f.Sensitivity
	s.Notify, s.Alertmanager = trimmed(f.Notify), trimmed(f.Alertmanager)
	if s.Fill = valueOf(f.Fill); s.Fill < 0 {
		return s, usagef("fill is %d; it must be 0 or more", s.Fill)
	} else if isZero(f.Fill) {
		s.Fill = -1
	}
	if s.Events, err = sensor.ParseEvents(trimmed(f.Events)); err != nil {
		return s, usageError{err}
	}
	if s.Inputs, s.Sources, err = sensor.ParseInputs(s.Inputs); err != nil {
		return s, usageError{err}
	}
	for name, source := range s.Sources {
		s.Sources[name] = sensor.Source{Sensor: subjectOf(source.Sensor), Channel: source.Channel}
	}
	for _, pattern := range trimmed(f.Peers) {
		s.Peers = append(s.Peers, subjectOf(pattern))
	}
	if err := s.Validate(); err != nil {
		return s, usageError{err}
	}
	return s, nil
}
