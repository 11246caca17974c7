package wire_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/influxdata/line-protocol/v2/lineprotocol"
	"github.com/tinylib/msgp/msgp"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// These tests read every kind of message with parsers that share no code with
// the encoders, and hold the result against the JSON of the same run.

const awkwardSensor = `sensors.a,b=c"é`

// object is a decoded row, whose keys depend on the channels.
type object = map[string]any

// runIn returns all that a stage says, in one format, about a fixed stream.
func runIn(t *testing.T, format wire.Format) []engine.Output {
	t.Helper()
	e, err := engine.New(engine.Config{Inline: true, Format: format, Settings: sensor.Settings{Alerts: map[string]event.Range{"whole": {Low: 0, High: 2}}}})
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	var outputs []engine.Output
	var seen [wire.Kinds]bool
	partition := e.NewPartition(func(o engine.Output) {
		o.Data, seen[o.Kind] = bytes.Clone(o.Data), true
		outputs = append(outputs, o)
	}, nil)
	partition.Handle(engine.Message{Subject: awkwardSensor, Data: []byte(`{"broken": "\ `)})
	noise := rand.New(rand.NewPCG(1, 2))
	for i := range 450 {
		partition.Handle(engine.Message{Subject: awkwardSensor, Data: fmt.Appendf(nil,
			`{"time": %d.25, "flow, in=\"m³/h\" at the inlet of the tank": %g, "whole": 3, "note": "text"}`,
			1_700_000_000+i, 1e-9*(math.Sin(float64(i)/8)+0.1*noise.NormFloat64()))})
	}
	for kind := range wire.Kinds {
		if !seen[kind] && kind != wire.Grid { // which has to be asked for
			t.Fatalf("the stream drew no %s", kind)
		}
	}
	return outputs
}

// compareWithJSON calls check with each message in the format, and the same one decoded from JSON.
func compareWithJSON(t *testing.T, format wire.Format, check func(message engine.Output, want any)) {
	t.Helper()
	reference, messages := runIn(t, wire.JSON), runIn(t, format)
	if len(messages) != len(reference) {
		t.Fatalf("%d messages, but %d in JSON", len(messages), len(reference))
	}
	for i, message := range messages {
		var want any
		if err := json.Unmarshal(reference[i].Data, &want); err != nil {
			t.Fatal(err)
		}
		check(message, want)
	}
}

func TestMessagePackReadsInAnIndependentParser(t *testing.T) {
	compareWithJSON(t, wire.MessagePack, func(message engine.Output, want any) {
		var text bytes.Buffer
		var got any
		if rest, err := msgp.UnmarshalAsJSON(&text, message.Data); err != nil || len(rest) > 0 {
			t.Fatalf("%s: %v, with %d bytes left", message.Kind, err, len(rest))
		}
		if err := json.Unmarshal(text.Bytes(), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%s: %v\n got %v\nwant %v", message.Kind, err, got, want)
		}
	})
}

func TestLineProtocolReadsInAnIndependentParser(t *testing.T) {
	types := map[string]lineprotocol.ValueKind{}
	compareWithJSON(t, wire.Influx, func(message engine.Output, decoded any) {
		rows, isList := decoded.([]any)
		if !isList {
			rows = []any{decoded}
		}
		var want []object
		for _, row := range rows {
			want = append(want, asLines("rknnd_"+message.Kind.String(), row.(object))...)
		}
		if got := parseLines(t, message.Data, types); !reflect.DeepEqual(got, want) {
			t.Fatalf("%s:\n got %v\nwant %v", message.Kind, got, want)
		}
	})
}

// asLines flattens a JSON row as docs/messages.md says that line protocol does.
func asLines(measurement string, row object) []object {
	lines := []object{row}
	row["measurement"], row["sensor"] = measurement, awkwardSensor
	for _, table := range []string{"channels", "left_out", "events", "muted", "mutes"} {
		parts, _ := row[table].([]any)
		for _, part := range parts {
			if table != "events" {
				part.(object)["time"] = row["time"]
			}
			lines = append(lines, asLines(measurement+"_"+table, part.(object))...)
		}
		delete(row, table)
	}
	for key, separator := range map[string]string{"hidden": ",", "warnings": "; ", "seasons": "; ", "peers": "; "} {
		if items, isList := row[key].([]any); isList {
			words := make([]string, len(items))
			for i, item := range items {
				words[i] = fmt.Sprint(item)
			}
			row[key] = strings.Join(words, separator)
		}
	}
	return lines
}

// parseLines also fails if a field's type differs from the one in types, which InfluxDB would refuse.
func parseLines(t *testing.T, data []byte, types map[string]lineprotocol.ValueKind) []object {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatalf("%v in %s", err, data)
		}
	}
	var lines []object
	for decoder := lineprotocol.NewDecoderWithBytes(data); decoder.Next(); {
		measurement, err := decoder.Measurement()
		must(err)
		line := object{"measurement": string(measurement)}
		for key, value, err := decoder.NextTag(); key != nil || err != nil; key, value, err = decoder.NextTag() {
			must(err)
			line[string(key)] = string(value)
		}
		for key, value, err := decoder.NextField(); key != nil || err != nil; key, value, err = decoder.NextField() {
			must(err)
			field := fmt.Sprint(line["measurement"], " ", string(key))
			if known, ok := types[field]; ok && known != value.Kind() {
				t.Fatalf("%s was %v and is now %v", field, known, value.Kind())
			}
			types[field], line[string(key)] = value.Kind(), value.Interface()
			if value.Kind() == lineprotocol.Int {
				line[string(key)] = float64(value.IntV())
			}
		}
		stamp, err := decoder.TimeBytes()
		must(err)
		if stamp != nil {
			var milliseconds float64
			must(json.Unmarshal(fmt.Appendf(nil, "%se-6", stamp), &milliseconds))
			line["time"] = milliseconds
		}
		lines = append(lines, line)
	}
	return lines
}
