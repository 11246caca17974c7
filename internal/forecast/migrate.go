package forecast

import (
	"math"
	"time"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/live"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// firstRows gives the predictors of format 1, which stored them by position.
var firstRows = [...]int{byHolding, byRate, byMean, byCycles, byField}

// firstSpans is the number of stretches of the horizon in format 1. They were even in the square root of the lead.
const firstSpans = 6

// A FirstRecord is a channel's record in format 1, as far as it still applies.
type FirstRecord struct {
	Spans [firstSpans]firstSpan `msgpack:"Spans"`
	// Faded counts of the readings that were checked and that the band held, and faded squared
	// errors of the forecasts and of holding.
	Checked     float64 `msgpack:"Checked"`
	Covered     float64 `msgpack:"Covered"`
	Squared     float64 `msgpack:"Miss"`
	HoldSquared float64 `msgpack:"HoldMiss"`
}

type firstSpan struct {
	// Products are those of the errors of each pair of predictors, and Mix is the best mixture.
	Products [len(firstRows)][len(firstRows)]float64 `msgpack:"Slow"`
	Mix      [len(firstRows)]float64                 `msgpack:"SlowMix"`
	// The band was Stretch times Size over Count, but at most twice Lately.
	Size    float64 `msgpack:"Size"`
	Count   float64 `msgpack:"Count"`
	Stretch float64 `msgpack:"Stretch"`
	Lately  float64 `msgpack:"Lately"`
}

// Migrate takes over records of format 1, which were kept for one horizon. A channel's may be nil.
// The filter must have been restored.
//
// The tables are laid out for the default interval of that horizon. If the samples show another, they shift.
func (e *Engine) Migrate(horizon time.Duration, records []*FirstRecord) {
	const samples, buckets = 50, 6
	if horizon < samples {
		return
	}
	base := float64(horizon) / samples
	e.pace = pace{Count: 2, Last: e.filter.Time(), Base: base, Mean: base, Anchor: base, Age: youth}
	for i, r := range records {
		c, o := e.channels[i], e.filter.Outlook(i)
		spread := o.Spread + o.NoiseSD
		if r == nil || c.input || !(r.Checked > 0 && spread > 0) || !linalg.Finite(spread, o.Mean) {
			continue
		}
		// The range was not stored. Three standard deviations stand in until the readings have shown it.
		mean := (o.Mean - o.Value) / spread
		c.Frame = frame{Origin: o.Value, Unit: spread, Range: bounds{min(mean-3, 0), max(mean+3, 0)}, Step: 1, Count: rangeMemory - youth}
		c.Latest, c.ReadAt, c.Scales.Overall, c.Scales.Weight = state{Sound: true, Time: e.pace.Last}, e.pace.Last, mean, youth
		for bucket := range buckets {
			span := int(min(math.Sqrt(mixture.Middle(bucket)/samples)*firstSpans, firstSpans-1))
			summary, ok := r.summary(span, spread)
			if !ok {
				break
			}
			c.blind.Append(&summary)
		}
	}
}

// summary returns one span of the record, in a unit. It reports whether that span had been checked.
func (r *FirstRecord) summary(span int, unit float64) (s mixture.Summary, ok bool) {
	// Each sample was checked against overlap forecasts, but fewer in the first samples. A span had this share of the checks.
	const overlap, warming = 5, 25
	share := float64(2*span+1) / (firstSpans * firstSpans)
	old, checks := &r.Spans[span], r.Checked*share
	size := min(old.Size/old.Count, 2*old.Lately) / unit
	if !(size >= 0 && size < largest && old.Stretch > 0 && old.Stretch < largest) {
		return s, false
	}
	var squared float64
	for a, w := range firstRows {
		s.Known = s.Known.With(w)
		for b, other := range firstRows {
			product := old.Products[a][b] / checks / (unit * unit)
			if !(math.Abs(product) < largest && old.Mix[a] >= 0 && old.Mix[a] <= 1.001) {
				return s, false
			}
			s.Products[w][other], squared = float32(product), squared+old.Mix[a]*old.Mix[b]*product
		}
	}
	// Format 1 drew its mixture towards holding by this rule.
	trust := 1 - math.Pow(linalg.Clamp(squared/float64(s.Products[byHolding][byHolding]), 0, 1), 12)
	for a, w := range firstRows {
		s.Weights[w] = float32(trust * old.Mix[a])
	}
	s.Weights[byHolding] += float32(1 - trust)
	s.Size, s.Factor, s.Samples = float32(size), float32(old.Stretch), float32(linalg.Clamp(r.Checked/overlap+warming, 1, largest))
	s.Skill, s.Coverage = float32(live.Skill(r.Squared, r.HoldSquared)), float32(linalg.Clamp(r.Covered/r.Checked, 0, 1))
	return s, true
}

// migrate takes over a channel of format 2, whose range was in its own values, and which knew no leaps.
func (p *past) migrate(now int64) {
	if f := &p.Frame; f.Unit > 0 {
		f.Range, f.Newer = bounds{f.in(f.Range.Least), f.in(f.Range.Most)}, bounds{f.in(f.Newer.Least), f.in(f.Newer.Most)}
		f.Last, f.Step = p.Latest.Value, f.Range.width()
	}
	p.Latest.Target, p.Latest.Time, p.ReadAt = p.Latest.Value, now, now
	for k := range p.Linear {
		p.Linear[k].Age = len(p.History.Values)
	}
}
