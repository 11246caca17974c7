package window

import (
	"math"
	"sort"
)

const (
	// firstCapacity is small because many sensors only ever send a few samples.
	firstCapacity = 4
	// repeatReach bounds the search for a repeat when a stuck clock gives every row one time.
	repeatReach = 64
)

// ring is a circular table of samples. Row 0 is the oldest.
type ring struct {
	width   int
	head, n int
	times   []int64
	values  []float64
}

func (r *ring) slot(row int) int {
	if r.head+row >= len(r.times) {
		return r.head + row - len(r.times)
	}
	return r.head + row
}

func (r *ring) time(row int) int64 { return r.times[r.slot(row)] }

func (r *ring) newest() int64 { return r.time(r.n - 1) }

func (r *ring) row(row int) []float64 {
	at := r.slot(row) * r.width
	return r.values[at : at+r.width]
}

func (r *ring) set(row int, t int64, values []float64) {
	r.times[r.slot(row)] = t
	dst := r.row(row)
	for c := range dst {
		dst[c] = reading(values, c)
	}
}

// reading returns channel c of a sample, or NaN if it has no finite value there.
func reading(values []float64, c int) float64 {
	if c >= len(values) || math.IsInf(values[c], 0) {
		return math.NaN()
	}
	return values[c]
}

// insert puts a sample before row at. The ring must hold fewer than limit rows.
func (r *ring) insert(at int, t int64, values []float64, limit int) {
	if r.n == len(r.times) {
		r.reshape(min(limit, max(firstCapacity, 2*r.n)), r.width)
	}
	for row := r.n; row > at; row-- {
		r.set(row, r.time(row-1), r.row(row-1))
	}
	r.set(at, t, values)
	r.n++
}

func (r *ring) remove(at int) {
	r.n--
	if at == 0 {
		r.head = r.slot(1)
		return
	}
	for row := at; row < r.n; row++ {
		r.set(row, r.time(row+1), r.row(row+1))
	}
}

func (r *ring) widen(width int) {
	if width > r.width {
		r.reshape(len(r.times), width)
	}
}

func (r *ring) reshape(capacity, width int) {
	next := ring{width: width, n: r.n, times: make([]int64, capacity), values: make([]float64, capacity*width)}
	for row := range r.n {
		next.set(row, r.time(row), r.row(row))
	}
	*r = next
}

// copyOut fills times and values with the rows that start at from.
func (r *ring) copyOut(times []int64, values []float64, from int) {
	at := r.slot(from)
	copy(times[copy(times, r.times[at:]):], r.times)
	copy(values[copy(values, r.values[at*r.width:]):], r.values)
}

// after returns the first of the sorted rows from..to-1 that is later than t, or to.
func (r *ring) after(from, to int, t int64) int {
	return from + sort.Search(to-from, func(i int) bool { return r.time(from+i) > t })
}

// holds reports whether the sample is among the rows of time t that end at row end.
func (r *ring) holds(end int, t int64, values []float64) bool {
	return r.find(end, t, values) >= 0
}

// find returns the row that holds would report, or -1.
func (r *ring) find(end int, t int64, values []float64) int {
	for row := end - 1; row >= max(0, end-repeatReach) && r.time(row) == t; row-- {
		if r.equal(row, values) {
			return row
		}
	}
	return -1
}

func (r *ring) equal(row int, values []float64) bool {
	for c, have := range r.row(row) {
		if v := reading(values, c); v != have && (!math.IsNaN(v) || !math.IsNaN(have)) {
			return false
		}
	}
	return true
}
