package score

import (
	"math"
	"slices"
	"time"
)

// periods are what the account is given over. Each is summed in parts, of which the oldest
// leaves as a new one begins, so it covers from five sixths of its length to all of it.
var periods = [...]struct {
	name   string
	length time.Duration
}{{"day", Day}, {"week", 7 * Day}, {"month", 30 * Day}}

const partsPerPeriod = 6

// sums adds up the outcomes of claims. Ours, Hold and Yesterday are squared errors.
type sums struct {
	Count, Inside, Yesterdays      int32
	Seconds, Ours, Hold, Yesterday float64
}

func (s *sums) add(o sums) {
	s.Count, s.Inside, s.Yesterdays = s.Count+o.Count, s.Inside+o.Inside, s.Yesterdays+o.Yesterdays
	s.Seconds, s.Ours, s.Hold, s.Yesterday = s.Seconds+o.Seconds, s.Ours+o.Ours, s.Hold+o.Hold, s.Yesterday+o.Yesterday
}

type part struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by reflection
	// From is the time of its first outcome.
	From int64
	sums
}

// age returns how many parts of a period have begun since this one.
func (p *part) age(now int64, period int) int64 {
	step := int64(periods[period].length / partsPerPeriod)
	return now/step - p.From/step
}

func (p *part) counts(now int64, period int) bool {
	return 0 <= p.age(now, period) && p.age(now, period) < partsPerPeriod
}

func (l *lead) enter(now int64, outcome sums) {
	for period, parts := range l.Parts {
		if n := len(parts); n == 0 || parts[n-1].age(now, period) != 0 {
			parts = append(slices.DeleteFunc(parts, func(p part) bool { return !p.counts(now, period) }), part{From: now})
		}
		if newest := &parts[len(parts)-1]; newest.Count < math.MaxInt32/partsPerPeriod {
			newest.add(outcome)
		}
		l.Parts[period] = parts
	}
}

// Row says how a channel's forecasts of one lead did over one period. Errors are root mean
// squares against the readings, in the channel's units.
type Row struct {
	Channel string
	// Period is day, week or month, and From the time of the first reading that counts.
	Period string
	From   int64
	// Lead is the forecasts' mean.
	Lead  time.Duration
	Count int
	// Error is the forecasts', and Hold that of holding the last reading.
	Error, Hold float64
	// Yesterday is the error of the same time yesterday, which was known for CountYesterday of them.
	Yesterday      float64
	CountYesterday int
	// Coverage is the share of the readings that fell inside the band.
	Coverage float64
}

// AppendRows appends the account up to now, by period and then by lead.
func (c *Channel) AppendRows(rows []Row, name string, now int64) []Row {
	for period := range periods {
		for i := range c.Leads {
			total, from := sums{}, now
			for _, p := range c.Leads[i].Parts[period] {
				if p.counts(now, period) {
					total.add(p.sums)
					from = min(from, p.From)
				}
			}
			if n := float64(total.Count); n > 0 {
				rows = append(rows, Row{
					Channel: name, Period: periods[period].name, From: from, Count: int(total.Count),
					Lead:  time.Duration(math.Round(total.Seconds/n*1e6)) * time.Microsecond,
					Error: rootMean(total.Ours, total.Count), Hold: rootMean(total.Hold, total.Count),
					Yesterday: rootMean(total.Yesterday, total.Yesterdays), CountYesterday: int(total.Yesterdays),
					Coverage: float64(total.Inside) / n,
				})
			}
		}
	}
	return rows
}

func rootMean(squares float64, count int32) float64 {
	return math.Sqrt(min(squares, math.MaxFloat64) / float64(max(count, 1)))
}
