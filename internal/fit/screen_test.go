package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

const screenedRows = 2000

// screenedWave screens readings a second apart. read gets a row, a slow wave's value there and a Gaussian.
func screenedWave(read func(row int, x, noise float64) float64) (screened, []float64) {
	random, readings := rand.New(rand.NewPCG(1, 1)), make([]float64, screenedRows)
	for j := range readings {
		readings[j] = read(j, 20+math.Sin(0.05*float64(j)), random.NormFloat64())
	}
	return screenColumn(readings, linalg.Filled(screenedRows, 1), 0), readings
}

func TestScreeningDropsWhatIsNoReadingAndNothingElse(t *testing.T) {
	for name, c := range map[string]struct {
		at    func(row int) bool
		value float64
		level bool
	}{
		"nothing":         {at: func(int) bool { return false }},
		"a code first":    {func(j int) bool { return j < 3 }, 85, false},
		"a run of codes":  {func(j int) bool { return j/100 == 7 }, -9999, false},
		"frequent codes":  {func(j int) bool { return j*j%7 == 2 }, -127, false},
		"an unusual code": {func(j int) bool { return j%100 > 96 }, 41.5, false},
		"off":             {func(j int) bool { return j%150 < 90 }, 0, true},
		"stuck":           {func(j int) bool { return j > 1500 }, 20.25, true},
	} {
		s, _ := screenedWave(func(j int, x, noise float64) float64 {
			if c.at(j) {
				return c.value
			}
			return x + 0.05*noise
		})
		for j, y := range s.values {
			if math.IsNaN(y) != c.at(j) || s.level[j] != (c.level && c.at(j)) {
				t.Errorf("%s: row %d is %g, and a level: %t", name, j, y, s.level[j])
				break
			}
		}
		if relative(s) != nil {
			t.Errorf("%s: the noise is taken for uneven", name)
		}
	}
}

func TestScreeningKeepsEachConversionOfAPolledDeviceOnce(t *testing.T) {
	var held float64
	s, _ := screenedWave(func(j int, x, noise float64) float64 {
		if j%4 == 0 {
			held = x + 0.05*noise
		}
		return held
	})
	for j, y := range s.values {
		if math.IsNaN(y) != (j%4 != 0) || s.level[j] || s.kind != screen.Polled {
			t.Fatalf("row %d is %g, in a channel of kind %d", j, y, s.kind)
		}
	}
}

func TestScreeningLeavesRoundedAndCleanReadings(t *testing.T) {
	for name, read := range map[string]func(int, float64, float64) float64{
		"rounded":  func(_ int, x, noise float64) float64 { return math.Round(5*x+0.3*noise) / 5 },
		"clean":    func(_ int, x, _ float64) float64 { return math.Exp(3 * (x - 20)) },
		"stiff":    func(_ int, x, noise float64) float64 { return math.Tanh(20*(x-20)) + 1e-4*noise },
		"outliers": func(j int, x, noise float64) float64 { return x + 0.05*noise + float64(j%53/52) },
	} {
		s, readings := screenedWave(read)
		for j, y := range s.values {
			if y != readings[j] || relative(s) != nil {
				t.Errorf("%s: row %d is %g, and the noise uneven: %t", name, j, y, relative(s) != nil)
				break
			}
		}
	}
}

func TestScreeningFindsUnevenNoise(t *testing.T) {
	for name, deviation := range map[string]func(row int, x float64) float64{
		"with the level": func(_ int, x float64) float64 { return 0.1 * (x - 18.8) },
		"with time":      func(j int, _ float64) float64 { return 0.03 + 0.2*float64(j/500%2) },
	} {
		truth, mean := make([]float64, screenedRows), 0.0
		s, _ := screenedWave(func(j int, x, noise float64) float64 {
			truth[j] = deviation(j, x) * deviation(j, x)
			mean += truth[j] / screenedRows
			return x + deviation(j, x)*noise
		})
		variances := relative(s)
		if variances == nil {
			t.Fatalf("%s: the noise is taken for even", name)
		}
		for j := range truth {
			truth[j] = math.Abs(math.Log(variances[j] * mean / truth[j]))
		}
		if off := math.Exp(linalg.Quantile(truth, 0.8)); off > 1.9 {
			t.Errorf("%s: a fifth of the variances are off by a factor of over %.2f", name, off)
		}
	}
}

func relative(s screened) []float64 { return relativeNoise(s.values, linalg.Filled(len(s.values), 1)) }
