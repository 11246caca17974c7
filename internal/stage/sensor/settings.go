package sensor

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// Settings is everything that can be chosen for a sensor. The zero value holds
// the defaults.
type Settings struct {
	Reading payload.Options
	Tracker tracker.Config
	// Inputs and Angles name the channels with those roles.
	Inputs, Angles []string
	// Degrees is the unit of Angles; otherwise it is radians.
	Degrees bool
	// ForecastEvery is the number of samples from one forecast to the next. Zero
	// means ten, and on a bus also no more than ten forecasts a second.
	ForecastEvery int
	// Accuracy names, for a channel, the field in which each sample states its accuracy.
	// Such a field is no channel itself.
	Accuracy map[string]string
	// Alerts holds the range that a channel is to stay in, by its name.
	Alerts map[string]event.Range

	// Sources holds, by name, those of Inputs that come from another sensor.
	Sources map[string]Source
	// Peers are the patterns of the other sensors that this one may read.
	Peers []string
	// Store is where the engine keeps the readings of both.
	Store *readings.Store
	// Plan, unless nil, holds the inputs' future from a file.
	Plan *readings.Plan
	// Holidays is a country or region, or the path of a file of dates.
	Holidays string
	// Every is the step of even rows, or 0 for none.
	Every time.Duration
	// Fill is how many steps the rows go on through a silence. Zero means DefaultFill, and less means none.
	Fill int

	// Sensitivity is about how many false events a healthy channel may raise in 10,000 readings. Zero means the default.
	Sensitivity float64
	// Events holds the kinds to tell of. Nil means all, and empty none.
	Events []event.Kind
	// Notify and Alertmanager hold the URLs that events are posted to.
	Notify, Alertmanager []string
}

// DefaultFill is what a Settings.Fill of zero stands for.
const DefaultFill = 100

func (s *Settings) watching() event.Config {
	config := event.Config{Sensitivity: s.Sensitivity}
	for kind := range event.Kinds {
		if s.Events != nil && !slices.Contains(s.Events, kind) {
			config.Off = config.Off.With(kind)
		}
	}
	return config
}

// ParseEvents reads the items of the setting events: kinds, or all or none alone.
func ParseEvents(names []string) (kinds []event.Kind, err error) {
	switch {
	case slices.Equal(names, []string{"all"}):
		return nil, nil
	case slices.Equal(names, []string{"none"}):
		return []event.Kind{}, nil
	}
	for _, name := range names {
		kind, known := event.ParseKind(name)
		if !known {
			return nil, fmt.Errorf("events: %q is no kind of event; use all or none alone, or some of %s", name, eventKinds())
		}
		kinds = append(kinds, kind)
	}
	return kinds, nil
}

func eventKinds() string {
	var names []string
	for kind := range event.Kinds {
		names = append(names, kind.String())
	}
	return strings.Join(names, ", ")
}

const (
	defaultForecastEvery = 10
	// ForecastGap spares a bus the forecasts that nobody could watch: one is as large as 30 states.
	ForecastGap = 100 * time.Millisecond

	// minWindow is the least that a noise level and an interval can be told from.
	minWindow = 16
	// maxWindow catches a slip of the finger before it fills memory.
	maxWindow = 10_000_000
)

// Role returns the role of the channel with the given name. A channel that the
// settings do not mention has the role it has in the starting model.
func (s *Settings) Role(name string) estimator.Role {
	switch {
	case slices.Contains(s.Inputs, name):
		return estimator.Input
	case slices.Contains(s.Angles, name) && s.Degrees:
		return estimator.Degrees
	case slices.Contains(s.Angles, name):
		return estimator.Radians
	}
	if start := s.Tracker.Fit.Start; start != nil {
		for _, channel := range start.Channels() {
			if channel.Name == name {
				return channel.Role
			}
		}
	}
	return estimator.Measured
}

// Validate reports the first setting that cannot be used, by its flag's name.
func (s *Settings) Validate() error {
	t := &s.Tracker
	switch {
	case t.Window.Size != 0 && (t.Window.Size < minWindow || t.Window.Size > maxWindow):
		return fmt.Errorf("window is %d; it must hold %d to %d samples", t.Window.Size, minWindow, maxWindow)
	case t.Forecast.Steps < 0 || t.Forecast.Steps > forecaster.MaxSteps:
		return fmt.Errorf("steps is %d; a forecast has 1 to %d", t.Forecast.Steps, forecaster.MaxSteps)
	case t.Window.Age < 0:
		return fmt.Errorf("window-age is %v; it must be positive", t.Window.Age)
	case t.Forecast.Horizon < 0:
		return fmt.Errorf("horizon is %v; it must be positive", t.Forecast.Horizon)
	case t.RefitEvery < 0:
		return fmt.Errorf("refit-every is %d; it must be positive", t.RefitEvery)
	case s.ForecastEvery < 0:
		return fmt.Errorf("forecast-every is %d; it must be positive", s.ForecastEvery)
	case s.Every < 0:
		return fmt.Errorf("every is %v; it must be positive", s.Every)
	case t.Pinned && t.Fit.Start == nil:
		return errors.New("pin-model needs a model to pin; set start-model too")
	}
	for _, name := range s.Inputs {
		if slices.Contains(s.Angles, name) {
			return fmt.Errorf("%q is in both inputs and angles; a channel has one role", name)
		}
	}
	if _, err := payload.NewRules(s.Reading); err != nil {
		return err
	}
	return cmp.Or(checkRanges("bounds", t.Bounds), checkRanges("alert", s.Alerts), s.checkNoise(), s.checkReceivers(), s.checkOthers(), s.watching().Validate(), t.Fit.Validate())
}

func checkRanges(setting string, ranges map[string]event.Range) error {
	for _, name := range slices.Sorted(maps.Keys(ranges)) {
		if r := ranges[name]; !(r.Low < r.High) {
			return fmt.Errorf("%s: the range of %q runs from %g to %g; its low end must lie below its high end", setting, name, r.Low, r.High)
		}
	}
	return nil
}

func (s *Settings) checkNoise() error {
	for _, name := range slices.Sorted(maps.Keys(s.Tracker.Noise)) {
		if sd := s.Tracker.Noise[name]; !(sd >= 0) || math.IsInf(sd, 0) {
			return fmt.Errorf("noise: %q has %g; a standard deviation is 0 or more", name, sd)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Accuracy)) {
		field := s.Accuracy[name]
		if _, weighed := s.Accuracy[field]; weighed || field == "" {
			return fmt.Errorf("noise: %q cannot state the accuracy of %q; name a field that is no channel, as in lat=@acc", field, name)
		}
	}
	return nil
}

// statesAccuracy reports whether a field holds the accuracy of some channel.
func (s *Settings) statesAccuracy(field string) bool {
	for _, named := range s.Accuracy {
		if named == field {
			return true
		}
	}
	return false
}

// Resolved returns valid settings with what follows from them filled in: seasons keep the
// readings' time zone, and the fields that state an accuracy are read.
func (s *Settings) Resolved() Settings {
	resolved := *s
	if rules, err := payload.NewRules(s.Reading); err == nil && s.Tracker.Forecast.Zone == nil {
		resolved.Tracker.Forecast.Zone = rules.Format.Zone
	}
	for _, field := range slices.Sorted(maps.Values(s.Accuracy)) {
		if chosen := resolved.Reading.Channels; len(chosen) > 0 && !slices.Contains(chosen, field) {
			resolved.Reading.Channels = append(slices.Clip(chosen), field)
		}
	}
	return resolved
}
