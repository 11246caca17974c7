package web

import (
	"math"
	"net/url"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// FuzzForecastQuery holds that a query plans nothing but finite values of inputs.
func FuzzForecastQuery(f *testing.F) {
	for _, query := range []string{"horizon=2h&steps=3&u=1", "u=on&x=2", "u=1e999", "_=5&steps=-1"} {
		f.Add(query)
	}
	settings, channels := &sensor.Settings{Inputs: []string{"u"}}, []estimator.Channel{{Name: "x"}, {Name: "u", Role: estimator.Input}}
	f.Fuzz(func(t *testing.T, text string) {
		query, _ := url.ParseQuery(text)
		request, _, refusal := forecastRequest(settings, channels, query, nil)
		if refusal != nil {
			return
		}
		if request.Horizon < 0 || request.Steps < 0 || query.Has("u") != (len(request.Plan) == 1) {
			t.Fatalf("got %+v", request)
		}
		for _, row := range request.Plan {
			if v := row.Readings[0].Value; len(row.Readings) != 1 || math.IsNaN(v) || math.IsInf(v, 0) {
				t.Fatalf("got %+v", request)
			}
		}
	})
}

func TestAChartsForecastKeepsToTheLimits(t *testing.T) {
	for _, width := range []int{1, 12, 1024} {
		for horizon := time.Duration(1); horizon < forecaster.MaxHorizon/2; horizon = horizon*3/2 + 1 {
			r := chartRequest(horizon, 0, width)
			if r.Steps < 1 || r.Steps > forecaster.MaxSteps || r.Steps*width > chartedValues || r.Horizon < horizon {
				t.Fatalf("%v of %d channels: %+v", horizon, width, r)
			}
		}
	}
}
