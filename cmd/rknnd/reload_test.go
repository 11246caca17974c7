package main

import (
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/app/config"
	"github.com/rknnd/rknnd/internal/stage/engine"
)

func TestAReloadTakesAllOfAFileOrNothing(t *testing.T) {
	path := tempFile(t, "rknnd.yaml", "steps: 5\nforecast-every: 3\n")
	r := &reloader{path: path, given: config.Given{"window": true}, level: new(slog.LevelVar)}
	r.typed.Window = 100
	r.running = r.typed
	settings, _ := r.running.configure(path, r.given)
	e, err := engine.New(settings)
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	reload := func(text string) error {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return r.reload(e)
	}
	if err := reload("steps: 7\nhorizon: soon\n"); err == nil || !strings.Contains(err.Error(), path+":2:") || e.SettingsFor("a").Tracker.Forecast.Steps != 5 {
		t.Errorf("a bad file: %v", err)
	}
	err = reload("steps: 7\nwindow: 500\nlog-level: debug\n")
	if s := e.SettingsFor("a"); err != nil || s.Tracker.Forecast.Steps != 7 || s.ForecastEvery != 0 || s.Tracker.Window.Size != 100 || r.level.Level() != slog.LevelDebug {
		t.Errorf("%v: %+v", err, s)
	}
}
