package recent

import (
	"maps"
	"strings"
	"sync"
)

// maxRefused is how many sensors' last rejects are kept.
const maxRefused = 256

// refusals keeps each sensor's last reject, which a flood from another cannot push out.
type refusals struct {
	mu   sync.Mutex
	last map[string]Reject
}

func (r *refusals) add(reject Reject) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.last == nil {
		r.last = map[string]Reject{}
	}
	if _, known := r.last[reject.Sensor]; !known && len(r.last) == maxRefused {
		for sensor := range r.last { // any one, which costs a flood of names no search
			delete(r.last, sensor)
			break
		}
	}
	r.last[strings.Clone(reject.Sensor)] = reject
}

// LastRejects returns the last reject of each sensor that has had one of late.
func (l *Log) LastRejects() map[string]Reject {
	l.refusals.mu.Lock()
	defer l.refusals.mu.Unlock()
	return maps.Clone(l.refusals.last)
}
