package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// ErrBusy is wrapped by the error for a command that came at a bad moment, and has changed nothing.
var ErrBusy = errors.New("try again in a moment")

// Receipt is the reply to a command.
type Receipt struct {
	Sensor  string      `json:"sensor"`
	Command sensor.Verb `json:"command"`
	Detail  string      `json:"detail"`
}

// Command carries out a command with a JSON body, and returns a Receipt as JSON.
func (e *Engine) Command(verb sensor.Verb, name string, body []byte) ([]byte, error) {
	command, refusal := sensor.ReadCommand(verb, body)
	if refusal != nil {
		return nil, refusal
	}
	done, err := e.Obey(name, command)
	if err != nil {
		return nil, err
	}
	return json.Marshal(Receipt{name, verb, done})
}

// Obey carries out a command, and says what it has done once that is saved. A refusal is a *payload.Error.
func (e *Engine) Obey(name string, command sensor.Command) (done string, err error) {
	if command.Verb == sensor.VerbForget {
		done, err = "the sensor is forgotten", e.Forget(name)
	} else {
		err = e.withOwner(name, func(r *resident) (err error) {
			done, err = r.obey(command)
			return err
		})
	}
	if err == nil {
		e.log.Info("a command was carried out", "sensor", name, "command", string(command.Verb), "detail", done)
	}
	return done, err
}

// withOwner calls f with a sensor, in memory or roused, that no sample reaches meanwhile.
func (e *Engine) withOwner(name string, f func(*resident) error) error {
	// A sensor may be on its way into or out of memory, or stored and not yet listed.
	const attempts, pause = 40, 25 * time.Millisecond
	for attempt := range attempts {
		err := ErrBusy
		if r := e.resident(name); r != nil {
			r.partition.mu.Lock()
			if !r.dropped {
				err = f(r)
			}
			r.partition.mu.Unlock()
		} else if asleep := e.sleeper(name); asleep != nil {
			asleep.rouse(func(r *resident) { err = f(r) })
		} else if attempt == 0 && e.visit(name, func(*resident) {}) != nil {
			return ErrUnknownSensor
		}
		if err != ErrBusy { //nolint:errorlint // a wrapped one is f's own
			return err
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("the sensor is stored, but no subject that is served at present brings its samples; %w", ErrBusy)
}

// obey works on a copy, so that a command which cannot be saved changes nothing.
func (r *resident) obey(command sensor.Command) (done string, err error) {
	if r.partition.isCatchingUp() {
		return "", errCatchingUp
	}
	if r.unsaveable != nil {
		return "", fmt.Errorf("the sensor cannot be saved: %w", r.unsaveable)
	}
	err = r.exchange(func(live *sensor.Sensor) (*sensor.Sensor, error) {
		twin, err := live.Twin(live.Settings())
		if err != nil {
			return nil, err
		}
		outcome, refusal := twin.Obey(command, time.Now())
		if done = outcome; refusal != nil {
			return nil, refusal
		}
		return twin, nil
	})
	if err == nil {
		r.inBackground(func(encoder *wire.Encoder) {
			r.use(func() {
				r.sendEvents(encoder)
				r.sendStatus(encoder)
			})
		})
	}
	return done, err
}

// exchange puts what successor returns in the place of the sensor, once that is saved.
// After an error, the sensor and its checkpoint are as they were.
func (r *resident) exchange(successor func(live *sensor.Sensor) (*sensor.Sensor, error)) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	var err error = errBroken
	r.use(func() {
		heir, failure := successor(r.sensor)
		if failure == nil {
			failure = r.saveInstead(heir)
		}
		if err = failure; err != nil {
			return
		}
		r.install(heir)
		if r.partition.store != nil && r.unsaveable == nil {
			r.saved = r.revision
		}
	})
	return err
}

// install puts heir in the place of the sensor. r's lock is held.
func (r *resident) install(heir *sensor.Sensor) {
	r.partition.engine.channels.Add(int64(heir.Width() - r.sensor.Width()))
	r.profile.noteChannels(heir.Channels())
	r.dropBurst()
	r.sensor = heir
	r.revision++
}

var errCatchingUp = fmt.Errorf("the sensor has just been taken over, and its samples are being read again; %w", ErrBusy)

// isCatchingUp reports whether samples that came before a command would be read after it.
func (p *Partition) isCatchingUp() bool {
	replayer, ok := p.store.(Replayer)
	return ok && replayer.Replaying()
}
