package payload_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/rknnd/rknnd/internal/input/payload"
)

func numbered(format string, count int) string {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ",")
}

func TestLimits(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth) }
	for name, c := range map[string]struct {
		build  func(n int) string
		limit  int
		reason payload.Reason
	}{
		"size":     {func(n int) string { return "1" + strings.Repeat(" ", n-1) }, payload.MaxPayload, payload.TooLarge},
		"depth":    {nested, payload.MaxDepth, payload.TooDeep},
		"packed":   {func(n int) string { return strings.Repeat("\x81\xa1a", n) + "\x01" }, payload.MaxDepth, payload.TooDeep},
		"batch":    {func(n int) string { return "[" + numbered(`{"x":%d}`, n) + "]" }, payload.MaxBatch, payload.TooLarge},
		"channels": {func(n int) string { return "{" + numbered(`"c%d":1`, n) + "}" }, payload.MaxChannels, payload.TooManyChannels},
		"name":     {func(n int) string { return `{"` + strings.Repeat("x", n) + `":1}` }, payload.MaxName, payload.NameTooLong},
		"device":   {func(n int) string { return "m,t=" + strings.Repeat("x", n-2) + " x=1" }, payload.MaxDevice, payload.NameTooLong},
	} {
		for n, want := range map[int]payload.Reason{c.limit: "", c.limit + 1: c.reason} {
			records, err := new(payload.Decoder).Decode(newSource(t, options{}), []byte(c.build(n)), arrival)
			if err == nil {
				err = records[0].Err
			}
			if (err == nil) != (want == "") || err != nil && (err.Reason != want || !strings.Contains(err.Detail, fmt.Sprint(c.limit))) {
				t.Errorf("%s of %d: got %v, want %q", name, n, err, want)
			}
		}
	}
}

func TestSerialLinesCountTowardsTheValues(t *testing.T) {
	line := "a:" + strings.Repeat("1 ", 30_000) + "\n"
	if got := show(new(payload.Decoder).Decode(newSource(t, options{}), []byte(strings.Repeat(line, 40)), arrival)); got != "refused: too_large" {
		t.Errorf("got %.100s", got)
	}
}

var usual = map[string]string{
	"json":    `{"time":1741813200.25,"x":-1.234567,"y":20.98765,"z":0.001234}`,
	"iso":     `{"time":"2025-03-12T21:00:00.25Z","device":"north","seq":7,"tank":{"x":-1.234567,"y":"20.98765"},"ok":true}`,
	"msgpack": pack("time", uint64(1741813200250000000), "x", -1.234567, "y", 20.98765, "z", 0.001234),
	"line":    `tank,site=north x=-1.234567,y=20.98765,z=0.001234 1741813200250000000`,
	"rated":   `{"a":{"value":1.5,"quality":192},"b":2,"b_status":"Good"}`,
	"batch":   `{"name":"a","data":[[1741813201,1],[1741813202,2]]}`,
	"number":  `21.5`,
	"serial":  `temp:22.05 C,hum:48`,
	"labels":  `{"zone":"north","mode":"auto","gear":3,"x":1.5}`,
}

func TestKnownNamesDoNotAllocate(t *testing.T) {
	for name, text := range usual {
		var d payload.Decoder
		source, data := newSource(t, options{}), []byte(text)
		allocations := testing.AllocsPerRun(10, func() {
			if records, err := d.Decode(source, data, arrival); err != nil || records[0].Err != nil {
				t.Fatal(records, err)
			}
		})
		if allocations != 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	for name, text := range usual {
		b.Run(name, func(b *testing.B) {
			var d payload.Decoder
			source, data := newSource(b, options{}), []byte(text)
			b.ReportAllocs()
			for b.Loop() {
				_, _ = d.Decode(source, data, arrival)
			}
		})
	}
	b.Run("encoding-json", func(b *testing.B) {
		data := []byte(usual["json"])
		for b.Loop() {
			var fields map[string]float64
			_ = json.Unmarshal(data, &fields)
		}
	})
}

// fuzz checks what Decode promises of any input, starting from the examples of one format.
func fuzz(f *testing.F, ofFormat func(first byte) bool) {
	f.Helper()
	for _, e := range examples {
		if ofFormat(e.payload[0]) {
			f.Add([]byte(timed(e.payload)), uint8(0))
		}
	}
	choices := []options{{}, {Channels: []string{"x", "value"}, SensorBy: []string{"name"}}, {Time: "t", TimeZone: "Europe/Berlin"}, {Quality: []string{"k", "status=1"}}}
	var reused payload.Decoder
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		o := choices[int(choice)%len(choices)]
		records, err := reused.Decode(newSource(t, o), data, arrival)
		if (err == nil) == (len(records) == 0) {
			t.Fatalf("got %d records and %v", len(records), err)
		}
		for _, r := range records {
			if !sound(r) {
				t.Fatalf("got %+v", r)
			}
		}
		if again := show(new(payload.Decoder).Decode(newSource(t, o), data, arrival)); again != show(records, err) {
			t.Fatalf("a fresh decoder gives %s, a used one %s", again, show(records, err))
		}
	})
}

func sound(r payload.Record) bool {
	if r.Device != "" && slices.Contains(strings.Split(r.Device, "."), "") || strings.ContainsAny(r.Device, " \t\r\n*>") || len(r.Device) > payload.MaxDevice {
		return false
	}
	names := map[string]bool{"": true}
	for _, reading := range r.Readings {
		if names[reading.Name] || !utf8.ValidString(reading.Name) || len(reading.Name) > payload.MaxName || math.IsInf(reading.Value, 0) {
			return false
		}
		names[reading.Name] = true
	}
	return (r.Err == nil) == (len(r.Readings) > 0)
}

func FuzzJSON(f *testing.F)        { fuzz(f, func(b byte) bool { return b == '{' || b == '[' }) }
func FuzzMessagePack(f *testing.F) { fuzz(f, func(b byte) bool { return b >= 0x80 }) }
func FuzzLineProtocol(f *testing.F) {
	fuzz(f, func(b byte) bool { return b < 0x80 && b != '{' && b != '[' })
}

// FuzzSerialLines holds that whatever stands before a line's last reading, that reading is read rightly or not at all.
func FuzzSerialLines(f *testing.F) {
	for _, e := range examples {
		if payload.FirstLabel([]byte(e.payload)) != "" {
			f.Add(e.payload)
		}
	}
	f.Fuzz(func(t *testing.T, before string) {
		if payload.FirstLabel([]byte(before)); strings.Contains(before, "last") {
			return
		}
		records, _ := new(payload.Decoder).Decode(newSource(t, options{}), []byte("a:1 "+before+"; last: 2.5"), arrival)
		for _, r := range records {
			if !sound(r) || slices.ContainsFunc(r.Readings, func(r payload.Reading) bool { return r.Name == "last" && r.Value != 2.5 && !math.IsNaN(r.Value) }) {
				t.Fatalf("got %+v", r)
			}
		}
	})
}

// FuzzAgreesWithEncodingJSON holds the parser to the standard library on names and numbers.
func FuzzAgreesWithEncodingJSON(f *testing.F) {
	f.Add(`a\u00e9\n\ud83d\ude00\ud800`, "-1.5e-3")
	f.Fuzz(func(t *testing.T, name, number string) {
		data := []byte(`{"<` + name + `>":` + number + `}`)
		var want map[string]*float64
		if !utf8.Valid(data) || len(data) > payload.MaxName/3 || json.Unmarshal(data, &want) != nil || len(want) != 1 || strings.ContainsAny(name+number, `":,`) {
			return
		}
		for key, value := range want {
			records, err := new(payload.Decoder).Decode(newSource(t, options{Channels: []string{key}, Time: "arrival", SensorBy: []string{"none"}}), data, arrival)
			if err != nil || records[0].Readings[0].Name != key || value != nil && records[0].Readings[0].Value != *value {
				t.Fatalf("got %v, %v", records, err)
			}
		}
	})
}
