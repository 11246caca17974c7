package hindsight

import (
	"context"
	"math"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// gapFactor times a channel's usual pause is a gap. So one missing reading is none.
const gapFactor = 2.5

// interpolate sets each point from the states at its channel's readings on either side, and returns which lie in a gap.
func (s *smoothed) interpolate() (gaps []bool) {
	width := len(s.channels)
	gaps = make([]bool, len(s.points.mean))
	for c, channel := range s.channels {
		var times []int64
		var cells []int
		for i, row := range s.rows {
			if !math.IsNaN(s.data.Row(row)[c]) {
				times, cells = append(times, s.times[i]), append(cells, row*width+c)
			}
		}
		if len(times) == 0 {
			continue
		}
		longest := gapFactor * float64(usualGap(times))
		for k, time := range s.even {
			after, exact := slices.BinarySearch(times, time)
			before := max(after-1, 0)
			if after = min(after, len(times)-1); exact {
				before = after
			}
			span, share := float64(times[after]-times[before]), 0.0
			if span > 0 && channel.Role != estimator.Input {
				share = float64(time-times[before]) / span
			}
			gap := !exact && (span == 0 || span > longest)
			if gap { // the rates at its ends say little of the middle
				span = 0
			}
			at := k*width + c
			s.points.mean[at], s.points.sd[at] = s.between(cells[before], cells[after], share, span/1e9, channel.Role.Turn())
			gaps[at] = gap && channel.Role != estimator.Input
		}
	}
	return gaps
}

// between returns the cubic Hermite curve through two states and their rates, which lie that many seconds apart, at a share of the way.
// With no seconds it is a straight line.
func (s *smoothed) between(from, to int, share, seconds, turn float64) (mean, sd float64) {
	rise, bend := offset(s.fit.State[from], s.fit.State[to], turn), 0.0
	if seconds > 0 {
		bend = (1-share)*(seconds*s.fit.Rate[from]-rise) - share*(seconds*s.fit.Rate[to]-rise)
	}
	return s.fit.State[from] + share*rise + share*(1-share)*bend, (1-share)*s.fit.SD[from] + share*s.fit.SD[to]
}

func offset(from, to, turn float64) float64 {
	if turn > 0 {
		return math.Remainder(to-from, turn)
	}
	return to - from
}

// fillGaps weighs the two passes by their precisions. What they both miss does not average out, so the result is as sure as the surer.
func (s *smoothed) fillGaps(ctx context.Context, gaps []bool, settings *sensor.Settings) {
	ahead := settings.Tracker
	ahead.Fit.Start, ahead.Pinned = s.fit.Model, true
	behind := tracker.Config{Noise: ahead.Noise}
	forward, backward := s.newPass(gaps, ahead, false).run(ctx), s.newPass(gaps, behind, true).run(ctx)
	for at, gap := range gaps {
		if !gap || ctx.Err() != nil {
			continue
		}
		f, b := forward.sd[at], backward.sd[at]
		share := 0.5 // of the backward pass
		if ratio := b / f; !math.IsNaN(ratio) {
			share = 1 / (1 + ratio*ratio)
		}
		if sd := min(f, b); !math.IsInf(sd, 1) {
			turn := s.channels[at%len(s.channels)].Role.Turn()
			s.points.mean[at], s.points.sd[at] = forward.mean[at]+share*offset(forward.mean[at], backward.mean[at], turn), sd
		}
	}
}
