package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/rknnd/rknnd/internal/app/config"
	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/cores/heap"
	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/transport/backstage"
	"github.com/rknnd/rknnd/internal/transport/bus"
	"github.com/rknnd/rknnd/internal/transport/durable"
	"github.com/rknnd/rknnd/stream"
)

type runCommand struct {
	Config string `short:"c" placeholder:"FILE" help:"Configuration file, whose keys are these flags. Flags and RKNND_* variables beat it. SIGHUP reads it again."`

	daemonFlags
}

func (runCommand) Help() string {
	return `Each subject is a sensor. Every sample gets a state on rknnd.state.SENSOR, or a reject that says why not.

  rknnd run                                  embed a server on 127.0.0.1:4222
  rknnd run --server nats://bus:4222 --subjects 'plant.>'
  rknnd run --broker mqtt://hub:1883 --topics 'zigbee2mqtt/#'
  rknnd run --config /etc/rknnd/rknnd.yaml

Then, with the nats tool:

  nats sub 'rknnd.>'
  nats pub sensors.tank.1 '{"level": 3.1, "flow": 0.4}'
  nats request rknnd-get.forecast.sensors.tank.1 ''`
}

func (c *runCommand) Run(ctx context.Context, con *console, parsed *kong.Context) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	reloads := &reloader{typed: c.daemonFlags, path: c.Config, given: config.GivenFlags(parsed), level: new(slog.LevelVar), signals: hangUps}
	settings, err := c.configure(c.Config, reloads.given)
	if err != nil {
		return err
	}
	if settings.Logger, err = c.loggerAt(con.err, reloads.level); err != nil {
		return err
	}
	reloads.running, c.reloads = c.daemonFlags, reloads
	err = c.serve(ctx, settings)
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) { // stopped while waiting for the bus
		return nil
	}
	return err
}

// serve runs the daemon until ctx ends.
func (f *daemonFlags) serve(ctx context.Context, settings engine.Config) (err error) {
	log := settings.Logger
	dataDir, err := f.dataDir()
	if err != nil {
		return err
	}
	var (
		dashboard *web.Server
		link      *openBus
	)
	ready := func() {
		if dashboard != nil {
			dashboard.Serving(link.Conn, link.URL)
		}
		log.Info("ready", "version", buildVersion(), "bus", link.URL, "embedded", link.Embedded != nil,
			"subjects", strings.Join(f.subjects(), ","), "outputs", f.prefix()+".>", "data", dataDir)
	}
	daemon, stageConfig := f.daemon(settings, ready), stream.Config{Subjects: f.subjects(), DataDir: dataDir}
	backstage.Open(&stageConfig, daemon)

	defer heap.Pace(heap.Daemon)()
	stage, err := stream.New(stageConfig)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stage.Close()) }()
	for _, warning := range f.ruleWarnings(settings.Rules) {
		log.Warn(engine.UselessSetting, "detail", warning)
	}
	defer parallel.SpareProcessor()() // after the stage has counted the cores for its workers
	// Draining and saving need the cores more than refits do.
	defer context.AfterFunc(ctx, daemon.Engine.Close)()

	// A transport's check ends with it, and the probes go on while the link is closed.
	serving, stopServing := context.WithCancel(ctx)
	defer stopServing()
	daemon.Engine.AddCheck(func() error {
		if serving.Err() != nil {
			return errors.New("stopping")
		}
		return nil
	})

	if f.reloads != nil {
		var reloading sync.WaitGroup
		reloading.Go(func() { f.reloads.follow(serving, daemon.Engine) })
		defer reloading.Wait()
		defer stopServing()
	}

	// The probes answer while the bus is still out of reach.
	if f.servesHTTP() {
		if dashboard, err = web.Start(web.Config{Access: f.access(), Engine: daemon.Engine, Subjects: f.sensorPatterns(), Version: buildVersion(), Log: log}); err != nil {
			return err
		}
		defer dashboard.Close()
		log.Info("serving the dashboard", "url", dashboard.URL())
	}

	if f.usesBus() {
		if link, err = f.open(ctx, dataDir, f.prefix(), log); err != nil {
			return err
		}
		defer func() {
			if closeErr := link.Close(); closeErr != nil {
				log.Warn("the last outputs may not have reached the server", "error", closeErr)
			}
		}()
		if link.Embedded != nil {
			defer daemon.Engine.AddCheck(link.Embedded.Working)()
		}
	}

	switch {
	case f.Broker != "":
		err = f.serveBroker(ctx, daemon, link, dashboard)
	case f.Durable:
		log.Info("durable mode: samples are stored in JetStream, and each is answered exactly once")
		limits := f.limits()
		err = stage.RunDurable(ctx, link.Conn, stream.Durable{
			Partitions: limits.Partitions, Replicas: limits.Replicas, Retention: limits.Retention, Storage: limits.Storage,
			Domain: link.jetStreamDomain, Relay: stream.Relay(f.Relay),
		})
	default:
		log.Info("plain mode: each sample is answered at most once, and those sent while rknnd is away are lost; --durable keeps them")
		err = stage.Run(ctx, link.Conn)
	}
	stopServing()
	logTotals(log, daemon.Engine.Stats())
	return err
}

// daemon returns the settings that the public stage has no field for.
func (f *daemonFlags) daemon(settings engine.Config, ready func()) *backstage.Daemon {
	every, idle, forget := time.Duration(f.CheckpointEvery), time.Duration(f.IdleAfter), time.Duration(f.ForgetAfter)
	return &backstage.Daemon{
		Settings: settings,
		Plain:    bus.Config{Version: buildVersion(), Ready: ready, CheckpointEvery: every, IdleAfter: idle, ForgetAfter: forget},
		Durable:  durable.Config{Version: buildVersion(), Ready: ready, CheckpointEvery: every, IdleAfter: idle, ForgetAfter: forget},
	}
}

func logTotals(log *slog.Logger, stats engine.Stats) {
	log.Info("stopped", "states", stats.Samples, "rejects", stats.Rejected(), "dropped", stats.Dropped, "publish_errors", stats.PublishErrors,
		"refits", stats.WarmRefits+stats.ColdRefits, "checkpoints", stats.Checkpoints)
}
