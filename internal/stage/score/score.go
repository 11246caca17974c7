// Package score keeps the account of one channel's forecasts: their errors at a few leads over the last
// day, week and month, beside those of holding the last reading and of the same time yesterday.
//
// It follows a sample of the forecasts, about four at a time for each lead, so its size is bounded.
// All times are epoch nanoseconds on the sensor's clock.
package score

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Day is the lead that users plan by, and the age of the reading that one rival repeats.
const Day = 24 * time.Hour

const (
	// spacing is the share of a lead between two forecasts that are followed. It is a little
	// under a quarter, so that those of a day ahead move round the clock.
	spacing = 0.23
	// tolerance is the share of a lead by which a reading may miss a forecast's time, if that is more than an interval.
	tolerance = 0.1
	// diaryStep is the time between the readings that are kept of the last day.
	diaryStep = int64(15 * time.Minute)
)

// Channel is the account of one channel. The zero value is an empty one.
type Channel struct {
	Leads []lead `msgpack:"leads"`
	// Diary holds the first reading of each quarter of an hour in the last day, oldest first.
	Diary []reading `msgpack:"diary"`
	Last  reading   `msgpack:"last"`
	// Due is the earliest time at which a reading may settle a claim.
	Due int64 `msgpack:"due"`
}

type reading struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by reflection
	Time     int64
	Value    float64
}

// lead is the account of the forecasts whose lead is nearest to one of rungs.
type lead struct {
	Rung   time.Duration        `msgpack:"rung"`
	Claims []claim              `msgpack:"claims"`
	Parts  [len(periods)][]part `msgpack:"parts"`
}

// claim is a forecast, and those of the rivals, that wait for a reading from Opens to Closes.
type claim struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by reflection
	Forecast
	Opens, Closes int64
	// Yesterday is NaN if that reading is not known.
	Hold, Yesterday float64
}

// Forecast is one channel's row of a forecast.
type Forecast struct {
	Issued, Time     int64
	Value, Low, High float64
}

// Wants reports whether a forecast that is issued then, for a rung, would be followed.
func (c *Channel) Wants(rung time.Duration, issued int64) bool {
	at, found := c.find(rung)
	if !found || len(c.Leads[at].Claims) == 0 {
		return len(c.Diary) > 0
	}
	claims := c.Leads[at].Claims
	newest := &claims[len(claims)-1]
	return len(claims) < maxClaims && float64(issued-newest.Issued) >= spacing*float64(newest.Time-newest.Issued)
}

// maxClaims holds for a channel that is no longer read, whose claims nothing settles.
const maxClaims = 6

func (c *Channel) find(rung time.Duration) (at int, found bool) {
	return slices.BinarySearchFunc(c.Leads, rung, func(l lead, rung time.Duration) int { return cmp.Compare(l.Rung, rung) })
}

// Follow takes a forecast that Wants has asked for. interval is the usual time between samples.
func (c *Channel) Follow(rung time.Duration, f Forecast, interval time.Duration) {
	at, found := c.find(rung)
	if !found {
		c.Leads = slices.Insert(c.Leads, at, lead{Rung: rung})
	}
	ahead := f.Time - f.Issued
	next := claim{
		Forecast: f, Opens: f.Time - min(int64(interval), ahead)/2, Closes: f.Time + max(int64(interval), int64(tolerance*float64(ahead))),
		Hold: c.Last.Value, Yesterday: c.sameTimeOfDay(f.Time, f.Issued),
	}
	c.Leads[at].Claims, c.Due = append(c.Leads[at].Claims, next), min(c.Due, next.Opens)
}

// sameTimeOfDay returns the reading of whole days before target, the last that was known at issued, or NaN.
func (c *Channel) sameTimeOfDay(target, issued int64) float64 {
	const day = int64(Day)
	then := target - (target-issued+day-1)/day*day
	value, nearest := math.NaN(), diaryStep
	for _, r := range c.Diary {
		if off := max(r.Time-then, then-r.Time); off < nearest {
			value, nearest = r.Value, off
		}
	}
	return value
}

// KnowsYesterday reports whether the readings that are kept reach back about a day.
func (c *Channel) KnowsYesterday() bool {
	return len(c.Diary) > 0 && c.Last.Time-c.Diary[0].Time >= int64(Day)-diaryStep
}

// Read takes the channel's newest reading. turn is a full turn of an angle, and else 0.
func (c *Channel) Read(now int64, value, turn float64) {
	if now < c.Last.Time { // the clock was set back
		c.Interrupt()
	}
	c.Last = reading{Time: now, Value: value}
	if n := len(c.Diary); n == 0 || c.Diary[n-1].Time/diaryStep != now/diaryStep {
		c.Diary = append(slices.DeleteFunc(c.Diary, func(r reading) bool { return now-r.Time > int64(Day)+diaryStep }), c.Last)
	}
	if now < c.Due {
		return
	}
	c.Due = math.MaxInt64
	for i := range c.Leads {
		l := &c.Leads[i]
		l.Claims = slices.DeleteFunc(l.Claims, func(waiting claim) bool {
			if now < waiting.Opens {
				c.Due = min(c.Due, waiting.Opens)
				return false
			}
			if now <= waiting.Closes {
				l.enter(now, waiting.outcome(value, turn))
			}
			return true
		})
	}
}

// Interrupt drops the forecasts that wait, and the readings that are kept. The account stays.
func (c *Channel) Interrupt() {
	c.Diary = nil
	for i := range c.Leads {
		c.Leads[i].Claims = nil
	}
}

func (c *claim) outcome(value, turn float64) sums {
	off := func(predicted float64) float64 {
		if turn > 0 {
			return math.Remainder(value-predicted, turn)
		}
		return value - predicted
	}
	ours, hold := off(c.Value), off(c.Hold)
	s := sums{Count: 1, Seconds: time.Duration(c.Time - c.Issued).Seconds(), Ours: ours * ours, Hold: hold * hold}
	if c.Low-c.Value <= ours && ours <= c.High-c.Value {
		s.Inside = 1
	}
	if yesterday := off(c.Yesterday); !math.IsNaN(yesterday) {
		s.Yesterdays, s.Yesterday = 1, yesterday*yesterday
	}
	return s
}
