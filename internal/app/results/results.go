// Package results writes the tables that commands on files give, as CSV.
package results

import (
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// header returns the time's column, and for each channel one with each suffix.
func header(channels []string, suffixes ...string) []string {
	columns, keys := []string{"time"}, []string(nil)
	for _, name := range channels {
		key := wire.NextKey(wire.JSON, keys, name)
		keys = append(keys, key)
		for _, suffix := range suffixes {
			columns = append(columns, key+suffix)
		}
	}
	return columns
}

// origin says which columns tell a dataset's sources apart.
type origin struct{ file, device bool }

func originColumns(data *dataset.Dataset) (o origin) {
	for _, s := range data.Sources {
		o.file, o.device = o.file || s.File != data.Sources[0].File, o.device || s.Device != data.Sources[0].Device
	}
	return o
}

func (o origin) names() []string { return o.of(&dataset.Source{File: "file", Device: "device"}) }

func (o origin) of(s *dataset.Source) (cells []string) {
	if o.file {
		cells = append(cells, s.File)
	}
	if o.device {
		cells = append(cells, s.Device)
	}
	return cells
}

func (o origin) write(table *sheet.Writer, s *dataset.Source) {
	for _, cell := range o.of(s) {
		table.Text(cell)
	}
}
