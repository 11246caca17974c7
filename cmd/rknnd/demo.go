package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/rknnd/rknnd/internal/app/demo"
	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/server"
)

const freePort = "127.0.0.1:0"

type demoCommand struct {
	For    durationFlag `env:"-" placeholder:"DURATION" help:"Stop after this long (default: on Ctrl-C)."`
	Listen string       `placeholder:"ADDR" help:"Where NATS clients connect, on loopback (default: 127.0.0.1:4222)."`

	httpFlags
}

func (demoCommand) Help() string {
	return `Simulates six noisy sensors on an embedded server, and scores their states against the truth. It saves nothing, and moves to free ports if the default ones are taken.

  rknnd demo                        then open the address that it prints
  rknnd demo --for 30s --http off`
}

func (c *demoCommand) Run(ctx context.Context, con *console) error {
	if err := c.checkHTTP(); err != nil {
		return err
	}
	sensors, err := demo.New()
	if err != nil {
		return err
	}
	// Warnings are left out: the flaky sensor draws them on purpose.
	log := slog.New(slog.NewTextHandler(con.err, &slog.HandlerOptions{Level: slog.LevelError}))
	stage, err := engine.New(engine.Config{Logger: log, Rules: sensors.Rules()})
	if err != nil {
		return err
	}
	defer stage.Close()

	embedded, err := c.startServer(log)
	if err != nil {
		return err
	}
	defer embedded.Close()
	conn, err := embedded.Connect()
	if err != nil {
		return err
	}
	defer conn.Close()

	if c.servesHTTP() {
		dashboard, err := c.startDashboard(web.Config{Access: c.access(), Engine: stage, Version: buildVersion(), Note: sensors.Note, Log: log})
		if err != nil {
			return err
		}
		defer dashboard.Close()
		dashboard.Serving(conn, embedded.URL())
		fmt.Fprintf(con.out, "Dashboard:  %s\n", dashboard.URL())
	}
	fmt.Fprintf(con.out, "NATS:       %s    try: nats -s %[1]s sub '%s'\n", embedded.URL(), wire.State.Subject(stage.Prefix(), ">"))
	if c.For > 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeout(ctx, time.Duration(c.For))
		defer stop()
	}
	return sensors.Play(ctx, con.out, stage, conn, buildVersion())
}

func (c *demoCommand) startServer(log *slog.Logger) (*server.Server, error) {
	config := server.Config{Listen: c.Listen, Log: log}
	if config.Validate() != nil {
		return nil, usagef("--listen %q is not a loopback address and port, such as %s", c.Listen, server.DefaultListen)
	}
	embedded, err := server.Start(config)
	if c.Listen == "" && errors.Is(err, server.ErrAddressInUse) {
		config.Listen = freePort
		return server.Start(config)
	}
	return embedded, err
}

func (c *demoCommand) startDashboard(config web.Config) (*web.Server, error) {
	dashboard, err := web.Start(config)
	if c.HTTP == "" && errors.Is(err, web.ErrCannotListen) {
		config.Address = freePort
		return web.Start(config)
	}
	return dashboard, err
}
