package heap

import (
	"runtime"
	"testing"
	"time"
)

func awaitPercent(t *testing.T, low, high uint64) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		percent := read("/gc/gogc:percent")
		if low <= percent && percent <= high {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the collector is at %d%%, want %d to %d", percent, low, high)
		}
	}
}

func TestHeadroomFollowsTheLiveHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	before := read("/gc/gogc:percent")
	stop := Pace(Daemon)
	awaitPercent(t, 800, 1600)
	windows := make([]byte, 16*Daemon) // never touched, so it takes no real memory
	runtime.GC()
	awaitPercent(t, leastPercent, leastPercent)
	runtime.KeepAlive(windows)
	stop()
	awaitPercent(t, before, before)
}
