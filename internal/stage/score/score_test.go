package score_test

import (
	"maps"
	"math"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/model/stored"
	"github.com/rknnd/rknnd/internal/stage/score"
)

const hour = int64(time.Hour)

// live reads a ramp of 1 an hour, and forecasts it at a lead with the error that miss gives for the hour foretold.
func live(c *score.Channel, from, to, lead int64, miss func(hour int64) float64) {
	for h := from; h < to; h++ {
		c.Read(h*hour, float64(h), 0)
		if rung := time.Duration(lead * hour); c.Wants(rung, h*hour) {
			truth := float64(h + lead)
			c.Follow(rung, score.Forecast{Issued: h * hour, Time: (h + lead) * hour, Value: truth + miss(h+lead), Low: truth - 1 + miss(h+lead), High: truth + 1 + miss(h+lead)}, time.Hour)
		}
	}
}

func TestTheAccountOfARampIsExact(t *testing.T) {
	const end = 60 * 24
	for lead, yesterday := range map[int64]float64{1: 24, 6: 24, 24: 24, 48: 48} {
		var c score.Channel
		live(&c, 0, end, lead, func(h int64) float64 {
			if h >= end-24 {
				return 3
			}
			return 0.5
		})
		data, err := stored.Append(nil, &c)
		var restored score.Channel
		if _, failure := stored.Read(data, &restored); err != nil || failure != nil || len(data) > 4000 {
			t.Fatal(err, failure, len(data))
		}
		rows := restored.AppendRows(nil, "x", (end-1)*hour)
		if len(rows) != 3 {
			t.Fatalf("%d h ahead: %+v", lead, rows)
		}
		day := rows[0]
		for i, days := range []int64{1, 7, 30} {
			r, bad := rows[i], float64(day.Count)/float64(rows[i].Count)
			want := math.Sqrt(9*bad + 0.25*(1-bad))
			if math.Abs(r.Error-want) > 1e-9 || math.Abs(r.Coverage-(1-bad)) > 1e-9 || r.Hold != float64(lead) || r.Yesterday != yesterday ||
				r.CountYesterday != r.Count || r.Lead != time.Duration(lead*hour) || r.From < (end-24*days)*hour || r.From > (end-20*days+lead/4+1)*hour {
				t.Errorf("%d h ahead: %+v, want an error of %g", lead, r, want)
			}
		}
	}
}

func TestAForecastIsSettledOnlyByAReadingAtItsTime(t *testing.T) {
	var c score.Channel
	live(&c, 0, 1, 6, func(int64) float64 { return 0 })
	c.Read(20*hour, 100, 0)
	if rows := c.AppendRows(nil, "x", 20*hour); len(rows) > 0 {
		t.Errorf("after an outage: %+v", rows)
	}
}

func TestAnAnglesErrorTakesTheShortWay(t *testing.T) {
	var c score.Channel
	c.Read(0, 355, 360)
	c.Follow(time.Hour, score.Forecast{Time: hour, Value: 359, Low: 354, High: 364}, time.Hour)
	c.Read(hour, 1, 360)
	if r := c.AppendRows(nil, "x", hour)[0]; r.Error != 2 || r.Hold != 6 || r.Coverage != 1 || r.CountYesterday != 0 {
		t.Errorf("%+v", r)
	}
}

func TestRowsAreFiledUnderRoundLeads(t *testing.T) {
	var times []int64
	for k := range int64(50) {
		times = append(times, (101+k)*hour)
	}
	if got, want := maps.Collect(score.Rows(100*hour, times)), (map[time.Duration]int{time.Hour: 0, 6 * time.Hour: 5, 12 * time.Hour: 11, score.Day: 23, 2 * score.Day: 47}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := maps.Collect(score.Rows(0, []int64{int64(40 * time.Minute)})); !maps.Equal(got, map[time.Duration]int{time.Hour: 0}) {
		t.Errorf("one row: %v", got)
	}
}
