package forecaster

// Seasons is a set of rhythms that follow the clock.
type Seasons uint8

// The seasons that a channel can have.
const (
	Daily Seasons = 1 << iota
	Weekly
	Yearly
)

// Names lists the set's members as "day", "week" and "year". It is never nil.
func (s Seasons) Names() []string {
	names := []string{}
	for k, name := range [...]string{"day", "week", "year"} {
		if s&(1<<k) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// A Score says how a channel's recent forecasts turned out, over all leads up to the horizon.
type Score struct {
	// Skill is 1 less the ratio of their squared error to that of holding the state.
	Skill float64
	// Coverage is the share of readings that fell within the band, or 0 before any has been checked.
	Coverage float64
	// Seasons are those that the channel has been found to have.
	Seasons Seasons
}

// Help returns the share of a channel's squared errors, up to the horizon, that knowing an input's
// future has removed. It is 0 for an input whose effect the data have not shown.
func (f *Forecaster) Help(channel, input int) float64 {
	if channel >= f.engine.Channels() {
		return 0
	}
	return f.engine.Help(channel, input, f.config.Horizon, defaultIntervals)
}

// Score returns the score of a channel.
func (f *Forecaster) Score(channel int) Score {
	if channel >= f.engine.Channels() {
		return Score{}
	}
	s := f.engine.Score(channel, f.config.Horizon, defaultIntervals)
	score := Score{Skill: s.Skill, Coverage: s.Coverage}
	for k, found := range [...]bool{s.Day, s.Week, s.Year} {
		if found {
			score.Seasons |= 1 << k
		}
	}
	return score
}
