// Package readings is what sensors know of each other: the recent and future readings of those that
// serve as an input or a peer. It holds real readings only, is bounded, and never makes a reader wait for one.
package readings

import (
	"cmp"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/num/plausible"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// sweepRounds is how many readings for each place must come to a full store before it drops the channels that had none.
const sweepRounds = 16

// Config sets up a Store.
type Config struct {
	// MaxPeers bounds the channels that are kept as peers.
	MaxPeers int
	// IsPeer reports whether a channel of a sensor that matches a pattern is worth keeping.
	IsPeer func(sensor, channel string) bool
	// InputReadings bounds those of each source. Zero means DefaultInputReadings.
	InputReadings int
	// Recording, if not empty, is the subject of a file, as for Source.NamesIn.
	Recording string
}

// A Store keeps the readings that have been asked for through Input and Peers. It is safe for concurrent use.
type Store struct {
	config Config

	mu      sync.RWMutex
	inputs  map[Source]*Input
	feeding map[string][]*Input // by the names of their sensors
	groups  []*group
	entries map[string]*entry
	serial  uint64
	// places counts the entries' channels, and sinceSweep the readings while all places were taken.
	places, sinceSweep int
	extra              int // see burstBudget
}

// An entry is a sensor that is a peer.
type entry struct {
	peers []*peer
	// index has nil for a channel that is no peer.
	index map[string]*peer
	heard bool // since the last sweep
}

func (e *entry) peer(channel string) *peer {
	if e == nil {
		return nil
	}
	return e.index[channel]
}

// NewStore returns a store that nothing has been asked of.
func NewStore(config Config) *Store {
	return &Store{config: config, inputs: map[Source]*Input{}, feeding: map[string][]*Input{}, entries: map[string]*entry{}}
}

// Input returns the readings of a source, which are kept from now on.
func (s *Store) Input(source Source) *Input {
	s.mu.Lock()
	defer s.mu.Unlock()
	in := s.inputs[source]
	if in == nil {
		in = newInput(source, cmp.Or(s.config.InputReadings, DefaultInputReadings))
		s.inputs[source] = in
		for _, name := range s.Names(source) {
			s.feeding[name] = append(s.feeding[name], in)
		}
	}
	return in
}

// Names returns the names that a source's sensor may have.
func (s *Store) Names(source Source) []string {
	if s.config.Recording == "" {
		return []string{source.Sensor}
	}
	return source.NamesIn(s.config.Recording)
}

// IsSource reports whether a sensor feeds an input.
func (s *Store) IsSource(sensor string) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return len(s.feeding[sensor]) > 0
}

// Add takes the samples of one message, in time order. arrival is its wall time, or 0 if it is no live message.
func (s *Store) Add(subject string, records []payload.Record, arrival int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var fed []*Input
	for i := range records {
		record := &records[i]
		if record.Err != nil || !plausible.Time(record.Time) {
			continue
		}
		sensor := subjects.Sensor(subject, record.Device)
		for _, in := range s.feeding[sensor] {
			if in.collect(record); !slices.Contains(fed, in) {
				fed = append(fed, in)
			}
		}
		s.addToPeers(sensor, record, arrival)
	}
	for _, in := range fed {
		in.commit()
	}
}

func (s *Store) addToPeers(sensor string, record *payload.Record, arrival int64) {
	e := s.entries[sensor]
	if e == nil && !slices.ContainsFunc(s.groups, func(g *group) bool { return g.admits(sensor) }) {
		return
	}
	for _, reading := range record.Readings {
		if !isRead(reading) {
			continue
		}
		if s.places >= s.config.MaxPeers {
			s.sinceSweep++
		}
		p := e.peer(reading.Name)
		if p == nil {
			e, p = s.admit(e, sensor, reading.Name)
		}
		if p != nil {
			p.add(Reading{record.Time, reading.Value}, arrival, &s.extra)
		}
	}
	if e != nil {
		e.heard = true
	}
	if s.sinceSweep/sweepRounds > s.config.MaxPeers {
		s.sweep()
	}
}

// admit gives a channel a place if it has none and there is one. e is its sensor's entry, or nil.
func (s *Store) admit(e *entry, sensor, channel string) (*entry, *peer) {
	if s.places >= s.config.MaxPeers {
		return e, nil
	}
	if e == nil {
		e = &entry{index: map[string]*peer{}}
		s.entries[sensor] = e
	}
	if _, known := e.index[channel]; known || len(e.index) == payload.MaxChannels {
		return e, nil
	}
	s.places++
	if !s.config.IsPeer(sensor, channel) {
		e.index[channel] = nil
		return e, nil
	}
	s.serial++
	p := &peer{series: series{limit: PeerReadings}, name: sensor + "/" + channel, serial: s.serial}
	e.index[channel], e.peers = p, append(e.peers, p)
	for _, g := range s.groups {
		if g.admits(sensor) {
			g.members = append(g.members, p)
		}
	}
	return e, p
}

// sweep drops the sensors that have not been heard since the last sweep.
func (s *Store) sweep() {
	gone := map[*peer]bool{}
	for name, e := range s.entries {
		if e.heard {
			e.heard = false
			continue
		}
		for _, p := range e.peers {
			p.mu.Lock()
			p.rows, gone[p], s.extra = nil, true, s.extra-p.limit+PeerReadings
			p.mu.Unlock()
		}
		s.places -= len(e.index)
		delete(s.entries, name)
	}
	for _, g := range s.groups {
		g.members = slices.DeleteFunc(g.members, func(p *peer) bool { return gone[p] })
	}
	s.sinceSweep = 0
}
