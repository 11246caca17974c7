package estimator_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/num/systems"
	"github.com/rknnd/rknnd/window"
)

// Each channel is a ball that noise shakes between two wells. That shows structure, which no field can explain.
func TestAWideSensorPaysOnceForSearchesThatFindNothing(t *testing.T) {
	t.Parallel()
	const rows = 800
	work := func(width int) float64 {
		random, data := rand.New(rand.NewPCG(1, 0)), window.Series{Width: width}
		channels, x, v := make([]estimator.Channel, width), make([]float64, width), make([]float64, width)
		for j := range rows {
			data.Times = append(data.Times, int64(j)*1e9)
			for i := range x {
				v[i] += 0.3*(x[i]-x[i]*x[i]*x[i]-0.2*v[i]) + 0.25*random.NormFloat64()
				channels[i].Name, x[i] = fmt.Sprint("c", i), x[i]+0.3*v[i]
				data.Values = append(data.Values, x[i]+0.1*random.NormFloat64())
			}
		}
		return float64(fit(t, channels, data, estimator.Options{Frugal: true}).Work)
	}
	if one, twelve := work(1), work(12); twelve > 2*one {
		t.Errorf("one channel takes %g, and twelve %g", one, twelve)
	}
}

func TestLowPassedNoiseOnSpikesIsRemovedOrOwnedUpTo(t *testing.T) {
	t.Parallel()
	relaxation := systems.System{Channels: []string{"x", "v"}, Start: []float64{2, 0}, Step: 100 * time.Millisecond, Rate: func(dst, x []float64, _ float64) {
		dst[0], dst[1] = x[1], 5*(1-x[0]*x[0])*x[1]-x[0]
	}}
	data := lowPassed(relaxation.MustRecord(systems.Sampling{Samples: 1000, NoisePercent: 10, Seed: 1}).Keep(0), 5, 0.4)
	r := fit(t, measured("x"), data.Series, estimator.Options{Frugal: true})
	if _, overSD := accuracy(r.State, r.SD, data.Truth); overSD < 0.5 || overSD > 2 {
		t.Errorf("the error is %.2f times the stated sd", overSD)
	}
}

// The noise is as large as the signal, and the second tone shows only on more rows.
func TestCyclesGrowOnAChannelThatIsMostlyNoise(t *testing.T) {
	t.Parallel()
	random, data := rand.New(rand.NewPCG(1, 0)), window.Series{Width: 1}
	for j := range 2000 {
		data.Times = append(data.Times, int64(j)*1e9)
		data.Values = append(data.Values, math.Sin(0.26*float64(j))+0.5*math.Sin(0.91*float64(j))+0.3*math.Sin(1.47*float64(j))+random.NormFloat64())
	}
	early := fit(t, measured("x"), data.Slice(0, 400), estimator.Options{Frugal: true}).Model
	late := fit(t, measured("x"), data, estimator.Options{Frugal: true, Start: early, Search: true}).Model
	if before, after := early.Describe().Equations[0].Periods, late.Describe().Equations[0].Periods; len(before) == 0 || len(before) == 3 || len(after) != 3 {
		t.Errorf("the periods are %.1f, and then %.1f", before, after)
	}
}
