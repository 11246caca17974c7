package sensor

import (
	"slices"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// rowsOfMinutes gives a sensor a sample at each of some minutes, and returns the minutes of the rows that come.
func rowsOfMinutes(t *testing.T, s *Sensor, from, to int64) (minutes []int64) {
	t.Helper()
	for minute := from; minute < to; minute++ {
		record := &payload.Record{Time: minute * int64(time.Minute), Readings: []payload.Reading{{Name: "x", Value: float64(minute % 3)}}}
		s.PrepareRows(record)
		state, refusal := s.Observe(record, Recorded, 1)
		if refusal != nil {
			t.Fatal(refusal)
		}
		s.AddToRows(record.Time, record.Time, record.Time, state, func(row *grid.Row) { minutes = append(minutes, row.Time/int64(time.Minute)) })
	}
	return minutes
}

func TestOnlyAFinalCheckpointHasItsPauseFilled(t *testing.T) {
	settings := &Settings{Every: time.Minute}
	for final, want := range map[bool][]int64{true: {19, 20, 21, 22, 23, 24}, false: {23, 24}} {
		s := New("a", settings, wire.JSON)
		if rowsOfMinutes(t, s, 0, 20); final {
			s.StopRows()
		}
		snapshot, err := s.Snapshot()
		if err == nil {
			s, err = Restore("a", settings, wire.JSON, snapshot)
		}
		if err != nil {
			t.Fatal(err)
		}
		if got := rowsOfMinutes(t, s, 24, 26); !slices.Equal(got, want) {
			t.Errorf("final %v: rows at %v, want %v", final, got, want)
		}
	}
}
