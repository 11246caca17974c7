package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/bus"
)

// Scores are printed often while the models learn, and then rarely, so that the address stays in sight.
const (
	learning      = 20 * time.Second
	earlyInterval = 5 * time.Second
	lateInterval  = time.Minute
)

// Play runs the stage and, once it listens, the sensors and their scoreboard, until ctx ends.
func (d *Demo) Play(ctx context.Context, out io.Writer, stage *engine.Engine, conn *nats.Conn, version string) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var (
		running   sync.WaitGroup
		sensorErr error
	)
	err := bus.Serve(ctx, conn, stage, bus.Config{Version: version, Ready: func() {
		running.Go(func() {
			defer stop()
			sensorErr = d.run(ctx, conn, wire.State.Subject(stage.Prefix(), ""))
		})
		running.Go(func() { d.printScores(ctx, out) })
	}})
	stop()
	running.Wait()
	return errors.Join(err, sensorErr)
}

// printScores prints a table now and then, and a last one when ctx ends.
func (d *Demo) printScores(ctx context.Context, out io.Writer) {
	start := time.Now()
	for wait := earlyInterval; ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
		elapsed := time.Since(start).Round(time.Second)
		fmt.Fprintf(out, "\nAfter %v, mean squared error against the truth over up to %d recent samples:\n", elapsed, ScoredSamples)
		writeScores(out, d.Scores())
		if elapsed >= learning {
			wait = lateInterval
		}
	}
}
