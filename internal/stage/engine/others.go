package engine

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// others fills the store from which sensors read each other. It hears messages before their partitions do,
// so that a sample finds all that came before it, whichever partition or instance that belongs to.
type others struct {
	store  *readings.Store
	wanted atomic.Pointer[Wanted]

	mu      sync.Mutex
	decoder payload.Decoder
	feeds   map[string]*payload.Source
}

// Wanted is the subjects that sensors read besides their own.
type Wanted struct {
	// Sources are subjects, in order, and Peers patterns.
	Sources, Peers []string
	// Parents are the subjects whose devices a pattern matches, as plant.> does plant._.pump. They count only if they are served anyway.
	Parents []string
}

// Has reports whether a subject is among them.
func (w *Wanted) Has(subject string) bool {
	covers := func(pattern string) bool { return subjects.Covers(pattern, subject) }
	return w.IsSource(subject) || slices.ContainsFunc(w.Peers, covers) || slices.ContainsFunc(w.Parents, covers)
}

// IsSource reports whether a subject is among the sources.
func (w *Wanted) IsSource(subject string) bool {
	_, found := slices.BinarySearch(w.Sources, subject)
	return found
}

// Wanted returns the subjects whose messages a transport is to pass to Overhear. The caller must not change them.
func (e *Engine) Wanted() *Wanted { return e.others.wanted.Load() }

// WantedBeyond returns the patterns of those that served does not cover. It leaves out
// a pattern that is so wide as to match outputs, since those are no readings.
func (e *Engine) WantedBeyond(served []string) []string {
	wanted := e.Wanted()
	return slices.DeleteFunc(slices.Concat(wanted.Sources, wanted.Peers), func(pattern string) bool {
		return slices.ContainsFunc(served, func(s string) bool { return subjects.Covers(s, pattern) }) || e.CheckSubjects([]string{pattern}) != nil
	})
}

// connect lends the store to the profiles, and has it keep what they read.
func (e *Engine) connect(profiles []*profile) {
	o := &e.others
	if o.store == nil {
		o.store = readings.NewStore(readings.Config{
			Recording: e.config.Recording, MaxPeers: e.channelRoom(),
			IsPeer: func(sensor, channel string) bool { return e.SettingsFor(sensor).Role(channel) == estimator.Measured },
		})
	}
	wanted := new(Wanted)
	for _, p := range profiles {
		if p.Settings.Store == nil {
			if p.Settings.Store == nil { // else its sensors may be reading it
				p.Settings.Store = o.store
			}
		}
		for _, source := range p.Settings.Linked() {
			o.store.Input(source)
			for _, name := range o.store.Names(source) {
				wanted.Sources = append(wanted.Sources, subjects.Origin(name))
			}
		}
		if len(p.Settings.Peers) > 0 {
			o.store.Peers("", p.Settings.Peers)
		}
		for _, pattern := range p.Settings.Peers {
			wanted.Peers = append(wanted.Peers, subjects.Origin(pattern))
			if parent, ok := strings.CutSuffix(pattern, ".>"); ok && !strings.Contains(pattern, "._.") && !slices.Contains(wanted.Parents, parent) {
				wanted.Parents = append(wanted.Parents, parent)
			}
		}
	}
	wanted.Sources, wanted.Peers = slices.Compact(slices.Sorted(slices.Values(wanted.Sources))), slices.Compact(slices.Sorted(slices.Values(wanted.Peers)))
	o.mu.Lock()
	defer o.mu.Unlock()
	o.feeds = map[string]*payload.Source{}
	o.wanted.Store(wanted)
}

// ReadingFor returns the rules by which a subject's payloads are read. In a source's, ON and OFF count.
func (e *Engine) ReadingFor(subject string) *payload.Rules {
	rules := e.profileFor(subject).reading
	if !e.Wanted().IsSource(subject) {
		return rules
	}
	withSwitches := *rules
	withSwitches.Switches = true
	return &withSwitches
}

// Overhear keeps a message's readings if some sensor's settings ask for them. A transport calls it with each
// message on the Wanted subjects, before it hands that to a partition. A message that cannot be read is passed over.
func (e *Engine) Overhear(m Message) {
	wanted, o := e.Wanted(), &e.others
	if !wanted.Has(m.Subject) {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	source, known := o.feeds[m.Subject]
	if !known {
		if checkName(m.Subject) != nil {
			return
		}
		source = e.overheardSource(m.Subject)
	}
	records, err := o.decoder.Decode(source, m.Data, m.Arrival)
	if err != nil {
		return
	}
	if !known {
		if len(o.feeds)/2 >= e.config.MaxSensors { // a flood of subjects costs the peers what theirs have taught
			maps.DeleteFunc(o.feeds, func(subject string, _ *payload.Source) bool { return !wanted.IsSource(subject) })
		}
		o.feeds[m.Subject] = source
	}
	if e.config.Inline { // nothing waits, and no result may depend on the wall clock
		m.Arrival = 0
	}
	o.store.Add(m.Subject, records, m.Arrival)
}

func (e *Engine) overheardSource(subject string) *payload.Source {
	rules := e.ReadingFor(subject)
	if len(rules.Channels) > 0 && e.Wanted().IsSource(subject) { // those are the channels of the sensors that it drives
		all := *rules
		all.Channels, rules = nil, &all
	}
	source := rules.NewSource()
	source.Knows = func(device string) bool {
		name := subjects.Sensor(subject, device)
		return e.others.store.IsSource(name) || e.Holds(name)
	}
	return source
}

// overhearRecord is Overhear for one sample that is decoded already.
func (e *Engine) overhearRecord(subject string, record *payload.Record) {
	if e.Wanted().Has(subject) {
		e.others.store.Add(subject, []payload.Record{*record}, 0)
	}
}

// overhearPast is Overhear for a sample of a sensor's history.
func (e *Engine) overhearPast(name string, record payload.Record) {
	subject, device := subjects.Split(name)
	record.Device = device
	e.overhearRecord(subject, &record)
}

// warnOfSources logs what is wrong with a sensor's sources, if more is than before. Its lock is held.
func (r *resident) warnOfSources(before int) {
	if e := r.partition.engine; r.sensor.SourcesLacking() > before && e.config.Recording == "" {
		e.Warn("an input has no source", "sensor", r.name, "detail", strings.Join(r.sensor.SourceWarnings(), "; "))
	}
}

// followNewPlan sends a forecast if a source's plan calls for one.
func (r *resident) followNewPlan(now time.Time) {
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			if r.sensor.HasNewPlan() {
				r.revision++
				r.sendForecast(encoder, now.UnixNano())
			}
		})
	})
}
