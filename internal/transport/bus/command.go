package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/rknnd/rknnd/internal/stage/engine"
)

// ErrNoDaemon reports that nothing on the bus takes commands.
var ErrNoDaemon = errors.New("no rknnd on this bus takes commands")

const (
	// commandTimeout is longer than a save may take, and commandPatience outlasts a takeover.
	commandTimeout, commandPatience = 6 * time.Second, 20 * time.Second
	commandPause                    = 250 * time.Millisecond
)

// Command sends a command to a running daemon, and again while that is busy or gives no reply.
func Command(ctx context.Context, nc *nats.Conn, subject string, body []byte) (receipt engine.Receipt, err error) {
	for deadline := time.Now().Add(commandPatience); ; time.Sleep(commandPause) {
		attempt, cancel := context.WithTimeout(ctx, commandTimeout)
		reply, err := nc.RequestWithContext(attempt, subject, body)
		cancel()
		patient := time.Now().Before(deadline)
		switch {
		case ctx.Err() != nil:
			return receipt, ctx.Err()
		case err != nil && errors.Is(nc.LastError(), nats.ErrPermissionViolation):
			return receipt, fmt.Errorf("%w; configs/nats-permissions.conf has a user that may give commands", nc.LastError())
		case errors.Is(err, nats.ErrNoResponders):
			return receipt, ErrNoDaemon
		case errors.Is(err, context.DeadlineExceeded) && patient:
		case err != nil:
			return receipt, fmt.Errorf("rknnd has not answered, so the command may or may not have been carried out: %w", err)
		case reply.Header.Get(micro.ErrorHeader) == "":
			return receipt, json.Unmarshal(reply.Data, &receipt)
		case reply.Header.Get(micro.ErrorHeader) != string(busy) || !patient:
			var refusal struct{ Detail string }
			if json.Unmarshal(reply.Data, &refusal) != nil {
				refusal.Detail = "refused as " + reply.Header.Get(micro.ErrorHeader)
			}
			return receipt, errors.New(refusal.Detail)
		}
	}
}
