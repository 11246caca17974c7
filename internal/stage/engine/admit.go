package engine

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

const (
	// maxName bounds a sensor's name, in bytes.
	maxName = 1024
	// channelsPerSensor is the average that MaxSensors allows for, so that a flood
	// of wide sensors cannot take a hundred times the memory of narrow ones.
	channelsPerSensor = 10
	// maxOrphans bounds the names whose rejects are counted before they have a sensor.
	maxOrphans = 256
)

func checkName(name string) *payload.Error {
	switch {
	case len(name) > maxName:
		return &payload.Error{Reason: SubjectTooLong, Detail: fmt.Sprintf(
			"the sensor's name has %d bytes, and the limit is %d; it starts %q", len(name), maxName, wire.Excerpt([]byte(name)))}
	case !subjects.IsLiteral(name):
		return &payload.Error{Reason: BadSubject, Detail: fmt.Sprintf(
			"%q has a wildcard, a space or an empty token; publish to a plain subject, such as sensors.tank.1", wire.Excerpt([]byte(name)))}
	}
	return nil
}

// admit brings a sensor into memory for its first sample: from its checkpoint
// if it has one. A full engine turns strangers away, and never pushes a sensor
// out for them. Those with a checkpoint are no strangers: they may fill the
// limit a second time, so a flood cannot keep them out either.
func (p *Partition) admit(f *feed, name, device string, hasReadings bool, now time.Time) (*resident, *payload.Error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	e := p.engine
	if asleep := e.sleeper(name); asleep != nil { // its checkpoint must not change under us
		asleep.mu.Lock()
		defer asleep.mu.Unlock()
	}
	restored, loadErr := p.load(name)
	var plain *resident
	if restored == nil && loadErr == nil {
		plain, restored = p.inheritance(f, name, device)
	}
	r := p.newResident(name, restored)
	r.feed, r.device, r.admitted = f, device, now
	limit := e.config.MaxSensors
	switch {
	case restored != nil:
		limit *= 2
	case !hasReadings:
		return nil, sensor.ErrNoReadings
	default:
		r.sensor = sensor.New(name, &r.profile.Settings, e.config.Format)
		r.unsaveable = loadErr
	}
	r.sensor.LastSeen = now
	r.sensor.CountRejects(p.orphaned[name])
	r.recallEvents()
	r.profile.noteChannels(r.sensor.Channels())
	if err := e.enter(r, limit); err != nil {
		return nil, err
	}
	if loadErr != nil {
		e.Warn("a sensor starts afresh, and its checkpoint is left as it is", "sensor", name, "error", loadErr)
	}
	delete(p.orphaned, name)
	if f.devices == nil {
		f.devices = map[string]*resident{}
	}
	f.devices[r.device], p.feeds[f.subject] = r, f
	if plain != nil {
		r.succeed(plain)
	}
	return r, nil
}

func (p *Partition) newResident(name string, s *sensor.Sensor) *resident {
	return &resident{partition: p, profile: p.engine.profileFor(name), name: name, sensor: s}
}

func hasReadings(record *payload.Record) bool {
	return slices.ContainsFunc(record.Readings, func(r payload.Reading) bool { return !math.IsNaN(r.Value) })
}

func (e *Engine) enter(r *resident, limit int) *payload.Error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.residents[r.name] != nil:
		return &payload.Error{Reason: BadSubject, Detail: "another subject already feeds a sensor of this name; " +
			"SUBJECT._.DEVICE stands for a device in the messages on SUBJECT, so rename one of the two"}
	case len(e.residents) >= limit:
		return &payload.Error{Reason: TooManySensors, Detail: fmt.Sprintf(
			"this would be a new sensor, and the limit of %d is reached; raise --max-sensors, or narrow --subjects", e.config.MaxSensors)}
	}
	e.residents[r.name], r.partition.members[r.name] = r, r
	e.unlist(r.name)
	e.channels.Add(int64(r.sensor.Width()))
	return nil
}

// channelRoom returns how many more channels all sensors together may have.
func (e *Engine) channelRoom() int {
	sensors := min(e.config.MaxSensors, math.MaxInt32/channelsPerSensor)
	return max(sensors*channelsPerSensor, payload.MaxChannels) - int(e.channels.Load())
}

func (p *Partition) countOrphan(name string) {
	if len(name) > maxName {
		return
	}
	if len(p.orphaned) == maxOrphans {
		clear(p.orphaned)
	}
	p.orphaned[name]++
}

func (e *Engine) resident(name string) *resident {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.residents[name]
}

func (e *Engine) allResidents() []*resident {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return slices.AppendSeq(make([]*resident, 0, len(e.residents)), maps.Values(e.residents))
}

// drop takes the sensor out of memory. The partition's lock and r's are held.
func (r *resident) drop() {
	if r.dropped {
		return
	}
	r.dropped = true
	p, e := r.partition, r.partition.engine
	delete(r.feed.devices, r.device)
	if len(r.feed.devices) == 0 {
		delete(p.feeds, r.feed.subject)
	}
	e.pool.Withdraw(r)
	r.dropBurst()
	e.channels.Add(-int64(r.sensor.Width()))
	e.mu.Lock()
	delete(e.residents, r.name)
	delete(p.members, r.name)
	e.mu.Unlock()
	if e.observer != nil {
		e.observer.Evicted(r.name)
	}
}
