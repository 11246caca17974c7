// Package history keeps the last values of a series, at even steps.
package history

import (
	"errors"

	"github.com/rknnd/rknnd/internal/forecast/packed"
)

// Capacity is the number of values that are kept.
const Capacity = 2048

// A Ring holds the values. The zero value is empty.
type Ring struct {
	// The oldest of the Values is at Next once they are full.
	Values packed.Floats `msgpack:"values"`
	Next   int           `msgpack:"next"`
}

// Add appends a value.
func (r *Ring) Add(value float64) {
	if n := len(r.Values); n < Capacity {
		if n == cap(r.Values) { // append would overshoot the capacity
			r.Values = append(make(packed.Floats, 0, min(max(2*n, 64), Capacity)), r.Values...)
		}
		r.Values = append(r.Values, float32(value))
		return
	}
	r.Values[r.Next], r.Next = float32(value), (r.Next+1)%Capacity
}

// Back returns the value that many steps before the newest, or 0 if it is not kept.
func (r *Ring) Back(steps int) float64 {
	n := len(r.Values)
	if steps < 0 || steps >= n {
		return 0
	}
	return float64(r.Values[(r.Next+n-1-steps)%n])
}

// Means fills dst with the means of as many of the last blocks of that size as it can, the oldest first, and returns that part.
func (r *Ring) Means(dst []float32, size int) []float32 {
	n := len(r.Values)
	if dst = dst[:min(len(dst), n/size)]; len(dst) == 0 {
		return dst
	}
	at := (r.Next + n - len(dst)*size) % n
	if size == 1 {
		copy(dst[copy(dst, r.Values[at:]):], r.Values)
		return dst
	}
	for k := range dst {
		var sum float64
		for range size {
			if sum, at = sum+float64(r.Values[at]), at+1; at == n {
				at = 0
			}
		}
		dst[k] = float32(sum / float64(size))
	}
	return dst
}

// Validate reports whether a Ring that was read from storage is safe to use.
func (r *Ring) Validate() error {
	if len(r.Values) > Capacity || r.Next < 0 || r.Next >= Capacity || r.Next > 0 && len(r.Values) < Capacity {
		return errors.New("a channel's history is out of range")
	}
	return nil
}
