package window

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	formatVersion = 1
	// wordSize is the bytes in a stored time or reading.
	wordSize = 8
)

var errDamaged = errors.New("window: the stored form is damaged")

// header starts the stored form, which is little-endian. The segments, the
// times and the readings follow it. Changing it, pace, grain or segment
// calls for a new formatVersion.
type header struct {
	Version               uint8
	Width, Rows, Segments uint32
	Stamp                 int64
	Pace                  pace
	Grain                 grain
}

// MarshalBinary returns the samples and what is known of the clock, in a
// versioned form. A jump that is not yet proved has to show itself again.
func (w *Window) MarshalBinary() ([]byte, error) {
	s := w.Snapshot()
	h := header{
		Version: formatVersion, Width: uint32(s.Width), Rows: uint32(s.Len()), Segments: uint32(len(w.segments)),
		Stamp: w.stamp, Pace: w.pace, Grain: w.grain,
	}
	data := make([]byte, 0, binary.Size(h)+binary.Size(w.segments)+wordSize*(len(s.Times)+len(s.Values)))
	for _, part := range []any{h, w.segments, s.Times, s.Values} {
		var err error
		if data, err = binary.Append(data, binary.LittleEndian, part); err != nil {
			return nil, fmt.Errorf("window: %w", err)
		}
	}
	return data, nil
}

// UnmarshalBinary replaces the contents of w with what MarshalBinary stored.
// It keeps w's Config and trims to it. After an error, w is unchanged.
func (w *Window) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && data[0] != formatVersion {
		return fmt.Errorf("window: stored in format %d, but this version reads format %d", data[0], formatVersion)
	}
	var h header
	at, err := binary.Decode(data, binary.LittleEndian, &h)
	if err != nil {
		return errDamaged
	}
	// In floating point, because the product of two stored sizes can overflow.
	size := float64(h.Segments)*float64(binary.Size(segment{})) + wordSize*float64(h.Rows)*(1+float64(h.Width))
	if size != float64(len(data)-at) {
		return errDamaged
	}
	next := New(w.config)
	next.stamp, next.pace, next.grain, next.segments = h.Stamp, h.Pace, h.Grain, make([]segment, h.Segments)
	if h.Rows > 0 {
		next.rows.reshape(int(h.Rows), int(h.Width))
		next.rows.n = int(h.Rows)
	}
	for _, part := range []any{next.segments, next.rows.times, next.rows.values} {
		n, err := binary.Decode(data[at:], binary.LittleEndian, part)
		if err != nil {
			return errDamaged
		}
		at += n
	}
	if !next.sound() {
		return errDamaged
	}
	next.trimToConfig()
	*w = *next
	return nil
}

// sound reports whether a window that was read keeps the rules that Add relies on.
func (w *Window) sound() bool {
	within := func(v, low, high int64) bool { return low <= v && v <= high }
	row := 0
	for i := range w.segments {
		s := &w.segments[i]
		if !within(s.Rows, 1, int64(w.rows.n-row)) || !slices.IsSorted(w.rows.times[row:row+int(s.Rows)]) {
			return false
		}
		row += int(s.Rows)
		s.End = int64(row)
	}
	g := w.grain
	return row == w.rows.n &&
		!slices.ContainsFunc(w.rows.times, func(t int64) bool { return !within(t, earliest, latest+year) }) &&
		!slices.ContainsFunc(w.rows.values, func(v float64) bool { return math.IsInf(v, 0) }) &&
		(row == 0 || within(w.stamp, earliest, latest) && w.stamp <= w.rows.newest()) &&
		within(w.pace.Interval, 0, 2*year) && within(w.pace.Gaps, 0, paceGaps) && w.pace.Wait <= paceGaps &&
		within(g.Tick, 0, year) && within(g.Stamps, 0, grainMemory) && within(g.Ticks, 0, grainMemory) &&
		g.PerTick >= 0 && g.Share >= 0
}

func (w *Window) trimToConfig() {
	if w.rows.n == 0 {
		return
	}
	if w.rows.n > w.config.Size {
		for w.rows.n > w.config.Size {
			w.rows.remove(0)
			w.dropFirst()
		}
		w.rows.reshape(w.rows.n, w.rows.width)
	}
	w.trimByAge()
}
