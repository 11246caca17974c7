package event

import (
	"math"
	"testing"
)

// unread gives count samples, that many seconds apart, which hold no reading of the channel.
func (b *bench) unread(count int, seconds int64) {
	for range count {
		b.second += seconds - 1
		b.sample(1, math.NaN(), 0)
	}
}

func TestAnUnreadChannelIsSilentAndHasNoCrossing(t *testing.T) {
	b := newBench(Range{20, 80})
	b.sample(100, 70, 0)
	b.forecast(1, 90)
	b.unread(100, 1)
	b.forecast(5, 90)
	b.want(t, "100 +crossing", "116 +silent", "200 -crossing")
	if e := b.Open[0]; e.Channel != "x" || e.Since != 100e9 || b.IsSilent() {
		t.Errorf("open: %+v", b.Open)
	}
	b.sample(1, 70, 0)
	b.want(t, "201 -silent")
}

func TestAChannelIsNotSilentForItsSensorsRhythm(t *testing.T) {
	b := newBench(Unbounded)
	for range 50 {
		b.sample(1, 1, 0)
		b.unread(59, 1)
	}
	b.unread(1, 86400) // the whole sensor was away
	b.sample(1, 1, 0)
	b.unread(5000, 0) // a burst of other channels
	b.sample(1, 1, 0)
	b.want(t)
}

func TestAKindThatIsOffClearsAndComesBack(t *testing.T) {
	b := newBench(Range{0, 10})
	b.sample(1, 11, 0)
	kinds, err := ParseSet([]string{"stuck", "drift"})
	if err != nil {
		t.Fatal(err)
	}
	b.Configure(Config{Off: All &^ kinds})
	b.sample(3, 11, 0)
	b.Configure(Config{})
	b.sample(1, 11, 0)
	b.want(t, "1 +beyond", "2 -beyond", "5 +beyond")
}
