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
	file, sources, err := c.readWithSources(ctx, con, &names, rules, conn.MaxPayload())
	if err == nil {
		if left := notRead(file.read.Rejected, file.read.Skipped); left != "" {
			fmt.Fprintf(con.err, "%s: read%s\n", c.File, left)
		}
		printReadingNotes(con.err, file.read)
		err = c.send(ctx, con, conn, file.sensors, sources)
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
func (c *importCommand) read(ctx context.Context, con *console, names *importNames, rules *payload.Rules, maxPayload int64) (importFile, error) {
	stdin := con.in
	if c.File == standardStream {
		pipe := interruptible(ctx, con.in)
		defer func() { _ = pipe.Close() }()
		stdin = pipe
	}
	rows, err := table.Open(c.File, stdin, rules)
	if err != nil {
		return importFile{}, err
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
			return importFile{}, err
		}
		bar.advance(count, rows.Progress())
		if row.Err != nil {
			continue
		}
		if !row.Stamped {
			return importFile{}, fmt.Errorf("%s has no times, and a history needs them; name their column with --time", c.File)
		}
		for name, sample := range names.split(&row.Record) {
			if err := checkSample(name, sample, len(names.renamed) > 0); err != nil {
				return importFile{}, err
			}
			if sensors[name] == nil {
				sensors[name] = history.New(maxPayload)
			}
			size -= sensors[name].Bytes()
			if err := sensors[name].Add(sample); err != nil {
				return importFile{}, err
			}
			if size += sensors[name].Bytes(); size > mostImportBytes {
				return importFile{}, fmt.Errorf("%s holds more than 1 GiB of samples; import its latest part, or one device at a time", c.File)
			}
		}
	}
	maps.DeleteFunc(sensors, func(_ string, h *history.History) bool { return h.Len() == 0 })
	if len(sensors) == 0 {
		return importFile{}, errors.New(c.File + " has no readings")
	}
	return importFile{sensors, rows.Summary()}, ctx.Err()
}

func (c *importCommand) send(ctx context.Context, con *console, conn *nats.Conn, sensors map[string]*history.History, sources *importSources) error {
	total, done, refused := 0, 0, []string(nil)
	for _, h := range sensors {
		total += h.Len()
	}
	bar := showBar(con.err, "importing")
	defer bar.stop()
	for _, name := range slices.Sorted(maps.Keys(sensors)) {
		h := sensors[name]
		h.Source = sources.of(name)
		bar.announce("importing")
		reply, err := h.Send(ctx, conn, history.Subject(c.Prefix, name), func(fed int) {
			bar.advance(done+fed, float64(done+fed)/float64(total))
			if fed == h.Len() {
				bar.announce("fitting")
			}
		})
		if done += h.Len(); len(sensors) > 1 && errors.As(err, new(history.RefusalError)) {
			fmt.Fprintf(bar, "%s is as it was: %v\n", name, err)
			refused = append(refused, name)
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
	// A source need not be a sensor itself.
	if failed := len(slices.DeleteFunc(refused, func(name string) bool { return slices.Contains(sources.used, name) })); failed > 0 {
		return fmt.Errorf("%d of %d sensors have not taken their history", failed, len(sensors))
	}
	return nil
}
