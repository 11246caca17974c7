package mqtt

import (
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const (
	// maxLevels leaves room for the prefix and a device below the 200 levels at which Mosquitto drops a client.
	maxLevels = 128
	// emptyLevel stands for a level that is empty, as the first of /a/b is. No other level is spelled so.
	emptyLevel = "%"
)

// Subject returns the sensor's name for a topic: its levels joined by dots, with %XX for each byte
// that a subject cannot hold or gives a meaning to.
func Subject(topic string) string {
	const hex = "0123456789ABCDEF"
	subject := make([]byte, 0, len(topic)+len("%20%20"))
	for level := range strings.SplitSeq(topic, "/") {
		if level == "" {
			subject = append(subject, emptyLevel...)
		}
		for _, b := range []byte(level) {
			// A lone underscore parts a subject from its device.
			if b <= ' ' || b == 0x7f || b == '.' || b == '*' || b == '>' || b == '%' || level == "_" {
				subject = append(subject, '%', hex[b>>4], hex[b&0xf])
			} else {
				subject = append(subject, b)
			}
		}
		subject = append(subject, '.')
	}
	return string(subject[:len(subject)-1])
}

// Pattern returns the subject pattern for a topic filter.
func Pattern(filter string) string {
	tokens := strings.Split(Subject(filter), ".")
	for i, token := range tokens {
		switch token {
		case "+":
			tokens[i] = "*"
		case "#":
			tokens[i] = ">"
		}
	}
	return strings.Join(tokens, ".")
}

// filterOf is the reverse of Pattern, and so of Subject.
func filterOf(pattern string) (f filter) {
	for token := range strings.SplitSeq(pattern, ".") {
		level, _ := url.PathUnescape(token) // the empty level's token is the only one that fails
		switch token {
		case "*":
			level = "+"
		case ">":
			level = "#"
		}
		f = append(f, level)
	}
	return f
}

// topicOf returns a sensor's topic, and then _/DEVICE for one of several devices on it.
// A device's name stays escaped, since it may hold what a topic cannot.
func topicOf(sensor string) string {
	origin := subjects.Origin(sensor)
	return filterOf(origin).String() + strings.ReplaceAll(sensor[len(origin):], ".", "/")
}

// sensorOf is the reverse of topicOf. It takes the first level _ for the mark of a device.
func sensorOf(topic string) string {
	origin, device, _ := strings.Cut(topic, "/_/")
	return subjects.Sensor(Subject(origin), strings.ReplaceAll(device, "/", "."))
}

func outputTopic(prefix string, kind wire.Kind, sensor string) string {
	return prefix + "/" + kind.String() + "/" + topicOf(sensor)
}

// A filter is the levels of a topic filter.
type filter []string

func parseFilter(text string) (filter, error) {
	f := filter(strings.Split(text, "/"))
	switch {
	case text == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) || len(f) > maxLevels:
		return nil, fmt.Errorf("%q is not a topic filter, such as zigbee2mqtt/# or tele/+/SENSOR", text)
	case f[0] == "$share":
		return nil, fmt.Errorf("%q would share each sensor's readings among clients; give each instance topics of its own", text)
	case len(f) == 1 && (strings.HasSuffix(text, ".>") || strings.Contains(text, ".*")):
		return nil, fmt.Errorf("%q is a NATS pattern; write %s", text, strings.NewReplacer(".", "/", "*", "+", ">", "#").Replace(text))
	}
	for i, level := range f {
		if len(level) > 1 && strings.ContainsAny(level, "+#") || level == "#" && i < len(f)-1 {
			return nil, fmt.Errorf("%q has a misplaced wildcard; + stands alone for one level, and # alone at the end for the rest", text)
		}
	}
	return f, nil
}

func (f filter) String() string { return strings.Join(f, "/") }

// covers reports whether f matches every topic that other does. A topic is a filter that matches itself.
func (f filter) covers(other filter) bool {
	for i, level := range f {
		if level == "#" {
			return true
		}
		if i == len(other) || other[i] == "#" || level != "+" && level != other[i] {
			return false
		}
	}
	return len(f) == len(other)
}

// brings reports whether a subscription to f gets all that one to other does. Wildcards at the start do not match $SYS and the like.
func (f filter) brings(other filter) bool {
	return f.covers(other) && strings.HasPrefix(f[0], "$") == strings.HasPrefix(other[0], "$")
}
