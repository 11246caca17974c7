package engine

import (
	"reflect"

	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// OnReload adds a function that Reload calls once the new settings apply, until remove is called.
func (e *Engine) OnReload(hook func()) (remove func()) {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	e.reloadHooks[&hook] = struct{}{}
	return func() {
		e.reloading.Lock()
		defer e.reloading.Unlock()
		delete(e.reloadHooks, &hook)
	}
}

// Reload replaces the sensors' settings while samples go on, and returns how many of those in memory
// it has changed. Each keeps whatever still applies, as after a restart. An error changes nothing.
func (e *Engine) Reload(settings sensor.Settings, rules []Rule) (changed int, err error) {
	config := e.config
	config.Settings, config.Rules = settings, rules
	if err := config.Validate(); err != nil {
		return 0, err
	}
	profiles, err := config.profiles()
	if err != nil {
		return 0, err
	}
	e.reloading.Lock()
	defer e.reloading.Unlock()
	for i, fresh := range profiles {
		fresh.Settings.Store = e.others.store
		for _, old := range *e.profiles.Load() {
			if reflect.DeepEqual(&fresh.Rule, &old.Rule) { // its sensors are left alone
				profiles[i] = old
			}
		}
	}
	e.profiles.Store(&profiles)
	e.connect(profiles)
	for _, warning := range config.Warnings() {
		e.log.Warn(UselessSetting, "detail", warning)
	}
	for hook := range e.reloadHooks {
		(*hook)()
	}
	e.mu.RLock()
	partitions := e.partitions
	e.mu.RUnlock()
	for _, p := range partitions {
		p.renewFeeds()
		for _, r := range p.residents() {
			if r.followSettings() {
				changed++
			}
		}
	}
	return changed, nil
}

// renewFeeds applies new reading settings. Once it has returned, no sensor is admitted under the old ones.
func (p *Partition) renewFeeds() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range p.feeds {
		if !reflect.DeepEqual(f.reading, p.engine.ReadingFor(f.subject)) {
			p.beginReading(f)
		}
	}
}

// followSettings gives the sensor the settings that now apply to it, and reports whether they are new.
func (r *resident) followSettings() (changed bool) {
	e := r.partition.engine
	r.partition.mu.Lock()
	defer r.partition.mu.Unlock()
	r.inBackground(func(encoder *wire.Encoder) {
		r.use(func() {
			profile := e.profileFor(r.name)
			if r.profile = profile; r.sensor.Settings() == &profile.Settings {
				return
			}
			twin, err := r.sensor.Twin(&profile.Settings)
			if err != nil {
				e.Warn("a sensor keeps its old settings until a restart", "sensor", r.name, "error", err)
				return
			}
			r.install(twin)
			r.sendStatus(encoder)
			changed = true
		})
	})
	return changed
}
