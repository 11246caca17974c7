package table_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/table"
)

// read returns a line for each row, such as "north 03-12T21:00 temp=20.5",
// or "!reason@line" for a rejected one. Missing readings are not shown.
func read(t testing.TB, input io.Reader, o payload.Options) ([]string, table.Summary, error) {
	t.Helper()
	rules, err := payload.NewRules(o)
	if err != nil {
		t.Fatal(err)
	}
	return readBy(input, rules)
}

func readBy(input io.Reader, rules *payload.Rules) ([]string, table.Summary, error) {
	r, err := table.Open("-", input, rules)
	if err != nil {
		return nil, table.Summary{}, err
	}
	defer r.Close()
	var lines []string
	for {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			return lines, r.Summary(), nil
		} else if err != nil {
			return lines, r.Summary(), err
		}
		lines = append(lines, show(row))
	}
}

func show(row *table.Row) string {
	if row.Err != nil {
		return fmt.Sprintf("!%s@%d", row.Err.Reason, row.Line)
	}
	at := time.Unix(0, row.Time).UTC()
	line := strings.TrimSuffix(strings.TrimPrefix(at.Format("2006-01-02T15:04:05.999999999"), "2025-"), ":00")
	if at.Year() <= 1970 {
		line = time.Duration(row.Time).String()
	}
	for _, reading := range row.Readings {
		if !math.IsNaN(reading.Value) {
			line += fmt.Sprintf(" %s=%v", reading.Name, reading.Value)
		}
	}
	return strings.TrimSpace(row.Device + " " + line)
}

func want(t *testing.T, content string, o payload.Options, rows ...string) table.Summary {
	t.Helper()
	got, summary, err := read(t, strings.NewReader(content), o)
	if err != nil || !slices.Equal(got, rows) {
		t.Errorf("read %.300q\n got %q, %v\nwant %q", content, got, err, rows)
	}
	return summary
}

const plain = "time,temp,flow\n2025-03-12 23:40:00,20.5,1\n2025-03-13 00:00:00,-3.25,2.5\n2025-03-13 00:20:00,21,4\n"

var plainRows = []string{"03-12T23:40 temp=20.5 flow=1", "03-13T00:00 temp=-3.25 flow=2.5", "03-13T00:20 temp=21 flow=4"}

func replaced(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

// restamped returns the plain table with another heading and spelling of its times.
func restamped(heading string, stamps ...string) string {
	return replaced("time", heading, "2025-03-12 23:40:00", stamps[0], "2025-03-13 00:00:00", stamps[1], "2025-03-13 00:20:00", stamps[2])
}

// rebuilt returns the plain table with each row put through a format of time, temp, flow and row number.
func rebuilt(header, row string) string {
	for i, line := range strings.Split(strings.TrimSpace(plain), "\n")[1:] {
		cells := strings.Split(line, ",")
		header += strings.NewReplacer("{time}", cells[0], "{temp}", cells[1], "{flow}", cells[2], "{n}", fmt.Sprint(i+1)).Replace(row)
	}
	return header
}

func encoded(e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return out
}

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

func packed(asArray bool) string {
	type sample struct {
		Time time.Time `msgpack:"time"`
		Temp float32   `msgpack:"temp"`
		Flow float64   `msgpack:"flow"`
	}
	at := time.Date(2025, 3, 13, 0, 0, 0, 0, time.UTC)
	samples := []sample{{at.Add(-20 * time.Minute), 20.5, 1}, {at, -3.25, 2.5}, {at.Add(20 * time.Minute), 21, 4}}
	data, _ := msgpack.Marshal(samples)
	if asArray {
		return string(data)
	}
	return string(data[1:])
}

const jsonRow = `{"time": "{time}", "temp": {temp}, "flow": {flow}}`

// sameData are files that all hold what the plain table holds.
var sameData = map[string]string{
	"plain":              plain,
	"no last line end":   strings.TrimSpace(plain),
	"CRLF":               replaced("\n", "\r\n"),
	"CR":                 replaced("\n", "\r"),
	"CRCRLF":             replaced("\n", "\r\r\n"),
	"tabs":               replaced(",", "\t"),
	"bars":               replaced(",", " | "),
	"spaces":             replaced(",", "   "),
	"semicolons":         replaced(",", ";"),
	"decimal commas":     replaced(",", ";", ".", ","),
	"tabs and commas":    replaced(",", "\t", ".", ","),
	"quoted commas":      strings.ReplaceAll(rebuilt("time,temp,flow\n", `"{time}","{temp}","{flow}"`+"\n"), ".", ","),
	"single quotes":      rebuilt("'time','temp','flow'\n", "'{time}','{temp}','{flow}'\n"),
	"sep line":           "sep=;\n" + replaced(",", ";"),
	"padded":             replaced(",", " ,  ", "time", " TIME"),
	"trailing separator": replaced("\n", ",\n"),
	"trailing in rows":   rebuilt("time,temp,flow\n", "{time},{temp},{flow},\n"),
	"leading separator":  rebuilt(",time,temp,flow\n", ",{time},{temp},{flow}\n"),
	"empty rows":         "\n\n" + replaced("\n", "\n\n,,\n"),
	"title":              "Tank 1, north side, export\n" + plain,
	"padded title":       "Tank 1,,\n,,\n" + plain,
	"dated title":        "Exported,2025-03-14 10:00:00,\n2025-03-14,7\nInterval,1200,s\n" + plain,
	"unit row":           replaced("flow\n", "flow\nUTC,°C,l/min\n"),
	"unit row above":     ",°C,l/min\n" + plain,
	"two unit rows":      "logger,CR1,77\n" + replaced("flow\n", "flow\nTS,degC,lpm\n,Avg,Smp\n"),
	"comments":           "# made by a logger, v2\n" + replaced(",1\n", ",1\n# paused, 3, 4\n") + "# end\n",
	"commented header":   "# " + plain,
	"commented, spaces":  "# " + replaced(",", " "),
	"joined files":       replaced(",1\n", ",1\n\ufefftime,temp,flow\n"),
	"footer":             plain + "End of data\n\x1a",
	"power cut":          replaced(",1\n", ",1\n\x00\x00\x00\x00"),
	"row names":          rebuilt("time,temp,flow\n", `"{n}",{time},{temp},{flow}`+"\n"),
	"pandas index":       rebuilt(",time,temp,flow\n", "{n},{time},{temp},{flow}\n"),
	"time as index":      rebuilt("temp,flow\n", "{time},{temp},{flow}\n"),
	"time last":          rebuilt("temp,flow,time\n", "{temp},{flow},{time}\n"),
	"time by content":    replaced("time", "Messung"),
	"ids and text":       rebuilt("seq,Sample,time,device_id,temp,note,flow\n", "{n},{n},{time},7,{temp},\"a, \"\"b\"\"\nc\",{flow}\n"),
	"stray quotes":       rebuilt("time,temp,flow,pipe\n", "{time},{temp},{flow},\"5 inch\n"),
	"units in cells":     rebuilt("time,temp,flow\n", "{time},{temp} °C,{flow} l/min\n"),
	"typographic minus":  replaced(",-", ",−"),
	"newest first":       "time,temp,flow\n2025-03-13 00:20:00,21,4\n2025-03-13 00:00:00,-3.25,2.5\n2025-03-12 23:40:00,20.5,1\n",

	"UTF-8 mark":      "\ufeff" + plain,
	"UTF-16":          encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), plain),
	"UTF-16 BE":       encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), plain),
	"UTF-16, no mark": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), plain),
	"UTF-32":          encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), plain),
	"Windows-1252":    encoded(charmap.Windows1252, "Übersicht\n"+plain),
	"gzip":            zipped(plain),

	"epoch":              restamped("ts", "1741822800", "1741824000", "1741825200"),
	"epoch as t":         restamped("t", "1741822800000", "1741824000000", "1741825200000"),
	"epoch, grouped":     restamped("ts", `"1,741,822,800"`, `"1,741,824,000"`, `"1,741,825,200"`),
	"day first":          restamped("Date", "12/03/2025 23:40", "13/03/2025 00:00", "13/03/2025 00:20"),
	"month first":        restamped("Date", "3/12/25 11:40 PM", "3/13/25 12:00 AM", "3/13/25 12:20 AM"),
	"year first":         restamped("Date", "25/03/12 23:40", "25/03/13 00:00", "25/03/13 00:20"),
	"month names":        restamped("Date", `"Mar 12, 2025 11:40 PM"`, "13-Mar-2025 00:00", "13 March 2025 0:20"),
	"compact":            restamped("TIMESTAMP_START", "202503122340", "202503130000", "202503130020"),
	"spreadsheet":        restamped("Date", "45728.98611111111", "45729", "45729.01388888889"),
	"spreadsheet, apart": restamped("Date,Time", "45728,0.98611111111", "45729,0", "45729,0.01388888889"),
	"zone in header":     restamped(`"Date Time, GMT-04:00"`, "2025-03-12 19:40", "2025-03-12 20:00", "2025-03-12 20:20"),
	"zone by name":       restamped("Time (Asia/Tokyo)", "2025-03-13 08:40", "2025-03-13 09:00", "2025-03-13 09:20"),
	"zone in title":      "Time zone: UTC+1\n" + restamped("time", "2025-03-13 00:40", "2025-03-13 01:00", "2025-03-13 01:20"),
	"date and time":      restamped("Date,Time", "12.03.2025,23.40.00", "13.03.2025,00.00.00", "13.03.2025,00.20.00"),
	"time and date":      restamped("Uhrzeit,Datum", "23:40,12.03.2025", "00:00,13.03.2025", "00:20,13.03.2025"),
	"digits only":        restamped("date,time", "20250312,2340", "20250313,0000", "20250313,0020"),
	"AM column":          restamped("Date,Time,AM/PM", "3/12/2025,11:40,PM", "3/13/2025,12:00,AM", "3/13/2025,12:20,AM"),
	"date in parts":      restamped("#YY,MM,DD,hh,mm", "2025,3,12,23,40", "2025,3,13,0,0", "2025,3,13,0,20"),

	"JSON Lines":        rebuilt("", jsonRow+"\n"),
	"JSON Lines, UTF16": encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), rebuilt("", jsonRow+"\r\n")),
	"JSON, run on":      rebuilt("", jsonRow),
	"JSON, indented":    strings.ReplaceAll(rebuilt("", jsonRow+"\n"), `, "`, ",\n  \""),
	"JSON array":        "\ufeff" + rebuilt("[\n", "  "+jsonRow+",\n") + "]",
	"JSON, commented":   "// a, b\n```json\n" + rebuilt("[\n", jsonRow+",\n") + "]\n```\n",
	"JSON envelope":     rebuilt(`{"count": 3, "data": [`, jsonRow+",") + "]}",
	"line protocol":     "# DML\ntank temp=20.5,flow=1i 1741822800\ntank temp=-3.25,flow=2.5 1741824000\ntank temp=21,flow=4u 1741825200\n",
	"MessagePack":       packed(false),
	"MessagePack array": zipped(packed(true)),
}

func TestSameDataInEverySpelling(t *testing.T) {
	for name, content := range sameData {
		t.Run(name, func(t *testing.T) {
			want(t, content, payload.Options{}, plainRows...)
			got, _, err := read(t, iotest.OneByteReader(strings.NewReader(content)), payload.Options{})
			if err != nil || !slices.Equal(got, plainRows) {
				t.Errorf("a byte at a time: got %q, %v", got, err)
			}
		})
	}
}

func TestOpenNamesTheFile(t *testing.T) {
	rules, _ := payload.NewRules(payload.Options{})
	path := filepath.Join(t.TempDir(), "tank.csv")
	if _, err := table.Open(path, nil, rules); !errors.Is(err, os.ErrNotExist) || strings.Count(err.Error(), path) != 1 {
		t.Errorf("got %v", err)
	}
	if err := os.WriteFile(path, []byte("title\r\n\r\ntime,x\r\n12 Mar 2025 21:00,1\r\nsoon,2\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := table.Open(path, nil, rules)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if row, _ := r.Next(); row.Line != 4 || row.Stamp != "12 Mar 2025 21:00" {
		t.Errorf("got %+v", row)
	}
	if row, _ := r.Next(); string(row.Raw) != "soon,2" || !strings.HasPrefix(row.Err.Detail, path+`:5: the time "soon"`) {
		t.Errorf("got %+v", row)
	}
}

func TestProgressFollowsTheRows(t *testing.T) {
	const rows = 30_000 // past the head
	for _, step := range []int{1, -1} {
		content := []byte("time,x\n")
		for i := range rows {
			content = fmt.Appendf(content, "%d,1\n", 1741813200+step*i)
		}
		path := filepath.Join(t.TempDir(), "rows.csv")
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		rules, _ := payload.NewRules(payload.Options{})
		r, err := table.Open(path, nil, rules)
		if err != nil {
			t.Fatal(err)
		}
		for i := 1; i <= rows; i++ {
			if _, err := r.Next(); err != nil || math.Abs(r.Progress()-float64(i)/rows) > 0.15 {
				t.Fatalf("step %d, row %d: progress %v, %v", step, i, r.Progress(), err)
			}
		}
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	}
}
