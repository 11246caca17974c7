package engine

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// maxAwaited bounds the imported sensors and channels that are remembered.
const maxAwaited = 1 << 16

// misses notices a history and live samples that were meant for each other, but go by different names.
type misses struct {
	mu sync.Mutex
	// alike has, under each loose name of an imported sensor, its own name; channels has its channels.
	alike    map[string]string
	channels map[string][]string
}

// loose returns what is left of a name without case and punctuation, such as the mark of a device.
func loose(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// imported takes note of a history for the sensor live, and returns the misses that show already.
// fleet yields the name of every sensor.
func (m *misses) imported(name string, history *sensor.History, live *sensor.Sensor, fleet iter.Seq[string]) (warnings []string) {
	channels := slices.Sorted(maps.Keys(history.Channels))
	if live.Samples() > 0 {
		var own []string
		for _, channel := range live.Channels() {
			if !history.Channels[channel.Name] {
				own = append(own, channel.Name)
			}
		}
		channels = slices.DeleteFunc(channels, func(c string) bool { return live.Has(c) })
		if len(own) > 0 && len(channels) > 0 {
			warnings = append(warnings, channelMiss(name, channels, own))
		}
		return warnings
	}
	aliases := map[string]string{loose(name): name}
	for _, channel := range channels {
		aliases[loose(name+channel)] = name
	}
	for other := range fleet {
		if other != name && aliases[loose(other)] != "" {
			warnings = append(warnings, nameMiss(name, other))
			break
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.alike == nil || len(m.alike) > maxAwaited {
		m.alike, m.channels = map[string]string{}, map[string][]string{}
	}
	maps.Copy(m.alike, aliases)
	m.channels[name] = channels
	return warnings
}

// live takes a sample that has brought new channels to a sensor which had width, and returns a miss or "".
func (m *misses) live(name string, width int, record *payload.Record) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.alike) == 0 {
		return ""
	}
	if imported := m.alike[loose(name)]; width == 0 && imported != "" && imported != name {
		return nameMiss(imported, name)
	}
	imported := m.channels[name]
	delete(m.channels, name)
	var own []string
	for _, reading := range record.Readings {
		own = append(own, reading.Name)
	}
	if imported == nil || slices.ContainsFunc(own, func(c string) bool { return slices.Contains(imported, c) }) {
		return ""
	}
	return channelMiss(name, imported, own)
}

func nameMiss(imported, live string) string {
	return fmt.Sprintf("the history went to %s, but live samples come as %s; import under that name, with {} in --sensor for each column or device", imported, live)
}

func channelMiss(name string, imported, live []string) string {
	return fmt.Sprintf("the history of %s has %s, but its live samples have %s; if those are the same, forget the sensor and import with --channels %s=%s",
		name, phrase.List(imported), phrase.List(live), live[0], imported[0])
}

// names yields the name of each sensor in the fleet, under the engine's lock.
func (e *Engine) names(yield func(string) bool) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for name := range e.residents {
		if !yield(name) {
			return
		}
	}
	for name := range e.sleepers {
		if !yield(name) {
			return
		}
	}
}
