package tracker

import (
	"fmt"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/forecast"
)

// inputHelp returns ChannelStatus.InputHelp.
func (t *Tracker) inputHelp(channel int) (help float64) {
	isInput := t.Channels()[channel].Role == estimator.Input
	for i, other := range t.Channels() {
		switch otherIsInput := other.Role == estimator.Input; {
		case isInput && !otherIsInput:
			help = max(help, t.forecaster.Help(i, channel))
		case !isInput && otherIsInput:
			help += t.forecaster.Help(channel, i)
		}
	}
	return help
}

// helps reports whether the forecasts have gained by an input, more than a useless one does by chance.
func (t *Tracker) helps(input string) bool {
	const chance = 0.02
	i := slices.Index(t.Channels(), estimator.Channel{Name: input, Role: estimator.Input})
	return i >= 0 && t.inputHelp(i) > chance
}

func (t *Tracker) hasInputs() bool {
	return slices.ContainsFunc(t.Channels(), func(c estimator.Channel) bool { return c.Role == estimator.Input })
}

// needsField reports whether the sensor has inputs, and a channel without seasons. The regression serves a seasonal one.
func (t *Tracker) needsField() bool {
	for i, c := range t.Channels() {
		if c.Role != estimator.Input && !forecast.Of(t.forecaster).Seasonal(i) {
			return t.hasInputs()
		}
	}
	return false
}

// UnknownInputs returns the inputs whose effect neither the model nor the forecasts' regression knows.
func (t *Tracker) UnknownInputs() (names []string) {
	var modelled []estimator.Channel
	if m := t.filter.Model(); m != nil {
		modelled = m.Channels()
	}
	for _, c := range t.Channels() {
		if c.Role == estimator.Input && (!slices.Contains(modelled, c) || slices.Contains(t.described.UnknownInputs, c.Name)) && !t.helps(c.Name) {
			names = append(names, c.Name)
		}
	}
	return names
}

// InputRanges returns what has been seen of the inputs whose effect is known.
func (t *Tracker) InputRanges() []estimator.InputRange {
	ranges := slices.Clone(t.described.InputRanges)
	for i, c := range t.Channels() {
		if c.Role != estimator.Input || !t.helps(c.Name) {
			continue
		}
		low, high := forecast.Of(t.forecaster).Range(i)
		if k := slices.IndexFunc(ranges, func(r estimator.InputRange) bool { return r.Channel == c.Name }); k >= 0 {
			ranges[k].Low, ranges[k].High = min(ranges[k].Low, low), max(ranges[k].High, high)
		} else {
			ranges = append(ranges, estimator.InputRange{Channel: c.Name, Low: low, High: high})
		}
	}
	return ranges
}

// UnknownInputNote is what users are told of such an input.
func UnknownInputNote(name string) string {
	return fmt.Sprintf("the data have not shown the effect of the input %q, so a forecast cannot follow a plan for it; vary it for a while", name)
}
