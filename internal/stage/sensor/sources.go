package sensor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// Source is where an input gets its values, if not from its own sensor's messages.
type Source struct {
	// Sensor is the other sensor's name. Channel is empty unless the user named one.
	Sensor, Channel string
}

const sourceMark = "=@"

// ParseInputs reads the items of the setting inputs: NAME, NAME=@SENSOR or NAME=@SENSOR:CHANNEL.
// It returns all the names, and the sources of those that have one.
func ParseInputs(items []string) (names []string, sources map[string]Source, err error) {
	for _, item := range items {
		name, from, linked := strings.Cut(item, sourceMark)
		if !linked {
			names = append(names, item)
			continue
		}
		source := Source{Sensor: strings.TrimSpace(from)}
		// A colon before a slash is part of a topic, as in an address.
		if at := strings.LastIndexByte(from, ':'); at > strings.LastIndexByte(from, '/') {
			source = Source{strings.TrimSpace(from[:at]), strings.TrimSpace(from[at+1:])}
		}
		if name = strings.TrimSpace(name); name == "" || source.Sensor == "" {
			return nil, nil, fmt.Errorf("inputs: %q is not written like outdoor=@weather.site or outdoor=@weather.site:temp", item)
		}
		if _, twice := sources[name]; twice {
			return nil, nil, fmt.Errorf("inputs: %q is given two sources", name)
		}
		if sources == nil {
			sources = map[string]Source{}
		}
		names, sources[name] = append(names, name), source
	}
	return names, sources, nil
}

// checkOthers checks the settings that name other sensors.
func (s *Settings) checkOthers() error {
	for _, name := range slices.Sorted(maps.Keys(s.Sources)) {
		if from := s.Sources[name].Sensor; !subjects.IsLiteral(from) {
			return fmt.Errorf("inputs: the source of %q must be one sensor, without wildcards or spaces, and %q is not", name, from)
		}
	}
	for _, pattern := range s.Peers {
		if err := subjects.CheckPattern(pattern); err != nil {
			return fmt.Errorf("peers: %w", err)
		}
	}
	return nil
}
