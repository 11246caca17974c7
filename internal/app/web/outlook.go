package web

import (
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

const (
	// chartedPoints is about a chart's width. A forecast of more rows is drawn as their envelope.
	chartedPoints = 800
	// chartedValues bounds a forecast for the chart, in rows times channels.
	chartedValues = 100_000

	day = 24 * time.Hour
)

// roundSteps each divide a day or are whole days. Points at any other step would beat against a daily cycle, and draw a wave that is not there.
var roundSteps = []time.Duration{
	time.Millisecond, 2 * time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond, 20 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 200 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second,
	30 * time.Second, time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, day, 7 * day,
}

// roundStep returns the shortest round step of at least about the given length.
func roundStep(least time.Duration) time.Duration {
	const slack = 50 // a measured interval is a little off
	at, _ := slices.BinarySearch(roundSteps, least-least/slack)
	if at == len(roundSteps) {
		return least
	}
	return roundSteps[at]
}

// chartRequest asks for a forecast to a horizon at round steps, as fine as the samples if the limits allow.
func chartRequest(horizon, interval time.Duration, width int) sensor.ForecastRequest {
	most := time.Duration(min(forecaster.MaxSteps, chartedValues/max(width, 1)) * 9 / 10) // roundStep may fall short
	step := roundStep(max(interval, horizon/most))
	steps := int((horizon-1)/step) + 1
	return sensor.ForecastRequest{Horizon: max(time.Duration(steps)*step, horizon), Steps: steps}
}

type chartForecast struct {
	Issued float64 `json:"issued"`
	// End is the time that the whole forecast reaches. Times may cover only what is on show.
	End      float64 `json:"end"`
	Times    numbers `json:"times"`
	Channels []band  `json:"channels"`
	// Merged is how many milliseconds each point stands for, or 0 if it is one row.
	Merged float64 `json:"merged"`
}

// A band has a forecast's mean at each point, its least and its most, and the edges of its 95% band.
type band struct {
	Value numbers `json:"value"`
	Least numbers `json:"least"`
	Most  numbers `json:"most"`
	Low   numbers `json:"low"`
	High  numbers `json:"high"`
}

// newChartForecast takes the channels from first up to end, and the rows from just before a time on. It is empty for a nil forecast.
func newChartForecast(o *forecaster.Forecast, first, end int, from int64) chartForecast {
	f := chartForecast{Channels: make([]band, end-first)}
	if o == nil {
		return f
	}
	rows := len(o.Times)
	f.Issued, f.End = millis(o.Issued), millis(o.Times[rows-1])
	start, _ := slices.BinarySearch(o.Times, from)
	start = max(start-1, 0)
	width, each := len(o.Value)/rows, 1
	if rows-start > chartedPoints {
		// Short of a day, points must be dense enough to draw its cycle.
		step := time.Duration(o.Times[1] - o.Times[0])
		merged := roundStep(step * time.Duration(rows-start) / chartedPoints)
		if merged > 3*time.Hour {
			merged = max(merged, day)
		}
		if each = int(math.Ceil(float64(merged) / float64(max(step, 1)))); each > 1 {
			f.Merged = millis(int64(each) * int64(step))
		}
	}
	for row := start; row < rows; row += each {
		// The last point takes in as many rows as the others, so that it has a whole cycle too.
		to := min(row+each, rows)
		f.Times = append(f.Times, millis(o.Times[to-1]))
		for channel := first; channel < min(end, width); channel++ {
			f.Channels[channel-first].add(o, max(to-each, 0)*width+channel, to*width, width)
		}
	}
	return f
}

// add appends one point, for the values of o from from up to to that are stride apart.
func (b *band) add(o *forecaster.Forecast, from, to, stride int) {
	sum, count := 0.0, 0.0
	least, most, low, high := o.Value[from], o.Value[from], o.Low[from], o.High[from]
	for i := from; i < to; i += stride {
		sum, count = sum+o.Value[i], count+1
		least, most, low, high = min(least, o.Value[i]), max(most, o.Value[i]), min(low, o.Low[i]), max(high, o.High[i])
	}
	b.Value, b.Least, b.Most = append(b.Value, sum/count), append(b.Least, least), append(b.Most, most)
	b.Low, b.High = append(b.Low, low), append(b.High, high)
}
