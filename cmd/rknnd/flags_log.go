package main

import (
	"cmp"
	"io"
	"log/slog"
)

// logFlags choose what is logged, and how.
type logFlags struct {
	LogLevel  string `group:"Logging" placeholder:"LEVEL" help:"debug, info (default), warn or error."`
	LogFormat string `group:"Logging" placeholder:"text|json" help:"How each line is written (default: text)."`
}

func (f *logFlags) level() (level slog.Level, err error) {
	if level.UnmarshalText([]byte(cmp.Or(f.LogLevel, "info"))) != nil {
		return level, usagef("log-level is %q; use debug, info, warn or error", f.LogLevel)
	}
	return level, nil
}

func (f *logFlags) logger(w io.Writer) (*slog.Logger, error) {
	return f.loggerAt(w, new(slog.LevelVar))
}

// loggerAt returns a logger that follows variable, which it sets.
func (f *logFlags) loggerAt(w io.Writer, variable *slog.LevelVar) (*slog.Logger, error) {
	level, err := f.level()
	if err != nil {
		return nil, err
	}
	variable.Set(level)
	options := &slog.HandlerOptions{Level: variable}
	switch f.LogFormat {
	case "", "text":
		return slog.New(slog.NewTextHandler(w, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return nil, usagef("log-format is %q; use text or json", f.LogFormat)
}
