package loadtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/test/testtool"
)

const (
	epoch = 1_766_300_000e9
	// trainedAt is enough samples for a full window and a settled model.
	trainedAt = 4500
	// phases is the default count between refits. Sensors start at that many
	// different samples, so that their refits fall due evenly.
	phases = 250
)

// A teacher is one sensor that has run with its refits in line. Others start from its snapshots.
type teacher struct {
	kind
	next     source
	rows     []row
	payloads [][]byte
	// spacing is the number of samples from one snapshot to the next, and has no divisor in common with phases.
	spacing   int
	snapshots [phases][]byte
	// learning is the processor time up to trainedAt, and settled that for each sample after it.
	learning, settled time.Duration
}

// teachers keeps them by kind and spacing, since the testing package runs a benchmark several times.
var teachers = map[string]*teacher{}

func teach(b *testing.B, k kind, spacing int) *teacher {
	b.Helper()
	key := fmt.Sprint(k.name, spacing)
	if t := teachers[key]; t != nil {
		return t
	}
	t, e := &teacher{kind: k, next: k.start(), spacing: spacing}, must(engine.New(engine.Config{Inline: true}))
	defer e.Close()
	t.extend(0)
	p := e.NewPartition(func(engine.Output) {}, nil)
	feed := func(payloads [][]byte) time.Duration {
		start := testtool.CPUTime()
		for _, data := range payloads {
			p.Handle(engine.Message{Subject: "teacher", Data: data})
		}
		return testtool.CPUTime() - start
	}
	t.learning = feed(t.payloads[:trainedAt])
	for phase := range phases {
		check(b, e.Visit("teacher", func(s *sensor.Sensor) { t.snapshots[phase] = must(s.Snapshot()) }))
		t.settled += feed(t.payloads[trainedAt+phase*spacing:][:spacing])
	}
	t.settled /= time.Duration(phases * spacing)
	if source := e.Sensors()[0].Source; k.hasDynamics && source != estimator.Learned {
		b.Fatalf("%s is %v, not learned", k.name, source)
	}
	teachers[key] = t
	return t
}

// extend makes sure that so many samples follow the last snapshot.
func (t *teacher) extend(samples int) {
	for len(t.payloads) < trainedAt+phases*t.spacing+samples {
		at, r := t.next()
		t.rows, t.payloads = append(t.rows, row{at, r}), append(t.payloads, row{at, r}.payload())
	}
}
