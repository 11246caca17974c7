package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"path/filepath"

	"github.com/alecthomas/kong"

	"github.com/rknnd/rknnd/internal/app/config"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/cores/heap"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// recordingFlags name a file that goes through a stage of its own, as one subject's messages.
type recordingFlags struct {
	File    string `arg:"" help:"The recording: a table, JSON Lines, or any payload that the bus takes. - is standard input."`
	Subject string `env:"-" default:"sensors.replay" placeholder:"SUBJECT" help:"The sensor's name (default: ${default})."`
	Config  string `short:"c" placeholder:"FILE" help:"Use the settings that this configuration file has for the subject."`

	sensorFlags
}

// stageConfig returns the settings of a stage whose results do not depend on the machine's speed.
func (f *recordingFlags) stageConfig(parsed *kong.Context) (engine.Config, error) {
	if !subjects.IsLiteral(f.Subject) {
		return engine.Config{}, usagef("--subject %q must be a plain subject, such as sensors.tank.1", f.Subject)
	}
	flags := daemonFlags{sensorFlags: f.sensorFlags, recording: f.Subject}
	settings, err := flags.configure(f.Config, config.GivenFlags(parsed))
	return engine.Config{Settings: settings.Settings, Rules: settings.Rules, Inline: true, Recording: f.Subject}, err
}

// withStage starts a stage and opens the recording, for the duration of use.
func (f *recordingFlags) withStage(ctx context.Context, con *console, settings engine.Config, use func(*engine.Engine, *table.Reader) error) error {
	defer heap.Pace(heap.Batch)()
	stage, err := engine.New(settings)
	if err != nil {
		return err
	}
	defer stage.Close()
	defer context.AfterFunc(ctx, stage.Close)()

	stdin := con.in
	if f.File == standardStream {
		pipe := interruptible(ctx, con.in)
		defer func() { _ = pipe.Close() }()
		stdin = pipe
	}
	rows, err := table.Open(f.File, stdin, stage.ReadingFor(f.Subject))
	if err != nil {
		return f.unlessInterrupted(ctx, err)
	}
	defer func() { _ = rows.Close() }()
	return use(stage, rows)
}

// unlessInterrupted returns err, unless a signal has cut the reading short.
func (f *recordingFlags) unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return errors.New("interrupted before the end of " + f.File)
	}
	return err
}

// titleOf names a file for a reader.
func titleOf(path string) string {
	if path == standardStream {
		return "standard input"
	}
	return describe.Name(filepath.Base(path))
}

// interruptible returns r with reads that end when ctx does. A read of r itself
// cannot be interrupted, so one may stay blocked until the process exits.
func interruptible(ctx context.Context, r io.Reader) io.ReadCloser {
	reader, writer := io.Pipe()
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(writer, r)
		writer.CloseWithError(err)
	}()
	return reader
}

// plainLogger logs warnings for a person at a terminal, without the wall time.
func plainLogger(w io.Writer) *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{
		Level: slog.LevelWarn,
		ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
			if attr.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return attr
		},
	}))
}
