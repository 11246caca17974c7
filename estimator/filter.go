package estimator

import (
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/window"
)

// Source says what a state mostly comes from.
type Source int

const (
	// Warming is the kinematic filters, before there is a model.
	Warming Source = iota
	// Learned is the model, on at least one channel.
	Learned
	// Kinematic is the kinematic filters, because the model does no better.
	Kinematic
)

// String returns "warming", "learned" or "kinematic".
func (s Source) String() string {
	switch s {
	case Learned:
		return "learned"
	case Kinematic:
		return "kinematic"
	default:
		return "warming"
	}
}

// A State is the estimate at one sample. Its slices have a finite value for each channel.
type State struct {
	// Value is the denoised channel, SD its standard deviation, and Rate its change per second.
	// Residual is the reading less Value, or 0 where Seen says that there was none.
	Value, SD, Rate, Residual []float64
	Seen                      []bool
	Source                    Source
	// Anomaly is how far the most surprising reading was from its prediction, and Novelty how
	// far the state is from the model's data, both in standard deviations.
	Anomaly, Novelty float64
	// Late marks a sample that is older than the live state.
	Late bool
	// ChannelAnomaly is the anomaly of each channel's reading, or 0 where there was none. Anomaly is the largest.
	ChannelAnomaly []float64
}

// inner lends a Filter the method by which package forecaster reaches its internals.
type inner = live.Holder

// A Filter denoises a sensor's samples as they come. It does not allocate once it is under way.
// One goroutine uses it at a time.
type Filter struct {
	inner
	channels []Channel
	model    *Model
	state    State
}

// NewFilter returns a Filter without a model.
func NewFilter(channels ...Channel) *Filter {
	f := new(Filter)
	for _, c := range channels {
		f.AddChannel(c)
	}
	return f
}

// AddChannel appends a channel, at any time.
func (f *Filter) AddChannel(c Channel) {
	f.channels = append(f.channels, c)
	live.Of(&f.inner).AddChannel(c.identity())
	s := &f.state
	s.Value, s.SD, s.Rate, s.Residual = append(s.Value, 0), append(s.SD, 0), append(s.Rate, 0), append(s.Residual, 0)
	s.Seen, s.ChannelAnomaly = append(s.Seen, false), append(s.ChannelAnomaly, 0)
}

// Channels returns the filter's channels. A Measured one that has shown itself to be an angle that
// wraps has the role Degrees or Radians from then on. The caller must not change them.
func (f *Filter) Channels() []Channel { return slices.Clip(f.channels) }

// Update takes a sample, with a value or NaN for each channel, and returns its state, which is
// valid until the next call. A sample older than the live state is treated as by Peek, except that
// the filter learns from a reading which is the newest of its own channel.
func (f *Filter) Update(time int64, values []float64) *State {
	return f.UpdateWeighted(time, values, nil)
}

// UpdateWeighted is Update for readings that state their own accuracy, as a GPS fix does.
// accuracies has, for each channel, a figure that is proportional to the reading's standard
// deviation, in any unit, or NaN. A reading counts by how its figure compares with the channel's usual one.
func (f *Filter) UpdateWeighted(time int64, values, accuracies []float64) *State {
	summary := live.Of(&f.inner).Update(f.estimate(), time, values, accuracies)
	f.takeRoles()
	return f.finish(summary)
}

// takeRoles notes the angles that have been found. It leaves alone what Channels has returned before.
func (f *Filter) takeRoles() {
	for i, c := range f.channels {
		if turn := live.Of(&f.inner).Turn(i); turn != c.Role.Turn() {
			f.channels = slices.Clone(f.channels)
			f.channels[i] = channelOf(model.Identity{Name: c.Name, Turn: turn})
		}
	}
}

// ClockStopped reports whether the samples' times have stopped advancing, because the sensor's clock
// is frozen or keeps starting again. Samples are then taken to be the usual interval apart.
func (f *Filter) ClockStopped() bool { return live.Of(&f.inner).ClockStopped() }

// SetNoise states the standard deviation of a channel's noise, as from its data sheet. 0 passes
// its readings through, and NaN leaves the noise to be estimated. MarshalBinary does not store it.
func (f *Filter) SetNoise(channel int, sd float64) { live.Of(&f.inner).SetNoise(channel, sd) }

// SetBounds keeps a channel's states from low to high. An open end is infinite, and an angle has
// no bounds. MarshalBinary does not store them.
func (f *Filter) SetBounds(channel int, low, high float64) {
	live.Of(&f.inner).SetBounds(channel, low, high)
}

// Peek returns the state for a sample that is late, or that repeats one, and learns nothing from it.
func (f *Filter) Peek(time int64, values []float64) *State {
	return f.finish(live.Of(&f.inner).Recall(f.estimate(), time, values))
}

func (f *Filter) estimate() live.Estimate {
	s := &f.state
	return live.Estimate{Value: s.Value, SD: s.SD, Rate: s.Rate, Residual: s.Residual, Anomaly: s.ChannelAnomaly, Seen: s.Seen}
}

func (f *Filter) finish(s live.Summary) *State {
	f.state.Source, f.state.Anomaly, f.state.Novelty, f.state.Late = f.Source(), s.Anomaly, s.Novelty, s.Late
	return &f.state
}

// Restart says that the next sample follows a gap or a jump of the clock. The model stays.
func (f *Filter) Restart() { live.Of(&f.inner).Restart() }

// Reset forgets a channel's level and noise, as after its probe has been replaced. Its next reading
// is believed. The model stays.
func (f *Filter) Reset(channel int) { live.Of(&f.inner).Reset(channel) }

// Time returns the time of the live state.
func (f *Filter) Time() int64 { return live.Of(&f.inner).Time() }

// Source returns what the live state mostly comes from.
func (f *Filter) Source() Source {
	switch {
	case f.model == nil:
		return Warming
	case live.Of(&f.inner).Learned():
		return Learned
	default:
		return Kinematic
	}
}

// SetModel puts a model to use, for the channels of the same name and role.
//
// recent should hold the newest samples, up to the last that the filter has seen and back to
// the last that the model was fitted on. The model then takes over at full accuracy. If recent
// is empty, it starts from the live state.
func (f *Filter) SetModel(m *Model, recent window.Series) {
	if f.model = m; m == nil {
		live.Of(&f.inner).SetModel(nil, recent)
		return
	}
	live.Of(&f.inner).SetModel(m.inner, recent)
}

// Model returns the model in use, or nil.
func (f *Filter) Model() *Model { return f.model }

// A Record says how a channel has fared over about its last thousand readings, each predicted
// before it was seen.
type Record struct {
	// NoiseSD is the estimated standard deviation of a reading.
	NoiseSD float64
	// SkillKinematic and SkillHold are as in ChannelFit.
	SkillKinematic, SkillHold float64
	// Learned says that the model leads on this channel.
	Learned bool
	// Kind is what sort of values the channel has been found to give.
	Kind Kind
	// NoiseMemory is the time over which the noise forgets itself, or 0 for white noise.
	NoiseMemory time.Duration
	// Stuck is how long the channel has repeated one value, once that is far longer than its past
	// allows. It is otherwise 0.
	Stuck time.Duration
}

// Record returns the record of a channel.
func (f *Filter) Record(channel int) Record {
	r := live.Of(&f.inner).Record(channel)
	return Record{r.NoiseSD, r.SkillKinematic, r.SkillHold, r.Learned, Kind(r.Kind), r.NoiseMemory, r.Stuck}
}

// Alarm returns how many samples ago a model that had proved itself began to fail, or one that
// had failed began to lead again, or else 0. It says so once. The filter has already switched by then.
func (f *Filter) Alarm() int { return live.Of(&f.inner).Alarm() }

// MarshalBinary returns the filter's state, without its model.
func (f *Filter) MarshalBinary() ([]byte, error) { return live.Of(&f.inner).MarshalBinary() }

// AppendBinary appends what MarshalBinary returns.
func (f *Filter) AppendBinary(dst []byte) ([]byte, error) { return live.Of(&f.inner).AppendBinary(dst) }

// UnmarshalBinary resumes from a stored state, for the channels of the same name and role.
// Add those, and set the model, first.
func (f *Filter) UnmarshalBinary(data []byte) error {
	defer f.takeRoles()
	return live.Of(&f.inner).UnmarshalBinary(data)
}
