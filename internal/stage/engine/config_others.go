package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// AllSettings returns those of each rule, and last those of all other sensors.
func (c *Config) AllSettings() (all []*sensor.Settings) {
	for i := range c.Rules {
		all = append(all, &c.Rules[i].Settings)
	}
	return append(all, &c.Settings)
}

// SettingsFor returns the settings that a sensor would have.
func (c *Config) SettingsFor(name string) *sensor.Settings {
	for i := range c.Rules {
		if matches(c.Rules[i].Pattern, name) {
			return &c.Rules[i].Settings
		}
	}
	return &c.Settings
}

// checkOthers reports a step of even rows that cannot be used, or a source that leads back to its own sensor.
func (c *Config) checkOthers() error {
	for _, rule := range c.Rules {
		for _, source := range rule.Settings.Linked() {
			if inherited := c.Settings.Sources[source.Input].Sensor; source.Sensor == rule.Pattern && source.Sensor != inherited {
				return circleError([]string{rule.Pattern, rule.Pattern})
			}
		}
	}
	cleared := map[string]bool{}
	for _, s := range c.AllSettings() {
		if err := s.CheckEvery(!c.Inline && c.Recording == ""); err != nil {
			return err
		}
		for _, source := range s.Linked() {
			if source.Sensor == c.Recording {
				return circleError([]string{c.Recording, c.Recording})
			}
			if prefix := cmp.Or(c.Prefix, DefaultPrefix); CheckSubjects(prefix, []string{source.Sensor}) != nil {
				return fmt.Errorf("inputs: %s is rknnd's own subject, which would feed back in a circle; name the sensor whose readings %q is to take", source.Sensor, source.Input)
			}
			if err := c.findCircle([]string{source.Sensor}, cleared); err != nil {
				return err
			}
		}
	}
	return nil
}

// findCircle follows the sources of the last sensor on a path, apart from those that are cleared already.
func (c *Config) findCircle(path []string, cleared map[string]bool) error {
	name := path[len(path)-1]
	if first := slices.Index(path, name); first < len(path)-1 {
		return circleError(path[first:])
	}
	sources := c.SettingsFor(name).Linked()
	// A sensor that is a source under its own settings takes from none.
	if cleared[name] || slices.ContainsFunc(sources, func(s readings.Source) bool { return s.Sensor == name }) {
		return nil
	}
	for _, source := range sources {
		if err := c.findCircle(append(path, source.Sensor), cleared); err != nil {
			return err
		}
	}
	cleared[name] = true
	return nil
}

func circleError(circle []string) error {
	return fmt.Errorf("inputs: the sources form a circle, %s; an input drives its sensor and cannot also follow it, so drop one, or make them peers",
		strings.Join(circle, " from "))
}
