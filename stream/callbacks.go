package stream

import (
	"fmt"
	"reflect"
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/rknnd/rknnd/internal/stage/engine"
)

// maxWaiting bounds the events and rows that wait for a callback which has blocked.
const maxWaiting = 1 << 18

// callbacks makes the user's calls one at a time and in order, while the stage holds no lock, so that
// they may call the stage. A push makes its own; others get a goroutine for as long as there are any.
type callbacks struct {
	engine    *engine.Engine
	onMessage func(Message)

	mu      sync.Mutex
	changed sync.Cond
	// waiting and spare take turns, so that a push need not allocate.
	waiting, spare calls
	// added and made count calls. owed is what had been added when a callback last pushed.
	added, made, owed uint64
	// holders counts those who are going to flush.
	holders         int
	calling, closed bool
}

// calls is a run of calls, with their messages' payloads.
type calls struct {
	list   []call
	data   []byte
	weight int
}

// call is typed, or else one of OnMessage.
type call struct {
	typed   func()
	message Message
}

func newCallbacks(e *engine.Engine, onMessage func(Message)) *callbacks {
	c := &callbacks{engine: e, onMessage: onMessage}
	c.changed.L = &c.mu
	return c
}

// sink takes the outputs of pushed sensors. They need no bound, since pushes wait for them.
func (c *callbacks) sink(out engine.Output) {
	if c.onMessage == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	from := len(c.waiting.data)
	data := append(c.waiting.data, out.Data...) //nolint:gocritic // stored below
	c.waiting.data = data
	c.add(call{message: Message{Kind: Kind(out.Kind.String()), Sensor: out.Sensor, Subject: out.Subject, Data: data[from:len(data):len(data)]}})
}

// later has f called soon. weight is the number of events or rows that it holds.
func (c *callbacks) later(weight int, f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.waiting.weight > maxWaiting {
		c.engine.CountPublishError()
		c.engine.Warn("a callback has blocked for so long that calls are dropped")
		return
	}
	c.waiting.weight += weight
	c.add(call{typed: f})
}

// add and summon need the lock.
func (c *callbacks) add(next call) {
	c.waiting.list, c.added = append(c.waiting.list, next), c.added+1
	c.summon()
}

func (c *callbacks) summon() {
	if c.made < c.added && c.holders == 0 && !c.calling && !c.closed {
		c.holders++
		go c.flush()
	}
}

// hold promises a call of flush.
func (c *callbacks) hold() *callbacks {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holders++
	return c
}

// flush returns once the calls that were added so far are made. Within a callback it
// cannot wait for that, and they are made when the callback has returned.
func (c *callbacks) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.summon()
	c.holders--
	if c.calling && withinCallback() {
		c.owed = c.added
		return
	}
	for target := c.added; c.made < max(target, c.owed) && !c.closed; {
		if c.calling {
			c.changed.Wait()
		} else {
			c.makeWaiting()
		}
	}
}

// makeWaiting gives up the lock during each call.
func (c *callbacks) makeWaiting() {
	run := c.waiting
	c.waiting, c.spare, c.calling = c.spare, calls{}, true
	defer func() { // also if a callback ends its goroutine, as a failing test does
		c.made, c.calling = c.made+uint64(len(run.list)), false
		if clear(run.list); cap(run.data) <= c.engine.MaxPayload() {
			c.spare = calls{list: run.list[:0], data: run.data[:0]}
		}
		c.changed.Broadcast()
	}()
	for i := 0; i < len(run.list) && !c.closed; i++ {
		c.mu.Unlock()
		c.invoke(&run.list[i])
	}
}

// invoke takes the lock again when the call has ended, in whichever way.
//
//go:noinline
func (c *callbacks) invoke(next *call) {
	defer c.mu.Lock()
	defer func() {
		if cause := recover(); cause != nil {
			c.engine.Warn("a callback has panicked", "panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
		}
	}()
	if next.typed != nil {
		next.typed()
	} else {
		c.onMessage(next.message)
	}
}

// withinCallback reports whether invoke is among its callers. Go has no other way to tell
// a callback's push, which must not wait, from another goroutine's, which must.
func withinCallback() bool {
	invoke := reflect.ValueOf((*callbacks).invoke).Pointer()
	var callers [64]uintptr
	for skip, n := 0, len(callers); n == len(callers); skip += n {
		n = runtime.Callers(skip, callers[:])
		for _, pc := range callers[:n] {
			if f := runtime.FuncForPC(pc - 1); f != nil && f.Entry() == invoke {
				return true
			}
		}
	}
	return false
}

// close makes the calls that wait, unless it comes from one, and none after them.
func (c *callbacks) close() {
	c.hold().flush()
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.closed = true; c.calling && !withinCallback(); {
		c.changed.Wait()
	}
}
