package table

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
)

const noTimeWarning = "no time was found, so rows are taken to be a second apart; --time names the field that holds it"

// payloadFormat reads each piece as the bus would read a message.
type payloadFormat struct {
	rules   *payload.Rules
	source  *payload.Source
	decoder payload.Decoder
	// timed is set if most of the head has stamps, so that a row without one is at fault.
	timed   bool
	seconds rowCounter
	devices bool
	remarks []payload.Omission
}

// rowCounter gives the rows of a file without times their times: for each device, seconds from 0.
type rowCounter map[string]int64

// maxCounted bounds a rowCounter. Further devices share one count.
const maxCounted = 1 << 16

func (c rowCounter) stamp(row *Row) {
	device := row.Device
	if _, known := c[device]; !known && len(c) >= maxCounted {
		device = ""
	}
	row.Time, row.Stamp = c[device]*int64(time.Second), strconv.FormatInt(c[device], 10)
	c[device]++
}

func newPayloads(head []piece, rules *payload.Rules, serial bool) *payloadFormat {
	f := &payloadFormat{rules: rules, seconds: rowCounter{}}
	var remarks map[string]bool
	if serial && len(rules.Channels) == 0 {
		remarks = findRemarks(head, rules)
		for _, name := range slices.Sorted(maps.Keys(remarks))[:min(len(remarks), maxListed)] {
			f.remarks = append(f.remarks, payload.Omission{Name: name, Why: payload.WhyRemark})
		}
	}
	survey := func(leadingT bool) (rising bool) {
		f.source, f.timed = rules.NewSource(), false
		f.source.Recorded, f.source.Surveying, f.source.LeadingT, f.source.Remarks = true, true, leadingT, remarks
		var rows []Row
		var trend trend
		balance := 0
		for _, p := range head {
			rows = f.rows(rows[:0], p)
			trend.add(rows)
			for i := range rows {
				if rows[i].Stamped {
					balance++
				} else if rows[i].Err == nil {
					balance--
				}
			}
		}
		f.timed = balance > 0
		return trend.rising()
	}
	if survey(false); !f.timed && !survey(true) {
		survey(false)
	}
	f.source.Counters = findCounters(f, head)
	f.rewind()
	return f
}

// findCounters returns the fields of the first sample that are called n, count
// or the like, and that rise by 1 from each sample to the next.
func findCounters(f format, head []piece) (names []string) {
	const enough = 100
	var counters []payload.Reading
	samples := 0
	for _, p := range head[:min(len(head), enough)] {
		for _, row := range f.rows(nil, p) {
			if row.Err != nil || samples == enough {
				continue
			}
			if samples == 0 {
				counters = slices.DeleteFunc(slices.Clone(row.Readings), func(r payload.Reading) bool { return datum.Analyze(r.Name).Kind != datum.Counter })
			}
			counters = slices.DeleteFunc(counters, func(first payload.Reading) bool {
				return !slices.Contains(row.Readings, payload.Reading{Name: first.Name, Value: first.Value + float64(samples)})
			})
			samples++
		}
	}
	for i := 0; i < len(counters) && samples > 1; i++ {
		names = append(names, counters[i].Name)
	}
	return names
}

func (f *payloadFormat) rows(dst []Row, p piece) []Row {
	if p.tooLong {
		return append(dst, p.tooLongRow())
	}
	if isComment(p.text) {
		return dst
	}
	records, err := f.decoder.Decode(f.source, p.text, 0)
	if err != nil {
		return append(dst, Row{Line: p.line, Raw: p.text, Record: payload.Record{Err: err, LeftOut: f.remarks}})
	}
	for i, record := range records {
		row := Row{Record: record, Line: p.line, Raw: p.text, Stamp: f.decoder.Stamp(i)}
		switch {
		case row.Err != nil || row.isEmpty():
		case row.Stamped && row.Stamp == "":
			row.Stamp = time.Unix(0, row.Time).UTC().Format(time.RFC3339Nano)
		case row.Stamped:
		case f.timed:
			row.Err = payload.Errorf(payload.BadTime, "it has no time, unlike the other rows")
		case row.Time != 0: // SenML's times relative to the present
			row.Stamp = strconv.FormatFloat(time.Duration(row.Time).Seconds(), 'f', -1, 64)
		default:
			f.seconds.stamp(&row)
		}
		f.devices = f.devices || row.Device != ""
		dst = append(dst, row)
	}
	return dst
}

func (f *payloadFormat) watch() { f.source.Surveying = false }

func (f *payloadFormat) rewind() {
	f.source.Rewind()
	clear(f.seconds)
}

func (f *payloadFormat) undecided() bool { return f.source.Clock.Undecided() }

func (f *payloadFormat) warnings() (warnings []string) {
	if !f.timed && !f.rules.Arrival {
		warnings = append(warnings, noTimeWarning)
	}
	if len(f.rules.SensorBy) > 0 && !f.devices {
		warnings = append(warnings, fmt.Sprintf("no row has the field %s, which --sensor-by names", payload.Quote(strings.Join(f.rules.SensorBy, ","))))
	}
	for _, field := range f.source.AbsentRaters() {
		warnings = append(warnings, fmt.Sprintf("no row has the field %s, which --quality names", payload.Quote(field)))
	}
	return append(warnings, f.source.Warnings()...)
}
