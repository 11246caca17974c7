package mqtt

import (
	"context"
	"hash/maphash"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/mqtt/homeassistant"
)

const (
	entitiesLevel, availabilityLevel = "entities", "availability"
	// maxDevices is about what Home Assistant can start with.
	maxDevices = 2000
	// leftoverBytes bounds the retained states of earlier runs that wait to be looked at.
	leftoverBytes = 16 << 20
)

// discovery shows each sensor as a device in Home Assistant. It compares the fleet with what it has
// published, so it costs the live path nothing, and depends neither on --format nor on --publish.
// Everything is retained, which covers a restart of Home Assistant. Its methods allow a nil receiver
// where the link calls them.
type discovery struct {
	*client
	site         homeassistant.Site
	availability string
	seed         maphash.Seed
	shown        map[string]*shown
	// leftovers are the retained states that the broker had at the start of a connection.
	leftovers *queue
	// renew is set when the broker may have lost what it retained, and markedOffline when a will has fired.
	renew, markedOffline atomic.Bool

	mu        sync.Mutex
	forgotten map[string]bool
}

// shown is what was last published of a sensor.
type shown struct {
	config uint64 // a hash
	state  []byte
}

func newDiscovery(c *client) *discovery {
	d := &discovery{
		client: c, availability: c.topics.prefix + "/" + availabilityLevel, seed: maphash.MakeSeed(),
		shown: map[string]*shown{}, leftovers: newQueue(), forgotten: map[string]bool{},
	}
	d.site = homeassistant.Site{
		Prefix: c.topics.discovery, Instance: c.topics.prefix, Version: c.config.Version,
		Availability: d.availability, States: c.topics.prefix + "/" + entitiesLevel + "/",
	}
	c.engine.Listen(d)
	return d
}

// Published does nothing, since the fleet has the open events.
func (*discovery) Published(string, event.Event) {}

// Forgotten notes a sensor whose device is to go.
func (d *discovery) Forgotten(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.forgotten) < maxRemembered {
		d.forgotten[name] = true
	}
}

func (d *discovery) filters() []filter {
	if d == nil {
		return nil
	}
	return []filter{strings.Split(d.availability, "/"), strings.Split(d.site.States+"+", "/")}
}

func (d *discovery) reconnected() {
	if d != nil {
		d.renew.Store(true)
	}
}

// receive takes a message on one of rknnd's own topics.
func (d *discovery) receive(m message) {
	switch {
	case d == nil:
	case m.topic == d.availability && string(m.payload) != homeassistant.Online:
		d.markedOffline.Store(true) // a broker may notice late that an earlier run has died
	case m.retained && strings.HasPrefix(m.topic, d.site.States):
		d.leftovers.push(m, leftoverBytes)
	}
}

func (d *discovery) run(ctx context.Context) {
	for ticks := time.Tick(d.tuning.discoverEvery); ; {
		select {
		case <-ctx.Done():
			d.removeForgotten()
			return
		case <-ticks:
		}
		// What would wait behind other outputs is better worked out later.
		if d.link.Load() != nil && d.outputs.len() < maxDevices {
			d.update()
		}
	}
}

func (d *discovery) retain(topic string, payload []byte, confirmed bool) {
	d.queueOutput(message{topic: topic, payload: payload, retained: true, confirmed: confirmed})
}

func (d *discovery) update() {
	renew := d.renew.Swap(false)
	d.blankLeftovers()
	d.removeForgotten()
	present := make(map[string]bool, len(d.shown))
	for _, s := range d.engine.Fleet() {
		if len(s.Values) > 0 {
			present[s.Name] = true
			d.show(&s, renew)
		}
	}
	for name, last := range d.shown {
		if !present[name] { // it has left memory, and there is no checkpoint
			_, blank := homeassistant.Blank(last.state)
			d.retain(d.site.StateTopic(name), blank, false)
			delete(d.shown, name)
		}
	}
	if d.markedOffline.Swap(false) || renew {
		d.retain(d.availability, []byte(homeassistant.Online), true)
	}
}

func (d *discovery) show(s *sensor.Summary, renew bool) {
	last := d.shown[s.Name]
	if last == nil {
		if len(d.shown) >= maxDevices {
			d.engine.Warn("there are too many sensors to show them all in Home Assistant; narrow --topics", "limit", maxDevices)
			return
		}
		last = new(shown)
		d.shown[s.Name] = last
	}
	settings := d.engine.SettingsFor(s.Name)
	device := homeassistant.Device{Summary: s, Title: topicOf(s.Name), IsInput: func(channel string) bool { return settings.Role(channel) == estimator.Input }}
	if shape := maphash.String(d.seed, device.Shape()); renew || shape != last.config {
		last.config = shape
		d.retain(d.site.ConfigTopic(s.Name), d.site.Config(device), true)
	}
	if state := device.State(); renew || !slices.Equal(state, last.state) {
		last.state = state
		d.retain(d.site.StateTopic(s.Name), state, false)
	}
}

func (d *discovery) removeForgotten() {
	d.mu.Lock()
	forgotten := d.forgotten
	d.forgotten = map[string]bool{}
	d.mu.Unlock()
	for name := range forgotten {
		d.retain(d.site.ConfigTopic(name), nil, true)
		d.retain(d.site.StateTopic(name), nil, true)
		delete(d.shown, name)
	}
}

// blankLeftovers takes the values from sensors on these topics that an earlier run showed and this one does not know.
func (d *discovery) blankLeftovers() {
	for m, ok := d.leftovers.first(); ok; m, ok = d.leftovers.first() {
		d.leftovers.pop()
		name, blank := homeassistant.Blank(m.payload)
		if m.topic == d.site.StateTopic(name) && !slices.Equal(blank, m.payload) && subjects.Origins(name, d.config.Patterns()) != nil &&
			!d.engine.Holds(name) && d.engine.Visit(name, func(*sensor.Sensor) {}) != nil {
			d.retain(m.topic, blank, false)
		}
	}
}
