package season

import (
	"math"

	"github.com/rknnd/rknnd/internal/forecast/packed"
)

const (
	// blocksAPeriod is how many parts of a short period the long level and the evidence tell apart.
	blocksAPeriod = 12
	// outlying is the most mean departures that the slow long shape takes from one value.
	outlying = 3
	// driftMemory is in short periods.
	driftMemory = 8
)

// A rhythm follows a channel on one kind of tick. It takes memory only once a period has passed,
// and fits forecasts only while a season is likely.
type rhythm struct {
	Sampler sampler `msgpack:"sampler"`
	// Tick and Value are the last that were taken, and Age counts the ticks since the first.
	Tick  int64   `msgpack:"tick"`
	Value float64 `msgpack:"value"`
	Age   int64   `msgpack:"age"`
	// Recent holds the last value at each phase of the short period, where Known says that there is one.
	Recent packed.Floats `msgpack:"recent"`
	Known  []uint8       `msgpack:"known"`
	// Levels holds the short level at each block of the long period.
	Levels packed.Floats `msgpack:"levels"`

	Short shape `msgpack:"short"`
	Long  shape `msgpack:"long"`
	// Centred says that a long period has passed. Until then Long holds the values themselves.
	Centred bool `msgpack:"centred"`
	// Departure is the mean size of a departure from the slow long shape.
	Departure float64 `msgpack:"departure"`
	// Rise is the mean change of a value over a short period, and Change the mean size of that.
	Rise   float64 `msgpack:"rise"`
	Change float64 `msgpack:"change"`

	Now origin `msgpack:"now"`
	Fit *fit   `msgpack:"fit"`
}

// An origin is what a forecast knows of the tick that it starts from.
type origin struct {
	Tick int64 `msgpack:"tick"`
	// Level and LongLevel are the means over the last short and long period. Drift is per tick.
	Level     float32 `msgpack:"level"`
	LongLevel float32 `msgpack:"long_level"`
	Drift     float32 `msgpack:"drift"`
	// The departures from the quick and the slow shape of each period, then the mean of that from the
	// quick long shape over about a short period.
	Departures [5]float32 `msgpack:"departures"`
	// Spans is the number of octaves of lead at which it is to be checked.
	Spans uint8 `msgpack:"spans"`
}

// take learns from the value at a tick. read says that the next tick is not yet known, so that a
// forecast could start here.
func (r *rhythm) take(p periods, tick int64, value float64, read bool) {
	switch step := tick - r.Tick; {
	case r.Recent == nil:
		r.Recent, r.Known = make(packed.Floats, p.short), make([]uint8, p.short)
	case step > 0:
		r.Age += min(step, int64(p.short))
	case step > -int64(p.short/blocksAPeriod): // the hour that comes twice in autumn
		return
	case r.Fit != nil: // the clock was set back
		r.Fit.restart(tick)
	}
	at := phase(tick, p.short)
	rise := 0.0
	if r.Known[at] > 0 {
		rise = value - float64(r.Recent[at])
		rate := 1 / float64(min(max(r.Age-int64(p.short), 0)+1, int64(driftMemory*p.short)))
		r.Rise, r.Change = r.Rise+rate*(rise-r.Rise), r.Change+rate*(math.Abs(rise)-r.Change)
	}
	r.Tick, r.Value, r.Recent[at], r.Known[at] = tick, value, float32(value), 1
	switch {
	case r.Short.Slow != nil:
		r.learn(p, value, read)
	case r.Age >= int64(p.short):
		r.begin(p, rise)
	}
}

// begin makes the first shapes, from the values of the first period.
func (r *rhythm) begin(p periods, rise float64) {
	level := r.level()
	r.Short.allocate(p.short)
	copy(r.Short.Slow, r.Recent)
	copy(r.Short.Visits, r.Known)
	r.Short.centre(phase(r.Tick, p.short), level, rise)
	r.Now = origin{Tick: r.Tick, Level: float32(level), LongLevel: float32(level)}
	if p.long == 0 {
		return
	}
	r.Long.allocate(p.long)
	r.Levels = make(packed.Floats, p.long/p.short*blocksAPeriod)
	for k := range r.Levels {
		r.Levels[k] = float32(level)
	}
	for tick := r.Tick - int64(p.short) + 1; tick <= r.Tick; tick++ {
		if at := phase(tick, p.short); r.Known[at] > 0 {
			r.Long.learn(phase(tick, p.long), float64(r.Recent[at]), 0, longRates)
		}
	}
}

func (r *rhythm) level() float64 {
	var sum float64
	count := 0
	for at, value := range r.Recent {
		sum, count = sum+float64(value), count+int(r.Known[at])
	}
	return sum / float64(count)
}

// longLevel notes the short level, unless a holiday is part of it, and returns the mean of those that together cover a long period.
func (r *rhythm) longLevel(p periods, level float64) float64 {
	if !p.clock.holiday(r.Tick) && !p.clock.holiday(r.Tick-int64(p.short)) {
		r.Levels[phase(r.Tick, p.long)*len(r.Levels)/p.long] = float32(level)
	}
	return r.meanLevel(p)
}

func (r *rhythm) meanLevel(p periods) float64 {
	var sum float64
	for k := phase(r.Tick, p.short) * blocksAPeriod / p.short; k < len(r.Levels); k += blocksAPeriod {
		sum += float64(r.Levels[k])
	}
	return sum * blocksAPeriod / float64(len(r.Levels))
}

// drift returns the rise per tick, as far as it has been steady.
func (r *rhythm) drift(p periods) float64 {
	if r.Change == 0 || r.Age < 2*int64(p.short) {
		return 0
	}
	steady := r.Rise / r.Change
	steady *= steady
	return r.Rise * steady * steady / float64(p.short)
}

// shapes are a rhythm's four shapes at one tick.
type shapes struct {
	quick, slow, longQuick, longSlow float64
	// long says that the last two are known.
	long bool
}

func (r *rhythm) shapesAt(p periods, tick int64) shapes {
	at := phase(tick, p.short)
	s := shapes{quick: float64(r.Short.Quick[at]), slow: float64(r.Short.Slow[at])}
	s.longQuick, s.longSlow = s.slow, s.slow
	if r.Centred {
		if at := r.Long.known(p, tick); r.Long.Visits[at] > 0 {
			s.longQuick, s.longSlow, s.long = float64(r.Long.Quick[at]), float64(r.Long.Slow[at]), true
		}
	}
	return s
}

func (r *rhythm) learn(p periods, value float64, read bool) {
	s, at, level := r.shapesAt(p, r.Tick), phase(r.Tick, p.short), r.level()
	if r.Fit != nil {
		r.Fit.learn(p, r.Tick, value, &s, read)
	}
	gap, block := r.Sampler.Gap, float64(p.short/blocksAPeriod)
	if !p.clock.holiday(r.Tick) {
		if r.Short.Visits[at] > 0 && gap <= float64(p.short)/3 {
			r.Short.Evidence.add(r.Tick, max(block, gap), value-level, s.slow)
		}
		r.Short.learn(at, value-level, outlying*r.Change, shortRates)
	}

	now := &r.Now
	now.Tick, now.Level, now.LongLevel, now.Drift = r.Tick, float32(level), float32(level), float32(r.drift(p))
	now.Departures[0], now.Departures[1] = float32(value-level-s.quick), float32(value-level-s.slow)
	if p.long > 0 {
		r.learnLong(p, value, &s)
	}
	switch likely := r.Short.Evidence.Likely || r.Long.Evidence.Likely; {
	case !likely:
		r.Fit = nil
	case r.Fit == nil:
		r.Fit = r.newFit(p)
	case read:
		r.Fit.keep(*now)
	}
}

func (r *rhythm) learnLong(p periods, value float64, s *shapes) {
	now, at := &r.Now, p.slot(r.Tick)
	level := r.longLevel(p, float64(now.Level))
	if !r.Centred {
		if at < p.long {
			r.Long.learn(at, value, math.Inf(1), longRates)
		}
		if r.Centred = r.Age >= int64(p.long)-1; r.Centred {
			r.Long.centre(phase(r.Tick, p.long), level, float64(now.Drift)*float64(p.long))
		}
		return
	}
	quick, slow := value-level-s.longQuick, value-level-s.longSlow
	if s.long {
		r.Long.Evidence.add(r.Tick, max(float64(2*p.short/blocksAPeriod), r.Sampler.Gap), value-level-s.slow, s.longSlow-s.slow)
	}
	r.Departure += (math.Abs(slow) - r.Departure) / float64(min(max(r.Age-int64(p.long), 0)+1, int64(p.long)))
	if from := r.Long.known(p, r.Tick); from != at {
		r.Long.addHolidays(p)
		r.Long.Quick[at], r.Long.Slow[at], r.Long.Visits[at] = r.Long.Quick[from], r.Long.Slow[from], min(r.Long.Visits[from], 1)
	}
	r.Long.learn(at, value-level, outlying*r.Departure, longRates)
	d := &now.Departures
	now.LongLevel, d[2], d[3] = float32(level), float32(quick), float32(slow)
	d[4] += (d[2] - d[4]) / float32(p.short)
}

func (r *rhythm) whole(p periods) bool {
	if s := &r.Sampler; s.Started && !(s.Count > 0 && s.Gap >= 0 && math.Abs(s.Position) < 1e9) {
		return false
	}
	if len(r.Short.Slow) == 0 {
		r.Short.Slow = nil
		if len(r.Recent) == 0 {
			r.Recent = nil
		}
		return r.Fit == nil && (r.Recent == nil || len(r.Recent) == p.short && len(r.Known) == p.short)
	}
	return len(r.Recent) == p.short && len(r.Known) == p.short && r.Short.holds(p.short) && (r.Long.holds(p.long) || r.Centred && r.Long.holds(p.long+p.short)) &&
		len(r.Levels) == p.long/p.short*blocksAPeriod && (p.long > 0 || !r.Centred) && (r.Fit == nil || r.Fit.whole(p))
}
