package main

import (
	"context"
	"log/slog"
	"os"
	"strings"

	"github.com/rknnd/rknnd/internal/app/config"
	"github.com/rknnd/rknnd/internal/stage/engine"
)

// reloader reads the daemon's configuration again.
type reloader struct {
	// typed is the flags as they were given, and running what the daemon started with.
	typed, running daemonFlags
	path           string
	given          config.Given
	level          *slog.LevelVar
	signals        <-chan os.Signal
}

// follow reloads at each signal, until ctx ends.
func (r *reloader) follow(ctx context.Context, e *engine.Engine) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.signals:
		}
		if err := r.reload(e); err != nil {
			e.Logger().Error("the configuration was not reloaded, and nothing has changed", "error", err)
		}
	}
}

func (r *reloader) reload(e *engine.Engine) error {
	flags := r.typed
	settings, err := flags.configure(r.path, r.given)
	if err != nil {
		return err
	}
	changed, err := e.Reload(settings.Settings, settings.Rules)
	if err != nil {
		return err
	}
	log := e.Logger()
	if level, err := flags.level(); err == nil {
		r.level.Set(level)
	}
	r.running.sensorFlags, r.running.notifyFlags, r.running.LogLevel = flags.sensorFlags, flags.notifyFlags, flags.LogLevel
	if waiting := config.Differences(&r.running, &flags); len(waiting) > 0 {
		log.Warn("some settings have changed that need a restart, and keep their old values until then", "settings", strings.Join(waiting, ","))
	}
	for _, warning := range r.running.ruleWarnings(settings.Rules) {
		log.Warn(engine.UselessSetting, "detail", warning)
	}
	log.Info("reloaded the configuration", "file", r.path, "sensors_changed", changed)
	return nil
}
