package table_test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/table"
)

type options = payload.Options

func TestLayouts(t *testing.T) {
	for name, c := range map[string]struct {
		content string
		options options
		rows    string
	}{
		"no header":              {"0,5,6\n0.5,4,7\n", options{}, "0s column_2=5 column_3=6|500ms column_2=4 column_3=7"},
		"no header, dates":       {"2025-03-12 21:00,5\n2025-03-12 21:01,4\n", options{}, "03-12T21:00 value=5|03-12T21:01 value=4"},
		"no header, no time":     {"3 1\n2 5\n", options{}, "0s column_1=3 column_2=1|1s column_1=2 column_2=5"},
		"one column":             {"1.5\n2\n", options{}, "0s value=1.5|1s value=2"},
		"one column, commas":     {"level\n1,5\n2,25\n", options{}, "0s level=1.5|1s level=2.25"},
		"whole numbers, a gap":   {"y,x\n0,2\n,1\n9,9\n", options{}, "0s y=0 x=2|1s x=1|2s y=9 x=9"},
		"whole numbers, a title": {"Tank 1\ntime,x\n1,2\n2,5\n", options{}, "1s x=2|2s x=5"},
		"one column, units":      {"room temp\n21.5 °C\n22 °C\n", options{}, "0s room temp=21.5|1s room temp=22"},
		"one row":                {"time,x\n7,1\n", options{}, "7s x=1"},
		"numbers as names":       {"time,400,410\n1,5,6\n2,7,8\n", options{}, "1s 400=5 410=6|2s 400=7 410=8"},
		"short names":            {"t,v,a,h\n0,5,6,1\n2,7,8,1\n", options{}, "0s v=5 a=6 h=1|2s v=7 a=8 h=1"},
		"names twice":            {"time,x,x,\n1,5,6,7.5\n", options{}, "1s x=5 x_2=6 column_4=7.5"},
		"names that are code":    {"time,=SUM(A1),\"<b>a.*\"\"\"\n1,5,6\n", options{}, `1s =SUM(A1)=5 <b>a.*"=6`},
		"T is a temperature":     {"T,x\n21,1\n20,2\n22,3\n", options{}, "0s T=21 x=1|1s T=20 x=2|2s T=22 x=3"},
		"t rises":                {"t,x\n21,1\n23,2\n", options{}, "21s x=1|23s x=2"},
		"t rises in JSON":        {"{\"t\":0.5,\"x\":1}\n{\"t\":0.75,\"x\":2}\n", options{}, "500ms x=1|750ms x=2"},
		"t falls in JSON":        {"{\"t\":21,\"x\":1}\n{\"t\":20,\"x\":2}\n", options{}, "0s t=21 x=1|1s t=20 x=2"},
		"array without times":    {`[{"x":1},{"x":2}]`, options{}, "0s x=1|1s x=2"},
		"array of timed rows":    {`[[1741813200, 1], [1741813260, 2]]`, options{}, "03-12T21:00 value=1|03-12T21:01 value=2"},
		"array of plain rows":    {`[[3, 1], [4, 2]]`, options{}, "0s value_0=3 value_1=1|1s value_0=4 value_1=2"},
		"array of numbers":       {`[3, 1.5]`, options{}, "0s value=3|1s value=1.5"},
		"a ramp is a channel":    {"time,x,n\n5,1,1\n6,2,2\n7,3,3\n", options{}, "5s x=1|6s x=2|7s x=3"},
		"a count in JSON":        {`{"count":4,"n":7,"x":1}{"count":5,"n":7,"x":2}`, options{}, "0s n=7 x=1|1s n=7 x=2"},
		"a count is a channel":   {"time,count,uv_index,Id\n5,4,1,0.5\n6,2,2,1\n", options{}, "5s count=4 uv_index=1 Id=0.5|6s count=2 uv_index=2 Id=1"},
		"unit in the name":       {"Time [ms],x\n1500,1\n", options{}, "1.5s x=1"},
		"unit in a row":          {"t,x\nmin,V\n1.5,1\n", options{}, "1m30s x=1"},
		"a minimum is no time":   {"ts,T,NO\ns,Min,Avg\n1,5,3\n2,4,9\n", options{}, "1s T=5 NO=3|2s T=4 NO=9"},
		"unit by flag":           {"time (s),x\n2,1\n", options{TimeUnit: "h"}, "2h0m0s x=1"},
		"named by its unit":      {"Seconds,x\n2,1\n4,1\n", options{}, "2s x=1|4s x=1"},
		"spaces and units":       {"time (ms) flow (l/s)\n20 1\n", options{}, "20ms flow (l/s)=1"},
		"oscilloscope":           {"x-axis,1,2\nms,Volt,Volt\n-1.0E+00,+ 3.5,+2.5E+00\n1,4,5\n", options{}, "-1ms 1=3.5 2=2.5|1ms 1=4 2=5"},
		"settings above":         {"Date\t2025/03/12\t\nX_Dimension\tTime\t\nDelta_X\t0,5\t\nX_Value\tU\n0,0\t1,5\n0,5\t2\n", options{}, "0s U=1.5|500ms U=2"},
		"serial monitor":         {"21:00:00.500 -> 3,4\n21:00:01.500 -> 5,6\n", options{}, "21h0m0.5s column_2=3 column_3=4|21h0m1.5s column_2=5 column_3=6"},
		"pandas, no names":       {",0,1\n0,1.5,3\n1,2.5,2\n", options{}, "0s 0=1.5 1=3|1s 0=2.5 1=2"},
		"date and hour":          {"date,hour,x\n2025-03-12,21,1\n", options{}, "03-12T21:00 x=1"},
		"hours in digits":        {"MESS_DATUM;x\n2025031221;1\n", options{}, "03-12T21:00 x=1"},
		"milliseconds apart":     {"Date,Time,ms,x\n3/14/2025,10:00:01 am,500,1\n", options{}, "03-14T10:00:01.5 x=1"},
		"zone in a column":       {"datetime,tz_cd,x\n2025-03-12 17:00,EDT,1\n", options{}, "03-12T21:00 x=1"},
		"past midnight":          {"time,x\n23:59:59,1\n00:00:01,2\n", options{}, "23h59m59s x=1|24h0m1s x=2"},
		"time by flag":           {"time,up,x\n9,1,5\n8,2,6\n", options{Time: "UP"}, "1s x=5|2s x=6"},
		"arrival":                {"time,x\n9,5\n8,6\n", options{Time: "arrival"}, "0s x=5|1s x=6"},
		"chosen":                 {"time,seq,\"Temp, °C\",x,on\n1,2,3,4,TRUE\n", options{Channels: []string{"temp", "seq", "on"}}, "1s seq=2 Temp, °C=3 on=1"},
		"sentinels":              {"time;x;y\n1;-200,0;ERR\n2;1,5;-200\n", options{Missing: []string{"-200", "err"}}, "2s x=1.5"},
		"missing words":          {"time,x,y\n1,NA,1\n2,#N/A,2\n3,null,3\n4,-,4\n5,1e999,5\n6,7,NaN\n", options{}, "1s y=1|2s y=2|3s y=3|4s y=4|5s y=5|6s x=7"},
		"thousands":              {"time,x,y\n1,\"1,013.5\",\"2,000\"\n", options{}, "1s x=1013.5 y=2000"},
		"thousands, German":      {"time;x;y\n1;1.013,5;2.000\n", options{}, "1s x=1013.5 y=2000"},
		"comma, three places":    {"time;x\n1;1,013\n", options{}, "1s x=1.013"},
		"mark by flag":           {"time\tx\n1\t1,013\n", options{Decimal: "point"}, "1s x=1013"},
		"order by flag":          {"date,x\n03/04/2025,1\n", options{DateOrder: "mdy"}, "03-04T00:00 x=1"},
		"order in the name":      {"Date (dd/mm/yyyy),x\n03/04/2025,1\n", options{}, "04-03T00:00 x=1"},
		"order at midnight":      {"date,x\n03/04/2025 23:50,1\n04/04/2025 00:00,2\n", options{}, "04-03T23:50 x=1|04-04T00:00 x=2"},
		"summer time ends": {
			"time,x\n2025-10-26 01:00,1\n2025-10-26 02:00,2\n2025-10-26 02:00,3\n2025-10-26 03:00,4\n", options{TimeZone: "Europe/Berlin"},
			"10-25T23:00 x=1|10-26T00:00 x=2|10-26T01:00 x=3|10-26T02:00 x=4",
		},

		"devices by flag":     {"time,room,x\n1,a.b *,5\n1,c,6\n", options{SensorBy: []string{"room"}}, "a%2Eb%20%2A 1s x=5|c 1s x=6"},
		"devices by name":     {"time,device_id,x\n1,7,5\n1,8,6\n", options{}, "7 1s x=5|8 1s x=6"},
		"devices together":    {"time,device,x\n1,a,5\n1,b,6\n", options{SensorBy: []string{"none"}}, "1s x=5|1s x=6"},
		"devices by turns":    {"time,note,room,x\n1,ok,a,5\n1,ok,b,6\n2,ok,a,7\n2,ok,b,8\n", options{}, "a 1s x=5|b 1s x=6|a 2s x=7|b 2s x=8"},
		"ids by turns":        {`{"ts":1,"id":4,"x":5}{"ts":1,"id":9,"x":6}{"ts":2,"id":4,"x":7}{"ts":2,"id":9,"x":8}`, options{}, "4 1s x=5|9 1s x=6|4 2s x=7|9 2s x=8"},
		"coarse, not devices": {"time,id,x\n1,1,5\n1,2,6\n2,3,7\n2,4,8\n", options{}, "1s x=5|1s x=6|2s x=7|2s x=8"},
		"long table":          {"time,variable,value\n1,temp,5\n1,flow,6\n", options{}, "temp 1s value=5|flow 1s value=6"},
		"devices in JSON":     {"{\"ts\":1,\"device\":\"a\",\"x\":5}\n{\"ts\":1,\"device\":\"b\",\"x\":6}\n", options{}, "a 1s x=5|b 1s x=6"},
		"devices in blocks": {
			"entity_id,state,last_changed\na,1,2025-03-12T21:00Z\na,2,2025-03-12T22:00Z\nb,unavailable,2025-03-12T20:00Z\nb,3,2025-03-12T21:00Z\n", options{},
			"a 03-12T21:00 state=1|a 03-12T22:00 state=2|b 03-12T21:00 state=3",
		},

		"bad first row":       {"time,x,y\nsoon,1,2\n2,3,4\n3,5,6\n", options{}, "!bad_time@2|2s x=3 y=4|3s x=5 y=6"},
		"bad rows":            {"time,x\n1,1\n2,2,2\n,3\n4,4\nmean,2.5\n", options{}, "1s x=1|!malformed@3|!bad_time@4|4s x=4|!bad_time@6"},
		"gap in spaces":       {"time x y\n1 1 1\n2 2\n3 3 3\n", options{}, "1s x=1 y=1|!malformed@3|3s x=3 y=3"},
		"bad JSON lines":      {"\"x\":0}\n{\"ts\":1,\"x\":1}\n{\"ts\":2,\"x\n{\"x\":3}\n{\"ts\":4}\n{\"ts\":5,\"x\":5}\n", options{}, "!malformed@1|1s x=1|!malformed@3|!bad_time@4|5s x=5"},
		"JSON cut short":      {"[{\"ts\":1,\n\"x\":1},\n{\"ts\":2,\n\"x", options{}, "1s x=1|!malformed@3"},
		"damaged MessagePack": {"\x81\xa1x\x01\x81\xa1x\xc1\x07\x81\xa1x\x03", options{}, "0s x=1|!malformed@2|1s x=3"},
		"SenML, packed":       {"\x92\x82\xa1n\xa1a\xa1v\x01\x82\xa1n\xa1b\xa1v\x02", options{}, "0s a=1 b=2"},
		"SenML stays one":     {`[{"bt":1741813200,"n":"a","v":1},{"n":"b","v":2},{"n":"a","t":60,"v":3}]`, options{}, "03-12T21:00 a=1 b=2|03-12T21:01 a=3"},
		"a very long line":    {"time,x\n1,1\n" + strings.Repeat("7", 2*payload.MaxPayload) + "\n3,3\n", options{}, "1s x=1|!too_large@3|3s x=3"},
	} {
		t.Run(name, func(t *testing.T) { want(t, c.content, c.options, strings.Split(c.rows, "|")...) })
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct {
		content string
		options options
		cause   string
	}{
		{"", options{}, "standard input: it is empty"},
		{"time,x\n", options{}, "no row has a number"},
		{"time,x\n1,NA\n", options{}, "no row has a reading"},
		{"time,status\n1,ok\n", options{}, `"status" is left out (text)`},
		{"time,x\nsoon,1\nlater,2\n", options{}, `line 2: the time "soon" is not a time`},
		{"date,x\n03/04/2025,1\n04/04/2025,2\n", options{}, `input:2: the time "03/04/2025" is ambiguous: it could be 3 April 2025 or 4 March 2025; set --date-order`},
		{`{"date":"03/04/2025 10:00","x":1}`, options{}, "--date-order"},
		{"time\tx\n1\t1,013\n", options{}, `input:2: in "1,013" of the column "x", the comma could mark decimals or thousands; set --decimal`},
		{"time,x\n1741813200,20,5\n1741813260,21,5\n", options{}, "the header has 2 names, but the rows have 3 cells"},
		{"time,x\n1,2\n", options{Channels: []string{"y"}}, `no column "y", which --channels names; it has "time", "x"`},
		{"time,x\n1,2\n", options{SensorBy: []string{"y"}}, "--sensor-by"},
		{`{"x":1}`, options{Time: "at"}, `no field "at", which --time names`},
		{"time" + strings.Repeat(",x", 1025) + "\n1" + strings.Repeat(",2", 1025), options{}, "1025 channels, and the limit is 1024"},
		{"time," + strings.Repeat("x", 300) + "\n1,2", options{}, "over 256 bytes"},
		{"PK\x03\x04....", options{}, "save it as CSV"},
		{"\x7fELF\x02\x01\x01\x03\x04", options{}, "not text"},
		{zipped(plain)[:60], options{}, "damaged or cut short"},
		{`{"data":[` + strings.Repeat(`{"x":1},`, payload.MaxPayload/7) + "]}", options{}, "one record a line"},
	} {
		if _, _, err := read(t, strings.NewReader(c.content), c.options); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%.60q: got %v, want %q", c.content, err, c.cause)
		}
	}
}

func TestSummary(t *testing.T) {
	got := want(t, "id,x,y,note\n1,5,1,a\n2,,,b\n3,oops,2,c\n4,6,3,d,e\n5,7\n", options{}, "0s x=5 y=1", "1s y=2", "!malformed@5", "2s x=7")
	leftOut := []payload.Omission{{Name: "id", Why: "id or counter"}, {Name: "note", Why: "text"}}
	if got.Samples != 3 || got.Rejected != 1 || got.Skipped != 1 || !slices.Equal(got.LeftOut, leftOut) {
		t.Errorf("got %+v", got)
	}
	for _, part := range []string{"no time was found", `"oops" in the column "x" at line 4`, "end early had the rest taken as missing: 1, first at line 6"} {
		if !strings.Contains(strings.Join(got.Warnings, "\n"), part) {
			t.Errorf("no warning of %q in %q", part, got.Warnings)
		}
	}
}

func TestGuessesAreAnnounced(t *testing.T) {
	for content, warning := range map[string]string{
		"time,x\n45728.5,1\n":                   "--time-unit excel",
		"time,\xb0C\n1,2\n":                     "line 1 is not UTF-8",
		"0,5\t7\n1,5\t8\n":                      "rises and is taken for the time",
		"ts,in,x\n1,a,1\n1,b,1\n2,a,1\n2,b,1\n": `differ in "in"`,
	} {
		if _, got, err := read(t, strings.NewReader(content), options{}); err != nil || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], warning) {
			t.Errorf("%q: got %q, %v", content, got.Warnings, err)
		}
	}
}

// generated is a file that is made as it is read.
type generated struct {
	line    func(i int) string
	count   int
	made    int
	pending string
}

func (g *generated) Read(p []byte) (n int, err error) {
	for n < len(p) && (g.made < g.count || g.pending != "") {
		if g.pending == "" {
			g.pending, g.made = g.line(g.made), g.made+1
		}
		copied := copy(p[n:], g.pending)
		n, g.pending = n+copied, g.pending[copied:]
	}
	if n == 0 {
		return 0, io.EOF
	}
	return n, nil
}

func open(t testing.TB, input io.Reader) *table.Reader {
	t.Helper()
	rules, _ := payload.NewRules(options{})
	r, err := table.Open("-", input, rules)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func TestEndlessFileStreams(t *testing.T) {
	file := &generated{count: math.MaxInt, line: func(i int) string { return fmt.Sprintf("%d,0.5\n", i) }}
	r := open(t, file)
	for i := range int64(50_000) {
		if row, err := r.Next(); err != nil || row.Time != i*int64(time.Second) {
			t.Fatalf("row %d: %+v, %v", i, row, err)
		}
	}
	if file.made > 60_000 {
		t.Errorf("%d rows were read for 50000", file.made)
	}
}

func TestLongFilesAreSpooled(t *testing.T) {
	const count = 30_000
	start, padding := time.Date(2025, 4, 1, 0, 0, 0, 0, time.UTC), strings.Repeat("-", 400)
	for name, stamp := range map[string]func(i int) string{
		"newest first": func(i int) string { return fmt.Sprint(start.Unix() + int64(count-1-i)) },
		"order settled by the last row": func(i int) string {
			return start.Add(time.Duration(i)*time.Second).AddDate(0, 0, i/(count-1)*20).Format("02/01/2006 15:04:05")
		},
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			t.Setenv("TMPDIR", folder)
			r := open(t, &generated{count: count, line: func(i int) string { return stamp(i) + ",0.5," + padding + "\n" }})
			for i := range count - 1 {
				if row, err := r.Next(); err != nil || row.Time != start.UnixNano()+int64(i)*int64(time.Second) {
					t.Fatalf("row %d: %+v, %v", i, row, err)
				}
			}
			_, last := r.Next()
			_, end := r.Next()
			err := r.Close()
			if left, _ := os.ReadDir(folder); last != nil || !errors.Is(end, io.EOF) || err != nil || len(left) > 0 {
				t.Errorf("ended with %v, %v, %v, leaving %v", last, end, err, left)
			}
		})
	}
}

func FuzzReader(f *testing.F) {
	for _, content := range sameData {
		f.Add([]byte(content))
	}
	f.Add([]byte("boot:0x13\n10:00:00 -> a:1,b:2 C\nhello\n[10:00:01] x: a=2\n"))
	f.Add([]byte("m x=1,s=\"a\nb\" 1741813201\nm x=2 1741813202\n"))
	f.Add([]byte("time,path,value\n1,a,1\n2,b,5\n3,a,1\n"))
	f.Add([]byte("time,x,x_valid,y,quality\n1,5,1,6,192\n2,0,0,0,24\n"))
	f.Add([]byte("a time,a,b time,b\n1741813201,1,1741813203,5\n1741813202,2,1741813204,6\n"))
	f.Add([]byte(`[{"times":[1741813201,1741813202],"x":[1,2]},{"times":[1741813201,1741813202],"x":[5,6]}]`))
	rules, _ := payload.NewRules(options{TimeZone: "Europe/Berlin"})
	f.Fuzz(func(t *testing.T, content []byte) {
		r, err := table.Open("-", strings.NewReader(string(content)), rules)
		if err != nil {
			return
		}
		defer r.Close()
		for row, err := r.Next(); err == nil; row, err = r.Next() {
			if row.Err != nil {
				continue
			}
			names := map[string]bool{}
			for _, reading := range row.Readings {
				if names[reading.Name] || reading.Name == "" || !utf8.ValidString(reading.Name) || math.IsInf(reading.Value, 0) {
					t.Fatalf("got %+v", row)
				}
				names[reading.Name] = true
			}
			if row.Stamp == "" || row.Line < 1 || strings.ContainsAny(row.Device, " \t\r\n*>") {
				t.Fatalf("got %+v", row)
			}
		}
	})
}

func BenchmarkCSV(b *testing.B) {
	content := "time,x,y,z\n" + strings.Repeat("1741813200.25,-1.234567,20.98765,0.001234\n", 200_000)
	b.SetBytes(int64(len(content)))
	for b.Loop() {
		r := open(b, strings.NewReader(content))
		for _, err := r.Next(); err == nil; _, err = r.Next() {
		}
	}
}
