package sensor

import "time"

// LastSample returns when the latest sample arrived, where LastSeen counts rejects too.
func (s *Summary) LastSample() time.Time {
	// The samples of a recording arrive at their own times, which need not be dates.
	const year2000 = 946_684_800e9
	if last := time.Unix(0, s.arrivals.Last); s.arrivals.Last > year2000 && last.Before(s.LastSeen) {
		return last
	}
	return s.LastSeen
}
