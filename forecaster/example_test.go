package forecaster_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/window"
)

// Package stream does all this, and refits too. This is what it does for one sensor.
func Example() {
	samples := window.New(window.Config{})
	filter := estimator.NewFilter(estimator.Channel{Name: "level"})
	ahead := forecaster.New(filter, forecaster.Config{Horizon: 30 * time.Second, Steps: 3})
	noise := rand.New(rand.NewPCG(1, 2))

	var forecast *forecaster.Forecast
	for second := range 1201 {
		at, reading := int64(second)*1e9, []float64{5*math.Cos(2*math.Pi*float64(second)/40) + 0.5*noise.NormFloat64()}
		if _, err := samples.Add(at, reading); err != nil {
			log.Fatal(err)
		}
		ahead.Check(filter.Update(at, reading))
		if second == 600 {
			result, err := estimator.Fit(context.Background(), filter.Channels(), samples.Snapshot(), estimator.Options{})
			if err != nil {
				log.Fatal(err)
			}
			filter.SetModel(result.Model, samples.Tail(1))
		}
		if second%10 == 0 {
			forecast = ahead.Forecast(samples.Interval())
		}
	}
	fmt.Printf("%s: in 20 s, %.0f, from %.0f to %.0f\n", filter.Source(), forecast.Value[1], forecast.Low[1], forecast.High[1])
	// Output: learned: in 20 s, -5, from -6 to -4
}
