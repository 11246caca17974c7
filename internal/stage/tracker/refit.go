package tracker

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/window"
)

const (
	// hindsight is how many of the newest rows wait for the next refit before they are
	// published as smoothed: they have no later readings to be smoothed by.
	hindsight = 20
	// overlap is how many rows, before those that arrived during a refit, the filter gets to
	// catch up over. It needs them if the fit left no state to go on from.
	overlap = 50
	// Left alone, the paper's solver runs until it stalls. A stream cannot wait for that, and
	// its next refit carries on where this one stops.
	paperColdIterations, paperWarmIterations = 400, 80
)

// A Refit is one fit, on a copy of the window.
type Refit struct {
	decision
	channels   []estimator.Channel
	data       window.Series
	options    estimator.Options
	unsmoothed int

	result *estimator.Result
	err    error
}

// Smoothed is rows of Width channels, denoised with hindsight.
type Smoothed struct {
	Width                     int
	Times                     []int64
	Value, SD, Rate, Residual []float64
	Seen                      []bool
}

// RefitDue reports whether a refit should begin, and how badly it is needed, from 1 up.
func (t *Tracker) RefitDue() (due bool, need float64) {
	due, need = t.schedule.due(t.refitEvery())
	if need == usualNeed {
		need += t.gain // when refits fall behind, the models that help most are kept fresh
	}
	return due && !t.fitting && !t.config.Pinned && t.window.Len() >= leastRows, need
}

func (t *Tracker) refitEvery() int { return cmp.Or(max(t.config.RefitEvery, 0), defaultRefitEvery) }

// BeginRefit copies what a refit needs. FinishRefit must follow, whether or not it runs.
func (t *Tracker) BeginRefit() *Refit {
	t.appraise()
	t.watchActivity()
	d := t.schedule.begin(t.window.Len(), standing{
		leads:    t.filter.Source() == estimator.Learned,
		field:    t.needsField() || t.described.Weights > 0 && t.allLearned(),
		coloured: t.coloured(),
		// The paper's solver needs many turns to reach a model that gains.
		forced: t.config.RefitEvery > 0 || t.config.Fit.Solver == estimator.Paper || t.filter.Model() == nil,
	})
	r := &Refit{decision: d, channels: slices.Clone(t.Channels()), options: t.config.Fit, unsmoothed: t.schedule.Unsmoothed}
	r.data, r.err = t.tail(r.rows), context.Canceled
	r.options.Start, r.options.Search, r.options.Suspect = t.filter.Model(), r.search, r.suspect
	r.options.Hold, r.options.Frugal, r.options.Noise = r.hold, true, t.config.Noise
	r.options.Seasonal = t.seasonalChannels()
	if r.options.Solver == estimator.Paper && r.options.Iterations == 0 {
		if r.options.Iterations = paperWarmIterations; r.search || r.options.Start == nil {
			r.options.Iterations = paperColdIterations
		}
	}
	t.fitting = true
	return r
}

// tail returns the newest rows, with a column for every channel, also one that has had no sample yet.
func (t *Tracker) tail(rows int) window.Series {
	s := t.window.Tail(rows)
	if width := len(t.Channels()); s.Width != width {
		values := make([]float64, 0, s.Len()*width)
		for j := range s.Len() {
			values = append(values, s.Row(j)[:min(s.Width, width)]...)
			for len(values) < (j+1)*width {
				values = append(values, math.NaN())
			}
		}
		s.Width, s.Values = width, values
	}
	return s
}

// Run fits. It may run on any goroutine, and turns a panic into a failed refit.
func (r *Refit) Run(ctx context.Context) {
	defer func() {
		if cause := recover(); cause != nil {
			r.err = fmt.Errorf("the fit panicked: %v", cause)
		}
	}()
	if r.result, r.err = estimator.Fit(ctx, r.channels, r.data, r.options); ctx.Err() != nil {
		r.err = context.Canceled
	}
}

// FinishRefit puts a refit's model to use, or keeps the last one if it failed. It returns the
// rows that no earlier refit has.
func (t *Tracker) FinishRefit(r *Refit) Smoothed {
	t.fitting = false
	if r.err != nil {
		if r.search {
			t.schedule.SearchedRows = 0
		}
		if r.err != context.Canceled { //nolint:errorlint // Run stores exactly this value
			t.history.Failed, t.history.LastError = t.history.Failed+1, r.err.Error()
		}
		return Smoothed{}
	}
	if t.schedule.Budget.spend(r.result.Work, r.decision); r.hold {
		return t.smoothed(r)
	}
	t.setModel(r.result.Model, t.tail(t.schedule.Samples-t.schedule.Fitted+overlap))
	t.schedule.Modelled = t.schedule.Fitted
	t.history.note(r)
	if r.result.Changed {
		t.schedule.changed(r.decision)
	}
	t.schedule.noteStandstill(r.result.Iterations == 0 && t.described.Weights > 0)
	return t.smoothed(r)
}

func (t *Tracker) smoothed(r *Refit) Smoothed {
	s, data := &t.schedule, r.data
	from, to := max(data.Len()-r.unsmoothed, 0), data.Len()-min(hindsight, t.refitEvery()/4)
	// A late sample counts as unsmoothed, but lies among the rows that are published already.
	for ; s.AnySmoothed && from < to && data.Times[from] <= s.SmoothedUntil && !slices.Contains(data.Breaks, from); from++ {
	}
	if from >= to {
		return Smoothed{}
	}
	s.Unsmoothed, s.SmoothedUntil, s.AnySmoothed = s.Unsmoothed-r.unsmoothed+data.Len()-to, data.Times[to-1], true
	first, last := from*data.Width, to*data.Width
	out := Smoothed{
		Width: data.Width, Times: data.Times[from:to], Value: r.result.State[first:last], SD: r.result.SD[first:last],
		Rate: r.result.Rate[first:last], Residual: r.result.Residual[first:last], Seen: make([]bool, last-first),
	}
	for k, y := range data.Values[first:last] {
		out.Seen[k] = !math.IsNaN(y)
	}
	return out
}
