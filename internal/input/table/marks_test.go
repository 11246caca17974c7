package table_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestRowsThatMarkTheirReadingsAsBad(t *testing.T) {
	for _, c := range []struct {
		quality       []string
		content, want string
	}{
		{nil, "time,x,Quality\n1,0,0\n2,5,192\n3,0,24\n4,6,192", "2s x=5|4s x=6"},
		{nil, "time,x,Quality\n1,5,0\n2,0,1\n3,6,0", "1s x=5|3s x=6"},
		{nil, "time,x,StatusCode\n1,5,0\n2,0,2147483648\n3,6,0", "1s x=5|3s x=6"},
		{nil, "time,x,Status\n1,5,Good\n2,0,Bad_NoCommunication", "1s x=5"},
		{nil, "time,x,Status\n1,5,OK\n2,0,ERROR", "1s x=5"},
		{nil, "time,x (m),y,x_valid,y.quality\n1,5,6,true,Bad\n2,7,8,false,Good", "1s x (m)=5|2s y=8"},
		{nil, "time,x,quality,y,quality\n1,5,good,6,bad\n2,7,bad,8,good", "1s x=5|2s y=8"},
		{nil, "time,flow,status\n1,5,1\n2,0,0\n3,5,1", "1s flow=5 status=1|2s flow=0 status=0|3s flow=5 status=1"},
		{[]string{"k"}, "time,x,y,k\n1,0,0,E\n2,5,6,\n3,7,8,", "2s x=5 y=6|3s x=7 y=8"},
		{[]string{"k=2"}, "time,x,k\n1,0,1\n2,0,1\n3,7,2", "3s x=7"},
		{[]string{"none"}, "time,x,valid\n1,5,1\n2,0,0", "1s x=5 valid=1|2s x=0 valid=0"},
		{nil, `{"time":1,"value":0,"quality":0}` + "\n" + `{"time":2,"value":5,"quality":192}`, "2s value=5"},
	} {
		want(t, c.content, options{Quality: c.quality}, strings.Split(c.want, "|")...)
	}
	if _, _, err := read(t, strings.NewReader(plain), options{Quality: []string{"k"}}); err == nil || !strings.Contains(err.Error(), "--quality") {
		t.Errorf("a column that is not there: %v", err)
	}
}

func TestAPanelsTagLog(t *testing.T) {
	summary := want(t, `"VarName";"TimeString";"VarValue";"Validity";"Time_ms"
"a";"13.03.2025 06:00:00";72,5;1;45729250000,0000
"b";"13.03.2025 06:00:00";4,5;1;45729250000,0000
"$RT_OFF$";"13.03.2025 06:00:30";0;2;45729250347,2222
"a";"13.03.2025 06:01:00";0;0;45729250694,4444
"b";"13.03.2025 06:01:00";4,25;1;45729250694,4444
`, options{}, "a 03-13T06:00 VarValue=72.5", "b 03-13T06:00 VarValue=4.5", "b 03-13T06:01 VarValue=4.25")
	if len(summary.Warnings) != 1 || !strings.Contains(summary.Warnings[0], "mark as bad were taken as missing: 2") {
		t.Errorf("got %q", summary.Warnings)
	}
}

func TestOfSeveralTimeColumnsTheOneWithDatesCounts(t *testing.T) {
	for _, content := range []string{
		"Time_ms,Logged,x\n45728875011.57,2025-03-12 21:00:01,1\n45728875023.15,2025-03-12 21:00:02,2",
		"timestamp,received_at,x\n1970-01-01 00:00:05,2025-03-12 21:00:01,1\n1970-01-01 00:00:06,2025-03-12 21:00:02,2",
		"ServerTimestamp,SourceTimestamp,x\n2025-03-12 21:00:08,2025-03-12 21:00:01,1\n2025-03-12 21:00:09,2025-03-12 21:00:02,2",
		"time,epoch,x\n5,1741813201,1\n6,1741813202,2",
	} {
		want(t, content, options{}, "03-12T21:00:01 x=1", "03-12T21:00:02 x=2")
	}
	// The finer clock stays.
	want(t, "time,started,x\n0.1,2025-03-12 21:00:01,1\n0.2,2025-03-12 21:00:01,2", options{}, "100ms x=1", "200ms x=2")
	if _, summary, _ := read(t, strings.NewReader("Time_ms,x\n45728875011,1\n45728875023,2"), options{}); !strings.Contains(fmt.Sprint(summary.Warnings), "year 1971") {
		t.Errorf("got %q", summary.Warnings)
	}
}

func TestSeriesSideBySideKeepTheirOwnTimes(t *testing.T) {
	want(t, "a Time,a,b Time,b\n2025-03-13 06:00,1,2025-03-13 06:05,5\n2025-03-13 06:01,2,2025-03-13 06:15,6\n2025-03-13 06:02,3,,", options{},
		"a 03-13T06:00 a=1", "b 03-13T06:05 b=5", "a 03-13T06:01 a=2", "b 03-13T06:15 b=6", "a 03-13T06:02 a=3")
	want(t, "time,a,time,b\n1,1,3,5\n2,2,4,6", options{}, "a 1s a=1", "b 3s b=5", "a 2s a=2", "b 4s b=6")
	want(t, "time,a,epoch,b\n1741813201,1,1741813202,5\n1741813202,2,1741813203,6", options{}, "03-12T21:00:01 a=1 b=5", "03-12T21:00:02 a=2 b=6")
	want(t, "time,a,time,b\n1,1,1,5\n2,2,2,6", options{}, "1s a=1 b=5", "2s a=2 b=6")
}

func TestSeriesOneAfterAnotherStayApart(t *testing.T) {
	const each = 1100 // more than are searched for shared times
	content := "time,was,x\n"
	for i := range 2 * each {
		content += fmt.Sprintf("%d,%c,1.5\n", 1+i%each, 'a'+i/each)
	}
	if rows, _, err := read(t, strings.NewReader(content), options{}); err != nil || rows[0] != "a 1s x=1.5" || rows[each] != "b 1s x=1.5" {
		t.Errorf("got %q and %q, %v", rows[0], rows[each], err)
	}
	for format, devices := range map[string]string{`"foo":"%c",`: "ab", `"lat":1.%d,`: "01"} {
		series := `{` + format + `"times":[1741813201,1741813202],"x":[%d,2.5]}`
		first, second := fmt.Sprintf(series, 'a', 1), strings.Replace(fmt.Sprintf(series, 'b', 5), "2.5", "6", 1)
		for _, content := range []string{"[" + first + "," + second + "]", first + "\n" + second} {
			a, b := devices[:1], devices[1:]
			want(t, content, options{}, a+" 03-12T21:00:01 x=1", a+" 03-12T21:00:02 x=2.5", b+" 03-12T21:00:01 x=5", b+" 03-12T21:00:02 x=6")
		}
	}
}

func TestALateRowWithAnotherTextStartsNoSeries(t *testing.T) {
	content := "time,wind,x\n"
	for i := range 60 {
		at := 1 + i
		if i == 30 {
			at -= 8
		}
		content += fmt.Sprintf("%d,%c,1.5\n", at, 'a'+i/10)
	}
	if rows, summary, err := read(t, strings.NewReader(content), options{}); err != nil || rows[59] != "1m0s x=1.5" || len(summary.Warnings) > 0 {
		t.Errorf("got %q and %q, %v", rows[59], summary.Warnings, err)
	}
}
