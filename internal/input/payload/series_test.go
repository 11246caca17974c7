package payload_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// timed puts the first two seconds after base for @1 and @2, and the next for @3 and @4.
var timed = strings.NewReplacer("@1", "1741813201", "@2", "1741813202", "@3", "1741813203", "@4", "1741813204").Replace

var seriesExamples = []example{
	// Prometheus's ranges and instants, InfluxDB, OpenTSDB, Graphite and Home Assistant.
	{
		`{"status":"success","data":{"resultType":"matrix","result":[{"metric":{"instance":"a","__name__":"up"},"values":[[@1,"1"],[@2,"2"]]},{"metric":{"instance":"b","__name__":"up"},"values":[[@3,"5"]]}]}}`,
		"up.a +1s value=1|up.a +2s value=2|up.b +3s value=5",
	},
	{`{"data":{"result":[{"metric":{"job":"a"},"values":[[@1,"1"]]}]}}`, "+1s value=1"},
	{`{"data":{"result":[{"metric":{"job":"a"},"value":[@1,"1"]},{"metric":{"job":"b"},"value":[@1,"2"]}]}}`, "a +1s value=1|b +1s value=2"},
	{
		`{"results":[{"series":[{"name":"m","tags":{"h":"a"},"columns":["time","x"],"values":[[@1,1]]},{"name":"m","tags":{"h":"b"},"columns":["time","x"],"values":[[@1,2]]}]}]}`,
		"m.a +1s x=1|m.b +1s x=2",
	},
	{`[{"metric":"m","tags":{"h":"a"},"dps":{"@1":1}},{"metric":"m","tags":{"h":"b"},"dps":{"@1":2}}]`, "m.a +1s dps=1|m.b +1s dps=2"},
	{`[{"target":"a","datapoints":[[null,@1],[1,@2]]},{"target":"b","datapoints":[[2,@1],[3,@2]]}]`, "a +1s datapoints=NaN|b +1s datapoints=2|a +2s datapoints=1|b +2s datapoints=3"},
	{
		`[[{"entity_id":"a","state":"1","time":@1},{"state":"2","time":@2}],[{"entity_id":"b","state":"5","time":@1},{"state":"6","time":@2}]]`,
		"a +1s state=1|b +1s state=5|a +2s state=2|b +2s state=6",
	},

	// Whatever names them.
	{`{"series":[{"n":2,"unit":"m","foo":"a","name":"p","times":[@1],"values":[1]},{"n":3,"unit":"s","foo":"b","name":"q","times":[@1],"values":[2]}]}`, "p +1s values=1|q +1s values=2"},
	{`[{"name":"a","time":[@1,@2],"value":[1,2]},{"name":"b","time":[@3],"value":[5]}]`, "a +1s value=1|a +2s value=2|b +3s value=5"},
	{`[{"foo":"a","data":[[@1,1],[@3,2]]},{"foo":"b","data":[[@2,5],[@4,6]]}]`, "a +1s value=1|b +2s value=5|a +3s value=2|b +4s value=6"},
	{`[{"id":7,"points":[{"t":@1,"x":1}]},{"id":8,"points":[{"t":@1,"x":2}]}]`, "7 +1s x=1|8 +1s x=2"},
	{`[{"foo":"a","bar":"u","data":[[@1,1]]},{"foo":"b","bar":"u","data":[[@1,2]]},{"foo":"a","bar":"v","data":[[@1,3]]}]`, "a.u +1s value=1|b.u +1s value=2|a.v +1s value=3"},
	{`[{"name":"a","x":["2025-03-12T21:00:01Z"],"y":[1]},{"name":"b","x":["2025-03-12T21:00:01Z"],"y":[2]}]`, "a +1s y=1|b +1s y=2"},
	{`{"a":{"data":[[@1,1]]},"b":{"data":[[@1,2]]}}`, "a +1s value=1|b +1s value=2"},
	{`[{"lat":1.5,"times":[@1],"x":[1]},{"lat":2.5,"times":[@1],"x":[2]}]`, "0 +1s x=1|1 +1s x=2"},
	{`{"times":[@1,@2],"series":[{"name":"a","data":[1,2]},{"name":"b","data":[5,6]}]}`, "+1s a=1 b=5|+2s a=2 b=6"},
	{`{"time":[@1,@2],"data":{"a":[1,2],"b":[5,6]}}`, "+1s a=1 b=5|+2s a=2 b=6"},
	{`[{"name":"a","data":[{"x":@1000,"y":1}]},{"name":"b","data":[{"x":@1000,"y":2}]}]`, "a +1s y=1|b +1s y=2"},
	{`[{"name":"a","x":[@1000],"y":[1]},{"name":"b","x":[@1000],"y":[2]}]`, "a +1s y=1|b +1s y=2"},
	{`{"data":{"values":[[@1,@2],[5,6]]}}`, "+1s value=5|+2s value=6"},
	{`{"times":[@1,@2],"values":[5,0],"qualities":[192,0]}`, "+1s values=5|+2s values=NaN"},

	// Chunks of one series.
	{`[{"chunk":"a","data":[[@1,1],[@2,2]]},{"chunk":"b","data":[[@2,2],[@3,3]]}]`, "+1s value=1|+2s value=2|+2s value=2|+3s value=3"},
}

func TestBatchesInSeparateMessages(t *testing.T) {
	for _, c := range []struct{ first, second, want, warning string }{
		{`{"name":"a","data":[[@1,1],[@2,2]]}`, `{"name":"b","data":[[@1,1],[@2,2]]}`, "b +1s value=1|b +2s value=2", "taken to name devices"},
		{`{"foo":"a","data":[[@1,1],[@2,2]]}`, `{"foo":"b","data":[[@1,5],[@2,6]]}`, "+1s value=5|+2s value=6", `"foo"; if those are separate series, list that field in --sensor-by`},
		// A window that slides, and a forecast that is issued anew.
		{`{"batch_id":"a","data":[[@1,1],[@3,2]]}`, `{"batch_id":"b","data":[[@2,0],[@3,2]]}`, "+2s value=0|+3s value=2", ""},
		{`{"data":[[@1,1],[@2,2]]}`, `{"data":[[@1,5],[@2,6]]}`, "+1s value=5|+2s value=6", ""},
	} {
		var d payload.Decoder
		source := newSource(t, options{})
		_, _ = d.Decode(source, []byte(timed(c.first)), arrival)
		got, warnings := show(d.Decode(source, []byte(timed(c.second)), arrival)), strings.Join(source.Warnings(), ";")
		if got != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: got %s, warned %q", c.second, got, warnings)
		}
	}
}

func TestTheLimitOnFieldsIsAPayloadsOwn(t *testing.T) {
	var d payload.Decoder
	_, _ = d.Decode(newSource(t, options{}), []byte("{"+numbered(`"other%d":1`, 1000)+"}"), arrival)
	for fields, want := range map[int]string{1 << 15: "now c0=1", 1<<15 + 1: "refused: too_many_channels"} {
		if got := show(d.Decode(newSource(t, options{Channels: []string{"c0"}}), []byte("{"+numbered(`"c%d":1`, fields)+"}"), arrival)); got != want {
			t.Errorf("%d fields: got %s", fields, got)
		}
		_, _ = d.Decode(newSource(t, options{}), []byte("{"+numbered(`"other%d":1`, 1000)+"}"), arrival)
	}
}

func TestOfTwoTimesTheOneWithADateCounts(t *testing.T) {
	for _, fields := range []string{
		`"Time_ms": 45728875011.57, "TimeString": "2025-03-12 21:00:01"`, `"timestamp": 5000, "time": @1`,
		`"ServerTimestamp": "2025-03-12T21:00:09Z", "SourceTimestamp": "2025-03-12T21:00:01Z"`,
		`"time": "1970-01-01T00:00:05Z", "datetime": "2025-03-12T21:00:01Z"`, `"date": "2025-03-12", "time": "21:00:01"`,
	} {
		if got := show(new(payload.Decoder).Decode(newSource(t, options{}), fmt.Appendf(nil, `{%s, "x": 1}`, timed(fields)), arrival)); got != "+1s x=1" {
			t.Errorf("%s: got %s", fields, got)
		}
	}
}
