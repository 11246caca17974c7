package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/rknnd/rknnd/internal/app/playback"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/transport/connect"
)

// speedFlag is a positive factor, infinite for max, or 0 if it was not set.
type speedFlag float64

func (s *speedFlag) UnmarshalText(text []byte) error {
	factor, err := strconv.ParseFloat(strings.TrimSuffix(string(text), "x"), 64)
	if string(text) == "max" || err == nil && factor == 0 {
		factor, err = math.Inf(1), nil
	}
	if err != nil || !(factor > 0) {
		return fmt.Errorf("%q is not a positive factor such as 5 or 0.5, or max", text)
	}
	*s = speedFlag(factor)
	return nil
}

// connectTimeout is how long a replay waits for a server. Unlike the daemon, it has someone waiting.
const connectTimeout = 5 * time.Second

// publish sends each row to a bus as a JSON sample, with its recorded time.
func (c *replayCommand) publish(ctx context.Context, con *console, rows *table.Reader, bar *progressBar) error {
	bar.announce("publishing")
	link, err := c.dial(ctx, con)
	if err != nil {
		return err
	}
	sent, err := playback.Play(ctx, link.Conn, rows, c.Subject, cmp.Or(float64(c.Speed), 1), func(sent int) { bar.advance(sent, rows.Progress()) })
	// A server that refuses a publish says so only afterwards.
	err = errors.Join(err, link.Conn.FlushTimeout(drainTimeout), link.Conn.LastError())
	link.Conn.Close()
	bar.stop()
	read := rows.Summary()
	fmt.Fprintf(con.err, "%s: published %s to %s%s\n", c.File, phrase.Count(sent, "sample"), c.Subject, notRead(read.Rejected, read.Skipped))
	printReadingNotes(con.err, read)
	return err
}

func (c *replayCommand) dial(ctx context.Context, con *console) (connect.Link, error) {
	var flags busFlags // for the credentials in the environment
	parser, err := kong.New(&flags, kong.DefaultEnvars("RKNND"))
	if err == nil {
		ignoreEmptyVariables(parser)
		_, err = parser.Parse(nil)
	}
	if err != nil {
		return connect.Link{}, err
	}
	flags.Server, flags.Context = c.To, ""
	if err := flags.client().Validate(); err != nil {
		return connect.Link{}, usageError{err}
	}
	waiting, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	link, err := connect.Dial(waiting, flags.client(), plainLogger(con.err))
	if err != nil && waiting.Err() != nil {
		return connect.Link{}, fmt.Errorf("no NATS server answers at %s; start one, or rknnd run", connect.Redact(c.To))
	}
	return link, err
}
