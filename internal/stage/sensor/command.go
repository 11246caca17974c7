package sensor

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/stage/event"
)

// BadCommand is the reason for refusing a command that cannot be read, or does not fit its sensor.
const BadCommand payload.Reason = "bad_command"

// Verb names a command.
type Verb string

// The commands.
const (
	VerbMute     Verb = "mute"
	VerbReplaced Verb = "replaced"
	VerbForget   Verb = "forget"
)

// Verbs holds every command.
var Verbs = []Verb{VerbMute, VerbReplaced, VerbForget}

// Subject returns the subject that takes this command for a sensor.
func (v Verb) Subject(prefix, sensor string) string {
	return prefix + "-put." + string(v) + "." + sensor
}

const (
	maxCommand = 4 << 10
	maxMutes   = 256
	// LongestMute keeps the end of a mute within the range of a time.
	LongestMute = 3650 * 24 * time.Hour
)

// Command is what an operator tells a sensor. An empty kind or channel stands for all.
type Command struct {
	Verb          Verb
	Kind, Channel string
	// For is how long a mute lasts. Zero ends it.
	For time.Duration
}

func badCommand(format string, args ...any) *payload.Error {
	return &payload.Error{Reason: BadCommand, Detail: fmt.Sprintf(format, args...)}
}

// ReadCommand reads the body of a command, which is a JSON object or nothing.
func ReadCommand(verb Verb, body []byte) (Command, *payload.Error) {
	c := Command{Verb: verb}
	keys, known := map[Verb][]string{VerbMute: {"kind", "channel", "for"}, VerbReplaced: {"channel"}, VerbForget: nil}[verb]
	var fields map[string]json.RawMessage
	switch {
	case !known:
		return c, badCommand("%s is no command; use mute, replaced or forget", payload.Quote(string(verb)))
	case len(body) > maxCommand:
		return c, badCommand("a command may have %d bytes at most", maxCommand)
	case !IsEmptyRequest(body) && json.Unmarshal(body, &fields) != nil:
		return c, badCommand(`the body is not a JSON object such as {"channel": "level"}`)
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		var text string
		switch isText := json.Unmarshal(fields[key], &text) == nil; {
		case !slices.Contains(keys, key):
			return c, badCommand("%s takes no key %s; it takes %s", verb, payload.Quote(key), cmp.Or(strings.Join(keys, ", "), "none"))
		case key == "for":
			var err error
			if c.For, err = parseMuteSpan(cmp.Or(text, string(bytes.TrimSpace(fields[key])))); err != nil {
				return c, badCommand("for: %v, nor 0", err)
			}
		case !isText:
			return c, badCommand("%s must be a string", key)
		case key == "channel":
			c.Channel = text
		case text != "all":
			c.Kind = text
		}
	}
	if verb == VerbMute && fields["for"] == nil {
		return c, badCommand(`say for how long, as in {"for": "7d"}; {"for": 0} ends a mute`)
	}
	return c, nil
}

func parseMuteSpan(text string) (time.Duration, error) {
	if count := strings.TrimRight(text, "smhd"); count != "" && strings.Trim(count, "0.") == "" {
		return 0, nil
	}
	return ParseHorizon(text)
}

// Obey carries out a command other than forget, and says what it has done. A refusal changes nothing.
func (s *Sensor) Obey(c Command, now time.Time) (done string, refusal *payload.Error) {
	channel, found := s.index[c.Channel]
	if c.Channel == "" {
		channel = -1
	} else if !found {
		return "", badCommand("the sensor has no channel %s; it has %s", payload.Quote(c.Channel), phrase.List(s.channelNames()))
	}
	if c.Verb == VerbMute {
		return s.setMute(c, now)
	}
	s.Tracker.Replace(channel)
	for c := range s.scores {
		if channel < 0 || c == channel {
			s.scores[c].Interrupt()
		}
	}
	s.watch.Mute(false)
	s.watch.Replace(channel, s.latestTime)
	s.sinceForecast = cmp.Or(s.settings.ForecastEvery, defaultForecastEvery) // the last one is of the old level
	return "the level, the noise and the baselines of " + cmp.Or(c.Channel, "every channel") + " start afresh", nil
}

// setMute replaces the mutes that the new one covers.
func (s *Sensor) setMute(c Command, now time.Time) (done string, refusal *payload.Error) {
	n, mute := &s.notices, Mute{Kind: c.Kind, Channel: c.Channel, Until: now.Add(c.For).UnixNano()}
	others := slices.DeleteFunc(slices.Clone(n.Mutes), func(m Mute) bool { return covers(&mute, m.Kind, m.Channel) || m.Until <= now.UnixNano() })
	wider := slices.IndexFunc(others, func(m Mute) bool { return covers(&m, c.Kind, c.Channel) })
	switch _, known := event.ParseKind(c.Kind); {
	case !known && c.Kind != "":
		return "", badCommand("%s is no kind of event; use all, or one of %s", payload.Quote(c.Kind), eventKinds())
	case c.For < 0 || c.For > LongestMute:
		return "", badCommand("a mute lasts from 0 to 3650d")
	case c.For == 0 && wider >= 0:
		return "", badCommand("%s are muted as a whole; end that mute instead", scopeOf(others[wider]))
	case c.For == 0:
		n.Mutes, n.inStep = others, false
		return scopeOf(mute) + " are not muted", nil
	case len(others) >= maxMutes:
		return "", badCommand("the sensor has %d mutes already; mute a whole kind or channel instead", maxMutes)
	}
	others = append(others, mute)
	n.Mutes, n.inStep = others, false
	return scopeOf(mute) + " are muted until " + now.Add(c.For).UTC().Format(time.RFC3339), nil
}

func scopeOf(m Mute) string {
	scope := cmp.Or(m.Kind, "all") + " events"
	if m.Channel != "" {
		scope += " of " + m.Channel
	}
	return scope
}

func (s *Sensor) channelNames() []string {
	names := make([]string, s.Width())
	for c, channel := range s.Channels() {
		names[c] = channel.Name
	}
	return names
}
