package loadtest

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/transport/bus"
)

// A fleet is any number of sensors, which follow its teachers in turn. As an
// engine.Store, it starts each with a full window.
type fleet struct {
	teachers []*teacher
	// together is how many sensors in a row are probes of one thing, at the same times.
	together int
}

// newFleet returns a fleet of Lorenz systems, in which each sensor has at least that many samples to send.
func newFleet(b *testing.B, samples int) fleet {
	b.Helper()
	t := teach(b, lorenz, 1)
	t.extend(samples)
	return fleet{[]*teacher{t}, 1}
}

const mixedSpacing = 17

var withoutKinds = flag.String("without", "", "the kinds to leave out of a mixed fleet, such as building,wide")

// newMixedFleet is newFleet with every kind in its share. Its sensors start over two windows
// apart, so that they also have their share of searches, and of rests between refits.
func newMixedFleet(b *testing.B, samples int) fleet {
	b.Helper()
	f := fleet{together: 1}
	for _, k := range kinds {
		if slices.Contains(strings.Split(*withoutKinds, ","), k.name) {
			continue
		}
		t := teach(b, k, mixedSpacing)
		t.extend(samples)
		f.teachers = append(f.teachers, slices.Repeat([]*teacher{t}, k.share)...)
	}
	return f
}

func names(sensors int) []string {
	all := make([]string, sensors)
	for i := range all {
		all[i] = "sensors." + strconv.Itoa(i)
	}
	return all
}

// number returns the number at the end of a sensor's name, or of an output's subject.
func number(name string) int {
	n, _ := strconv.Atoi(name[strings.LastIndexByte(name, '.')+1:])
	return n
}

// origin returns where a sensor starts. Even a few spread over all phases: the factor has no
// divisor in common with their number.
func (f fleet) origin(sensor int) (t *teacher, phase int) {
	thing := sensor / f.together
	return f.teachers[thing%len(f.teachers)], thing * 97 % phases
}

// payload returns the n-th sample that a sensor sends.
func (f fleet) payload(sensor, n int) []byte {
	t, phase := f.origin(sensor)
	if n += trainedAt + phase*t.spacing; f.together == 1 {
		return t.payloads[n]
	}
	// Each probe adds noise of its own.
	random, r := rand.New(rand.NewPCG(uint64(sensor), uint64(n))), row{t.rows[n].at, slices.Clone(t.rows[n].readings)}
	for c := range r.readings {
		r.readings[c] += t.noise / 2 * random.NormFloat64()
	}
	return r.payload()
}

func (f fleet) Load(name string) ([]byte, error) {
	t, phase := f.origin(number(name))
	return t.snapshots[phase], nil
}

func (fleet) Save(string, []byte) error        { return nil }
func (fleet) Unreadable(_ string, cause error) { panic(cause) }

// must is for steps that only a mistake in the benchmark itself can make fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func newEngine(b *testing.B, config engine.Config) *engine.Engine {
	b.Helper()
	e, err := engine.New(config)
	check(b, err)
	b.Cleanup(e.Close)
	return e
}

// serve runs plain mode on nc until the benchmark ends.
func serve(b *testing.B, nc *nats.Conn, e *engine.Engine, f fleet) {
	b.Helper()
	ctx, stop := context.WithCancel(context.Background())
	ready, done := make(chan struct{}), make(chan error, 1)
	go func() { done <- bus.Serve(ctx, nc, e, bus.Config{Store: f, Ready: func() { close(ready) }}) }()
	select {
	case <-ready:
	case err := <-done:
		b.Fatal(err)
	}
	b.Cleanup(func() {
		stop()
		e.Close()
		check(b, <-done)
	})
}

func refits(stats engine.Stats) uint64 {
	return stats.WarmRefits + stats.ColdRefits + stats.FailedRefits
}
