package engine

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// ObserveRows sets the observer of every even row, under the rules for an Observer.
// Call it before any message is handled.
func (e *Engine) ObserveRows(observer func(sensor string, channels []estimator.Channel, row *grid.Row)) {
	e.rowObserver = observer
}

// rowSender returns what sends the sensor's even rows. Its lock must be held meanwhile.
func (r *resident) rowSender(encoder *wire.Encoder) func(*grid.Row) {
	return func(row *grid.Row) {
		e := r.partition.engine
		if e.rowObserver != nil {
			e.rowObserver(r.name, r.sensor.Channels(), row)
		}
		if e.Publishes(wire.Grid) {
			r.send(wire.Grid, r.subject(wire.Grid), encoder.Grid(r.sensor.Layout(), row))
		}
	}
}

// rowsAfter sends the even rows that a sample has made due. The sensor's lock and the partition's are held.
func (r *resident) rowsAfter(s *sample, state *estimator.State) {
	if !r.sensor.HasRows() {
		return
	}
	p, clock := r.partition, s.record.Time
	if config := &p.engine.config; config.Recording != "" && p.recording.started {
		clock = p.recording.previous
	} else if !config.Inline {
		clock = r.sensor.Clock(s.Arrival)
	}
	if s.answered() {
		r.sensor.AddToRows(s.record.Time, s.Arrival, clock, state, nil)
	} else {
		r.sensor.AddToRows(s.record.Time, s.Arrival, clock, state, r.rowSender(p.encoder))
	}
	p.recording.due = min(p.recording.due, r.sensor.RowsDue())
}

// tickRows sends the even rows that no sample has brought by a wall time.
func (r *resident) tickRows(now time.Time) {
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			if r.sensor.HasRows() && r.sensor.TickRows(r.sensor.Clock(now.UnixNano()), r.rowSender(encoder)) {
				r.revision++
			}
		})
	})
}

// hasRowsDue needs the sensor's lock.
func (r *resident) hasRowsDue(now time.Time) bool {
	return r.sensor.HasRows() && r.sensor.Clock(now.UnixNano()) > r.sensor.RowsDue()
}

// stopRows readies the sensor for its last checkpoint.
func (r *resident) stopRows() {
	r.use(func() {
		if r.sensor.StopRows() {
			r.revision++
		}
	})
}

// isFilling reports whether a silent sensor has even rows still to come. Its lock is held.
func (r *resident) isFilling() bool { return r.sensor.RowsDue() < math.MaxInt64 }

// recordingClock is the time in a file, by which one device's silence shows in the rows of the others.
type recordingClock struct {
	started bool
	// previous is the time of the last row, now the one that the last two have reached, and end the latest now.
	previous, now, end int64
	// No sensor has an even row until the clock has passed due.
	due int64
}

// followRecording moves the clock on to a row that has been answered. The partition's lock is held.
func (p *Partition) followRecording(subject string, record *payload.Record) {
	// A source's rows may lie in the future.
	if record.Err != nil || p.engine.others.store.IsSource(subjects.Sensor(subject, record.Device)) {
		return
	}
	c := &p.recording
	if !c.started {
		c.started, c.previous, c.end = true, record.Time, record.Time
	}
	c.now = min(c.previous, record.Time) // so that one wrong stamp does not move it
	if c.previous, c.end = record.Time, max(c.end, c.now); c.now <= c.due {
		return
	}
	c.due = math.MaxInt64
	for _, r := range p.residentsByName() {
		r.use(func() {
			r.sensor.TickRows(c.now, r.rowSender(p.encoder))
			c.due = min(c.due, r.sensor.RowsDue())
		})
	}
}

func (p *Partition) residentsByName() []*resident {
	residents := p.residents()
	slices.SortFunc(residents, func(a, b *resident) int { return cmp.Compare(a.name, b.name) })
	return residents
}

// HandleBlank takes a recording's row in which every reading is missing. It gets no state, but its channels can fall silent.
func (p *Partition) HandleBlank(subject string, record *payload.Record) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f := p.feeds[subject]; f != nil && f.devices[record.Device] != nil {
		r := f.devices[record.Device]
		r.use(func() {
			r.sensor.ObserveBlank(record.Time)
			r.sendEvents(p.encoder)
		})
	}
}

// FinishRecording sends the even rows up to the end of a file, and tells of the devices that fell silent before it.
// If every sensor's step was too fine for its samples, it says so.
func (e *Engine) FinishRecording() (refusal error) {
	e.mu.RLock()
	partitions := e.partitions
	e.mu.RUnlock()
	served := false
	for _, p := range partitions {
		p.mu.Lock()
		for _, r := range p.residentsByName() {
			r.use(func() {
				if p.recording.started {
					r.sensor.ReachRecorded(p.recording.now)
					r.sendEvents(p.encoder)
				}
				r.sensor.FinishRows(max(p.recording.end, p.recording.previous), r.rowSender(p.encoder))
				refusal, served = cmp.Or(refusal, r.sensor.RowsRefused()), served || r.sensor.RowsRefused() == nil
			})
		}
		p.mu.Unlock()
	}
	if served {
		return nil
	}
	return refusal
}
