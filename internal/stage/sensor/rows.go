package sensor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/num/plausible"
	"github.com/rknnd/rknnd/internal/stage/grid"
)

const (
	// MaxFill bounds the rows that one silence can cause.
	MaxFill = 10_000
	// LeastEvery is the finest step of rows on a bus, and leastRecordedEvery that in a file.
	LeastEvery, leastRecordedEvery = 10 * time.Millisecond, time.Microsecond
	mostEvery                      = time.Duration(plausible.Year)
)

// evenRows is a sensor's grid, and what it takes to keep time for it.
type evenRows struct {
	Grid *grid.Grid `msgpack:"grid"`
	// Arrival is that of the newest sample.
	Arrival int64 `msgpack:"arrival"`
	// Final says that no row has come out since this was saved.
	Final bool `msgpack:"final"`

	// unsure says that another process may have sent later rows. stopped holds back all further ones.
	unsure, stopped bool
}

// FillSteps returns for how many steps even rows go on through a silence.
func (s *Settings) FillSteps() int { return max(cmp.Or(s.Fill, DefaultFill), 0) }

// CheckEvery reports a step of even rows that cannot be used, on a bus or else on a recording.
func (s *Settings) CheckEvery(onBus bool) error {
	switch {
	case s.Every == 0:
	case s.Every < leastRecordedEvery || onBus && s.Every < LeastEvery:
		return fmt.Errorf("every is %v, which would flood the output with %.0f rows a second from each sensor; use %v or more on a bus, and %v or more on a file",
			s.Every, 1/s.Every.Seconds(), LeastEvery, leastRecordedEvery)
	case s.Every > mostEvery:
		return fmt.Errorf("every is %v; it can be a year at most", s.Every)
	case s.Fill > MaxFill:
		return fmt.Errorf("fill is %d; a silence is filled for %d steps at most", s.Fill, MaxFill)
	}
	return nil
}

// CheckStep reports a step of even rows that is too fine for samples at some interval.
func (s *Settings) CheckStep(interval time.Duration) error {
	most := max(s.FillSteps(), DefaultFill)
	if s.Every == 0 || float64(interval) <= float64(most)*float64(s.Every) {
		return nil
	}
	return fmt.Errorf("every is %v, and samples come about %v apart, so each would flood the output with over %d rows; raise every, or fill", s.Every, interval, most)
}

// RowsRefused returns why the sensor has no even rows though its settings ask for them, or nil.
func (s *Sensor) RowsRefused() error { return s.settings.CheckStep(s.Tracker.Interval()) }

// startRows goes on from stored, unless that is nil.
func (s *Sensor) startRows(stored *evenRows) {
	step, fill := int64(s.settings.Every), s.settings.FillSteps()
	switch {
	case step == 0:
		s.rows = nil
	case stored == nil || stored.Grid == nil:
		s.rows = &evenRows{Grid: grid.New(step, fill)}
	default:
		s.rows = &evenRows{Grid: grid.Continue(stored.Grid, step, fill, s.Width()), Arrival: stored.Arrival, Final: stored.Final, unsure: !stored.Final}
	}
}

// takeRows makes the rows go on from those of the sensor that s replaces.
func (s *Sensor) takeRows(old *Sensor) {
	if s.rows == nil || old.rows == nil {
		return
	}
	from := make([]int, s.Width())
	for c, channel := range s.Channels() {
		from[c] = slices.IndexFunc(old.Channels(), func(o estimator.Channel) bool { return o.Name == channel.Name })
	}
	rows, cells := *old.rows, *old.rows.Grid // old goes on if s cannot be saved
	rows.Grid, cells.Cells = &cells, slices.Clone(cells.Cells)
	cells.Rearrange(from)
	s.startRows(&rows)
	s.rows.unsure = old.rows.unsure
	if g := s.rows.Grid; g.Started && s.latestTime > g.Last { // an import has brought samples that had no rows
		g.Skip(s.latestTime + g.Step)
		g.Started = false
	}
}

// HasRows reports whether the sensor's settings ask for even rows.
func (s *Sensor) HasRows() bool { return s.rows != nil }

// Clock returns what the sensor's own clock shows at a wall time, going by its newest sample. It needs HasRows.
func (s *Sensor) Clock(wall int64) int64 {
	return s.rows.Grid.Last + min(max(wall-s.rows.Arrival, 0), plausible.Year)
}

// PrepareRows must come before Observe for a sample that AddToRows is to take.
func (s *Sensor) PrepareRows(record *payload.Record) {
	if s.rows != nil && record.Err == nil && s.RowsRefused() == nil && plausible.Step(s.latestTime, record.Time) {
		s.rows.Grid.Prepare(s.forRows(), record.Time)
	}
}

// AddToRows takes a sample's state, and lends emit the rows that are then due. The sample came at the wall time arrival, when
// the sensor's clock was thought to show clock. With a nil emit, the rows have been sent before. It needs HasRows.
func (s *Sensor) AddToRows(time, arrival, clock int64, state *estimator.State, emit func(*grid.Row)) {
	r := s.rows
	if r.Final, r.stopped = false, false; emit == nil {
		emit, r.unsure = func(*grid.Row) {}, true
	} else if r.unsure {
		r.Grid.Skip(max(time, clock))
		r.unsure = false
	}
	if !state.Late {
		r.Arrival = arrival
	}
	r.Grid.Add(s.forRows(), time, clock, state)
	if s.RowsRefused() != nil {
		r.Grid.Skip(time + r.Grid.Step + 1)
	}
	r.Grid.AfterSample(s.forRows(), emit)
}

// RowsDue returns the time on the sensor's clock after which TickRows has a row, or the greatest time.
func (s *Sensor) RowsDue() int64 {
	if s.rows == nil || s.rows.stopped || s.Tracker.Interval() == 0 || s.RowsRefused() != nil {
		return math.MaxInt64
	}
	return s.rows.Grid.Due()
}

// TickRows lends emit the rows that are due when the sensor's clock shows now, and reports whether anything has changed.
func (s *Sensor) TickRows(now int64, emit func(*grid.Row)) bool {
	if now <= s.RowsDue() {
		return false
	}
	r := s.rows
	if r.unsure {
		r.Grid.Skip(now)
	}
	r.Final, r.unsure = false, false
	r.Grid.Tick(s.forRows(), now, emit)
	return true
}

// FinishRows lends emit the rows up to the end of a recording, or to the sensor's newest sample if that is later.
func (s *Sensor) FinishRows(end int64, emit func(*grid.Row)) {
	if s.rows != nil && s.RowsRefused() == nil {
		s.rows.Grid.Flush(s.forRows(), max(end, s.rows.Grid.Last), emit)
	}
}

// StopRows holds back the rows of a silence, so that the next checkpoint says exactly which are out.
// It reports whether that needs saving.
func (s *Sensor) StopRows() bool {
	if s.rows == nil {
		return false
	}
	was := s.rows.Final
	s.rows.Final, s.rows.stopped = !s.rows.unsure, true
	return s.rows.Final != was
}
