package report

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/num/systems"
	"github.com/rknnd/rknnd/window"
)

func fitOf(t *testing.T, data window.Series, order int, names ...string) Fit {
	t.Helper()
	var channels []estimator.Channel
	for _, name := range names {
		channels = append(channels, estimator.Channel{Name: name})
	}
	result, err := estimator.Fit(t.Context(), channels, data, estimator.Options{Order: order, Hidden: []int{0}})
	if err != nil {
		t.Fatal(err)
	}
	return Fit{Title: names[0], Data: data, Result: result}
}

func oscillator() systems.Recording {
	return systems.VanDerPol().MustRecord(systems.Sampling{Samples: 600, NoisePercent: 5, Seed: 1})
}

// render returns the page and the number of its charts, each of which must be well-formed and finite.
func render(t *testing.T, fit Fit) (page string, charts int) {
	t.Helper()
	var text strings.Builder
	if err := Write(&text, fit); err != nil {
		t.Fatal(err)
	}
	parts := strings.Split(text.String(), "<svg")[1:]
	for _, part := range parts {
		svg, _, _ := strings.Cut("<svg"+part, "</svg>")
		if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
			t.Fatalf("a chart is not finite: %.300s", svg)
		}
		decoder := xml.NewDecoder(strings.NewReader(svg + "</svg>"))
		var err error
		for err == nil {
			_, err = decoder.Token()
		}
		if !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
	}
	return text.String(), strings.Count(text.String(), "<figure")
}

func TestThePageHasEveryChartAndKeepsTextAsText(t *testing.T) {
	fit := fitOf(t, oscillator().Series, 1, `"></svg><script>`, "<img src=x>&\x00")
	fit.Warnings = []string{"<b>odd</b>"}
	page, charts := render(t, fit)
	// Four for each channel, then the portrait, the field and the convergence.
	if charts != 2*4+3 || !strings.Contains(page, "stays near the data for all 599 steps") {
		t.Errorf("%d charts; the orbit: %s", charts, regexp.MustCompile(`correct it\..*`).FindString(page))
	}
	if found := regexp.MustCompile(`<(script|img|b|link|iframe)\b|href=|url\(`).FindString(page); found != "" || !strings.Contains(page, "&lt;b&gt;odd") {
		t.Errorf("the page holds %q, or lacks the warning", found)
	}
}

func TestThePageDoesNotGrowWithTheRecording(t *testing.T) {
	short := fitOf(t, oscillator().Series, 1, "x", "v")
	size := func(copies int) int {
		result := *short.Result
		for _, table := range []*[]float64{&result.State, &result.SD, &result.Rate, &result.Residual, &result.Loss} {
			*table = slices.Repeat(*table, copies)
		}
		page, _ := render(t, Fit{Data: systems.Join(slices.Repeat([]systems.Recording{oscillator()}, copies)...).Series, Result: &result})
		return len(page)
	}
	if long, longer := size(61), size(244); longer > long*11/10 || longer > 1<<20 {
		t.Errorf("%d bytes, and %d for four times the samples", long, longer)
	}
}

func TestAwkwardRecordings(t *testing.T) {
	signal := oscillator().Keep(0)
	changed := func(rows int, change func(row int, v float64) float64) window.Series {
		data := signal.Keep(0).Slice(0, rows)
		for row, v := range data.Values {
			data.Values[row] = change(row, v)
		}
		return data
	}
	for name, c := range map[string]struct {
		data   window.Series
		order  int
		charts int
	}{
		"one sample":   {signal.Slice(0, 1), 0, 2},
		"constant":     {changed(100, func(int, float64) float64 { return 7 }), 0, 2},
		"hidden state": {signal.Series, 3, 7},
		"far from 0":   {changed(600, func(_ int, v float64) float64 { return 1e9 + v }), 2, 7},
		"one variable": {changed(300, func(row int, v float64) float64 { return 20*math.Exp(-float64(row)/80) + v - signal.Truth[row] }), 1, 7},
		"spike and gap": {changed(600, func(row int, v float64) float64 {
			return v + map[int]float64{50: 1e30, 300: math.NaN(), 301: math.NaN()}[row]
		}), 2, 7},
	} {
		if _, charts := render(t, fitOf(t, c.data, c.order, "x")); charts != c.charts {
			t.Errorf("%s: %d charts, want %d", name, charts, c.charts)
		}
	}
}

func TestAWideRecordingGetsChartsForItsFirstChannels(t *testing.T) {
	var names []string
	for i := range maxCharted + 5 {
		names = append(names, "c"+strconv.Itoa(i))
	}
	page, charts := render(t, fitOf(t, oscillator().Keep(make([]int, len(names))...).Slice(0, 3), 1, names...))
	if charts != 2*maxCharted || !strings.Contains(page, "The last 5 channels") || !strings.Contains(page, ">c16</td>") {
		t.Errorf("%d charts", charts)
	}
}

func TestThinningKeepsPeaks(t *testing.T) {
	values := make([]float64, 100_000)
	values[0], values[12_345], values[99_999] = math.NaN(), 1, -1
	if kept := extremes(values, stretch{0, len(values)}); len(kept) > 2*overviewColumns || !slices.Contains(kept, 12_345) || !slices.Contains(kept, 99_999) {
		t.Errorf("%d rows kept, without the peaks or too many", len(kept))
	}
}

func TestAutocorrelationSkipsGapsAndStaysWithinTrajectories(t *testing.T) {
	got := autocorrelation([]float64{1, -1, math.NaN(), 1, -1, -1, 1, -1, 1}, []stretch{{0, 5}, {5, 9}})
	if want := []float64{-6. / 8, 4. / 8, -2. / 8, 0}; !slices.Equal(got[:4], want) {
		t.Errorf("got %v, want %v", got[:4], want)
	}
}

func TestMoreIterationsAreAdvisedOnlyWhereTheyWereCutShort(t *testing.T) {
	fit := fitOf(t, oscillator().Slice(0, 3), 1, "x", "v")
	fit.Result.Loss = []float64{5, 4}
	page, short := render(t, fit)
	fit.Result.Loss, fit.Capped = []float64{5, 4, 3, 2}, true
	capped, long := render(t, fit)
	if long != short+1 || strings.Contains(page, "--iterations") || !strings.Contains(capped, "--iterations") {
		t.Errorf("%d charts for a loss of two points, and %d for four; or the advice is misplaced", short, long)
	}
}

func TestRoundingIsNotDrawnAsNoise(t *testing.T) {
	fit := fitOf(t, oscillator().Slice(0, 50), 1, "x", "v")
	for i := range fit.Result.Residual {
		fit.Result.Residual[i] *= 1e-14
	}
	if page, _ := render(t, fit); strings.Contains(page, "Histogram") {
		t.Error("the page has a histogram of rounding errors")
	}
}

func TestAFitOfDatedRowsShowsDates(t *testing.T) {
	fit := fitOf(t, oscillator().Slice(0, 50), 1, "x", "v")
	for row := range fit.Data.Times {
		fit.Data.Times[row] = time.Date(2025, 3, 10, row, 0, 0, 0, time.UTC).UnixNano()
	}
	if page, _ := render(t, fit); !strings.Contains(page, ">11 Mar<") {
		t.Error("no axis has the date")
	}
}

func TestModesAreDrawnFromTheChannelsStates(t *testing.T) {
	r := &report{
		Fit:      Fit{Data: window.Series{Times: []int64{0, 1e9}, Width: 3}, Result: &estimator.Result{State: []float64{11, 2, 3, 12, -1, 1}}},
		channels: []estimator.Channel{{Name: "a"}, {Name: "b"}, {Name: "c"}}, times: []float64{0, 1}, runs: []stretch{{0, 2}},
		description: estimator.Description{
			Modes:         []estimator.Mode{{Name: "mode_1", Share: 0.7, Weights: []float64{1, 0, 1}}, {Name: "mode_2", Weights: []float64{0, 1, 1}}},
			ModalChannels: []estimator.ModalChannel{{Channel: "a", Offset: 10}, {Channel: "b"}, {Channel: "c"}},
		},
	}
	tracks, charts := r.modeTracks(), r.modeCharts()
	if got := fmt.Sprintf("%.3f %.3f", tracks[0].states, tracks[1].states); got != "[1.000 2.000] [2.000 -1.000]" || charts[0].Title != "mode_1: 70% of the variance" {
		t.Errorf("the modes are %s, and the first is %q", got, charts[0].Title)
	}
}
