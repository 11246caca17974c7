package tracker

import (
	"math"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/window"
)

// A channel without a model is left alone until it moves as it has not before. The test is the
// variogram of its newest rows: γ(k) = mean |y[j] − y[j−k]|, for k = 1, 2, 4, ... 64 readings.

const (
	variogramLags = 7
	// unlike is the factor by which γ must leave its past range.
	unlike = 2
)

// An activity is how a sensor's channels have moved. Its fields are stored in checkpoints under their names.
type activity struct {
	// Ranges holds those of each channel's γ. They widen for a window after the sample From, and then stay.
	Ranges []variogramRange
	From   int
}

// A variogramRange has a span for each lag, up to the longest that has been seen.
type variogramRange []struct{ Low, High float64 }

func variogram(block window.Series, channel int) (gamma []float64) {
	readings := make([]float64, 0, block.Len())
	for j := range block.Len() {
		if y := block.Row(j)[channel]; !math.IsNaN(y) {
			readings = append(readings, y)
		}
	}
	for lag := 1; len(gamma) < variogramLags && lag+leastRows <= len(readings); lag *= 2 {
		var sum float64
		for j, y := range readings[lag:] {
			sum += math.Abs(y - readings[j])
		}
		gamma = append(gamma, sum/float64(len(readings)-lag))
	}
	return gamma
}

func (r variogramRange) excludes(gamma []float64) bool {
	for k, span := range r[:min(len(r), len(gamma))] {
		// A channel that has come to rest has nothing to teach.
		if gamma[k] > unlike*span.High || gamma[k] < span.Low/unlike && gamma[k] > 0 {
			return true
		}
	}
	return false
}

func (r variogramRange) widened(gamma []float64) variogramRange {
	for k, g := range gamma {
		if k == len(r) {
			r = append(r, struct{ Low, High float64 }{g, g})
		}
		r[k].Low, r[k].High = min(r[k].Low, g), max(r[k].High, g)
	}
	return r
}

// watchActivity starts the searches again if a channel without a model has begun to move in a new way.
// That happens at most once in a window.
func (t *Tracker) watchActivity() {
	s, block := &t.schedule, t.tail(firstFit)
	a := &s.Activity
	if a.Ranges == nil || s.Samples-a.From > mostBackoff*t.Capacity() { // old ranges would come to hold anything
		*a = activity{From: s.Samples - block.Len()}
	}
	a.Ranges = append(a.Ranges, make([]variogramRange, max(block.Width-len(a.Ranges), 0))...)
	learning, stirred := s.Samples-a.From <= t.Capacity(), false
	for i := range block.Width {
		gamma := variogram(block, i)
		stirred = stirred || !learning && !t.filter.Record(i).Learned && a.Ranges[i].excludes(gamma)
		if learning || len(a.Ranges[i]) == 0 {
			a.Ranges[i] = a.Ranges[i].widened(gamma)
		}
	}
	switch {
	case !stirred || s.Inquiries > 0 || s.Standstill:
		return
	case t.filter.Source() == estimator.Learned: // the other channels' model needs its rows
		s.Joined, s.Budget.Debt = s.Samples-block.Len(), 0
	default:
		s.restart(s.Samples-block.Len(), 0)
	}
	a.From = s.Samples
}
