package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// StaleHistory is the reason for refusing a history that would set its sensor back.
const StaleHistory payload.Reason = "stale_history"

// Import gives a sensor its history. A second sensor lives through it on the caller's
// goroutine, with no output and no lock held, and then takes the live one's place.
// It serves one goroutine at a time. To abandon it, drop it.
type Import struct {
	engine *Engine
	name   string
	heir   *sensor.Sensor
	// covered is the time that the heir had lived before it took the live sensor's samples.
	covered float64
	result  ImportResult
}

// ImportResult counts the samples of a history that were taken, and those that were not.
type ImportResult struct {
	Samples, Skipped int
	// FirstSkip is why the first of those was skipped.
	FirstSkip *payload.Error
}

// BeginImport starts an import for the named sensor.
func (e *Engine) BeginImport(name string) (*Import, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	return &Import{engine: e, name: name}, nil
}

// Add takes the next samples, oldest first, and runs the refits that they make due. After
// an error, the import must be dropped.
func (im *Import) Add(ctx context.Context, records []payload.Record) (err error) {
	defer im.engine.confine(im.name, &err)
	for i := range records {
		if err := ctx.Err(); err != nil {
			return err
		}
		refusal := records[i].Err
		if refusal == nil {
			if im.heir == nil {
				im.heir = im.start(records[i].Time)
			}
			im.engine.overhearPast(im.name, records[i])
			refusal = im.heir.Relive(ctx, &records[i])
		}
		if refusal == nil {
			im.result.Samples++
		} else if im.result.Skipped++; im.result.FirstSkip == nil {
			im.result.FirstSkip = refusal
		}
	}
	return ctx.Err()
}

// confine keeps a fault of the numerics to the copy of a sensor that met it.
func (e *Engine) confine(name string, err *error) {
	if cause := recover(); cause != nil {
		e.warnOfFault(name, cause)
		*err = errBroken
	}
}

// start returns a copy of the live sensor if the history goes on where that ends, and else a new one.
func (im *Import) start(first int64) *sensor.Sensor {
	e := im.engine
	var snapshot []byte
	_ = e.Visit(im.name, func(live *sensor.Sensor) { // an unknown sensor has nothing to keep
		if last, state := live.Latest(); state != nil && last < first {
			snapshot, _ = live.Snapshot()
		}
	})
	if copied, err := e.restore(im.name, snapshot); err == nil {
		return copied
	}
	return sensor.New(im.name, e.SettingsFor(im.name), e.config.Format)
}

// Commit puts the sensor in the place of the live one, whose own newer samples it takes
// first, and saves it. p must be the partition that the sensor's samples go to. A refusal
// is a *payload.Error, and changes nothing.
func (im *Import) Commit(ctx context.Context, p *Partition) (result ImportResult, err error) {
	defer im.engine.confine(im.name, &err)
	result = im.result
	if result.Samples == 0 {
		return result, &payload.Error{Reason: payload.NoReadings, Detail: "the history holds no sample that can be used"}
	}
	im.covered = lived(im.heir)
	var newer []payload.Record
	_ = im.engine.Visit(im.name, func(live *sensor.Sensor) { newer = im.heir.Missed(live) })
	im.heir.ReliveAll(ctx, newer)
	if err := ctx.Err(); err != nil {
		return result, err
	}
	r, err := im.install(p)
	if err == nil {
		_, err = r.save()
	}
	return result, err
}

func (im *Import) install(p *Partition) (*resident, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, ErrClosed
	}
	r := p.engine.resident(im.name)
	if r == nil {
		subject, device := subjects.Split(im.name)
		f, refusal := p.feedFor(subject)
		if refusal == nil {
			r, refusal = p.admit(f, im.name, device, true, time.Now())
		}
		if refusal != nil {
			return nil, refusal
		}
	}
	if r.partition != p {
		return nil, errors.New("another transport feeds this sensor")
	}
	refusal := errBroken
	r.use(func() {
		im.heir.ReliveAll(withoutRefits, im.heir.Missed(r.sensor))
		if refusal = im.check(r.sensor); refusal == nil {
			r.replaceSensor(im.heir)
		} else if r.sensor.Samples() == 0 {
			r.drop()
		}
	})
	if refusal != nil {
		return nil, refusal
	}
	if observer := p.engine.observer; observer != nil {
		observer.Evicted(im.name)
	}
	return r, nil
}

// withoutRefits has ended, so that Relive runs no refit while a lock is held.
var withoutRefits = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// lived returns the time that a sensor's samples cover, without its gaps.
func lived(s *sensor.Sensor) float64 { return float64(s.Samples()) * s.Tracker.Interval().Seconds() }

// check refuses an heir that has both fewer samples and a shorter past than the live sensor, or for which there is no room.
func (im *Import) check(live *sensor.Sensor) *payload.Error {
	liveTime, state := live.Latest()
	heirTime, _ := im.heir.Latest()
	knowsLess := im.heir.Samples() < live.Samples() && im.covered < lived(live)
	switch {
	case state != nil && (heirTime < liveTime || knowsLess):
		return &payload.Error{Reason: StaleHistory, Detail: fmt.Sprintf(
			"the sensor has lived through %d samples, up to %s, and would know less with this history; import a longer one, or only later rows",
			live.Samples(), time.Unix(0, liveTime).UTC().Format(time.RFC3339))}
	case im.heir.Width()-live.Width() > im.engine.channelRoom():
		return sensor.ErrNoRoom
	}
	return nil
}

// replaceSensor puts a sensor that has relived the past in the place of the live one. r's lock is held.
func (r *resident) replaceSensor(heir *sensor.Sensor) {
	heir.Succeed(r.sensor)
	r.partition.engine.channels.Add(int64(heir.Width() - r.sensor.Width()))
	r.profile.noteChannels(heir.Channels())
	r.dropBurst()
	r.sensor = heir
	r.revision++
}
