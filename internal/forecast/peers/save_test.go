package peers_test

import (
	"math"
	"slices"
	"testing"
)

func TestARestoredGroupGoesOnExactly(t *testing.T) {
	w, all := newWorld(1, 0.1, 0.2, make([]int, 20)...), newStore(17)
	s, restored := newSensor(w, 3), newSensor(w, 3)
	s.SetOthers(all)
	for row := range 1200 {
		_, readings := w.next()
		if row%100 > 80 {
			readings[row/100%3] = math.NaN()
		}
		if row == 790 {
			s.Distrust(2, true)
			data, err := s.AppendBinary(nil)
			if err != nil {
				t.Fatal(err)
			}
			if err := restored.UnmarshalBinary(data); err != nil {
				t.Fatal(err)
			}
			restored.SetOthers(all)
			restored.time, restored.own, restored.variance = s.time, slices.Clone(s.own), slices.Clone(s.variance)
		}
		s.observe(readings)
		if row >= 790 {
			restored.observe(readings)
			if !slices.Equal(s.value, restored.value) || !slices.Equal(s.sd, restored.sd) || !slices.Equal(s.Names(0), restored.Names(0)) {
				t.Fatalf("row %d is %v ± %v, and restored %v ± %v", row, s.value, s.sd, restored.value, restored.sd)
			}
		}
		all.put(s.time, readings[3:])
		s.At(0, s.time+second, 20, 1) // these leave no trace
		s.Blame(1)
	}
	if s.value[0] == s.own[0] {
		t.Error("the peers did nothing")
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	s := newSensor(newWorld(1, 0.1, 0.2, 0, 0), 2)
	s.run(300, nil)
	data, err := s.AppendBinary(nil)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(data)
	f.Add([]byte("\xdd\xff\xff\xff\xff")) // four billion channels
	f.Fuzz(func(t *testing.T, data []byte) {
		s := newSensor(newWorld(1, 0.1, 0.2, 0, 0), 2)
		if s.UnmarshalBinary(data) != nil {
			return
		}
		s.time = 300 * second
		got := s.run(80, func(row int, readings []float64) { readings[0] = choose(row%8 == 1, math.NaN(), readings[0]) })
		s.Names(0)
		s.Blame(0)
		if mean, sd := s.At(0, s.time+100*second, 20, 1); math.IsNaN(got.with + got.stated + mean + sd) {
			t.Errorf("the score is %+v, and the expectation %v ± %v", got, mean, sd)
		}
	})
}
