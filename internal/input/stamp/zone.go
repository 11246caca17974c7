package stamp

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	// Containers and Windows have no database of zones.
	_ "time/tzdata"
)

type zoneKind uint8

const (
	noZone zoneKind = iota
	fixedZone
	// vagueZone is an abbreviation that several zones share.
	vagueZone
)

const hour = 3600 // seconds

// abbreviations are the zone names that mean one offset in practice.
var abbreviations = map[string]int{
	"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": hour, "bst": hour,
	"cet": hour, "cest": 2 * hour, "mez": hour, "mesz": 2 * hour, "eet": 2 * hour, "eest": 3 * hour, "msk": 3 * hour,
	"sast": 2 * hour, "hkt": 8 * hour, "sgt": 8 * hour, "awst": 8 * hour, "jst": 9 * hour, "kst": 9 * hour,
	"acst": 9.5 * hour, "acdt": 10.5 * hour, "aest": 10 * hour, "aedt": 11 * hour, "nzst": 12 * hour, "nzdt": 13 * hour,
	"brt": -3 * hour, "edt": -4 * hour, "est": -5 * hour, "cdt": -5 * hour, "mdt": -6 * hour, "mst": -7 * hour,
	"pdt": -7 * hour, "pst": -8 * hour, "akdt": -8 * hour, "akst": -9 * hour, "hst": -10 * hour,
}

// readZone reads Z, +01:00, CET, GMT-4 and the like, if one comes next.
func (w *written) readZone(c *cursor) {
	c.skip("")
	ahead := *c
	name := ahead.word()
	if offset, ok := abbreviations[string(name.bytes())]; ok {
		w.zone, w.offset, *c = fixedZone, offset, ahead
	} else if name.is("cst") || name.is("ist") || name.is("ast") {
		w.zone, *c = vagueZone, ahead
	}
	if offset, ok := c.offset(); ok {
		w.zone, w.offset = fixedZone, offset
		// Java, JavaScript and Go name the zone after its offset.
		if c.skip(""); c.peek() == '[' || c.peek() == '(' || isLetter(c.peek()) {
			c.at = len(c.text)
		}
	}
}

// offset reads +1, -04, +0530 or +05:30, as seconds.
func (c *cursor) offset() (seconds int, ok bool) {
	const maxHours = 14
	ahead, sign := *c, 1
	ahead.skip("")
	if ahead.take('-') || ahead.takeText("−") {
		sign = -1
	} else if !ahead.take('+') {
		return 0, false
	}
	hours, minutes := ahead.digits(), []byte(nil)
	if len(hours) == 4 {
		hours, minutes = hours[:2], hours[2:]
	} else if ahead.take(':') {
		minutes = ahead.digits()
	}
	if len(hours) == 0 || len(hours) > 2 || value(hours) > maxHours || value(minutes) >= 60 {
		return 0, false
	}
	*c = ahead
	return sign * (value(hours)*hour + value(minutes)*60), true
}

// ParseZone reads a name such as Europe/Berlin, Local, UTC or an offset such as +05:30.
func ParseZone(name string) (*time.Location, error) {
	if strings.EqualFold(name, "local") {
		return time.Local, nil
	}
	if zone, err := time.LoadLocation(name); err == nil {
		return zone, nil
	}
	if zone := fixed(name); zone != nil {
		return zone, nil
	}
	return nil, fmt.Errorf("%q is not a time zone; give a name such as Europe/Berlin or an offset such as +01:00", name)
}

// IsZone reports whether text is a zone's abbreviation or an offset.
func IsZone(text []byte) bool {
	var w written
	c := cursor{text: text}
	w.readZone(&c)
	return w.zone != noZone && c.done()
}

func fixed(text string) *time.Location {
	var w written
	c := cursor{text: []byte(text)}
	if w.readZone(&c); w.zone != fixedZone || !c.done() {
		return nil
	}
	return time.FixedZone(text, w.offset)
}

var (
	regionPattern = regexp.MustCompile(`\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Za-z_-]+)+`)
	offsetPattern = regexp.MustCompile(`(?i)(?:utc|gmt) ?[+−-]\d\d?:?(?:\d\d)?|[+−-]\d\d:\d\d`)
	letterPattern = regexp.MustCompile(`[A-Za-z]{3,}`)
)

// ZoneIn returns the zone that a heading such as "Date Time, GMT-04:00" mentions, or nil.
func ZoneIn(heading string) *time.Location {
	if name := regionPattern.FindString(heading); name != "" {
		if zone, err := time.LoadLocation(name); err == nil {
			return zone
		}
	}
	if zone := fixed(offsetPattern.FindString(heading)); zone != nil {
		return zone
	}
	for _, name := range letterPattern.FindAllString(heading, -1) {
		// In lower case, "west" and "est" are ordinary words.
		if zone := fixed(name); zone != nil && (name == strings.ToUpper(name) || strings.EqualFold(name, "utc")) {
			return zone
		}
	}
	return nil
}

// instants returns the first and last moments at which zone's clocks show
// wall. They differ in the hour that repeats when summer time ends.
func instants(wall time.Time, zone *time.Location) (first, last time.Time) {
	offsetAt := func(t time.Time) time.Duration {
		_, seconds := t.In(zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	before, after := offsetAt(wall.Add(-day)), offsetAt(wall.Add(day))
	first, last = wall.Add(-before), wall.Add(-after)
	switch {
	case offsetAt(last) != after: // also in the hour that is skipped
		return first, first
	case offsetAt(first) != before:
		return last, last
	}
	return first, last
}
