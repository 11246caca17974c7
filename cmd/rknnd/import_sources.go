package main

import (
	"context"
	"os"
	"slices"
	"sync"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/table"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/history"
)

// importFile is the histories in a file, by sensor.
type importFile struct {
	sensors map[string]*history.History
	read    table.Summary
}

// importSources finds, in the file of an import, the sensors that the daemon says others take inputs from.
type importSources struct {
	// file returns it as sources are read, in which ON and OFF count.
	file func() (importFile, error)
	// used lists the sensors that have served as a source.
	used []string
}

// readWithSources returns the file's sensors, and its sources. Only a regular file can be read a second time for those.
func (c *importCommand) readWithSources(ctx context.Context, con *console, names *importNames, rules *payload.Rules, maxPayload int64) (importFile, *importSources, error) {
	file, err := c.read(ctx, con, names, rules, maxPayload)
	sources := &importSources{file: sync.OnceValues(func() (importFile, error) {
		if info, err := os.Stat(c.File); err == nil && info.Mode().IsRegular() {
			withSwitches := *rules
			withSwitches.Switches = true
			return c.read(ctx, con, names, &withSwitches, maxPayload)
		}
		return file, nil
	})}
	if err == nil && file.read.Skipped > 0 { // the rows of a device that is only a switch, perhaps
		if other, err := sources.file(); err == nil && len(other.sensors) > len(file.sensors) {
			file = other
		}
	}
	return file, sources, err
}

// of returns what looks up the sources of a sensor. It gives nil for one that the file lacks.
func (s *importSources) of(sensor string) func(source string) (*history.History, error) {
	return func(source string) (*history.History, error) {
		file, err := s.file()
		for _, name := range (readings.Source{Sensor: source}).NamesIn(subjects.Origin(sensor)) {
			if h := file.sensors[name]; h != nil {
				if !slices.Contains(s.used, name) {
					s.used = append(s.used, name)
				}
				return h, nil
			}
		}
		return nil, err
	}
}
