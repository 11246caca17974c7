// Package subjects checks and compares NATS subjects and patterns.
//
// A subject is a list of tokens joined by dots. In a pattern, the token * stands
// for any one token, and a last token > for one or more.
package subjects

import (
	"fmt"
	"strings"
)

// CheckPattern reports why a server would refuse a subscription to pattern.
func CheckPattern(pattern string) error {
	if strings.ContainsFunc(pattern, isBlank) {
		return fmt.Errorf("%q has a space or a control character, which a subject cannot hold", pattern)
	}
	tokens := strings.Split(pattern, ".")
	for i, token := range tokens {
		switch {
		case token == "":
			return fmt.Errorf("%q has an empty token; write it like sensors.tank.*", pattern)
		case token == ">" && i < len(tokens)-1:
			return fmt.Errorf("%q has > before its last token; use * there", pattern)
		case len(token) > 1 && strings.ContainsAny(token, "*>"):
			return fmt.Errorf("%q has a wildcard inside the token %q; * and > must stand alone between dots", pattern, token)
		}
	}
	return nil
}

// IsLiteral reports whether subject can be published to: it has no wildcard,
// blank or empty token.
func IsLiteral(subject string) bool {
	for token := range strings.SplitSeq(subject, ".") {
		if token == "" || token == "*" || token == ">" {
			return false
		}
	}
	return !strings.ContainsFunc(subject, isBlank)
}

func isBlank(r rune) bool { return r <= ' ' || r == 0x7f }

// Escape percent-encodes the blanks and wildcards in a name, so that it can be part of a subject.
func Escape(name string) string {
	var escaped []byte
	for _, b := range []byte(name) {
		if isBlank(rune(b)) || b == '*' || b == '>' {
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		} else {
			escaped = append(escaped, b)
		}
	}
	return string(escaped)
}

// Covers reports whether pattern matches every subject that other matches.
// For a literal other, that is whether pattern matches it.
func Covers(pattern, other string) bool {
	for {
		mine, myRest, iHaveMore := strings.Cut(pattern, ".")
		theirs, theirRest, theyHaveMore := strings.Cut(other, ".")
		switch {
		case mine == ">":
			return true
		case theirs == ">", mine != "*" && mine != theirs, iHaveMore != theyHaveMore:
			return false
		case !iHaveMore:
			return true
		}
		pattern, other = myRest, theirRest
	}
}

// Overlap reports whether some subject matches both patterns.
func Overlap(a, b string) bool {
	for {
		tokenA, restA, moreA := strings.Cut(a, ".")
		tokenB, restB, moreB := strings.Cut(b, ".")
		switch {
		case tokenA == ">" || tokenB == ">":
			return true
		case tokenA != "*" && tokenB != "*" && tokenA != tokenB, moreA != moreB:
			return false
		case !moreA:
			return true
		}
		a, b = restA, restB
	}
}

// deviceMark parts a subject from a device in a sensor's name.
const deviceMark = "._."

// Sensor returns the name of the sensor for a device on subject. Without a
// device, the subject is the sensor.
func Sensor(subject, device string) string {
	if device == "" {
		return subject
	}
	return subject + deviceMark + device
}

// Origin returns the subject that a sensor's name was made from.
func Origin(sensor string) string {
	subject, _, _ := strings.Cut(sensor, deviceMark)
	return subject
}

// Split is the reverse of Sensor.
func Split(sensor string) (subject, device string) {
	subject, device, _ = strings.Cut(sensor, deviceMark)
	return subject, device
}

// FromMQTTFilter returns the pattern that an MQTT filter stands for, if text looks like one:
// it has a wildcard of MQTT's, or slashes and no dot.
func FromMQTTFilter(text string) (pattern string, isFilter bool) {
	levels := strings.Split(text, "/")
	isFilter = len(levels) > 1 && !strings.Contains(text, ".")
	for i, level := range levels {
		switch level {
		case "+":
			levels[i], isFilter = "*", true
		case "#":
			levels[i], isFilter = ">", true
		}
	}
	return strings.Join(levels, "."), isFilter
}
