package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
)

// modeCharts shows one pattern in which the channels move together.
type modeCharts struct {
	Title           string
	Weights, Course figure
}

func (r *report) modeCharts() (all []modeCharts) {
	d := r.description
	if len(d.Modes) == 0 {
		return nil
	}
	tracks := r.modeTracks()
	for k, mode := range d.Modes[:min(len(d.Modes), maxCharted)] {
		all = append(all, modeCharts{
			Title:   fmt.Sprintf("%s: %s of the variance", mode.Name, describe.Percent(mode.Share)),
			Weights: weightChart(mode, d.ModalChannels).figure("The weights of "+mode.Name, pageWidth/2, seriesHeight),
			Course:  newFigure("The course of "+mode.Name, pageWidth/2, seriesHeight, func(ticks float64) chart { return r.wholeChart(tracks[k], ticks) }),
		})
	}
	return all
}

// modeTracks finds the modes m from the channels' states x, which are offset + W m.
func (r *report) modeTracks() []track {
	d, rows := r.description, r.Data.Len()
	weights, states := mat.NewDense(len(d.ModalChannels), len(d.Modes), nil), mat.NewDense(len(d.ModalChannels), rows, nil)
	for i, channel := range d.ModalChannels {
		for k, mode := range d.Modes {
			weights.Set(i, k, mode.Weights[i])
		}
		at := slices.IndexFunc(r.channels, func(c estimator.Channel) bool { return c.Name == channel.Channel })
		for row, state := range r.column(r.Result.State, at) {
			states.Set(i, row, state-channel.Offset)
		}
	}
	modes := mat.NewDense(len(d.Modes), rows, nil)
	_ = modes.Solve(weights, states) // channels of very different units only make it complain of their condition
	tracks := make([]track, len(d.Modes))
	for k := range tracks {
		tracks[k] = track{readings: slices.Repeat([]float64{math.NaN()}, rows), states: modes.RawRowView(k)}
	}
	return tracks
}

func weightChart(mode estimator.Mode, channels []estimator.ModalChannel) chart {
	c := newChart("", interval{0, float64(len(channels) + 1)}, "weight", span(mode.Weights, []float64{0}).widened(margin))
	c.X.Label.Text = fmt.Sprintf("channel, from %s to %s", label(channels[0].Channel), label(channels[len(channels)-1].Channel))
	var bars [][]point
	for i, weight := range mode.Weights {
		bars = append(bars, rectangle(interval{float64(i) + 0.6, float64(i) + 1.4}, interval{min(weight, 0), max(weight, 0)}))
	}
	c.areas(stateColour, bars...)
	return c
}
