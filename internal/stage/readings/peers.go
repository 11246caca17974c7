package readings

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// PeerReadings is how many readings of a peer's channel are kept: enough to look back over a filled silence.
const PeerReadings = 128

// History that comes in a burst reaches the store long before the sensors have worked through it. So a channel whose
// time runs burstSpeed times faster than the wall's keeps up to burstReadings, and all of them together burstBudget more.
const burstSpeed, burstReadings, burstBudget = 10, 8192, 4 << 20

// A peer is a channel that other sensors may draw on.
type peer struct {
	series
	name   string
	serial uint64 // rises in the order of arrival
	// mark is a recent reading's time, markArrival its arrival, and sinceMark counts those since.
	mark, markArrival int64
	sinceMark         int
	drifting          atomic.Bool
}

// Drifting reports what the channel's own sensor has said through Distrust.
func (p *peer) Drifting() bool { return p.drifting.Load() }

// add takes a reading, which arrived at a wall time unless that is 0. extra is how much of burstBudget is in use.
func (p *peer) add(r Reading, arrival int64, extra *int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.put(r)
	if p.sinceMark++; arrival == 0 || p.sinceMark < PeerReadings/4 {
		return
	}
	before := p.limit
	switch inBurst := p.markArrival != 0 && (r.Time-p.mark)/burstSpeed > arrival-p.markArrival; {
	case inBurst && len(p.rows) >= p.limit && p.limit < burstReadings && *extra+p.limit <= burstBudget:
		p.limit *= 2
	case !inBurst && p.limit > PeerReadings:
		p.limit /= 2
		p.rows = slices.Clone(p.rows[max(len(p.rows)-p.limit, 0):])
	}
	*extra += p.limit - before
	p.mark, p.markArrival, p.sinceMark = r.Time, arrival, 0
}

// Name returns SENSOR/CHANNEL.
func (p *peer) Name() string { return p.name }

// A group is the channels of the sensors that match some patterns, in the order of arrival.
type group struct {
	patterns []string
	members  []*peer
}

func (g *group) admits(sensor string) bool {
	return slices.ContainsFunc(g.patterns, func(pattern string) bool {
		return subjects.Covers(pattern, sensor) || subjects.Covers(pattern, subjects.Origin(sensor))
	})
}

// Peers returns the channels of the sensors that match patterns, apart from those of self.
func (s *Store) Peers(self string, patterns []string) peers.Others {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &others{s, s.group(patterns), self}
}

// group needs the lock.
func (s *Store) group(patterns []string) *group {
	for _, g := range s.groups {
		if slices.Equal(g.patterns, patterns) {
			return g
		}
	}
	g := &group{patterns: patterns}
	for name, e := range s.entries {
		if g.admits(name) {
			g.members = append(g.members, e.peers...)
		}
	}
	slices.SortFunc(g.members, func(a, b *peer) int { return cmp.Compare(a.serial, b.serial) })
	s.groups = append(s.groups, g)
	return g
}

// others is a group as one sensor sees it.
type others struct {
	store *Store
	group *group
	self  string
}

func (o *others) Len() int {
	o.store.mu.RLock()
	defer o.store.mu.RUnlock()
	return len(o.group.members)
}

// Candidate goes outwards from the sensor's own place, since neighbours tend to report one after another.
func (o *others) Candidate(i int) peers.Series {
	o.store.mu.RLock()
	defer o.store.mu.RUnlock()
	members, place := o.group.members, 0
	if i >= len(members) {
		return nil
	}
	var own []*peer
	if e := o.store.entries[o.self]; e != nil && len(e.peers) > 0 {
		own = e.peers
		place, _ = slices.BinarySearchFunc(members, own[0].serial, func(p *peer, serial uint64) int { return cmp.Compare(p.serial, serial) })
	}
	offset := i/2 + 1
	if i%2 == 1 {
		offset = len(members) - offset
	}
	if i == len(members)-1 {
		offset = 0
	}
	if candidate := members[(place+offset)%len(members)]; !slices.Contains(own, candidate) {
		return candidate
	}
	return nil
}

func (o *others) Find(name string) peers.Series {
	o.store.mu.RLock()
	defer o.store.mu.RUnlock()
	// Either part may hold a slash.
	for at := strings.LastIndexByte(name, '/'); at > 0; at = strings.LastIndexByte(name[:at], '/') {
		if sensor := name[:at]; sensor != o.self && o.group.admits(sensor) {
			if p := o.store.entries[sensor].peer(name[at+1:]); p != nil {
				return p
			}
		}
	}
	return nil
}

// Distrust tells the other sensors of this instance whether a channel of self is drifting.
func (o *others) Distrust(channel string, drifting bool) {
	o.store.mu.RLock()
	defer o.store.mu.RUnlock()
	if p := o.store.entries[o.self].peer(channel); p != nil {
		p.drifting.Store(drifting)
	}
}
