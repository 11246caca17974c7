package event

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Config chooses a sensor's events. The zero value is the defaults.
type Config struct {
	// Sensitivity is about how many false anomalies and drifts a healthy channel may
	// raise in 10,000 readings. Zero means DefaultSensitivity.
	Sensitivity float64
	// Off holds the kinds that give no events.
	Off Set
}

// The default of Config.Sensitivity, and its range.
const (
	DefaultSensitivity = 5.0
	LeastSensitivity   = 0.001
	MostSensitivity    = 100.0
)

// Validate reports a setting that cannot be used, by its flag's name.
func (c Config) Validate() error {
	if s := c.Sensitivity; s != 0 && !(LeastSensitivity <= s && s <= MostSensitivity) {
		return fmt.Errorf("sensitivity is %g; it is the false events that a channel may raise in 10,000 readings, from %g to %g",
			s, LeastSensitivity, MostSensitivity)
	}
	return nil
}

// factor returns what the limits are multiplied by. The rate of false events goes with the
// limit to the power of −3 where noise has heavy tails, and of about −10 where it is normal. The
// rate is to be a bound for both, so the first counts for fewer events, and the second for more.
func (c Config) factor() float64 {
	const heavyTail, normalTail = 3.0, 10.0
	fewer := DefaultSensitivity / cmp.Or(c.Sensitivity, DefaultSensitivity)
	return max(math.Pow(fewer, 1/heavyTail), math.Pow(fewer, 1/normalTail))
}

// Set is a set of kinds.
type Set uint16

// All holds every kind.
const All Set = 1<<Kinds - 1

// Has reports whether the set holds a kind.
func (s Set) Has(kind Kind) bool { return s&(1<<kind) != 0 }

// With returns the set with a kind added.
func (s Set) With(kind Kind) Set { return s | 1<<kind }

// ParseSet returns the kinds with the given names, among which may be "all" and "none".
func ParseSet(names []string) (Set, error) {
	var set Set
	for _, name := range names {
		switch kind, ok := ParseKind(name); {
		case ok:
			set = set.With(kind)
		case name == "all":
			set = All
		case name != "none":
			return 0, fmt.Errorf("%q is no kind of event; choose from %s, all and none", name, strings.Join(kindNames[:], ", "))
		}
	}
	return set, nil
}

// Configure applies settings, at any time. Open events of a kind that is now off clear with the
// next sample. Conditions are followed all the same, so one that holds begins when its kind is back on.
func (w *Watch) Configure(config Config) { w.config, w.factor = config, config.factor() }

func (w *Watch) endUnwanted(now int64) {
	if w.config.Off == 0 || !slices.ContainsFunc(w.Open, func(e Event) bool { return w.config.Off.Has(e.Kind) }) {
		return
	}
	for kind := range Kinds {
		if !w.config.Off.Has(kind) {
			continue
		}
		const detail = "this kind of event is switched off"
		w.end(&w.whole, kind, now, detail)
		for i := range w.added {
			w.end(&w.Channels[i].subject, kind, now, detail)
		}
	}
}
