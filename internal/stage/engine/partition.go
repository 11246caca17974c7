package engine

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Message is one input message.
type Message struct {
	Subject string
	Data    []byte
	// Arrival is the time, in epoch nanoseconds, for samples that carry none.
	Arrival int64
	// Sequence is the message's place in a stored stream, or 0 if it has none.
	Sequence uint64
	// Answered is the number of leading samples that already have their state or
	// reject. They cause no output, and a sensor that holds them skips them.
	Answered int
}

// AllAnswered is the Message.Answered that stands for every sample of a message.
const AllAnswered = math.MaxInt

// Output is one output message.
type Output struct {
	Kind    wire.Kind
	Sensor  string
	Subject string
	// Data is valid only until the sink returns.
	Data []byte
	// Sequence and Index tell which sample a state or a reject answers.
	Sequence uint64
	Index    int
	// Event is what Data says, for that kind. It too is only lent.
	Event *event.Event
}

// Partition owns the sensors of the subjects that are handed to it. A subject
// must always go to the same partition.
type Partition struct {
	engine *Engine
	sink   func(Output)
	store  Store
	// listing is set until the sensors in its store have been listed.
	listing atomic.Bool

	// members and sleepers are its share of the engine's, under the engine's lock.
	members  map[string]*resident
	sleepers map[string]*sleeper
	hearing  hearing

	saving sync.Mutex // one round of checkpoints at a time, so an older one never overwrites a newer

	mu        sync.Mutex // held while a message is handled
	feeds     map[string]*feed
	decoder   *payload.Decoder
	encoder   *wire.Encoder
	recording recordingClock
	orphaned  map[string]int // rejects of sensors that have had no good sample yet
	// backlogs holds the subjects whose messages go on in the background, and submitted counts the others' messages.
	backlogs     map[string]*backlog
	backlogMoved sync.Cond
	submitted    int

	// closing is held for reading while outputs go to the sink from the background.
	closing sync.RWMutex
	closed  bool // written under both mu and closing
}

// feed is a subject, and the sensors that its messages have brought.
type feed struct {
	subject string
	reading *payload.Rules
	source  *payload.Source
	devices map[string]*resident
}

// NewPartition returns a partition without sensors. The sink gets its outputs,
// from several goroutines, and must not call the engine's methods that look at
// sensors. Without a store, sensors live only in memory.
func (e *Engine) NewPartition(sink func(Output), store Store) *Partition {
	wanted := func(out Output) {
		if e.Publishes(out.Kind) {
			sink(out)
		}
	}
	p := &Partition{
		engine: e, sink: wanted, store: store, members: map[string]*resident{}, sleepers: map[string]*sleeper{},
		feeds: map[string]*feed{}, encoder: wire.NewEncoder(e.config.Format), orphaned: map[string]int{},
		decoder: new(payload.Decoder), backlogs: map[string]*backlog{},
	}
	p.backlogMoved.L = &p.mu
	e.mu.Lock()
	defer e.mu.Unlock()
	e.partitions = append(e.partitions, p)
	return p
}

// Handle decodes a message. Before it returns, the sink has had one state or
// one reject for each of its samples, in order, or one reject for all of it.
func (p *Partition) Handle(m Message) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return
	}
	b := p.decode(p.decoder, m)
	p.work(&b, unlimited)
}

func (p *Partition) decode(decoder *payload.Decoder, m Message) batch {
	b := batch{sample: sample{Message: m, now: time.Now()}}
	var err *payload.Error
	if b.feed, err = p.feedFor(m.Subject); err == nil {
		b.records, err = decoder.Decode(b.feed.source, m.Data, m.Arrival)
	}
	if err != nil {
		b.records = []payload.Record{{Err: err}}
	}
	return b
}

const unlimited = math.MaxInt

// work answers b's samples until that many channels have had a state, and reports whether none is left.
func (p *Partition) work(b *batch, budget int) (done bool) {
	for b.cost = 0; b.next < len(b.records) && b.cost < budget; b.cost++ {
		b.record, b.index = &b.records[b.next], b.next
		b.next++
		b.more = b.next < len(b.records) && b.records[b.next].Device == b.record.Device
		p.answer(b.feed, &b.sample)
	}
	b.took += time.Since(b.now)
	if done = b.next == len(b.records); done {
		p.engine.counters.latency.observe(b.took)
	}
	return done
}

// HandleRecord is Handle for a message that is decoded already, and holds one
// sample. The message's data only serves to be quoted in a reject. If the sample
// gets a state, borrow (unless nil) sees it; if not, the error says why.
func (p *Partition) HandleRecord(m Message, record *payload.Record, borrow func([]estimator.Channel, *estimator.State)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return ErrClosed
	}
	s := sample{Message: m, record: record, now: time.Now(), borrow: borrow}
	f, err := p.feedFor(m.Subject)
	if err != nil {
		s.record = &payload.Record{Err: err}
	}
	p.engine.overhearRecord(m.Subject, s.record)
	if p.answer(f, &s); p.engine.config.Recording != "" {
		p.followRecording(m.Subject, s.record)
	}
	p.engine.counters.latency.observe(time.Since(s.now))
	if s.refusal != nil {
		return s.refusal
	}
	return nil
}

// ErrClosed is the error for a sample that comes after Close.
var ErrClosed = errors.New("the stage is closed")

// feedFor returns the subject's feed, even with an error. A new one is only
// kept once it has a sensor, so bad input on ever new subjects leaves nothing.
func (p *Partition) feedFor(subject string) (*feed, *payload.Error) {
	if f := p.feeds[subject]; f != nil {
		return f, nil
	}
	if err := checkName(subject); err != nil {
		return &feed{subject: subject}, err
	}
	f := &feed{subject: subject}
	if strings.HasPrefix(subject, wire.Grid.Subject(p.engine.Prefix(), "")) {
		return f, &payload.Error{Reason: BadSubject, Detail: "this is one of rknnd's own even rows; narrow --subjects, or change the prefix"}
	}
	p.beginReading(f)
	return f, nil
}

// beginReading readies a feed for the reading settings that now apply.
func (p *Partition) beginReading(f *feed) {
	f.reading = p.engine.ReadingFor(f.subject)
	f.source = f.reading.NewSource()
	f.source.Knows = func(device string) bool { return p.engine.Holds(subjects.Sensor(f.subject, device)) }
}

// sample is a record on its way through a partition.
type sample struct {
	Message
	record *payload.Record
	index  int  // in the message
	more   bool // the next record is of the same sensor
	now    time.Time
	unpaid int // of the message so far; see maxUnpaid
	cost   int // of the present turn; see firstTurn

	borrow  func([]estimator.Channel, *estimator.State)
	refusal *payload.Error
}

func (s *sample) position() sensor.Position {
	return sensor.Position{Sequence: s.Sequence, Index: s.index}
}
func (s *sample) answered() bool { return s.index < s.Answered }

func (p *Partition) answer(f *feed, s *sample) {
	r := f.devices[s.record.Device]
	if r == nil {
		name := subjects.Sensor(f.subject, s.record.Device)
		err := s.record.Err
		if err == nil {
			r, err = p.admit(f, name, s.record.Device, hasReadings(s.record), s.now)
		}
		if err != nil {
			p.countOrphan(name)
			p.reject(name, s, err)
			return
		}
	}
	if refitNow := r.take(s); refitNow {
		r.Refit(p.engine.ctx, func(task func()) { task() })
	}
}

// residents returns the partition's sensors.
func (p *Partition) residents() []*resident {
	p.engine.mu.RLock()
	defer p.engine.mu.RUnlock()
	return slices.AppendSeq(make([]*resident, 0, len(p.members)), maps.Values(p.members))
}

// Close drops the partition's sensors without saving them. Once it has
// returned, the sink is not called again.
func (p *Partition) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closing.Lock()
	p.closed = true
	p.closing.Unlock()
	for len(p.backlogs) > 0 {
		p.backlogMoved.Wait()
	}
	for _, r := range p.residents() {
		r.mu.Lock()
		r.drop()
		r.mu.Unlock()
	}
	e := p.engine
	e.mu.Lock()
	defer e.mu.Unlock()
	for name := range p.sleepers {
		e.unlist(name)
	}
	e.partitions = slices.DeleteFunc(slices.Clone(e.partitions), func(other *Partition) bool { return other == p })
}
