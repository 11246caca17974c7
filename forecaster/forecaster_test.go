package forecaster_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
)

func TestRowsFallExactlyOnTheirTimes(t *testing.T) {
	const now = 1766300000123456789
	filter := estimator.NewFilter(estimator.Channel{Name: "x"})
	filter.Update(now, []float64{4})
	if f := forecaster.New(filter, forecaster.Config{}).Forecast(0); f != nil {
		t.Errorf("a forecast without a horizon: %+v", f)
	}
	f := forecaster.New(filter, forecaster.Config{Horizon: time.Second, Steps: 3}).Forecast(0)
	if f.Issued != now || !slices.Equal(f.Times, []int64{now + 333333333, now + 666666667, now + 1e9}) || !slices.Equal(f.Value, []float64{4, 4, 4}) {
		t.Errorf("got %+v", f)
	}
}

func TestTheDefaultHorizonFollowsTheIntervalWithoutJitter(t *testing.T) {
	filter := estimator.NewFilter(estimator.Channel{Name: "x"})
	filter.Update(0, []float64{1})
	ahead := forecaster.New(filter, forecaster.Config{})
	for _, c := range []struct{ interval, horizon time.Duration }{
		{1003 * time.Millisecond, 50 * time.Second}, {1080 * time.Millisecond, 50 * time.Second}, {time.Minute, 50 * time.Minute},
	} {
		if f := ahead.Forecast(c.interval); len(f.Times) != 50 || f.Times[49] != int64(c.horizon) {
			t.Errorf("at an interval of %s the horizon is %s", c.interval, time.Duration(f.Times[len(f.Times)-1]))
		}
	}
}

func TestAnInputFollowsItsPlanAndThenStays(t *testing.T) {
	filter := estimator.NewFilter(estimator.Channel{Name: "x"}, estimator.Channel{Name: "u", Role: estimator.Input})
	filter.Update(0, []float64{1, 10})
	plan := forecaster.Plan{Times: []int64{1e9, 2e9}, Values: []float64{99, math.NaN(), 99, 30}}
	f := forecaster.New(filter, forecaster.Config{Horizon: 4 * time.Second, Steps: 4}).WhatIf(0, plan)
	if want := []float64{1, 20, 1, 30, 1, 30, 1, 30}; !slices.Equal(f.Value, want) {
		t.Errorf("got %v, want %v", f.Value, want)
	}
}
