package mqtt

import "sync"

// A message is on its way from the broker or to it.
type message struct {
	topic    string
	payload  []byte
	retained bool
	// Of an input.
	arrival int64
	// Of an output: the broker must confirm it, as it must an event, and it has been sent so often.
	confirmed bool
	attempts  int
}

// size includes about what a message takes besides its bytes.
func (m *message) size() int { return len(m.topic) + len(m.payload) + 128 }

// A queue passes messages from any goroutines to one, and is bounded in bytes.
type queue struct {
	// filled has a token whenever the queue may have gained a message.
	filled chan struct{}

	mu       sync.Mutex
	messages []message
	bytes    int
}

func newQueue() *queue { return &queue{filled: make(chan struct{}, 1)} }

// push adds m, unless the queue would then hold more than limit bytes.
func (q *queue) push(m message, limit int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes+m.size() > limit {
		return false
	}
	q.messages, q.bytes = append(q.messages, m), q.bytes+m.size()
	signal(q.filled)
	return true
}

// signal leaves a token in a channel that holds one.
func signal(tokens chan<- struct{}) {
	select {
	case tokens <- struct{}{}:
	default:
	}
}

// first returns the oldest message, which stays until pop, and counts an attempt at it.
func (q *queue) first() (message, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.messages) == 0 {
		return message{}, false
	}
	q.messages[0].attempts++
	return q.messages[0], true
}

func (q *queue) pop() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.bytes -= q.messages[0].size()
	q.messages[0], q.messages = message{}, q.messages[1:]
}

func (q *queue) len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.messages)
}
