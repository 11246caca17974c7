package estimator_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/window"
)

// swing returns noisy readings of x = cos(2t), twenty a second, and of its velocity.
func swing(rows int) window.Series {
	random, data := rand.New(rand.NewPCG(1, 0)), window.Series{Width: 2}
	for j := range rows {
		at := time.Duration(j) * time.Second / 20
		sin, cos := math.Sincos(2 * at.Seconds())
		data.Times = append(data.Times, int64(at))
		data.Values = append(data.Values, cos+0.1*random.NormFloat64(), -2*sin+0.1*random.NormFloat64())
	}
	return data
}

func ExampleFit() {
	channels := []estimator.Channel{{Name: "x"}, {Name: "v"}}
	result, err := estimator.Fit(context.Background(), channels, swing(600), estimator.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, e := range result.Model.Describe().Equations {
		fmt.Printf("d%s/dt = %.1f %s, read with noise of %.1f\n", e.Channel, e.Terms[0].Coefficient, e.Terms[0].Factors[0], e.NoiseSD)
	}
	// Output:
	// dx/dt = 1.0 v, read with noise of 0.1
	// dv/dt = -4.0 x, read with noise of 0.1
}

// A Filter denoises from the first sample, and does better once it has a model.
func ExampleFilter() {
	channels, data := []estimator.Channel{{Name: "x"}, {Name: "v"}}, swing(1200)
	filter := estimator.NewFilter(channels...)
	for j := range data.Len() {
		state := filter.Update(data.Times[j], data.Row(j))
		if j%600 != 599 {
			continue
		}
		fmt.Printf("%s: x = %.1f\n", state.Source, state.Value[0])
		seen := data.Slice(0, j+1)
		result, err := estimator.Fit(context.Background(), channels, seen, estimator.Options{Start: filter.Model(), Frugal: true})
		if err != nil {
			log.Fatal(err)
		}
		filter.SetModel(result.Model, seen)
	}
	// Output:
	// warming: x = -1.0
	// learned: x = 0.9
}

func ExampleModel_Field() {
	result, err := estimator.Fit(context.Background(), []estimator.Channel{{Name: "x"}, {Name: "v"}}, swing(600), estimator.Options{})
	if err != nil {
		log.Fatal(err)
	}
	rate := make([]float64, 2)
	for _, state := range [][]float64{{0.6, 1.6}, {3, 4}} {
		novelty := result.Model.Field(rate, state, nil)
		fmt.Printf("at %v the rates are %.0f; near the data: %t\n", state, rate, novelty == 0)
	}
	// Output:
	// at [0.6 1.6] the rates are [2 -2]; near the data: true
	// at [3 4] the rates are [4 -12]; near the data: false
}
