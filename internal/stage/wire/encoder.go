package wire

import (
	"iter"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

// Encoder writes messages into a buffer that it reuses: each is valid until the
// next call. It serves one goroutine at a time.
type Encoder struct {
	out syntax
	// field is the part of out that writes fields. Calling it directly spares every number a detour.
	field basics
}

// NewEncoder returns an encoder for format.
func NewEncoder(format Format) *Encoder {
	switch format {
	case MessagePack:
		m := new(msgpackSyntax)
		return &Encoder{nested{m}, m}
	case Influx:
		x := new(influxSyntax)
		return &Encoder{x, x}
	default:
		j := new(jsonSyntax)
		return &Encoder{nested{j}, j}
	}
}

// Layout says whom a message is about.
type Layout struct {
	Sensor string
	// Keys holds each channel's key, from NextKey.
	Keys []string
	// Note, unless empty, goes into each row of a forecast.
	Note string
}

// State returns the state message for a sample at the given time.
func (e *Encoder) State(l Layout, time int64, s *estimator.State) []byte {
	e.out.reset(State, l.Sensor)
	e.out.beginRow()
	e.out.stamp(time)
	for c, value := range s.Value {
		e.estimate(l.Keys[c], value, s.SD[c], s.Rate[c], s.Residual[c], s.Seen[c])
	}
	e.text(keyModel, s.Source.String())
	e.float(keyAnomaly, "", s.Anomaly)
	e.float(keyNovelty, "", s.Novelty)
	e.boolean(keyLate, "", s.Late)
	e.out.endRow()
	return e.out.message()
}

func (e *Encoder) estimate(key string, value, sd, rate, residual float64, seen bool) {
	e.float(key, "", value)
	e.float(key, suffixSD, sd)
	e.float(key, suffixRate, rate)
	e.boolean(key, suffixSeen, seen)
	e.float(key, suffixNoise, residual)
}

// Forecast yields a forecast as lists of rows, each of at most limit bytes
// unless one row is longer. It is nearly always one list.
func (e *Encoder) Forecast(l Layout, f *forecaster.Forecast, limit int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		e.split(Forecast, l.Sensor, len(f.Times), limit, func(row int) { e.forecastRow(l, f, row) }, yield)
	}
}

// Ahead returns a forecast's last row alone.
func (e *Encoder) Ahead(l Layout, f *forecaster.Forecast) []byte {
	e.out.reset(Ahead, l.Sensor)
	e.forecastRow(l, f, len(f.Times)-1)
	return e.out.message()
}

func (e *Encoder) forecastRow(l Layout, f *forecaster.Forecast, row int) {
	width := len(f.Value) / len(f.Times)
	e.out.beginRow()
	e.out.stamp(f.Times[row])
	e.time(keyIssued, f.Issued)
	for c, key := range l.Keys[:width] {
		e.band(key, f.Value[row*width+c], f.Low[row*width+c], f.High[row*width+c])
	}
	if l.Note != "" {
		e.text(NextKey(JSON, l.Keys, keyNote), l.Note)
	}
	e.out.endRow()
}

func (e *Encoder) band(key string, value, low, high float64) {
	if places, rounded := bandPlaces(low, high); rounded {
		e.field.band(key, value, low, high, places)
		return
	}
	if low == high { // as for an input
		e.field.band(key, value, low, high, 1)
		return
	}
	e.float(key, "", value)
	e.float(key, suffixLow, low)
	e.float(key, suffixHigh, high)
}

// Smooth yields smoothed samples as lists of rows, each of at most limit bytes
// unless one row is longer.
func (e *Encoder) Smooth(l Layout, s tracker.Smoothed, limit int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		e.split(Smooth, l.Sensor, len(s.Times), limit, func(row int) {
			e.out.beginRow()
			e.out.stamp(s.Times[row])
			for c, key := range l.Keys[:s.Width] {
				i := row*s.Width + c
				e.estimate(key, s.Value[i], s.SD[i], s.Rate[i], s.Residual[i], s.Seen[i])
			}
			e.out.endRow()
		}, yield)
	}
}

// split writes rows into as few lists as the limit allows.
func (e *Encoder) split(kind Kind, sensor string, rows, limit int, write func(row int), yield func([]byte) bool) {
	for row := 0; row < rows; {
		e.out.reset(kind, sensor)
		e.out.beginList()
		for first := row; row < rows; row++ {
			before := e.out.size()
			write(row)
			if e.out.size() > limit && row > first {
				e.out.truncate(before)
				break
			}
		}
		e.out.endList()
		if !yield(e.out.message()) {
			return
		}
	}
}

func (e *Encoder) float(stem, suffix string, v float64) { e.field.key(stem, suffix); e.field.float(v) }
func (e *Encoder) boolean(stem, suffix string, v bool)  { e.field.key(stem, suffix); e.field.boolean(v) }
func (e *Encoder) integer(key string, v int)            { e.field.key(key, ""); e.field.integer(v) }
func (e *Encoder) text(key, v string)                   { e.field.key(key, ""); e.field.text(v) }
func (e *Encoder) time(key string, v int64)             { e.field.key(key, ""); e.field.time(v) }
