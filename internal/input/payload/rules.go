package payload

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// Options are the reading settings as users type them. The zero value is the defaults.
type Options struct {
	// Channels, if not empty, are the only fields to take.
	Channels []string
	// Time is the field that holds the time, or "arrival" to ignore stamps.
	Time string
	// TimeUnit is what a numeric time counts: s, ms, us, ns, min, h, d or excel.
	TimeUnit string
	// TimeZone is the zone of times that name none.
	TimeZone string
	// DateOrder is dmy, mdy or ymd.
	DateOrder string
	// Decimal is "point" or "comma": the decimal mark of numbers in tables and strings.
	Decimal string
	// Missing lists numbers and words that stand for no reading.
	Missing []string
	// SensorBy lists the fields that name the device, or is "none" to keep all devices together.
	SensorBy []string
	// Quality lists the fields that mark a reading as good or bad, or is "none".
	Quality []string
}

// Rules are checked Options. They never change, so any number of goroutines may share them.
type Rules struct {
	// Channels and SensorBy are as in Options, and TimeField is Options.Time unless that is "arrival".
	Channels, SensorBy []string
	TimeField          string
	Arrival            bool
	// OneSensor is set if devices are not to be told apart.
	OneSensor bool
	// Switches makes channels of true, on and yes, and of their opposites, though Channels does not name them.
	Switches bool
	Format   stamp.Format
	Decimal  datum.Mark

	sentinels []float64
	words     []string
	quality   []qualityRule
	// unrated is set if no field is to mark readings as bad.
	unrated bool
}

// NewRules checks o. Its errors name the setting.
func NewRules(o Options) (*Rules, error) {
	r := &Rules{Channels: trimmed(o.Channels), SensorBy: trimmed(o.SensorBy), TimeField: strings.TrimSpace(o.Time)}
	if r.TimeField == "arrival" {
		r.TimeField, r.Arrival = "", true
	}
	if slices.Equal(r.SensorBy, []string{"none"}) {
		r.SensorBy, r.OneSensor = nil, true
	}
	if r.unrated = slices.Equal(trimmed(o.Quality), []string{"none"}); !r.unrated {
		r.quality = qualityRules(trimmed(o.Quality))
	}
	if slices.ContainsFunc(r.quality, func(rule qualityRule) bool { return rule.field == "" }) {
		return nil, fmt.Errorf("quality: %q names no field; give FIELD, FIELD=GOOD or none", strings.Join(o.Quality, ","))
	}
	for _, text := range trimmed(o.Missing) {
		if v, ok := datum.Number([]byte(text), datum.Point); ok {
			r.sentinels = append(r.sentinels, v)
		} else {
			r.words = append(r.words, text)
		}
	}
	switch o.Decimal {
	case "", "auto":
	case "point", ".":
		r.Decimal = datum.Point
	case "comma", ",":
		r.Decimal = datum.Comma
	default:
		return nil, fmt.Errorf("decimal: %q is not a decimal mark; give point or comma", o.Decimal)
	}
	if len(r.Channels) > MaxChannels {
		return nil, fmt.Errorf("channels: %d are listed, but a sensor has at most %d", len(r.Channels), MaxChannels)
	}
	var err error
	if r.Format, err = o.format(); err != nil {
		return nil, err
	}
	return r, nil
}

func (o Options) format() (f stamp.Format, err error) {
	if f.Unit = stamp.UnitNamed(o.TimeUnit); f.Unit == stamp.Auto && o.TimeUnit != "" && o.TimeUnit != "auto" {
		return f, fmt.Errorf("time-unit: %q is not a unit; give s, ms, us, ns, min, h, d or excel", o.TimeUnit)
	}
	if o.TimeZone != "" {
		if f.Zone, err = stamp.ParseZone(o.TimeZone); err != nil {
			return f, fmt.Errorf("time-zone: %w", err)
		}
	}
	if o.DateOrder != "" && o.DateOrder != "auto" {
		if f.Order, err = stamp.ParseOrder(o.DateOrder); err != nil {
			return f, fmt.Errorf("date-order: %w", err)
		}
	}
	return f, nil
}

func trimmed(names []string) (kept []string) {
	for _, name := range names {
		if name = strings.TrimSpace(name); name != "" {
			kept = append(kept, name)
		}
	}
	return kept
}

// Screen returns v, or NaN if v is infinite or stands for no reading. A sentinel
// matches at single precision too, in which devices often hold it.
func (r *Rules) Screen(v float64) float64 {
	for _, sentinel := range r.sentinels {
		if v == sentinel || v == float64(float32(sentinel)) {
			return math.NaN()
		}
	}
	if math.IsInf(v, 0) {
		return math.NaN()
	}
	return v
}

// IsMissing reports whether text is a word for no reading.
func (r *Rules) IsMissing(text []byte) bool {
	for _, word := range r.words {
		if len(word) == len(text) && strings.EqualFold(word, string(text)) {
			return true
		}
	}
	return datum.IsMissing(text)
}
