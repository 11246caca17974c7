package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/bus"
)

type sensorCommand struct {
	Mute     muteCommand     `cmd:"" help:"Keep a sensor's conditions from giving events for a while."`
	Replaced replacedCommand `cmd:"" help:"Start a sensor's level, noise and baselines afresh, and keep its seasons."`
	Forget   forgetCommand   `cmd:"" help:"Drop a sensor and all that it has learned."`
}

func (sensorCommand) Help() string {
	return `Each returns once the daemon has saved the change.

  rknnd sensor mute sensors.tank.1 --kind stuck --for 7d
  rknnd sensor mute sensors.tank.1 --for 0
  rknnd sensor replaced sensors.tank.1 --channel level
  rknnd sensor forget sensors.tank.1 --server nats://bus:4222`
}

// targetFlags name a sensor of a running daemon.
type targetFlags struct {
	Subject string `arg:"" help:"The sensor's name."`

	daemonClientFlags
}

// commandBody is what a command says besides its verb and its sensor.
type commandBody struct {
	Kind    string `json:"kind,omitempty"`
	Channel string `json:"channel,omitempty"`
	For     string `json:"for,omitempty"`
}

type muteCommand struct {
	For     string `env:"-" required:"" placeholder:"DURATION" help:"How long, such as 12h or 7d. 0 ends the mute."`
	Kind    string `env:"-" placeholder:"KIND" help:"The kind of event, such as stuck (default: all)."`
	Channel string `env:"-" placeholder:"CHANNEL" help:"The channel (default: all)."`

	targetFlags
}

func (c *muteCommand) Run(ctx context.Context, con *console) error {
	return c.send(ctx, con, sensor.VerbMute, commandBody{Kind: c.Kind, Channel: c.Channel, For: c.For})
}

type replacedCommand struct {
	Channel string `env:"-" placeholder:"CHANNEL" help:"The channel whose probe is new (default: all)."`

	targetFlags
}

func (c *replacedCommand) Run(ctx context.Context, con *console) error {
	return c.send(ctx, con, sensor.VerbReplaced, commandBody{Channel: c.Channel})
}

type forgetCommand struct{ targetFlags }

func (c *forgetCommand) Run(ctx context.Context, con *console) error {
	return c.send(ctx, con, sensor.VerbForget, commandBody{})
}

func (f *targetFlags) send(ctx context.Context, con *console, verb sensor.Verb, body commandBody) error {
	if !subjects.IsLiteral(f.Subject) {
		return usagef("%q must be one sensor's name, such as sensors.tank.1", f.Subject)
	}
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	if _, refusal := sensor.ReadCommand(verb, data); refusal != nil {
		return usagef("%s", refusal.Detail)
	}
	conn, err := f.dial(ctx, con)
	if err != nil {
		return err
	}
	defer conn.Close()
	receipt, err := bus.Command(ctx, conn, verb.Subject(f.Prefix, f.Subject), data)
	if errors.Is(err, bus.ErrNoDaemon) {
		return f.noDaemon(err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.Subject, err)
	}
	_, err = fmt.Fprintf(con.out, "%s: %s\n", receipt.Sensor, receipt.Detail)
	return err
}
