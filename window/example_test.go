package window_test

import (
	"fmt"
	"time"

	"github.com/rknnd/rknnd/window"
)

func Example() {
	w := window.New(window.Config{Size: 3})
	for _, seconds := range []int64{1, 2, 4, 3} {
		placed, err := w.Add(seconds*int64(time.Second), []float64{10 * float64(seconds)})
		fmt.Println(placed.Late, err)
	}
	fmt.Println(w.Snapshot().Values)
	// Output:
	// false <nil>
	// false <nil>
	// false <nil>
	// true <nil>
	// [20 30 40]
}
