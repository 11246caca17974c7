package web

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/window"
)

const (
	glancesPerRow = 3
	// A sparkline has this many points, each the median of a few readings, which hides a lone spike.
	sparkPoints      = 60
	readingsPerPoint = 3
	// cachedSensors covers several browsers on different pages.
	cachedSensors = 10 * sensorsPerPage
	// A channel is unread once it has missed this many of its own intervals.
	missedIntervals = 3
)

// glance is a channel in a row of the fleet.
type glance struct {
	Name string `json:"name"`
	// Value is its state or, if it is Unread, its last reading, if the window holds that.
	Value optional `json:"value"`
	SD    optional `json:"sd"`
	// Unread is set if the sensor's samples go on without it. Behind is by how many milliseconds.
	Unread bool    `json:"unread"`
	Behind float64 `json:"behind"`
	Spark  numbers `json:"spark"`
}

// sparkCache draws sparklines from the sensors' windows, so they take no memory for a sensor that
// nobody looks at and survive a restart. It spares a stored sensor a reading of its checkpoint
// at each refresh.
type sparkCache struct {
	mu    sync.Mutex
	drawn map[string]sketch
}

// A sketch is what a sensor's row needs beyond its summary.
type sketch struct {
	samples  int
	channels []int
	lines    []numbers
	lasts    []lastReading
	warning  string
}

type lastReading struct {
	time   int64
	value  float64 // NaN if the window has none
	unread bool
}

// glances returns the channels of a sensor's row, and its first warning.
func (c *sparkCache) glances(stage *engine.Engine, e *entry) ([]glance, string) {
	s, channels := e.summary, glanced(e)
	c.mu.Lock()
	defer c.mu.Unlock()
	drawn, found := c.drawn[s.Name]
	if !found || drawn.samples != s.Samples || !slices.Equal(drawn.channels, channels) {
		drawn = newSketch(stage, e, channels, drawn)
		if c.drawn == nil || len(c.drawn) == cachedSensors {
			c.drawn = map[string]sketch{}
		}
		c.drawn[s.Name] = drawn
	}
	glances := make([]glance, len(channels))
	for i, channel := range channels {
		g := glance{Name: s.Channels[channel], Value: optional(s.Values[channel]), SD: optional(s.SDs[channel]), Spark: drawn.lines[i]}
		if last := drawn.lasts[i]; last.unread {
			g.Value, g.SD, g.Unread, g.Behind = optional(last.value), 0, true, millis(s.Time-last.time)
		}
		glances[i] = g
	}
	return glances, drawn.warning
}

func newSketch(stage *engine.Engine, e *entry, channels []int, before sketch) sketch {
	drawn := sketch{samples: e.Samples, channels: channels, lasts: make([]lastReading, len(channels))}
	var tail window.Series
	// A sensor that has just been forgotten gets empty lines.
	_ = stage.Visit(e.summary.Name, func(s *sensor.Sensor) {
		tail = s.Tracker.Recording(sparkPoints * readingsPerPoint).Readings
		for i, channel := range channels {
			last := lastOf(tail, channel)
			// The whole window is searched once, and not at each refresh.
			if at := slices.Index(before.channels, channel); math.IsNaN(last.value) && at >= 0 && before.lasts[at].unread {
				last = before.lasts[at]
			} else if math.IsNaN(last.value) {
				last = lastOf(s.Tracker.Recording(math.MaxInt).Readings, channel)
			}
			drawn.lasts[i] = last
		}
		if e.Warnings > 0 {
			drawn.warning = append(s.Report().Warnings, "")[0]
		}
	})
	for _, channel := range channels {
		drawn.lines = append(drawn.lines, sparkline(tail, channel))
	}
	return drawn
}

// lastOf returns a channel's last reading, and whether the samples since should have had another.
func lastOf(rows window.Series, channel int) lastReading {
	last, count, first := lastReading{value: math.NaN(), unread: true}, 0, int64(0)
	for row := 0; row < rows.Len() && channel < rows.Width; row++ {
		if v := rows.Row(row)[channel]; !math.IsNaN(v) {
			if count++; count == 1 {
				first = rows.Times[row]
			}
			last.time, last.value = rows.Times[row], v
		}
	}
	if count > 0 {
		last.unread = rows.Times[rows.Len()-1]-last.time > missedIntervals*((last.time-first)/int64(max(count-1, 1)))
	}
	return last
}

// glanced chooses the channels for a sensor's row: those with events, and then the first.
func glanced(e *entry) (channels []int) {
	add := func(channel int) {
		if 0 <= channel && channel < len(e.Values) && len(channels) < glancesPerRow && !slices.Contains(channels, channel) {
			channels = append(channels, channel)
		}
	}
	for _, row := range firstOf(e.Events, eventsPerRow) {
		add(slices.Index(e.Channels, row.Channel))
	}
	for channel := range glancesPerRow {
		add(channel)
	}
	return channels
}

// sparkline thins a channel's readings to at most sparkPoints. It leaves out error codes, as the filter does.
func sparkline(tail window.Series, channel int) numbers {
	var (
		readings []float64
		classes  screen.Screen
		before   int64
	)
	for row := 0; row < tail.Len() && channel < tail.Width; row++ {
		v := tail.Row(row)[channel]
		if !(math.Abs(v) <= live.HugeValue) {
			continue
		}
		if len(readings) == 0 {
			before = tail.Times[row]
		}
		if classes.Add(max(time.Duration(tail.Times[row]-before).Seconds(), 0), v, 0) != screen.Code {
			readings = append(readings, v)
		}
		if before = tail.Times[row]; classes.FalseStart() && len(readings) > 0 {
			readings = append(readings[:0], v)
		}
	}
	var line numbers
	for block := range slices.Chunk(readings, max((len(readings)+sparkPoints-1)/sparkPoints, 1)) {
		slices.Sort(block)
		line = append(line, block[len(block)/2])
	}
	return line
}
