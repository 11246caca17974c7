package stream

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/backstage"
	"github.com/rknnd/rknnd/window"
)

// Config sets up a [Stage]. The zero value of each field stands for its default.
type Config struct {
	// Subjects are the patterns that [Stage.Run] subscribes to: by default, sensors.>.
	Subjects []string
	// Prefix starts the subject of every output: by default, rknnd.
	Prefix string
	// Format is the encoding of outputs: by default, [JSON].
	Format Format
	// Publish holds the kinds of message to send: by default, all. [Stage.RunDurable]
	// needs states, rejects and events among them.
	Publish []Kind

	// Settings apply to every sensor that no rule matches.
	Settings Settings
	// Rules are tried in order, and the first that matches a sensor applies.
	Rules []Rule

	// OnMessage gets every output for what is pushed. The outputs of [Stage.Run] go to the bus instead.
	//
	// All callbacks are called one at a time and in order, and may call the stage. What a callback
	// pushes gets its own calls once it has returned. A callback must not wait for another goroutine's push.
	OnMessage func(Message)
	// DataDir is a folder of the stage's own, in whose subfolder checkpoints sensors
	// are saved, periodically and at the end. Without it, they live only in memory.
	DataDir string
	// MaxSensors bounds the sensors in memory: by default, to 20,000.
	MaxSensors int
	// Workers is the number of refits that run at once: by default, one less
	// than GOMAXPROCS, which leaves a processor free for samples.
	Workers int
	// InlineRefits makes a push wait for the refit that it causes, so that the
	// same samples always give the same results. It suits recordings and tests.
	InlineRefits bool
	// Logger gets warnings. By default they are discarded.
	Logger *slog.Logger
	// OnEvent gets every event, of pushed sensors and of those on a bus.
	OnEvent func(Event)
	// OnSmooth gets the smoothed samples after each refit, of pushed sensors and of those on a bus.
	OnSmooth func(Smoothed)
	// OnGrid gets the even rows that [Settings.Every] asks for, of pushed sensors and of those on a bus.
	OnGrid func(GridRow)

	door //nolint:unused // backstage calls its method
}

// door lends a Config the method by which the daemon adds what only it needs.
type door = backstage.Door //nolint:unused // see Config

// Format is an encoding of outputs.
type Format string

// The formats.
const (
	JSON        Format = "json"
	MessagePack Format = "msgpack"
	// Influx is InfluxDB's line protocol.
	Influx Format = "influx"
)

// Rule gives the sensors that match a subject pattern their own settings. These
// replace [Config.Settings] whole.
type Rule struct {
	Pattern  string
	Settings Settings
}

// Settings are what can be chosen for a sensor. The zero value of each field
// stands for its default. Counts are samples, and durations are in the sensor's
// own time.
type Settings struct {
	// Reading says how payloads are read.
	Reading ReadingSettings
	// Inputs names the channels that drive the system. "outdoor=@weather.site" takes one
	// from another sensor, and "outdoor=@weather.site:temp" names the channel there.
	Inputs []string
	// Angles names the channels that wrap around, in radians unless Degrees is set.
	Angles  []string
	Degrees bool

	// Window bounds the samples that a refit learns from.
	Window window.Config
	// Fit chooses the solver and the structure. Fit.Start is the model that a new
	// sensor starts from. The stage sets Fit.Search, Fit.Suspect, Fit.Hold, Fit.Frugal and Fit.Seasonal itself.
	Fit estimator.Options
	// PinModel keeps Fit.Start as it is, and never refits it.
	PinModel bool
	// RefitEvery is the count from one refit to the next: by default, 250.
	RefitEvery int

	// Forecast sets a forecast's horizon and rows. Its zone is by default that of Reading.
	Forecast forecaster.Config
	// ForecastEvery is the count from one forecast to the next. By default it is
	// 10, with at most ten forecasts a second unless refits run in line.
	ForecastEvery int

	// Noise states a channel's standard deviation, as from its data sheet. 0 passes it through.
	// It adds to Fit.Noise.
	Noise map[string]float64
	// Accuracy names, for a channel, the reading in which each sample states its own
	// accuracy, as a GPS fix does. That reading is then no channel itself.
	Accuracy map[string]string
	// Bounds holds the range that a channel cannot leave, for its states, forecasts and bands.
	Bounds map[string]Range
	// Alerts holds the range that a channel is to stay in; see [EventCrossing] and [EventBeyond].
	Alerts map[string]Range

	// Holidays is a country or region such as "DE-BY", or the path of a file of dates or an iCalendar file.
	Holidays string
	// Peers are the patterns of the other sensors that may help this one: by default, none.
	Peers []string
	// Every is the step of even rows: by default there are none.
	Every time.Duration
	// Fill is the count of steps for which those go on through a silence: by default, 100. Below zero, none.
	Fill int

	// Sensitivity is about how many false events a healthy channel may raise in 10,000 readings: by default, 5.
	Sensitivity float64
	// Events holds the kinds to tell of. Nil stands for all, and an empty slice for none.
	Events []EventKind
	// Notify holds URLs that each event is posted to as JSON, and Alertmanager those of
	// Prometheus Alertmanagers to feed.
	Notify, Alertmanager []string
}

// Range is an interval of a channel's values. An open end is infinite.
type Range struct{ Low, High float64 }

// AtLeast returns the range from low up.
func AtLeast(low float64) Range { return Range{low, math.Inf(1)} }

// AtMost returns the range up to high.
func AtMost(high float64) Range { return Range{math.Inf(-1), high} }

func internalRanges(ranges map[string]Range) map[string]event.Range {
	converted := make(map[string]event.Range, len(ranges))
	for name, r := range ranges {
		converted[name] = event.Range(r)
	}
	return converted
}

// ReadingSettings override what is otherwise detected in payloads. Each field takes
// the text of the command's flag of the same name; see docs/input.md.
type ReadingSettings struct {
	// Channels lists the fields to use.
	Channels []string
	// Time names the field that holds the time, or is "arrival".
	Time string
	// TimeUnit is that of numeric times, such as "ms".
	TimeUnit string
	// TimeZone is that of times written without one, such as "Europe/Berlin".
	TimeZone string
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string
	// Decimal is the decimal mark of numbers in strings: "point" or "comma".
	Decimal string
	// Missing lists values that stand for no reading, such as "-200".
	Missing []string
	// SensorBy lists the fields that tell the devices on one subject apart.
	SensorBy []string
	// Quality lists the fields that mark a reading as good or bad.
	Quality []string
}

func (c Config) engineConfig() (engine.Config, error) {
	if daemon := backstage.Of(&c); daemon != nil {
		return daemon.Settings, nil
	}
	result := engine.Config{Prefix: c.Prefix, Workers: c.Workers, MaxSensors: c.MaxSensors, Inline: c.InlineRefits, Logger: c.Logger}
	var errs [3]error
	result.Format, errs[0] = wire.ParseFormat(string(c.Format))
	result.Publish, errs[1] = wire.ParseKinds(texts(c.Publish))
	result.Settings, result.Rules, errs[2] = engineRules(c.Settings, c.Rules)
	return result, cmp.Or(errs[:]...)
}

func engineRules(general Settings, rules []Rule) (settings sensor.Settings, converted []engine.Rule, err error) {
	for _, rule := range rules {
		if settings, err = rule.Settings.sensorSettings(); err != nil {
			return settings, nil, fmt.Errorf("settings for %s: %w", rule.Pattern, err)
		}
		converted = append(converted, engine.Rule{Pattern: rule.Pattern, Settings: settings})
	}
	settings, err = general.sensorSettings()
	return settings, converted, err
}

func (s Settings) sensorSettings() (result sensor.Settings, err error) {
	noise := map[string]float64{}
	maps.Copy(noise, s.Fit.Noise)
	maps.Copy(noise, s.Noise)
	result = sensor.Settings{
		Reading: payload.Options(s.Reading),
		Tracker: tracker.Config{
			Window: s.Window, Fit: s.Fit, Pinned: s.PinModel, RefitEvery: s.RefitEvery, Forecast: s.Forecast,
			Noise: noise, Bounds: internalRanges(s.Bounds),
		},
		Angles: s.Angles, Degrees: s.Degrees, ForecastEvery: s.ForecastEvery,
		Accuracy: maps.Clone(s.Accuracy), Alerts: internalRanges(s.Alerts),
		Holidays: s.Holidays, Peers: slices.Clone(s.Peers), Every: s.Every, Fill: s.Fill,
		Sensitivity: s.Sensitivity, Notify: slices.Clone(s.Notify), Alertmanager: slices.Clone(s.Alertmanager),
	}
	if result.Inputs, result.Sources, err = sensor.ParseInputs(s.Inputs); err != nil {
		return result, err
	}
	if s.Events != nil && len(s.Events) == 0 {
		result.Events = []event.Kind{}
		return result, nil
	}
	result.Events, err = sensor.ParseEvents(texts(s.Events))
	return result, err
}

func texts[T ~string](names []T) (converted []string) {
	for _, name := range names {
		converted = append(converted, string(name))
	}
	return converted
}
