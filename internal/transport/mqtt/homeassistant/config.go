// Package homeassistant writes the payloads of Home Assistant's MQTT discovery. A sensor is a device,
// with an entity for each channel's state, one for each far forecast, and one that flags a problem.
package homeassistant

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
)

const (
	// DefaultPrefix is Home Assistant's own default.
	DefaultPrefix = "homeassistant"
	idPrefix      = "rknnd_"
)

// The default payloads of availability.
const (
	Online  = "online"
	Offline = "offline"
)

// A Site has what all devices of one rknnd share.
type Site struct {
	// Prefix is Home Assistant's discovery prefix.
	Prefix string
	// Instance tells this rknnd from others on the broker.
	Instance, Version string
	// Availability is a topic, and States the start of one for each device.
	Availability, States string
}

// slug returns a name in the letters that an id allows. A hash keeps apart the names that lose something.
func slug(name string) string {
	const longest = 48
	plain := strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= '0' && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToLower(name))
	if plain == name && len(plain) <= longest {
		return plain
	}
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%.*s-%x", longest, plain, sum[:5])
}

func (s Site) id(sensor string) string {
	return idPrefix + slug(strings.TrimPrefix(s.Instance+" "+sensor, "rknnd "))
}

// ConfigTopic returns the topic of a sensor's configuration. An empty payload there removes its device.
func (s Site) ConfigTopic(sensor string) string {
	return s.Prefix + "/device/" + s.id(sensor) + "/config"
}

// IsConfigTopic reports whether a topic is one that ConfigTopic returns, for any instance.
func IsConfigTopic(prefix, topic string) bool {
	rest, ok := strings.CutPrefix(topic, prefix)
	return ok && strings.HasPrefix(rest, "/device/"+idPrefix)
}

// StateTopic returns the topic of a sensor's values.
func (s Site) StateTopic(sensor string) string { return s.States + s.id(sensor) }

type config struct {
	Device struct {
		Identifiers  []string `json:"identifiers"`
		Name         string   `json:"name"`
		Manufacturer string   `json:"manufacturer"`
	} `json:"device"`
	Origin struct {
		Name    string `json:"name"`
		Version string `json:"sw_version,omitempty"`
	} `json:"origin"`
	StateTopic        string               `json:"state_topic"`
	AvailabilityTopic string               `json:"availability_topic"`
	Components        map[string]component `json:"components"`
}

type component struct {
	Platform           string `json:"platform"`
	UniqueID           string `json:"unique_id"`
	Name               string `json:"name"`
	DeviceClass        string `json:"device_class,omitempty"`
	StateClass         string `json:"state_class,omitempty"`
	ValueTemplate      string `json:"value_template"`
	AttributesTopic    string `json:"json_attributes_topic,omitempty"`
	AttributesTemplate string `json:"json_attributes_template,omitempty"`
}

// Config returns a device's configuration. Only slugs enter its templates, so no name can run as code.
func (s Site) Config(d Device) []byte {
	id, topic := s.id(d.Name), s.StateTopic(d.Name)
	c := config{StateTopic: topic, AvailabilityTopic: s.Availability, Components: map[string]component{"problem": {
		Platform: "binary_sensor", UniqueID: id + ":problem", Name: "Problem", DeviceClass: "problem",
		ValueTemplate: "{{ value_json.problem }}", AttributesTopic: topic, AttributesTemplate: "{{ {'events': value_json.events} | tojson }}",
	}}}
	c.Device.Identifiers, c.Device.Name, c.Device.Manufacturer = []string{id}, "rknnd "+d.Title, "rknnd"
	c.Origin.Name, c.Origin.Version = "rknnd", s.Version
	for _, e := range d.entities() {
		part := component{
			Platform: "sensor", UniqueID: id + ":" + e.key, Name: d.Channels[e.channel], StateClass: "measurement",
			ValueTemplate: "{{ value_json.entities['" + e.key + "'].value }}",
		}
		if e.forecast {
			part.Name += " forecast"
			part.AttributesTopic, part.AttributesTemplate = topic, "{{ value_json.entities['"+e.key+"'] | tojson }}"
		}
		c.Components[e.key] = part
	}
	payload, _ := json.Marshal(c)
	return payload
}
