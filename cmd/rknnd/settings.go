package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/rknnd/rknnd/internal/app/config"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// daemonFlags are all the settings of run, and so the keys of the configuration file.
type daemonFlags struct {
	Subjects        []string     `group:"Daemon" placeholder:"PATTERN" help:"Subjects that carry samples (default: sensors.>)."`
	Prefix          string       `group:"Daemon" placeholder:"SUBJECT" help:"Outputs go to PREFIX.KIND.SENSOR, and requests to PREFIX-get.KIND.SENSOR (default: rknnd)."`
	Format          string       `group:"Daemon" placeholder:"NAME" help:"Encoding of the outputs: json (default), msgpack, or influx for line protocol."`
	Publish         []string     `group:"Daemon" placeholder:"KIND" help:"The kinds of output to publish, such as state,ahead,event (default: all)."`
	Data            string       `group:"Daemon" placeholder:"DIR" help:"Folder for checkpoints, or off (default: rknnd in the user's state folder)."`
	CheckpointEvery durationFlag `group:"Daemon" placeholder:"DURATION" help:"How often changed sensors are saved (default: 30s)."`
	IdleAfter       durationFlag `group:"Daemon" placeholder:"DURATION" help:"A sensor that is silent this long leaves memory for its checkpoint (default: 1h)."`
	MaxSensors      countFlag    `group:"Daemon" placeholder:"N" help:"Sensors in memory, beyond which new ones are rejected (default: 20000)."`
	Workers         countFlag    `group:"Daemon" placeholder:"N" help:"Refits that run at once (default: one fewer than the cores, at least 1)."`

	busFlags
	brokerFlags
	httpFlags
	sensorFlags
	notifyFlags
	logFlags

	reloads   *reloader // nil for a daemon that takes none
	recording string    // the subject of a file that takes the place of the bus
}

// configure fills in, from the file at path if there is one, the flags that
// were not given. It checks them all, and returns the engine's share.
func (f *daemonFlags) configure(path string, given config.Given) (engine.Config, error) {
	if path == "" {
		return f.check()
	}
	file, err := config.Load(path)
	if err != nil {
		return engine.Config{}, err
	}
	// To join a bus or to embed one is a single choice, which a flag makes for the file too.
	given = maps.Clone(given)
	if joins := f.Server != "" || f.Context != ""; joins || f.Listen != "" {
		given["server"], given["context"], given["listen"] = true, true, true
	}

	var (
		filled daemonFlags
		result engine.Config
	)
	if err := file.Blame(file.Entries, func(entries []config.Entry) (err error) {
		filled = *f
		if err = file.Fill(&filled, entries, given); err == nil {
			result, err = filled.check()
		}
		return err
	}); err != nil {
		return engine.Config{}, err
	}
	*f = filled
	if result.Rules, err = f.rules(file, given); err != nil {
		return result, err
	}
	if err := result.Validate(); err != nil { // for what concerns several rules
		return result, fmt.Errorf("%s: %w", path, err)
	}
	return result, nil
}

// general returns a copy of the flags that apply where no rule does.
func (f *daemonFlags) general() *ruleFlags { return &ruleFlags{f.sensorFlags, f.notifyFlags} }

// rules returns the settings for each of the file's subject patterns.
func (f *daemonFlags) rules(file *config.File, given config.Given) (rules []engine.Rule, err error) {
	for _, section := range file.Sensors {
		rule := engine.Rule{Pattern: f.rulePattern(section.Pattern)}
		if err := engine.CheckRule(rules, rule.Pattern); err != nil {
			return nil, file.Errorf(section.Line, "%w", err)
		}
		if err := file.Blame(section.Entries, func(entries []config.Entry) (err error) {
			own := f.general()
			if err = file.Fill(own, entries, given); err == nil {
				rule.Settings, err = own.settings(f.rulePattern)
			}
			return err
		}); err != nil {
			return nil, err
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// check reports what is wrong with the flags, without touching the network or
// the data folder, and returns the engine's share of them.
func (f *daemonFlags) check() (c engine.Config, err error) {
	c = engine.Config{Prefix: f.prefix(), Workers: int(f.Workers), MaxSensors: int(f.MaxSensors), Recording: f.recording}
	if c.Settings, err = f.general().settings(f.rulePattern); err != nil {
		return c, err
	}
	if c.Format, err = wire.ParseFormat(f.Format); err != nil {
		return c, usageError{err}
	}
	if c.Publish, err = wire.ParseKinds(trimmed(f.Publish)); err != nil {
		return c, usageError{err}
	}
	if err := cmp.Or(c.Validate(), engine.CheckSubjects(c.Prefix, f.subjects())); err != nil {
		return c, usageError{err}
	}
	if _, err := f.logger(io.Discard); err != nil {
		return c, err
	}
	if err := f.checkHTTP(); err != nil {
		return c, err
	}
	dataDir, _ := f.dataDir() // only run needs one
	return c, f.checkTransports(dataDir)
}

// ruleWarnings returns a sentence for each rule that no sample can reach.
func (f *daemonFlags) ruleWarnings(rules []engine.Rule) (warnings []string) {
	for _, rule := range rules {
		if !slices.ContainsFunc(f.sensorPatterns(), func(input string) bool { return subjects.Overlap(input, subjects.Origin(rule.Pattern)) }) {
			warnings = append(warnings, rule.Pattern+" lies outside subjects, so no sample will reach it; add it there")
		}
	}
	return warnings
}

func (f *daemonFlags) prefix() string { return cmp.Or(f.Prefix, engine.DefaultPrefix) }

func (f *daemonFlags) subjects() []string {
	if len(f.Subjects) == 0 {
		return []string{engine.DefaultSubjects}
	}
	return trimmed(f.Subjects)
}

// dataDir returns the folder for checkpoints, or "" if they are off.
func (f *daemonFlags) dataDir() (string, error) {
	switch {
	case f.Data == "off":
		return "", nil
	case f.Data != "":
		return f.Data, nil
	}
	state, err := userStateDir()
	if err != nil {
		return "", errors.New("there is no home folder to keep checkpoints in; set --data DIR, or --data off")
	}
	return filepath.Join(state, "rknnd"), nil
}

// userStateDir is to state what os.UserConfigDir is to configuration.
func userStateDir() (string, error) {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return dir, nil
	}
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state"), err
}
