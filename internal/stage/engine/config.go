package engine

import (
	"cmp"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Defaults that users can change.
const (
	DefaultSubjects = "sensors.>"
	DefaultPrefix   = "rknnd"
	// DefaultMaxSensors is about 5 GB of full windows.
	DefaultMaxSensors = 20_000
)

const (
	// defaultMaxPayload is that of a NATS server with its default settings.
	defaultMaxPayload = 1 << 20
	maxPrefix         = 128
	// maxWorkers keeps a slip of the finger from starting a million threads.
	maxWorkers = 1024
)

// Config sets up an engine. The zero value holds the defaults.
type Config struct {
	Prefix string
	Format wire.Format
	// Publish holds the kinds of output that reach the sinks. Empty means all.
	Publish []wire.Kind
	// Settings apply to every sensor that no rule matches.
	Settings sensor.Settings
	// Rules are tried in order, and the first that matches applies.
	Rules []Rule
	// Workers is the number of refits that run at once. The default leaves one
	// of Go's processors to the live path, since Go takes a processor from a busy
	// goroutine only every 10 ms.
	Workers    int
	MaxSensors int
	// Inline runs each refit as soon as it is due, before the next sample, and
	// ignores wall time. The same input then always gives the same output.
	Inline bool
	// Recording is the subject of a file that is the only input. Its devices share a clock, and go by their own names as sources.
	Recording string
	Logger    *slog.Logger
}

// Rule gives settings to the sensors whose subject, or whole name, matches a pattern.
type Rule struct {
	Pattern  string
	Settings sensor.Settings
}

// Validate reports the first setting that cannot be used.
func (c Config) Validate() error {
	switch {
	case c.Prefix != "" && (!subjects.IsLiteral(c.Prefix) || strings.ContainsAny(c.Prefix, "*>") || len(c.Prefix) > maxPrefix):
		return fmt.Errorf("prefix %q must be a subject of at most %d bytes without wildcards or spaces, such as plant.clean", c.Prefix, maxPrefix)
	case c.Workers < 0 || c.Workers > maxWorkers:
		return fmt.Errorf("workers is %d; it must be 1 to %d", c.Workers, maxWorkers)
	case c.MaxSensors < 0:
		return fmt.Errorf("max-sensors is %d; it must be positive", c.MaxSensors)
	}
	for i, rule := range c.Rules {
		if err := CheckRule(c.Rules[:i], rule.Pattern); err != nil {
			return err
		}
		if err := rule.Settings.Validate(); err != nil {
			return fmt.Errorf("settings for %s: %w", rule.Pattern, err)
		}
	}
	return cmp.Or(c.Settings.Validate(), c.checkOthers(), c.checkHolidays())
}

// Publishes reports whether outputs of a kind reach the sinks.
func (c *Config) Publishes(kind wire.Kind) bool {
	return len(c.Publish) == 0 || slices.Contains(c.Publish, kind)
}

// CheckRule reports whether a rule for pattern can follow the earlier ones.
func CheckRule(earlier []Rule, pattern string) error {
	if err := subjects.CheckPattern(pattern); err != nil {
		return err
	}
	for _, rule := range earlier {
		if matches(rule.Pattern, pattern) {
			return fmt.Errorf("the settings for %s would never apply, since those for %s come first; put the narrower pattern first", pattern, rule.Pattern)
		}
	}
	return nil
}

func matches(pattern, sensor string) bool {
	return subjects.Covers(pattern, sensor) || subjects.Covers(pattern, subjects.Origin(sensor))
}

// CheckSubjects reports whether a stage that publishes under prefix can take
// its input from patterns.
func CheckSubjects(prefix string, patterns []string) error {
	prefix = cmp.Or(prefix, DefaultPrefix)
	for _, pattern := range patterns {
		if err := subjects.CheckPattern(pattern); err != nil {
			return fmt.Errorf("subjects: %w", err)
		}
		for kind := range wire.Kinds {
			for _, own := range []string{kind.Subject(prefix, ">"), kind.RequestSubject(prefix, ">")} {
				// A pattern such as *.grid.> is older than even rows, so it stays valid; feedFor turns those away.
				if subjects.Overlap(pattern, own) && (kind != wire.Grid || subjects.Covers(own, pattern)) {
					return fmt.Errorf("subjects: %s also matches rknnd's own %s, so its output would feed back for ever; narrow the pattern or change the prefix", pattern, own)
				}
			}
		}
	}
	return nil
}

func (c Config) withDefaults() Config {
	c.Prefix = cmp.Or(c.Prefix, DefaultPrefix)
	c.MaxSensors = cmp.Or(c.MaxSensors, DefaultMaxSensors)
	c.Workers = cmp.Or(c.Workers, max(1, runtime.GOMAXPROCS(0)-1))
	if c.Inline {
		c.Workers = 0
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return c
}

// UselessSetting is logged with each warning about the settings.
const UselessSetting = "a setting has no effect"

// Warnings returns a sentence for each setting that cannot have its effect, whatever the samples.
func (c Config) Warnings() []string {
	general := c.Settings.Warnings()
	warnings := slices.Clone(general)
	for _, rule := range c.Rules {
		if warning := mqttFilterWarning(rule.Pattern); warning != "" {
			warnings = append(warnings, "match: "+warning)
		}
		for _, warning := range rule.Settings.Warnings() {
			if !slices.Contains(general, warning) {
				warnings = append(warnings, "for "+rule.Pattern+": "+warning)
			}
		}
	}
	return warnings
}

// SubjectWarnings returns a sentence for each pattern that is unlikely to bring a sample.
func SubjectWarnings(patterns []string) (warnings []string) {
	for _, pattern := range patterns {
		if warning := mqttFilterWarning(pattern); warning != "" {
			warnings = append(warnings, "subjects: "+warning+", or --broker and --topics for a broker of your own")
		}
	}
	return warnings
}

func mqttFilterWarning(pattern string) string {
	meant, isFilter := subjects.FromMQTTFilter(pattern)
	if !isFilter {
		return ""
	}
	return fmt.Sprintf("%s is written like an MQTT topic, and matches none; use %s", pattern, meant)
}
