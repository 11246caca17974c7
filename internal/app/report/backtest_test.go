package report

import (
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/app/backtest"
)

func TestAFindingAgreesWithItsFigures(t *testing.T) {
	for want, errors := range map[string][]float64{
		"off by 1 on average: better than holding (2).":                                 {1, 2},
		"off by 2.02 on average: level with holding (2).":                               {2.02, 2},
		"off by 1500 on average: worse than the best rival, same time last week (900).": {1500, 4000, 2000, 900},
	} {
		if got := finding([]backtest.Score{{Lead: day, Errors: errors}}, 30*day); got != "At 24 h ahead, forecasts were "+want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := finding([]backtest.Score{{Lead: day, Errors: []float64{1, 2}}}, 100*time.Hour); !strings.Contains(got, "Too few rows") {
		t.Errorf("over four horizons: %s", got)
	}
}

func TestTheFindingIsOfTheHorizon(t *testing.T) {
	got := finding([]backtest.Score{{Lead: 6 * time.Hour, Errors: []float64{1, 9}}, {Lead: day, Errors: []float64{3, 2}}}, 30*day)
	if want := "At 24 h ahead, forecasts were off by 3 on average: worse than holding (2). They were better up to 6 h ahead."; got != want {
		t.Errorf("got %q", got)
	}
}
