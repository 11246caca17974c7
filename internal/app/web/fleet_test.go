package web_test

import (
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/engine"
)

type fleet struct {
	Total, Troubled, Matches, Page int
	Counts                         map[string]int
	Sensors                        []struct {
		Name, Health, Warning string
		Reject                struct{ Reason string }
		Glances               []struct {
			Name          string
			Value, Behind float64
			Unread        bool
			Spark         []float64
		}
	}
}

func (s *stage) fleet(query string) fleet {
	s.t.Helper()
	return decode[fleet](s.t, s.get("/dashboard/overview?"+query))
}

func TestTenThousandSensorsArePagedWorstFirst(t *testing.T) {
	const sensors = 10_000
	s := start(t, web.Access{})
	s.waveAround(5, "sensors.well", "depth", 40)
	s.send("sensors.well", "{")
	few := len(s.series("/metrics"))
	for i := 1; i < sensors; i++ {
		s.send(fmt.Sprintf("sensors.Pump.%04d", i), "1")
	}
	if many := len(s.series("/metrics")); many != few {
		t.Errorf("%d series for one sensor, %d for %d", few, many, sensors)
	}
	s.hasSeries("/metrics", `rknnd_sensors{health="warming"} 10000`, `rknnd_samples_total 10039`, `rknnd_rejects_total{reason="malformed"} 1`,
		`rknnd_rejects_total{reason="no_readings"} 0`, `rknnd_message_duration_seconds_count 10040`, `rknnd_build_info{version="1.2.3"} 1`)

	for query, want := range map[string]struct {
		matches, page, listed int
		first                 string
	}{
		"":                  {sensors, 0, 50, "sensors.well"},
		"page=1":            {sensors, 1, 50, "sensors.Pump.0050"},
		"page=-3":           {sensors, 0, 50, "sensors.well"},
		"order=name":        {sensors, 0, 50, "sensors.Pump.0001"},
		"show=beyond":       {1, 0, 1, "sensors.well"},
		"search=pump+.099":  {10, 0, 10, "sensors.Pump.0990"},
		"search=p&page=999": {sensors - 1, 199, 49, "sensors.Pump.9951"},
	} {
		got := s.fleet(query)
		if got.Total != sensors || got.Troubled != 1 || got.Counts["beyond"] != 1 || got.Matches != want.matches || got.Page != want.page ||
			len(got.Sensors) != want.listed || got.Sensors[0].Name != want.first {
			t.Errorf("%q: got %.300v, want %+v", query, fmt.Sprint(got), want)
		}
	}
	if got := s.fleet("show=learned"); got.Matches != 0 || len(got.Sensors) != 0 {
		t.Errorf("%d sensors have learned", got.Matches)
	}
	if got := len(s.series("/metrics/sensors")); got != 10_000 { // 3,333 sensors of 3, and the count of the rest
		t.Errorf("the sensors have %d series by default", got)
	}
}

func TestTheFleetSurvivesARestart(t *testing.T) {
	var before fleet
	s := restarted(t, func(s *stage) {
		s.wave("sensors.a", "level", 200)
		s.waveAround(5, "sensors.b", "depth", 40)
		before = s.fleet("")
	})
	if after := s.fleet(""); after.Total != 2 || fmt.Sprint(after) != fmt.Sprint(before) {
		t.Errorf("the fleet was %v\nand is %v", before, after)
	}
	s.hearNothing()
	type entry struct {
		Name, Health string
		Stored       bool
	}
	want := []entry{{"sensors.a", "silent", true}, {"sensors.b", "silent", true}}
	if got := decode[[]entry](t, s.get("/api/v1/sensors")); !slices.Equal(got, want) {
		t.Errorf("an hour later the sensors are %v, want %v", got, want)
	}
	s.hasSeries("/metrics", `rknnd_sensors{health="silent"} 2`)
}

func TestARowShowsTheTroubledChannelAndNoLoneSpike(t *testing.T) {
	s := start(t, web.Access{})
	for i := range 200 {
		ramp := i
		if i == 100 {
			ramp = 65535
		}
		s.send("sensors.wide", fmt.Sprintf(`{"time": %d, "a": %d, "b": 0, "c": 0, "d": 0, "depth": %g}`, 1_700_000_000+i, ramp, 5+0.1*s.noise.NormFloat64()))
	}
	glances := s.fleet("").Sensors[0].Glances
	if len(glances) != 3 || glances[0].Name != "depth" || math.Abs(glances[0].Value-5) > 0.3 || glances[1].Name != "a" {
		t.Fatalf("the row shows %v", glances)
	}
	if spark := glances[1].Spark; len(spark) != 60 || spark[0] != 21 || spark[59] != 199 || !slices.IsSorted(spark) {
		t.Errorf("the sparkline of a ramp to 199 is %v", spark)
	}
}

func TestARowShowsAnUnreadChannelsLastReading(t *testing.T) {
	s := start(t, web.Access{})
	for i := range 400 {
		level, slow := fmt.Sprint(i+3), "null"
		if i >= 60 {
			level = "null"
		}
		if i%10 == 0 {
			slow = "7"
		}
		s.send("sensors.a", fmt.Sprintf(`{"time": %d, "level": %s, "slow": %s, "x": %g}`, 1_700_000_000+i, level, slow, s.noise.NormFloat64()))
		if i != 99 && i != 399 {
			continue
		}
		if g := s.fleet("").Sensors[0].Glances; !g[0].Unread || g[0].Value != 62 || g[0].Behind != 1000*float64(i-59) || g[1].Unread {
			t.Errorf("after %d samples the row shows %v", i, g)
		}
	}
}

func TestASparklineHasNoErrorCodes(t *testing.T) {
	s := start(t, web.Access{})
	for i := range 180 {
		reading := 20 + 0.1*s.noise.NormFloat64()
		if i%30 >= 27 {
			reading = []float64{85, -127, 1e308}[i/30%3]
		}
		s.send("sensors.room", fmt.Sprintf(`{"time": %d, "temp": %g}`, 1_700_000_000+i, reading))
	}
	if spark := s.fleet("").Sensors[0].Glances[0].Spark; len(spark) < 50 || slices.Min(spark) < 19 || slices.Max(spark) > 21 {
		t.Errorf("the sparkline is %v", spark)
	}
}

func TestSensorsAreListedAndFoundAsTheyRead(t *testing.T) {
	s := start(t, web.Access{})
	for _, name := range []string{"p.10", "p.2", "p.1", "north%20tank%2E1"} {
		s.send("sensors."+name, "1")
	}
	s.send("sensors.p.2", "{")
	s.send("sensors.broken", "{")
	for query, want := range map[string]string{
		"":                    "broken malformed,north%20tank%2E1 ,p.1 ,p.2 malformed,p.10 ,",
		"search=north+tank.1": "north%20tank%2E1 ,",
		"search=brok":         "broken malformed,",
		"show=rejected":       "broken malformed,",
	} {
		got := ""
		for _, row := range s.fleet(query).Sensors {
			got += strings.TrimPrefix(row.Name, "sensors.") + " " + row.Reject.Reason + ","
		}
		if got != want {
			t.Errorf("%q: got %s", query, got)
		}
	}
}

func TestTheDashboardIsNotReadyUntilTheStoredSensorsAreListed(t *testing.T) {
	store, err := checkpoint.Open(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	s := startWith(t, web.Access{}, engine.Config{}, store)
	s.Serving(nil, "")
	s.engine.AwaitPartitions()
	if got := s.get("/dashboard/totals"); !strings.Contains(got, "no partition") {
		t.Errorf("got %s", got)
	}
	s.partition.AwaitDiscovery()
	before := s.get("/dashboard/totals")
	s.partition.Discover(t.Context())
	if after := s.get("/dashboard/totals"); !strings.Contains(before, "listing") || !strings.Contains(after, `"problem":""`) {
		t.Errorf("got %s, and then %s", before, after)
	}
}

func TestTheCostliestSensorCanBeFound(t *testing.T) {
	s := start(t, web.Access{})
	s.wave("sensors.a", "level", 3)
	s.wave("sensors.b", "level", 400)
	series := strings.Join(s.series("/metrics/sensors"), "\n")
	if first := s.fleet("order=work").Sensors[0].Name; first != "sensors.b" || !strings.Contains(series, `rknnd_sensor_work_seconds_total{sensor="sensors.b"} `) {
		t.Errorf("%s is first, and the series are\n%s", first, series)
	}
}
