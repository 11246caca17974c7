package forecast

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func TestTheGridIsEvenUnderUnevenSamples(t *testing.T) {
	random, now := rand.New(rand.NewPCG(1, 2)), int64(0)
	var p pace
	var last, base float64
	for n := range 5000 {
		before := now
		now += 1 + int64(random.ExpFloat64()*1e9)
		s := p.advance(now, nil)
		for k := range s.points {
			at := float64(before) + (s.first+float64(k)*s.stride)*s.gap
			if n > 500 && p.Base == base && math.Abs((at-last)/p.Base-1) > 1e-6 {
				t.Fatalf("at sample %d, points lie %g apart and the base is %g", n, at-last, p.Base)
			}
			last, base = at, p.Base
		}
	}
	if math.Abs(p.Base/1e9-1) > adrift {
		t.Errorf("the base is %g", p.Base)
	}
}

func TestTheGridFollowsSteadySamplesAndTheirRate(t *testing.T) {
	random, shifted := rand.New(rand.NewPCG(1, 2)), 0
	var p pace
	for n := range 1000 {
		jitter := time.Duration(random.IntN(3)-1) * time.Second
		if s := p.advance(int64(time.Duration(n)*time.Minute+jitter), nil); n > 0 && (s.points != 1 || s.first != 1 || s.shift != 0) {
			t.Fatalf("sample %d makes the step %+v", n, s)
		}
	}
	for range 100 {
		shifted += p.advance(p.Last+1e9, nil).shift
	}
	if p.Base != 1e9 || shifted != 6 {
		t.Errorf("from a minute to a second, the base is %g and the buckets have moved by %d", p.Base, shifted)
	}
}

func TestTheBaseOfWorkingDaysIsADay(t *testing.T) {
	var p pace
	for n := 4; n < 100; n++ {
		if n%7 < 5 {
			p.advance(int64(n)*int64(day), nil)
		}
	}
	if p.Base != float64(day) {
		t.Errorf("the base is %v", time.Duration(p.Base))
	}
}
