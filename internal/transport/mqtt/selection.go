package mqtt

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/mqtt/homeassistant"
)

// chores match what devices and their bridges say besides readings. Each has a name for the log.
var chores = []struct {
	what string
	// at returns the level that makes a topic one, or -1.
	at func(topic filter) int
}{
	{"availability", func(t filter) int { return lastOf(t, 1, "availability", "LWT") }},
	{"a command", func(t filter) int {
		return max(lastOf(t, 2, "set", "get"), lastOf(t, 1, "command"), slices.Index(t, "cmnd"))
	}},
	{"a request to an rknnd", func(t filter) int {
		for i := 1; i < len(t); i++ {
			_, isKind := wire.ParseKind(t[i])
			if strings.HasSuffix(t[i-1], getSuffix) && isKind || strings.HasSuffix(t[i-1], putSuffix) && slices.Contains(sensor.Verbs, sensor.Verb(t[i])) {
				return i
			}
		}
		return -1
	}},
	{"a button's action", func(t filter) int {
		if t[0] == "zigbee2mqtt" && len(t) > 2 {
			return lastOf(t, 1, "action")
		}
		return -1
	}},
	{"a log", func(t filter) int { return lastOf(t, 1, "debug") }},
	{"a bridge's own topic", func(t filter) int {
		if filter([]string{"zigbee2mqtt", "bridge", "#"}).covers(t) {
			return 1
		}
		return -1
	}},
	{"discovery", func(t filter) int {
		if t[0] == "homeassistant" {
			return lastOf(t, 1, "config")
		}
		if len(t) > 2 && (t[0] == "tasmota" && t[1] == "discovery" || t[0] == "esphome" && t[1] == "discover") {
			return 1
		}
		return -1
	}},
}

// lastOf returns which of a topic's last few levels is one of the words, or -1. The first level never is.
func lastOf(topic filter, few int, words ...string) int {
	for i := len(topic) - 1; i >= max(1, len(topic)-few); i-- {
		if slices.Contains(words, topic[i]) {
			return i
		}
	}
	return -1
}

// A selection decides which messages are readings.
type selection struct {
	prefix string
	// discovery is Home Assistant's prefix, or empty.
	discovery       string
	topics, exclude []filter
}

// isOwn reports whether a topic holds an output's. It may stand anywhere, so that two instances with
// different prefixes cannot feed each other for ever.
func (s *selection) isOwn(topic string) bool {
	if s.discovery != "" && homeassistant.IsConfigTopic(s.discovery, topic) {
		return true
	}
	for rest, found := "/"+topic, true; found; {
		if _, rest, found = strings.Cut(rest, "/"+s.prefix+"/"); found {
			level, _, _ := strings.Cut(rest, "/")
			if _, isKind := wire.ParseKind(level); isKind || level == replyLevel || level == entitiesLevel || level == availabilityLevel {
				return true
			}
			rest = "/" + rest
		}
	}
	return false
}

// signatures has, for each level that names an output, words that its payloads hold in every format and a device's do not.
var signatures = map[string][][]string{
	wire.State.String(): {{"novelty", "_seen"}}, wire.Smooth.String(): {{"_sd", "_seen"}}, wire.Grid.String(): {{"_sd", "_seen"}},
	wire.Forecast.String(): {{"issued", "_lo"}}, wire.Ahead.String(): {{"issued", "_lo"}}, wire.Status.String(): {{"failed_refits"}},
	wire.Reject.String(): {{"reason", "detail", "payload"}}, wire.Event.String(): {{"active", "detail", "limit", "eta"}},
	wire.Score.String(): {{"error_hold"}}, entitiesLevel: {{"problem", "entities"}},
	replyLevel: {{"command", "detail"}, {"reason", "detail"}},
}

// outputLevel returns the level that shows a message to be an output of an rknnd with another prefix, or -1.
func outputLevel(topic filter, payload []byte) int {
	lacks := func(word string) bool { return !bytes.Contains(payload, []byte(word)) }
	for i := 1; i < len(topic)-1; i++ {
		if slices.ContainsFunc(signatures[topic[i]], func(words []string) bool { return !slices.ContainsFunc(words, lacks) }) {
			return i
		}
	}
	return -1
}

// choose reports whether a message carries readings. If it is passed over though the settings ask for its topic, why says what it is.
func (s *selection) choose(name string, payload []byte) (chosen bool, why string) {
	topic := filter(strings.Split(name, "/"))
	matches := func(f filter) bool { return f.brings(topic) }
	switch {
	case s.isOwn(name) || !slices.ContainsFunc(s.topics, matches) || slices.ContainsFunc(s.exclude, matches):
		return false, ""
	case len(topic) > maxLevels:
		return false, fmt.Sprintf("over %d levels deep", maxLevels)
	}
	// A filter that spells a level out asks for it.
	unasked := func(at int) bool {
		return at >= 0 && !slices.ContainsFunc(s.topics, func(f filter) bool { return matches(f) && at < len(f) && f[at] == topic[at] })
	}
	for _, chore := range chores {
		if unasked(chore.at(topic)) {
			return false, chore.what
		}
	}
	if unasked(outputLevel(topic, payload)) {
		return false, "another rknnd's output"
	}
	return true, ""
}

// isPresence reports whether a payload says no more than that a device is there or gone, or clears a retained message.
func isPresence(payload []byte) bool {
	if len(payload) > len(`{ "state": "offline" }`)+len("\r\n") {
		return false
	}
	word := bytes.TrimPrefix(bytes.Trim(payload, "{}\" \r\n"), []byte(`state":`))
	word = bytes.Trim(word, `" `)
	return len(payload) == 0 || bytes.EqualFold(word, []byte("online")) || bytes.EqualFold(word, []byte("offline"))
}
