package readings

import (
	"slices"
	"sort"
	"sync"
)

// A Reading is a value, and its time in epoch nanoseconds.
type Reading struct {
	Time  int64
	Value float64
}

// countUntil returns how many of rows, which are in time order, lie at or before a time.
func countUntil(rows []Reading, time int64) int {
	if n := len(rows); n == 0 || rows[n-1].Time <= time {
		return n
	}
	return sort.Search(len(rows), func(i int) bool { return rows[i].Time > time })
}

// series holds at least the latest limit readings of a channel, in time order and one for each time.
type series struct {
	mu    sync.Mutex
	rows  []Reading
	limit int
}

// put needs the lock.
func (s *series) put(r Reading) {
	at := countUntil(s.rows, r.Time)
	if at > 0 && s.rows[at-1].Time == r.Time {
		s.rows[at-1] = r
		return
	}
	// Dropping the oldest in batches keeps a put at constant cost.
	if spare := s.limit / 4; len(s.rows) >= s.limit+spare {
		if at < spare { // the clock has gone back past nearly all that is kept
			s.rows = s.rows[:at]
		} else {
			s.rows, at = slices.Delete(s.rows, 0, spare), at-spare
		}
	}
	if len(s.rows) == cap(s.rows) {
		s.rows = append(make([]Reading, 0, min(4*len(s.rows)+4, s.limit+s.limit/4)), s.rows...)
	}
	s.rows = slices.Insert(s.rows, at, r)
}

// At returns the newest reading at or before a time, and when it was taken.
func (s *series) At(time int64) (value float64, taken int64, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := countUntil(s.rows, time)
	if at == 0 {
		return 0, 0, false
	}
	return s.rows[at-1].Value, s.rows[at-1].Time, true
}
