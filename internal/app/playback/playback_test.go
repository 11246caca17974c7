package playback

import (
	"testing"
	"time"

	"github.com/rknnd/rknnd/window"
)

func TestPacingFollowsTheRecordingButNotItsGlitches(t *testing.T) {
	const year = 365 * 24 * 3600
	pace, now := pacer{speed: 4, clock: window.New(window.Config{})}, time.Now()
	var seconds []int64
	for second := range int64(20) {
		seconds = append(seconds, second)
	}
	start := now
	for _, second := range append(seconds, 7, 30*year, 20, 5000, 5001, 5002) { // a late row, an absurd one, and a long silence
		now = now.Add(max(0, pace.delay(second*1e9, now)))
	}
	if got, want := now.Sub(start), 22*time.Second/4; got != want {
		t.Errorf("it took %v, want %v", got, want)
	}
}
