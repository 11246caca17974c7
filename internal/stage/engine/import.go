package engine

import (
	"context"
	"errors"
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
	engine  *Engine
	name    string
	heir    *sensor.Sensor
	history sensor.History
	result  ImportResult
	// own, unless nil, holds the sources that have come with the history.
	own *sensor.Settings
}

// ImportResult counts the samples of a history that were taken, and those that were not.
type ImportResult struct {
	Samples, Skipped int
	// FirstSkip is why the first of those was skipped.
	FirstSkip *payload.Error
	// Warnings has a sentence for each way in which the history seems to miss the live samples.
	Warnings []string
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
			im.history.Add(&records[i])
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
	if copied, err := sensor.Restore(im.name, im.settings(), e.config.Format, snapshot); err == nil {
		im.history.Continues = true
		return copied
	}
	return sensor.New(im.name, im.settings(), e.config.Format)
}

// Commit puts the sensor in the place of the live one, whose own newer samples it takes
// first, and saves it. p must be the partition that the sensor's samples go to. A refusal
// is a *payload.Error. No error changes anything.
func (im *Import) Commit(ctx context.Context, p *Partition) (result ImportResult, err error) {
	defer im.engine.confine(im.name, &err)
	result = im.result
	if result.Samples == 0 {
		return result, &payload.Error{Reason: payload.NoReadings, Detail: "the history holds no sample that can be used"}
	}
	im.history.End(im.heir)
	var newer []payload.Record
	_ = im.engine.Visit(im.name, func(live *sensor.Sensor) { newer = im.heir.Missed(live) })
	im.heir.ReliveAll(ctx, newer)
	if err := ctx.Err(); err != nil {
		return result, err
	}
	if err := im.install(p); err != nil {
		return result, err
	}
	if observer := p.engine.observer; observer != nil {
		observer.Evicted(im.name)
	}
	result.Warnings = im.result.Warnings
	return result, nil
}

func (im *Import) install(p *Partition) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return ErrClosed
	}
	e := p.engine
	r := e.resident(im.name)
	if r == nil {
		subject, device := subjects.Split(im.name)
		f, refusal := p.feedFor(subject)
		if refusal == nil {
			r, refusal = p.admit(f, im.name, device, true, time.Now())
		}
		if refusal != nil {
			return refusal
		}
	}
	if r.partition != p {
		return errors.New("another transport feeds this sensor")
	}
	err := r.exchange(func(live *sensor.Sensor) (heir *sensor.Sensor, err error) {
		if heir = im.heir; heir.Settings() != live.Settings() { // they were reloaded meanwhile, or are its own
			if heir, err = heir.Twin(live.Settings()); err != nil {
				return nil, err
			}
		}
		heir.ReliveAll(withoutRefits, heir.Missed(live))
		if heir.Width()-live.Width() > e.channelRoom() {
			return nil, sensor.ErrNoRoom
		}
		if loss := im.history.Loss(heir, live, time.Now()); loss != "" {
			return nil, &payload.Error{Reason: StaleHistory, Detail: loss}
		}
		im.result.Warnings = e.misses.imported(im.name, &im.history, live, e.names)
		heir.Succeed(live)
		return heir, nil
	})
	if err != nil {
		r.use(func() {
			if r.sensor.Samples() == 0 {
				r.drop()
			}
		})
	}
	return err
}

// withoutRefits has ended, so that Relive runs no refit while a lock is held.
var withoutRefits = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()
