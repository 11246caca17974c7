package grid

import (
	"math"
	"slices"
)

// mostSpans bounds a set. Beyond it, the earliest two become one, with the times between them.
const mostSpans = 8

// spans is a set of times: stretches with both ends included, in order.
type spans [][2]int64

// add reports whether a time is new to the set. It joins a stretch that ends at most a step before.
func (s *spans) add(time, step int64) bool {
	at := len(*s)
	for at > 0 && (*s)[at-1][0] > time {
		at--
	}
	switch {
	case at > 0 && time <= (*s)[at-1][1]:
		return false
	case at > 0 && time <= (*s)[at-1][1]+step:
		(*s)[at-1][1] = time
	default:
		if *s = slices.Insert(*s, at, [2]int64{time, time}); len(*s) > mostSpans {
			*s = slices.Replace(*s, 0, 2, [2]int64{(*s)[0][0], (*s)[1][1]})
		}
	}
	return true
}

func (s *spans) addAllBefore(time int64) {
	all, covered := [2]int64{math.MinInt64, time - 1}, 0
	for ; covered < len(*s) && (*s)[covered][0] < time; covered++ {
		all[1] = max(all[1], (*s)[covered][1])
	}
	*s = slices.Replace(*s, 0, covered, all)
}
