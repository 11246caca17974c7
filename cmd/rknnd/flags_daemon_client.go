package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/connect"
	"github.com/rknnd/rknnd/internal/transport/server"
)

// daemonClientFlags say where a running daemon takes requests.
type daemonClientFlags struct {
	Prefix string `placeholder:"SUBJECT" help:"The daemon's --prefix (default: rknnd)."`

	joinFlags
}

func (f *daemonClientFlags) dial(ctx context.Context, con *console) (*nats.Conn, error) {
	if f.Prefix = cmp.Or(f.Prefix, engine.DefaultPrefix); !subjects.IsLiteral(f.Prefix) {
		return nil, usagef("--prefix %q must be a plain subject, such as plant.clean", f.Prefix)
	}
	if f.embeds() {
		f.Server = "nats://" + server.DefaultListen
	}
	if err := f.client().Validate(); err != nil {
		return nil, usageError{err}
	}
	waiting, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	link, err := connect.Dial(waiting, f.client(), plainLogger(con.err))
	if err != nil && waiting.Err() != nil {
		return nil, fmt.Errorf("no NATS server answers at %s; start rknnd run, or check --server", cmp.Or(connect.Redact(f.Server), "context "+f.Context))
	}
	return link.Conn, err
}

// noDaemon adds the cure to an error that says that no daemon listens.
func (f *daemonClientFlags) noDaemon(err error) error {
	return fmt.Errorf("%w under the prefix %s; start rknnd run, or upgrade it, and check --server, --prefix and its permissions", err, f.Prefix)
}
