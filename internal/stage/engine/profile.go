package engine

import (
	"cmp"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// profile is a rule, ready for use.
type profile struct {
	Rule
	reading *payload.Rules

	// A setting may name a channel that only some of its sensors have, so they are judged together.
	mu        sync.Mutex
	mentioned []string
	present   []string // those of mentioned that some sensor has had
	warned    bool
}

func (c Config) profiles() ([]*profile, error) {
	var profiles []*profile
	holidays := calendars{}
	for _, rule := range append(c.Rules[:len(c.Rules):len(c.Rules)], Rule{">", c.Settings}) {
		rule.Settings = rule.Settings.Resolved()
		reading, err := payload.NewRules(rule.Settings.Reading)
		if err = cmp.Or(err, holidays.load(&rule.Settings)); err != nil {
			return nil, err
		}
		if !c.Inline {
			rule.Settings.Tracker.Fit.Threads = 1 // a worker is one thread
		}
		profiles = append(profiles, &profile{Rule: rule, reading: reading, mentioned: rule.Settings.Mentioned()})
	}
	return profiles, nil
}

// SettingsFor returns the settings of the sensor or subject with the given name.
func (e *Engine) SettingsFor(name string) *sensor.Settings { return &e.profileFor(name).Settings }

func (e *Engine) profileFor(name string) *profile {
	profiles := *e.profiles.Load()
	last := len(profiles) - 1
	for _, p := range profiles[:last] {
		if matches(p.Pattern, name) {
			return p
		}
	}
	return profiles[last]
}

// noteChannels takes channels that one of the profile's sensors has.
func (p *profile) noteChannels(channels []estimator.Channel) {
	for _, channel := range channels {
		p.noteChannel(channel.Name)
	}
}

func (p *profile) noteChannel(name string) {
	if !slices.Contains(p.mentioned, name) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Contains(p.present, name) {
		p.present = append(p.present, name)
	}
}

// unmatched returns the warnings about settings that have applied to no channel yet.
func (p *profile) unmatched() []string {
	if len(p.mentioned) == 0 {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.Settings.Unmatched(p.present)
}

// warnOfUnmatched logs those warnings, the first time that it is called.
func (e *Engine) warnOfUnmatched(p *profile) {
	p.mu.Lock()
	warned := p.warned
	p.warned = true
	p.mu.Unlock()
	if warned {
		return
	}
	for _, warning := range p.unmatched() {
		e.log.Warn(UselessSetting+" so far", "detail", warning)
	}
}
