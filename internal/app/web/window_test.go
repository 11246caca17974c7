package web_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
)

func (s *stage) export(sensor string) [][]string {
	s.t.Helper()
	rows, err := csv.NewReader(strings.NewReader(s.get("/api/v1/sensors/" + sensor + "/window.csv"))).ReadAll()
	if err != nil {
		s.t.Fatal(err)
	}
	return rows
}

func number(t *testing.T, cell string) float64 {
	t.Helper()
	value, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func TestExportIsTheWindowDenoisedAfterARestart(t *testing.T) {
	const samples = 600
	rows := restarted(t, func(s *stage) { s.wave("sensors.tank", "level", samples) }).export("sensors.tank")
	if len(rows) != 1+samples || rows[1][0] != "2023-11-14T22:13:20Z" {
		t.Fatalf("%d rows, which start with %q", len(rows), rows[:2])
	}
	var stateError, readingError float64
	for i, row := range rows[1:] {
		truth := math.Sin(float64(i) / 8)
		stateError += math.Pow(number(t, row[1])-truth, 2)
		readingError += math.Pow(number(t, row[4])-truth, 2)
	}
	t.Logf("the states have %.2f of the readings' squared error", stateError/readingError)
	if stateError > 0.08*readingError {
		t.Error("want at most 0.08, which takes the model")
	}
}

func TestExportKeepsTextGapsAndBounds(t *testing.T) {
	config := engine.Config{Inline: true}
	config.Settings.Tracker.Bounds = map[string]event.Range{"x": {Low: 0, High: 1}}
	s := startWith(t, web.Access{}, config, nil)
	s.send("sensors.a", `{"time": 1700000000.25, "x": 1.5, "=1+1": 2}`)
	s.send("sensors.a", `{"time": 1700000001, "x_reading": 3}`)
	rows := s.export("sensors.a")
	want := "time x x_sd x_rate x_reading '=1+1 '=1+1_sd '=1+1_rate '=1+1_reading x_reading_ x_reading_sd x_reading_rate x_reading_reading"
	if !slices.Equal(rows[0], strings.Fields(want)) {
		t.Errorf("the header is %q", rows[0])
	}
	if first := rows[1]; first[0] != "2023-11-14T22:13:20.25Z" || number(t, first[1]) > 1 || first[4] != "1.5" || first[12] != "" || rows[2][4] != "" {
		t.Errorf("the rows are %q", rows[1:])
	}
}

func TestChartGetsOnePageOfChannelsOnTheLatestClock(t *testing.T) {
	s := start(t, web.Access{})
	for _, origin := range []int{5000, 0} { // the device restarts
		for i := range 20 {
			s.send("sensors.wide", fmt.Sprintf(`{"time": %d, "a": 0, "b": 1, "c": 2, "d": 3, "e": 4, "f": 5, "g": 6, "h": %d}`, origin+i, i))
		}
	}
	type columns struct {
		Times    []float64
		Channels []struct{ Reading []float64 }
	}
	for route, got := range map[string]columns{
		"window": decode[columns](t, s.get("/dashboard/window?name=sensors.wide&first=6")),
		"sensor": decode[struct{ States columns }](t, s.get("/dashboard/sensor?name=sensors.wide&first=6")).States,
	} {
		last := len(got.Times) - 1
		if last < 10 || last >= 20 || !slices.IsSorted(got.Times) || len(got.Channels) != 2 ||
			got.Channels[0].Reading[last] != 6 || math.Abs(got.Channels[1].Reading[last]-19) > 1e-9 {
			t.Errorf("%s gives %v", route, got)
		}
	}
}

func TestExportHoldsTheStatesThatWerePublished(t *testing.T) {
	s := start(t, web.Access{})
	s.wave("sensors.tank", "level", 600)
	published := s.published["rknnd.state.sensors.tank"]
	for i, row := range s.export("sensors.tank")[1:] {
		if state := decode[struct{ Level float64 }](t, published[i]); math.Abs(number(t, row[1])-state.Level) > 1e-9 {
			t.Fatalf("row %d is %q, and the state was %s", i, row, published[i])
		}
	}
	s.send("sensors.uptime", `{"time": 4752000.5, "x": 1}`)
	if stamp := s.export("sensors.uptime")[1][0]; stamp != "4752000.5" {
		t.Errorf("a clock that counts from 0 is at %s", stamp)
	}
}

func TestAYearIsDrawnAsTheEnvelopeOfItsDays(t *testing.T) {
	const start, hours = 1_700_006_400, 30 * 24
	s := startWith(t, web.Access{}, engine.Config{Inline: true}, nil)
	for i := range hours {
		s.send("sensors.load", fmt.Sprintf(`{"time": %d, "x": %g}`, start+3600*i, 10*math.Sin(2*math.Pi*float64(i)/24)+0.3*s.noise.NormFloat64()))
	}
	type view struct {
		Forecast struct {
			Merged   float64
			Times    []float64
			Channels []struct{ Value, Least, Most []float64 }
		}
	}
	const route, day = "/dashboard/sensor?name=sensors.load&horizon=365d", 86_400_000
	year := decode[view](t, s.get(route)).Forecast
	if x := year.Channels[0]; year.Merged != day || slices.Max(x.Least[:30]) > -8 || slices.Min(x.Most[:30]) < 8 || slices.Max(x.Value)-slices.Min(x.Value) > 1 {
		t.Errorf("the year has points of %v ms, from %v to %v", year.Merged, x.Least, x.Most)
	}
	from := 1000*(start+3600*hours) + 20*day
	week := decode[view](t, s.get(fmt.Sprintf("%s&from=%d&to=%d", route, from, from+7*day))).Forecast
	if week.Merged != 0 || len(week.Times) != 7*24+2 || slices.ContainsFunc(week.Times, func(ms float64) bool { return math.Mod(ms, 3_600_000) != 0 }) {
		t.Errorf("a week of it is at %v", week.Times)
	}
}
