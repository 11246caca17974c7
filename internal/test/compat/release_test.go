package compat

import (
	"cmp"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

var record = flag.String("record", "", "write this build's samples into this folder, instead of checking those in testdata")

func recording() bool { return *record != "" }

// A release has a folder in testdata, and the sensors that were stored there.
type release struct {
	commit  string
	sensors []sensor
}

var releases = []release{
	{"05a43c3", firstSensors},
	{"4560c0b", slices.Concat(without(firstSensors, "network"), structuredSensors, seasonalSensors)}, // it explains that one without a network
}

func without(sensors []sensor, name string) []sensor {
	return slices.DeleteFunc(slices.Clone(sensors), func(s sensor) bool { return s.name == name })
}

func (r release) file(path ...string) string {
	return filepath.Join(cmp.Or(*record, filepath.Join("testdata", r.commit)), filepath.Join(path...))
}

// chosenReleases returns all, or the one being recorded.
func chosenReleases() []release {
	return slices.DeleteFunc(slices.Clone(releases), func(r release) bool { return recording() && filepath.Base(*record) != r.commit })
}

// recorded returns what the release got where this build got value.
func recorded[T any](t *testing.T, file string, value T) (then T) {
	t.Helper()
	if recording() {
		write(t, file, must(json.Marshal(value)))
	}
	check(t, json.Unmarshal(read(t, file), &then))
	return then
}

func read(t *testing.T, file string) []byte {
	t.Helper()
	data, err := os.ReadFile(file)
	check(t, err)
	return data
}

func write(t *testing.T, file string, data []byte) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(file), 0o755))
	check(t, os.WriteFile(file, data, 0o644))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// must is for steps that only a mistake in the test itself can make fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
