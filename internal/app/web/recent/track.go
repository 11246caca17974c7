package recent

import (
	"iter"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/rknnd/rknnd/estimator"
)

const (
	// MaxStates is how many states of a sensor are kept, if it has at most four channels.
	MaxStates = 1000
	// Wider sensors keep fewer states in the same memory, but enough for a chart.
	maxEstimates = 4 * MaxStates
	minStates    = 100
)

// row is the part of a state that belongs to no channel.
type row struct {
	time             int64
	anomaly, novelty float64
	source           estimator.Source
}

type estimate struct {
	value, sd, rate, residual, anomaly float64
	expected                           float64 // NaN unless an event is open
	seen                               bool
}

// track is a ring of one sensor's states, in time order.
type track struct {
	sensor string
	asked  uint64 // guarded by Log.mu

	mu        sync.Mutex
	channels  []estimator.Channel
	rows      []row
	estimates []estimate // rows x channels
	// States are numbered from first to just under next. State n is at (n - first) mod len(rows).
	first, next uint64
}

// newTrack numbers states from the wall clock's microseconds, so that a cursor from
// an earlier track or process is seen to be stale, and JavaScript can still hold one.
func newTrack(sensor string) *track {
	start := uint64(time.Now().UnixMicro())
	return &track{sensor: sensor, first: start, next: start}
}

func (t *track) index(n uint64) int { return int((n - t.first) % uint64(len(t.rows))) }

func (t *track) add(at int64, channels []estimator.Channel, s *estimator.State) {
	t.mu.Lock()
	defer t.mu.Unlock()
	width := len(channels)
	clockJumpedBack := len(t.rows) > 0 && at < t.rows[t.index(t.next-1)].time
	if width != len(t.channels) || clockJumpedBack {
		t.channels, t.rows, t.estimates = slices.Clone(channels), t.rows[:0], t.estimates[:0]
		t.next++ // no cursor continues into the new run
		t.first = t.next
	}
	if len(t.rows) < minStates || len(t.rows) < MaxStates && len(t.estimates)+width <= maxEstimates {
		t.rows = append(t.rows, row{})
		t.estimates = append(t.estimates, make([]estimate, width)...)
	}
	i := t.index(t.next)
	t.next++
	t.rows[i] = row{at, s.Anomaly, s.Novelty, s.Source}
	for c := range width {
		t.estimates[i*width+c] = estimate{s.Value[c], s.SD[c], s.Rate[c], s.Residual[c], s.ChannelAnomaly[c], math.NaN(), s.Seen[c]}
	}
}

func (t *track) expect(at int64, channel int, value float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.rows) > 0 && channel < len(t.channels) {
		if i := t.index(t.next - 1); t.rows[i].time == at && t.estimates[i*len(t.channels)+channel].seen {
			t.estimates[i*len(t.channels)+channel].expected = value
		}
	}
}

func (t *track) since(cursor uint64) States {
	t.mu.Lock()
	defer t.mu.Unlock()
	oldest, width := t.next-uint64(len(t.rows)), len(t.channels)
	s := States{Channels: t.channels, Cursor: t.next, Continues: oldest <= cursor && cursor <= t.next}
	if !s.Continues {
		cursor = oldest
	}
	count := int(t.next - cursor)
	s.rows, s.estimates = make([]row, 0, count), make([]estimate, 0, count*width)
	for n := cursor; n < t.next; n++ {
		i := t.index(n)
		s.rows = append(s.rows, t.rows[i])
		s.estimates = append(s.estimates, t.estimates[i*width:(i+1)*width]...)
	}
	return s
}

// States is a run of one sensor's states in time order. Late samples are left out.
type States struct {
	// Channels is empty until a state has been recorded.
	Channels []estimator.Channel
	// Cursor asks for what follows this run.
	Cursor uint64
	// Continues is set if the run follows the given cursor without a break.
	// Otherwise it is all that is kept.
	Continues bool

	rows      []row
	estimates []estimate
}

// Expected returns what a channel should have read in the i-th state, or NaN if it had no event open.
func (s States) Expected(i, channel int) float64 {
	return s.estimates[i*len(s.Channels)+channel].expected
}

// All yields each state with its time. A state is valid until the next is yielded.
func (s States) All() iter.Seq2[int64, *estimator.State] {
	return func(yield func(int64, *estimator.State) bool) {
		width := len(s.Channels)
		state := estimator.State{
			Value: make([]float64, width), SD: make([]float64, width), Rate: make([]float64, width),
			Residual: make([]float64, width), ChannelAnomaly: make([]float64, width), Seen: make([]bool, width),
		}
		for i, r := range s.rows {
			state.Anomaly, state.Novelty, state.Source = r.anomaly, r.novelty, r.source
			for c, e := range s.estimates[i*width : (i+1)*width] {
				state.Value[c], state.SD[c], state.Rate[c], state.Residual[c], state.Seen[c] = e.value, e.sd, e.rate, e.residual, e.seen
				state.ChannelAnomaly[c] = e.anomaly
			}
			if !yield(r.time, &state) {
				return
			}
		}
	}
}
