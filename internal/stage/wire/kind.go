// Package wire writes the stage's messages as JSON, MessagePack or Influx line
// protocol. docs/messages.md describes them.
package wire

import (
	"fmt"
	"slices"
	"strings"
)

// Kind is a kind of output message, and the token that names it in a subject.
type Kind uint8

// The kinds of output message.
const (
	State Kind = iota
	Forecast
	Ahead
	Smooth
	Status
	Reject
	Event
	Grid

	// Kinds is the number of kinds that are published.
	Kinds
	// Score is only ever a reply.
	Score = Kinds
)

var kindNames = [Kinds + 1]string{"state", "forecast", "ahead", "smooth", "status", "reject", "event", "grid", "score"}

func (k Kind) String() string { return kindNames[k] }

// ParseKind returns the kind with the given name.
func ParseKind(name string) (kind Kind, ok bool) {
	i := slices.Index(kindNames[:], name)
	return Kind(max(i, 0)), i >= 0
}

// ParseKinds reads the items of the setting publish.
func ParseKinds(names []string) (kinds []Kind, err error) {
	for _, name := range names {
		kind, known := ParseKind(name)
		if !known || kind == Score {
			return nil, fmt.Errorf("publish: %q is no kind of output; use some of %s", name, strings.Join(kindNames[:Kinds], ", "))
		}
		kinds = append(kinds, kind)
	}
	return kinds, nil
}

// Subject returns the subject that a sensor's messages of this kind go to.
func (k Kind) Subject(prefix, sensor string) string { return prefix + "." + k.String() + "." + sensor }

// RequestSubject returns the subject that asks for a sensor's latest message of
// this kind. It lies outside prefix.>, so that a stream which captures the
// outputs does not answer it.
func (k Kind) RequestSubject(prefix, sensor string) string { return k.Subject(prefix+"-get", sensor) }

// Format is an encoding of output messages.
type Format uint8

// The output formats.
const (
	JSON Format = iota
	MessagePack
	Influx
)

var formatNames = []string{"json", "msgpack", "influx"}

func (f Format) String() string { return formatNames[f] }

// ParseFormat returns the format with the given name. The empty name is JSON.
func ParseFormat(name string) (Format, error) {
	if i := slices.Index(formatNames, name); i >= 0 || name == "" {
		return Format(max(i, 0)), nil
	}
	return JSON, fmt.Errorf("unknown format %q; use json, msgpack or influx", name)
}
