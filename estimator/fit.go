package estimator

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/rknnd/rknnd/internal/fit"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/window"
)

// A Result is a model, and the data as denoised with hindsight.
type Result struct {
	Model *Model
	// State, SD, Rate and Residual are shaped like the data's Values, and finite. Each channel
	// is taken from whichever predicts it best: the field, its cycles, or a smoothing spline.
	// Residual is the reading less the state, or 0 without a reading.
	State, SD, Rate, Residual []float64
	// Hidden has a row for each row of the data, with the smoothed value of each of the model's
	// Variables that is never read, in their order. It is nil if there is none.
	Hidden   []float64
	Channels []ChannelFit

	Iterations int
	// Loss is the solver's loss after each iteration.
	Loss []float64
	// Warm says that the model goes on from Options.Start.
	Warm bool
	// Changed says that the model was learned from the suspect rows alone.
	Changed bool
	// Interrupted says that the context ended first, and this is the best result until then.
	Interrupted bool
	Warnings    []string
	// Work is all that the fit computed. It is counted and not timed, so it is the same on any machine
	// and for any Threads. A unit takes about a microsecond of one core.
	Work int64
}

// ChannelFit says how a channel fared.
type ChannelFit struct {
	Noise Moments
	// A skill is 1 less the ratio of the squared error in predicting the next reading to a
	// rival's: a fitted kinematic Kalman filter, or the last reading. At 0 it is a tie.
	SkillKinematic, SkillHold float64
}

// Moments describe the distribution of the residuals. A Gaussian has no skew and no excess kurtosis.
type Moments struct {
	Mean, Variance, Skew, ExcessKurtosis float64
}

// Fit learns the dynamics, the states and the noise of data together. Its segments are taken
// as trajectories of one system. If ctx ends while it runs, it returns the best result so far.
func Fit(ctx context.Context, channels []Channel, data window.Series, o Options) (*Result, error) {
	settings, err := o.settings()
	if err != nil {
		return nil, err
	}
	if err := checkData(channels, data); err != nil {
		return nil, err
	}
	ids := make([]model.Identity, len(channels))
	for i, c := range channels {
		ids[i] = c.identity()
	}
	learned, err := fit.Fit(ctx, ids, data, settings)
	if err != nil {
		return nil, err
	}
	size := len(data.Values)
	r := &Result{
		Model: &Model{learned.Model}, Iterations: learned.Model.Iterations, Loss: learned.History,
		Warm: learned.Warm, Changed: learned.Changed, Interrupted: ctx.Err() != nil, Warnings: learned.Warnings, Work: learned.Work,
		State: make([]float64, size), SD: make([]float64, size), Rate: make([]float64, size), Residual: make([]float64, size),
	}
	hidden := slices.DeleteFunc(r.Model.Variables(), func(v Variable) bool { return v.Channel >= 0 })
	if len(hidden) > 0 {
		r.Hidden = make([]float64, data.Len()*len(hidden))
	}
	for k, v := range hidden {
		for j, value := range learned.Latent[v.Name] {
			r.Hidden[j*len(hidden)+k] = value
		}
	}
	for i, account := range learned.Channels {
		r.addChannel(data, i, ids[i], account)
	}
	return r, nil
}

func checkData(channels []Channel, data window.Series) error {
	if data.Len() == 0 || len(channels) == 0 {
		return errors.New("there is no sample to fit")
	}
	if data.Width != len(channels) || len(data.Values) != data.Len()*data.Width {
		return fmt.Errorf("the data have %d values in %d rows of %d, for %d channels", len(data.Values), data.Len(), data.Width, len(channels))
	}
	for i, c := range channels {
		if slices.ContainsFunc(channels[:i], func(other Channel) bool { return other.Name == c.Name }) {
			return fmt.Errorf("two channels are named %q", c.Name)
		}
	}
	if len(data.Breaks) > 0 && (!slices.IsSorted(data.Breaks) || data.Breaks[0] < 0 || slices.Max(data.Breaks) >= data.Len()) {
		return errors.New("the breaks must be rows of the data, in rising order")
	}
	for j := 1; j < data.Len(); j++ {
		if data.Times[j] >= data.Times[j-1] {
			continue
		}
		if _, isBreak := slices.BinarySearch(data.Breaks, j); !isBreak {
			return fmt.Errorf("row %d is earlier than the row before, but starts no segment", j)
		}
	}
	return nil
}

func (r *Result) addChannel(data window.Series, i int, id model.Identity, a fit.Account) {
	angle := id.Turn > 0 && !id.Input
	var seen live.Range
	for k := i; angle && k < len(data.Values); k += data.Width {
		seen.Add(data.Values[k])
	}
	residuals := make([]float64, 0, data.Len())
	for j := range data.Len() {
		k := j*data.Width + i
		r.State[k], r.SD[k], r.Rate[k] = a.Value[j], a.SD[j], a.Rate[j]
		if angle {
			r.State[k] = seen.Show(a.Value[j], id.Turn)
		}
		if !linalg.Finite(data.Values[k]) {
			continue
		}
		if r.Residual[k] = data.Values[k] - r.State[k]; angle {
			r.Residual[k] = linalg.Wrap(r.Residual[k], id.Turn)
		}
		if !math.IsNaN(a.Readings[j]) {
			residuals = append(residuals, r.Residual[k])
		}
	}
	r.Channels = append(r.Channels, ChannelFit{momentsOf(residuals), live.Skill(a.MSE, a.SplineMSE), live.Skill(a.MSE, a.HoldMSE)})
}

func momentsOf(values []float64) Moments {
	m := Moments{Skew: stat.Skew(values, nil), ExcessKurtosis: stat.ExKurtosis(values, nil)}
	m.Mean, m.Variance = stat.MeanVariance(values, nil)
	for _, moment := range []*float64{&m.Mean, &m.Variance, &m.Skew, &m.ExcessKurtosis} {
		if !linalg.Finite(*moment) {
			*moment = 0
		}
	}
	return m
}
