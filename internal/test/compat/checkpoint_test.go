package compat

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/rknnd/rknnd/stream"
)

// A stage keeps what it publishes, and fails the test if it logs a warning.
type stage struct {
	*stream.Stage
	t         *testing.T
	published map[stream.Kind][][]byte
}

type failOnWrite struct{ t *testing.T }

func (w failOnWrite) Write(line []byte) (int, error) {
	w.t.Errorf("the stage logged: %s", line)
	return len(line), nil
}

func newStage(t *testing.T, c stream.Config) *stage {
	t.Helper()
	s := &stage{t: t, published: map[stream.Kind][][]byte{}}
	c.OnMessage = func(m stream.Message) { s.published[m.Kind] = append(s.published[m.Kind], bytes.Clone(m.Data)) }
	c.Logger = slog.New(slog.NewTextHandler(failOnWrite{t}, &slog.HandlerOptions{Level: slog.LevelWarn}))
	var err error
	s.Stage, err = stream.New(c)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func (s *stage) push(of sensor, from, to int) {
	for _, payload := range of.payloads(from, to) {
		s.Push(of.subject(), payload)
	}
}

func (s *stage) latest(kind stream.Kind, of sensor) leaves {
	s.t.Helper()
	message, err := s.Latest(kind, of.subject())
	check(s.t, err)
	return leavesOf(s.t, message)
}

// teach returns a data folder in which each sensor is stored.
func teach(t *testing.T, sensors []sensor) string {
	t.Helper()
	dir := t.TempDir()
	live := newStage(t, config(dir))
	for _, s := range sensors {
		live.push(s, -s.stored(), 0)
		if model := live.latest(stream.KindState, s)["model"]; model != "learned" && s.name != "young" && !s.seasonal() {
			t.Errorf("%s is %s", s.name, model)
		}
	}
	check(t, live.Close())
	return dir
}

// fromCheckpoint is a resumption, with the messages that the checkpoint itself holds.
type fromCheckpoint struct {
	Resumed                 resumption
	LastState, LastForecast leaves
	// Unpublished is the time of the first row that the next refit publishes.
	Unpublished float64
}

func TestStoredCheckpointsResume(t *testing.T) {
	t.Parallel()
	for _, r := range chosenReleases() {
		t.Run(r.commit, func(t *testing.T) {
			stored := r.file("checkpoints")
			if recording() {
				check(t, os.RemoveAll(stored))
				check(t, os.CopyFS(stored, os.DirFS(filepath.Join(teach(t, r.sensors), "checkpoints"))))
			}
			dir := t.TempDir()
			check(t, os.CopyFS(filepath.Join(dir, "checkpoints"), os.DirFS(stored)))
			for _, s := range r.sensors {
				t.Run(s.name, func(t *testing.T) {
					got := resume(t, dir, s)
					then := recorded(t, r.file("resumed", s.name+".checkpoint.json"), got)
					wantAll(t, "the last state", got.LastState, then.LastState)
					wantAll(t, "the last forecast", got.LastForecast, then.LastForecast)
					got.Resumed.compare(t, s, then.Resumed)
					if got.Unpublished != then.Unpublished {
						t.Errorf("smoothing goes on from %.0f, and not from %.0f", got.Unpublished, then.Unpublished)
					}
				})
			}
		})
	}
}

// resume goes on with a stored sensor up to its next refit. It restarts once on the way, so that
// the sensor also passes through today's format.
func resume(t *testing.T, dir string, s sensor) (r fromCheckpoint) {
	t.Helper()
	const restartAt, compared = 5, 20
	first := newStage(t, config(dir))
	r.Resumed.Status, r.LastState, r.LastForecast = first.latest(stream.KindStatus, s), first.latest(stream.KindState, s), first.latest(stream.KindForecast, s)
	first.push(s, 0, restartAt)
	check(t, first.Close())

	second := newStage(t, config(dir))
	second.push(s, restartAt, compared)
	for _, state := range append(first.published[stream.KindState], second.published[stream.KindState]...) {
		r.Resumed.States = append(r.Resumed.States, stateOf(t, state))
	}
	r.Resumed.Forecast, r.Resumed.Outlooks = second.latest(stream.KindForecast, s), second.outlooks(s, compared)

	for _, payload := range s.payloads(compared, afterStop) {
		if second.published[stream.KindSmooth] == nil {
			second.Push(s.subject(), payload)
		}
	}
	if status := second.latest(stream.KindStatus, s); status["failed_refits"] != 0.0 {
		t.Errorf("the refit failed: %v", status["last_error"])
	}
	r.Unpublished = wantReadings(t, s, second.published[stream.KindSmooth])
	return r
}

// wantReadings checks that smoothed rows give back the readings, with none left out, and returns the first one's time.
func wantReadings(t *testing.T, s sensor, messages [][]byte) float64 {
	t.Helper()
	var rows []leaves
	for _, message := range messages {
		var part []leaves
		check(t, json.Unmarshal(message, &part))
		rows = append(rows, part...)
	}
	if len(rows) == 0 {
		t.Fatal("no refit came")
	}
	data, first := s.readings(), s.sampleAt(rows[0].number("time"))
	if first >= s.stored() || first+len(rows) <= s.stored() {
		t.Errorf("the refit gave samples %d to %d, which do not span the restart at %d", first, first+len(rows), s.stored())
	}
	for n, row := range rows {
		for i, c := range s.channels {
			if reading := row.number(c.Name) + row.number(c.Name+"_noise"); !(math.Abs(shortWay(c, reading-data.Row(first + n)[i])) < 1e-3*s.noise()) {
				t.Fatalf("sample %d has %s = %v, and not %v", first+n, c.Name, reading, data.Row(first + n)[i])
			}
		}
	}
	return rows[0].number("time")
}
