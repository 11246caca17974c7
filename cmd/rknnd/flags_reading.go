package main

import (
	"github.com/rknnd/rknnd/internal/input/payload"
)

// readingFlags say how payloads and files are read. A flag that was not set is nil.
type readingFlags struct {
	Channels  []string `group:"Reading" placeholder:"FIELD" help:"The only fields to take for channels (default: every number that is not an id or a counter)."`
	Time      *string  `group:"Reading" placeholder:"FIELD|arrival" help:"The field that holds the time, or arrival to ignore stamps (default: found by name or content)."`
	TimeUnit  *string  `group:"Reading" placeholder:"UNIT" help:"What a numeric time counts: s, ms, us, ns, min, h, d or excel (default: s, ms, us or ns since 1970, by its size)."`
	TimeZone  *string  `group:"Reading" placeholder:"ZONE" help:"Zone of times that name none, such as Europe/Berlin, +05:30 or Local (default: UTC)."`
	DateOrder *string  `group:"Reading" placeholder:"dmy|mdy|ymd" help:"How to read a date such as 03/04/25 (default: settled from the dates)."`
	Decimal   *string  `group:"Reading" placeholder:"point|comma" help:"Decimal mark in tables and strings (default: settled from the numbers)."`
	Missing   []string `group:"Reading" placeholder:"VALUE" help:"Numbers and words that stand for no reading, as in --missing=-200,ERR."`
	SensorBy  []string `group:"Reading" placeholder:"FIELD" help:"Fields that name the device or the series, or none to keep all together (default: tags, base names, and fields such as device_id or path)."`
	Quality   []string `group:"Reading" placeholder:"FIELD[=GOOD]" help:"Fields that mark a reading good or bad, as in quality or flag=0, or none (default: fields such as quality, validity or StatusCode)."`
}

// apply overwrites the options whose flags were set.
func (f *readingFlags) apply(o *payload.Options) {
	for option, flag := range map[*string]*string{
		&o.Time: f.Time, &o.TimeUnit: f.TimeUnit, &o.TimeZone: f.TimeZone, &o.DateOrder: f.DateOrder, &o.Decimal: f.Decimal,
	} {
		if flag != nil {
			*option = *flag
		}
	}
	for option, flag := range map[*[]string][]string{&o.Channels: f.Channels, &o.Missing: f.Missing, &o.SensorBy: f.SensorBy, &o.Quality: f.Quality} {
		if flag != nil {
			*option = flag
		}
	}
}

// rules checks the flags, for a command that has no configuration file.
func (f *readingFlags) rules() (*payload.Rules, error) {
	var o payload.Options
	f.apply(&o)
	rules, err := payload.NewRules(o)
	if err != nil {
		return nil, usagef("--%w", err)
	}
	return rules, nil
}
