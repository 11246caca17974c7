package forecaster

import (
	"testing"

	"github.com/rknnd/rknnd/internal/live"
)

// trendRecord is the record of a trend whose error is that multiple of the held state's.
func trendRecord(ratio float64) products {
	var e products
	e[live.ByHolding][live.ByHolding], e[live.ByTrend][live.ByTrend] = 1, ratio
	return e
}

func TestABlendIsFollowedAsFarAsItsRecordWarrants(t *testing.T) {
	for name, c := range map[string]struct{ ever, lately, least, most float64 }{
		"far better than holding": {1e-4, 1e-4, 1 - 1e-9, 1},
		"barely better":           {0.98, 0.98, 0.1, 0.3},
		"better, but gone astray": {0.3, 400, 0, 0.01},
	} {
		s := span{Slow: trendRecord(c.ever), latest: trendRecord(c.lately), SlowMix: mix{live.ByTrend: 1}}
		if m := s.cautious(); m[live.ByTrend] < c.least || m[live.ByTrend] > c.most || m[live.ByHolding] != 1-m[live.ByTrend] {
			t.Errorf("%s: the blend is %v", name, m)
		}
	}
}
