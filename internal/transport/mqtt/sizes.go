package mqtt

import (
	"cmp"
	"sync"
	"sync/atomic"

	"github.com/rknnd/rknnd/internal/stage/engine"
)

const (
	// Every broker takes packets of leastPacket bytes, and the protocol allows largestPacket.
	leastPacket, largestPacket = 512, 1<<28 - 1
	// packetOverhead is the most that a PUBLISH has besides its topic and payload.
	packetOverhead = 9
	// topicAllowance is for kinds whose names are longer than that of the output seen, and for a longer first topic.
	topicAllowance = 32
)

func (m *message) packetSize() int { return packetOverhead + len(m.topic) + len(m.payload) }

// sizes holds what is known of the packets that a broker takes. MQTT 3.1.1 announces no limit, and a
// broker hangs up on a packet that passes its own. So each packet that is the largest so far is
// a trial: the broker must answer once more before anything follows.
type sizes struct {
	engine *engine.Engine
	// proven is the largest size that the broker has taken, and echoed that it has passed on. Only the link uses them.
	proven int
	echoed atomic.Int64

	mu sync.Mutex
	// limit is 0 while there is none.
	limit, longestTopic atomic.Int64
}

func (s *sizes) begin(e *engine.Engine, limit int) {
	s.engine, s.proven = e, leastPacket
	s.update(func() { s.limit.Store(int64(limit)) })
}

func (s *sizes) fits(m *message) bool {
	return int64(m.packetSize()) <= cmp.Or(s.limit.Load(), largestPacket)
}

func (s *sizes) noteTopic(length int) {
	if int64(length) > s.longestTopic.Load() {
		s.update(func() { s.longestTopic.Store(max(s.longestTopic.Load(), int64(length))) })
	}
}

// refuse bisects: the new limit, which it returns, lies halfway between what has passed and a size that has not.
func (s *sizes) refuse(size int) int {
	limit := (s.proven + size) / 2
	s.update(func() { s.limit.Store(int64(limit)) })
	return limit
}

// update has the engine split its outputs to fit. One huge topic may not take the room of all others.
func (s *sizes) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	if limit := s.limit.Load(); limit > 0 {
		s.engine.SetMaxPayload(int(limit - min(packetOverhead+topicAllowance+s.longestTopic.Load(), limit/2)))
	}
}
