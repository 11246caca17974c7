// Package history is the protocol by which a client gives a running daemon a
// sensor's past, and the client's side of it. docs/operations.md describes it.
//
// The client sends numbered parts as requests. The daemon answers each within a
// moment, however long its fits take, and says which part it wants next. So any
// request may be repeated, and a daemon that has gone is soon noticed.
package history

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// Subject returns the subject that takes a sensor's history. It lies apart from
// the requests that only read, so that permissions can tell the two apart.
func Subject(prefix, sensor string) string { return prefix + "-put.history." + sensor }

// maxID bounds Request.ID.
const maxID = 64

// Request is one step of an import, as JSON.
type Request struct {
	// ID is the same throughout an import, and unique to it.
	ID string `json:"id"`
	// Part counts from 0.
	Part    int      `json:"part"`
	Samples []Sample `json:"samples,omitempty"`
	// Source, if set, says that the samples are those of that sensor in Reply.Sources. Such parts come first.
	Source string `json:"source,omitempty"`
	// Last ends the history.
	Last bool `json:"last,omitempty"`
}

// Sample is the readings of one time, in epoch nanoseconds.
type Sample struct {
	Time     int64     `json:"time"`
	Channels []string  `json:"channels,omitempty"` // if they differ from those of the sample before in the part
	Values   []float64 `json:"values"`
}

// Reply says how far an import has come.
type Reply struct {
	// Next is the part that the daemon waits for.
	Next int `json:"next"`
	// Sources names the sensors from which this one takes inputs.
	Sources []string `json:"sources,omitempty"`
	// Fed counts the samples worked through so far.
	Fed int `json:"fed"`
	// Done is set once the sensor has the history, and is saved. Samples is how many
	// it took in, and Skipped how many it could not use.
	Done    bool `json:"done"`
	Samples int  `json:"samples"`
	Skipped int  `json:"skipped"`
	// Warnings has a sentence for each way in which the history seems to miss the live samples.
	Warnings []string `json:"warnings,omitempty"`
	// Error says why the import has ended without that.
	Error string `json:"error,omitempty"`
}

// Decode reads a request, and holds its samples to the limits of any other input.
func Decode(data []byte) (Request, []payload.Record, error) {
	var r Request
	if len(data) > payload.MaxPayload {
		return r, nil, fmt.Errorf("a part may have %d bytes at most", payload.MaxPayload)
	}
	if err := json.Unmarshal(data, &r); err != nil {
		return r, nil, fmt.Errorf("the request is not a part of a history: %w", err)
	}
	if r.ID == "" || len(r.ID) > maxID || r.Part < 0 {
		return r, nil, fmt.Errorf("a request needs an id of 1 to %d bytes, and a part from 0", maxID)
	}
	if len(r.Samples) > payload.MaxBatch {
		return r, nil, fmt.Errorf("a part may have %d samples at most", payload.MaxBatch)
	}
	var channels []string
	records := make([]payload.Record, len(r.Samples))
	for i, sample := range r.Samples {
		if sample.Channels != nil {
			if err := checkChannels(sample.Channels); err != nil {
				return r, nil, fmt.Errorf("sample %d: %w", i, err)
			}
			channels = sample.Channels
		}
		if len(sample.Values) != len(channels) || len(channels) == 0 {
			return r, nil, fmt.Errorf("sample %d has %d values for %d channels", i, len(sample.Values), len(channels))
		}
		records[i] = payload.Record{Time: sample.Time, Stamped: true, Readings: make([]payload.Reading, len(channels))}
		for j, name := range channels {
			records[i].Readings[j] = payload.Reading{Name: name, Value: sample.Values[j]}
		}
	}
	return r, records, nil
}

func checkChannels(names []string) error {
	if len(names) > payload.MaxChannels {
		return fmt.Errorf("it has more than %d channels", payload.MaxChannels)
	}
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		if name == "" || len(name) > payload.MaxName || seen[name] {
			return fmt.Errorf("its channels need distinct names of 1 to %d bytes", payload.MaxName)
		}
		seen[name] = true
	}
	return nil
}

// sampleOf leaves out the missing readings, which JSON cannot hold.
func sampleOf(record *payload.Record) Sample {
	sample := Sample{Time: record.Time}
	for _, reading := range record.Readings {
		if !math.IsNaN(reading.Value) {
			sample.Channels, sample.Values = append(sample.Channels, reading.Name), append(sample.Values, reading.Value)
		}
	}
	return sample
}
