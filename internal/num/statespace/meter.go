package statespace

import "sync/atomic"

// A Meter adds up work. Work is counted from the sizes of what is computed, so that it is the same
// on any machine, and a unit takes about a microsecond. A nil Meter counts nothing.
type Meter struct{ units atomic.Int64 }

// Add counts some work.
func (m *Meter) Add(work float64) {
	if m != nil {
		m.units.Add(int64(work))
	}
}

// Work returns the sum so far.
func (m *Meter) Work() int64 {
	if m == nil {
		return 0
	}
	return m.units.Load()
}

// passWork is that of filtering and smoothing one node with n states, or with a field of m states among them.
func passWork(n, m float64) float64 { return 0.05 + 0.01*n*n + m*(0.08+0.01*n) }
