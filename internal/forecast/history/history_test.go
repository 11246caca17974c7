package history

import (
	"slices"
	"testing"
)

func TestARingGivesItsValuesInOrder(t *testing.T) {
	var r Ring
	var all []float32
	for j := range 2*Capacity + 5 {
		kept := all[max(len(all)-Capacity, 0):]
		for _, n := range []int{1, 7, Capacity + 1} {
			if got, want := r.Means(make([]float32, n), 1), kept[max(len(kept)-n, 0):]; !slices.Equal(got, want) {
				t.Fatalf("after %d values the newest %d are %v", j, n, got)
			}
		}
		if got := r.Means(make([]float32, 2), 3); j >= 6 && !slices.Equal(got, []float32{float32(j - 5), float32(j - 2)}) {
			t.Fatalf("after %d values the last two means of three are %v", j, got)
		}
		if j > 3 && r.Back(3) != float64(j-4) || r.Back(len(kept)) != 0 || r.Validate() != nil {
			t.Fatalf("after %d values, three back is %g", j, r.Back(3))
		}
		r.Add(float64(j))
		all = append(all, float32(j))
	}
}
