package peers_test

import (
	"fmt"
	"runtime"
	"strconv"
	"testing"

	"github.com/rknnd/rknnd/internal/forecast/peers"
)

// BenchmarkSample gives the time and the memory for each channel of a sensor of three, alone and among other sensors.
func BenchmarkSample(b *testing.B) {
	const width, rows = 3, 4096
	for _, count := range []int{0, 100, 10_000} {
		b.Run(fmt.Sprint("others=", count), func(b *testing.B) {
			w := newWorld(1, 0.1, 0.2, make([]int, 64)...)
			var recorded tape
			for range rows {
				_, readings := w.next()
				recorded.rows = append(recorded.rows, readings)
			}
			recorded.wind(count)
			before := heap()
			sensors := make([]*sensor, 50)
			for i := range sensors {
				sensors[i] = newSensor(w, width)
				sensors[i].SetOthers(&recorded)
				for _, readings := range recorded.rows[:300] {
					sensors[i].observe(readings)
				}
			}
			size := float64(heap()-before) / float64(len(sensors)*width)
			s := sensors[0]
			for b.Loop() {
				s.observe(recorded.rows[s.time/second%rows])
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*width), "ns/channel")
			b.ReportMetric(size, "B/channel")
		})
	}
}

func heap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// A tape is many sensors that play the columns of a recording, over and over.
type tape struct {
	rows   [][]float64
	tracks []track
}

type track struct {
	name   string
	rows   [][]float64
	column int
}

func (t *tape) wind(count int) {
	for i := range count {
		t.tracks = append(t.tracks, track{fmt.Sprint(i), t.rows, 3 + i%(len(t.rows[0])-3)})
	}
}

func (t *tape) Len() int                     { return len(t.tracks) }
func (t *tape) Candidate(i int) peers.Series { return &t.tracks[i] }
func (*tape) Distrust(string, bool)          {}
func (*track) Drifting() bool                { return false }
func (t *track) Name() string                { return t.name }

func (t *tape) Find(name string) peers.Series {
	i, _ := strconv.Atoi(name)
	return &t.tracks[i]
}

func (t *track) At(time int64) (float64, int64, bool) {
	return t.rows[(time/second-1)%int64(len(t.rows))][t.column], time, true
}
