package main

import (
	"cmp"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

const (
	// blank stands for a device or a column, in --sensor and in --channels.
	blank = "{}"
	// bareChannel is the channel of a sensor whose messages are bare numbers.
	bareChannel = "value"
)

// namedBlank is a blank that names the field which fills it.
var namedBlank = regexp.MustCompile(`\{[^{}]+\}`)

// importNames gives the rows of a file the names that their live samples have.
type importNames struct {
	sensor string
	// renamed holds the channel of a column, or under blank that of each column which is a sensor.
	renamed map[string]string
}

// names reads --sensor and --channels, and leaves in the reading flags what they mean for the file.
func (c *importCommand) names() (importNames, error) {
	n := importNames{sensor: namedBlank.ReplaceAllString(c.Sensor, blank), renamed: map[string]string{}}
	switch fields := namedBlank.FindAllString(c.Sensor, -1); {
	case !subjects.IsLiteral(n.sensor):
		return n, usagef("--sensor %q must be a plain subject, such as sensors.tank.1 or 'plant.{}'", c.Sensor)
	case len(fields) > 1 || strings.Count(n.sensor, blank) > 2:
		return n, usagef("--sensor %q has too many blanks; it may have one for the device, and then {} for the column", c.Sensor)
	case len(fields) == 1 && c.SensorBy == nil:
		c.SensorBy = []string{strings.Trim(fields[0], blank)}
	}
	var columns []string
	for _, item := range trimmed(c.Channels) {
		channel, column, renames := strings.Cut(item, "=")
		if channel, column = strings.TrimSpace(channel), strings.TrimSpace(column); !renames {
			columns = append(columns, item)
			continue
		}
		if _, twice := n.renamed[column]; twice || channel == "" || column == "" {
			return n, usagef("--channels: %q must be written like level=COLUMN, and once for a column", item)
		}
		if n.renamed[column] = channel; column != blank {
			columns = append(columns, column)
		}
	}
	c.Channels = columns
	return n, nil
}

// split yields the sensors that a row is for, each with its sample.
func (n *importNames) split(row *payload.Record) iter.Seq2[string, *payload.Record] {
	name := subjects.Sensor(n.sensor, row.Device)
	if row.Device != "" && strings.Contains(n.sensor, blank) {
		name = strings.Replace(n.sensor, blank, row.Device, 1)
	}
	before, after, byColumn := strings.Cut(name, blank)
	return func(yield func(string, *payload.Record) bool) {
		sample := payload.Record{Time: row.Time, Stamped: true}
		for _, reading := range row.Readings {
			column := reading.Name
			if !byColumn {
				reading.Name = cmp.Or(n.renamed[column], column)
				sample.Readings = append(sample.Readings, reading)
				continue
			}
			reading.Name = strings.ReplaceAll(cmp.Or(n.renamed[column], n.renamed[blank], bareChannel), blank, column)
			sample.Readings = append(sample.Readings[:0], reading)
			if !yield(before+subjects.Escape(column)+after, &sample) {
				return
			}
		}
		if !byColumn {
			yield(name, &sample)
		}
	}
}

// checkSample refuses what renaming can do to a sample.
func checkSample(name string, sample *payload.Record, renamed bool) error {
	if !subjects.IsLiteral(name) {
		return fmt.Errorf("%q cannot be a sensor's name; leave its column out with --channels", name)
	}
	for i, reading := range sample.Readings {
		if renamed && slices.ContainsFunc(sample.Readings[:i], func(r payload.Reading) bool { return r.Name == reading.Name }) {
			return usagef("--channels gives two columns of %s the name %q; put {} into --sensor to make each a sensor", name, reading.Name)
		}
	}
	return nil
}
