package sensor

import (
	"fmt"
	"maps"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// Warnings returns a sentence for each valid setting that cannot have its effect, whatever the samples.
func (s *Settings) Warnings() (warnings []string) {
	warnIf := func(useless bool, format string, args ...any) {
		if useless {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	t := &s.Tracker
	warnIf(t.Window.Size > 0 && t.Window.Size < tracker.LeastWindow && !t.Pinned,
		"window is %d, and a fit needs %d samples, so no model will be learned; raise it", t.Window.Size, tracker.LeastWindow)
	warnIf(t.Forecast.Horizon > forecaster.MaxHorizon, "horizon is cut to 7300d, the furthest that a forecast reaches; lower it")
	warnIf(t.Pinned && t.RefitEvery > 0, "refit-every does nothing, since pin-model stops all refits; drop one of them")
	warnIf(s.Fill != 0 && s.Every == 0, "fill does nothing, since there are no even rows; set every")
	warnIf(s.Degrees && len(s.Angles) == 0, "angle-unit does nothing, since no channel is named in angles; name one")
	warnIf(t.Fit.Solver != estimator.Paper && t.Fit.Paper != estimator.PaperOptions{}, "the paper-* settings do nothing with this solver; set solver to paper")
	for _, name := range slices.Sorted(maps.Keys(t.Bounds)) {
		warnIf(s.Role(name) != estimator.Measured, "bounds do nothing for %q, since it is an input or an angle; drop them", name)
		if alert, ok := s.Alerts[name]; ok {
			warnIf(alert.Low <= t.Bounds[name].Low && alert.High >= t.Bounds[name].High,
				"the alert on %q can never go off, since its bounds keep it in that range; narrow the alert", name)
		}
	}
	for _, name := range s.noiseChannels() {
		warnIf(s.Role(name) == estimator.Input, "noise does nothing for %q, since an input passes through; drop it", name)
	}
	if chosen := s.Reading.Channels; len(chosen) > 0 {
		for _, named := range s.named() {
			for _, name := range named.channels {
				warnIf(!slices.Contains(chosen, name), "%s names %q, which channels leaves out; add it there", named.setting, name)
			}
		}
	}
	return warnings
}

// naming is a setting, and the channels that it names.
type naming struct {
	setting  string
	channels []string
}

func (s *Settings) named() []naming {
	return []naming{
		{"inputs", s.ownInputs()}, {"angles", s.Angles}, {"noise", s.noiseChannels()},
		{"bounds", slices.Sorted(maps.Keys(s.Tracker.Bounds))}, {"alert", slices.Sorted(maps.Keys(s.Alerts))},
	}
}

func (s *Settings) noiseChannels() []string {
	return slices.Concat(slices.Sorted(maps.Keys(s.Tracker.Noise)), slices.Sorted(maps.Keys(s.Accuracy)))
}

func (s *Settings) modelChannels() (names []string) {
	if start := s.Tracker.Fit.Start; start != nil {
		for _, channel := range start.Channels() {
			names = append(names, channel.Name)
		}
	}
	return names
}

// Mentioned returns the channels that the settings or their starting model name.
func (s *Settings) Mentioned() []string {
	names := s.modelChannels()
	for _, named := range s.named() {
		names = append(names, named.channels...)
	}
	return names
}

// Unmatched returns a sentence for each setting that does nothing where these are all the channels.
func (s *Settings) Unmatched(channels []string) (warnings []string) {
	present := func(name string) bool { return slices.Contains(channels, name) }
	for _, named := range s.named() {
		for _, name := range named.channels {
			if !present(name) {
				warnings = append(warnings, fmt.Sprintf("--%s names %q, but no channel has that name; check its spelling", named.setting, name))
			}
		}
	}
	if fitted := s.modelChannels(); len(fitted) > 0 && !slices.ContainsFunc(fitted, present) {
		warnings = append(warnings, fmt.Sprintf("--start-model shares no channel with the samples, and is not used; it was fitted on %q", fitted))
	}
	return warnings
}
