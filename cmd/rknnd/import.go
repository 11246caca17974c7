package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/transport/history"
)

// mostImportBytes bounds the histories in memory. A file is read to its end
// first, so that one which fails half way changes no sensor.
const mostImportBytes = 1 << 30

type importCommand struct {
	File   string `arg:"" help:"The history: a table, JSON Lines, or any payload that the bus takes. - is standard input."`
	Sensor string `env:"-" required:"" placeholder:"SUBJECT" help:"The subject that the sensor publishes on. {} stands for each device or column."`

	daemonClientFlags
	readingFlags
}

func (importCommand) Help() string {
	return `Returns when the sensor forecasts as if it had lived through the file. Nothing of the past appears on the bus, and a live sensor keeps its newer samples. A history with which it would know less is refused.

Use the names that live samples have. {} in --sensor makes a sensor of each device, or else of each column, whose channel is then value. Without it, a device becomes SUBJECT._.DEVICE. --channels NAME=COLUMN renames a column, and NAME={} each one that is a sensor.

  rknnd import tank.csv --sensor sensors.tank.1 --server nats://bus:4222
  rknnd import wide.csv --sensor 'sensors.{}' --channels 'temp={}'
  rknnd import wide.csv --sensor sensors.hall --channels value=zone05`
}

func (c *importCommand) Run(ctx context.Context, con *console) error {
	names, err := c.names()
	if err != nil {
		return err
	}
	rules, err := c.rules()
	if err != nil {
		return err
	}
	conn, err := c.dial(ctx, con)
	if err != nil {
		return err
	}
	defer conn.Close()
	sensors, err := c.read(ctx, con, &names, rules, conn.MaxPayload())
	if err == nil {
		err = c.send(ctx, con, conn, sensors)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return errors.New("interrupted before the end of " + c.File)
	case errors.Is(err, history.ErrNoDaemon):
		return c.noDaemon(err)
	default:
		return err
	}
}

// read returns the history of each sensor in the file.
func (c *importCommand) read(ctx context.Context, con *console, names *importNames, rules *payload.Rules, maxPayload int64) (map[string]*history.History, error) {
	stdin := con.in
	if c.File == standardStream {
		pipe := interruptible(ctx, con.in)
		defer func() { _ = pipe.Close() }()
		stdin = pipe
	}
	rows, err := table.Open(c.File, stdin, rules)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	bar := showBar(con.err, "reading")
	defer bar.stop()

	sensors, size := map[string]*history.History{}, 0
	for count := 1; ctx.Err() == nil; count++ {
		row, err := rows.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		bar.advance(count, rows.Progress())
		if row.Err != nil {
			continue
		}
		if !row.Stamped {
			return nil, fmt.Errorf("%s has no times, and a history needs them; name their column with --time", c.File)
		}
		for name, sample := range names.split(&row.Record) {
			if err := checkSample(name, sample, len(names.renamed) > 0); err != nil {
				return nil, err
			}
			if sensors[name] == nil {
				sensors[name] = history.New(maxPayload)
			}
			size -= sensors[name].Bytes()
			if err := sensors[name].Add(sample); err != nil {
				return nil, err
			}
			if size += sensors[name].Bytes(); size > mostImportBytes {
				return nil, fmt.Errorf("%s holds more than 1 GiB of samples; import its latest part, or one device at a time", c.File)
			}
		}
	}
	bar.stop()
	read := rows.Summary()
	if left := notRead(read.Rejected, read.Skipped); left != "" {
		fmt.Fprintf(con.err, "%s: read%s\n", c.File, left)
	}
	printReadingNotes(con.err, read)
	maps.DeleteFunc(sensors, func(_ string, h *history.History) bool { return h.Len() == 0 })
	if len(sensors) == 0 {
		return nil, errors.New(c.File + " has no readings")
	}
	return sensors, ctx.Err()
}

func (c *importCommand) send(ctx context.Context, con *console, conn *nats.Conn, sensors map[string]*history.History) error {
	total, done, failed := 0, 0, 0
	for _, h := range sensors {
		total += h.Len()
	}
	bar := showBar(con.err, "importing")
	defer bar.stop()
	for _, name := range slices.Sorted(maps.Keys(sensors)) {
		h := sensors[name]
		bar.announce("importing")
		reply, err := h.Send(ctx, conn, history.Subject(c.Prefix, name), func(fed int) {
			bar.advance(done+fed, float64(done+fed)/float64(total))
			if fed == h.Len() {
				bar.announce("fitting")
			}
		})
		if done += h.Len(); len(sensors) > 1 && errors.As(err, new(history.RefusalError)) {
			fmt.Fprintf(bar, "%s is as it was: %v\n", name, err)
			failed++
			continue
		}
		if err != nil {
			return fmt.Errorf("importing %s: %w", name, err)
		}
		skipped := ""
		if reply.Skipped > 0 {
			skipped = fmt.Sprintf(", and skipped %d that it could not use", reply.Skipped)
		}
		fmt.Fprintf(bar, "%s has taken %s%s\n", name, phrase.Count(reply.Samples, "sample"), skipped)
		for _, warning := range reply.Warnings {
			fmt.Fprintf(bar, "warning: %s\n", warning)
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d sensors have not taken their history", failed, len(sensors))
	}
	return nil
}
