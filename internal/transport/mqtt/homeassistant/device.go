package homeassistant

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

const (
	maxChannels = 64
	// maxEvents keeps the problem's attributes within the 16 KiB that Home Assistant records.
	maxEvents = 16
)

// A Device is a sensor as Home Assistant sees it.
type Device struct {
	*sensor.Summary
	Title string
	// IsInput tells the channels that have no forecast.
	IsInput func(channel string) bool
}

type entity struct {
	key      string
	channel  int
	forecast bool
}

func (d Device) entities() (all []entity) {
	for c, name := range d.Channels[:min(len(d.Channels), maxChannels)] {
		key := slug(name)
		if all = append(all, entity{"state_" + key, c, false}); !d.IsInput(name) {
			all = append(all, entity{"forecast_" + key, c, true})
		}
	}
	return all
}

// Shape returns a text that changes whenever the configuration does.
func (d Device) Shape() string {
	var shape strings.Builder
	for _, e := range d.entities() {
		shape.WriteString(e.key + " ")
	}
	return shape.String()
}

type state struct {
	Sensor string `json:"sensor"`
	// Problem is ON or OFF, or null like a value that is not known.
	Problem  *string            `json:"problem"`
	Events   []problem          `json:"events"`
	Entities map[string]reading `json:"entities"`
}

type problem struct {
	Kind    string `json:"kind"`
	Channel string `json:"channel"`
	Detail  string `json:"detail"`
}

type reading struct {
	Value *float64  `json:"value"`
	Low   *float64  `json:"low,omitempty"`
	High  *float64  `json:"high,omitempty"`
	Time  time.Time `json:"time,omitzero"`
}

// State returns the values of a device's entities. A channel that is silent has none.
func (d Device) State() []byte {
	flag := "OFF"
	s := state{Sensor: d.Name, Problem: &flag, Events: []problem{}, Entities: map[string]reading{}}
	for _, e := range d.Events {
		// A change of dynamics is news, and no fault.
		if e.Kind != event.Change && len(s.Events) < maxEvents {
			flag, s.Events = "ON", append(s.Events, problem{e.Kind.String(), e.Channel, e.Detail})
		}
	}
	for _, e := range d.entities() {
		var r reading
		switch c, ahead := e.channel, &d.Ahead; {
		case d.isSilent(d.Channels[c]):
		case !e.forecast && c < len(d.Values):
			r.Value = rounded(d.Values[c], d.SDs[c])
		case e.forecast && c < len(ahead.Value):
			sd := (ahead.High[c] - ahead.Low[c]) / 4
			r = reading{rounded(ahead.Value[c], sd), rounded(ahead.Low[c], sd), rounded(ahead.High[c], sd), time.Unix(0, ahead.Time).UTC().Round(time.Millisecond)}
		}
		s.Entities[e.key] = r
	}
	payload, _ := json.Marshal(s)
	return payload
}

func (d Device) isSilent(channel string) bool {
	silences := func(e event.Event) bool { return e.Kind == event.Silent && (e.Channel == "" || e.Channel == channel) }
	return slices.ContainsFunc(d.Events, silences) || slices.ContainsFunc(d.Muted, silences)
}

// rounded keeps two digits of the standard deviation, since Home Assistant shows all that it is given.
func rounded(value, sd float64) *float64 {
	const mostPlaces = 17
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	if places := 1 - math.Floor(math.Log10(sd)); places <= mostPlaces {
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'f', int(max(places, 0)), 64), 64)
	}
	return &value
}

// Blank returns the sensor that a payload of State is about, and that payload with nothing known.
func Blank(payload []byte) (sensor string, blank []byte) {
	var s state
	if json.Unmarshal(payload, &s) != nil {
		return "", nil
	}
	s.Problem, s.Events = nil, []problem{}
	for key := range s.Entities {
		s.Entities[key] = reading{}
	}
	blank, _ = json.Marshal(s)
	return s.Sensor, blank
}
