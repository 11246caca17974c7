package main

import (
	"cmp"
	"context"
	"io"
	"strconv"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/hindsight"
	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/input/holiday"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// evenFlags make fit write rows at even times.
type evenFlags struct {
	Every    durationFlag `env:"-" placeholder:"DURATION" help:"Write a row at each multiple of this step in place of one for each sample, with gaps filled. Without --out, to standard output."`
	Fill     *int         `env:"-" placeholder:"N" help:"Steps for which those rows go on through a silence (default: all of it)."`
	Holidays string       `placeholder:"REGION|FILE" help:"Days to fill as holidays: a country or region such as DE-BY, a file with a date a line, or an iCalendar file."`
}

func (f *evenFlags) applyEven(s *sensor.Settings) error {
	switch s.Every, s.Fill = time.Duration(f.Every), valueOf(f.Fill); {
	case s.Fill < 0:
		return usagef("fill is %d; it must be 0 or more", s.Fill)
	case isZero(f.Fill):
		s.Fill = -1
	}
	if err := s.CheckEvery(false); err != nil {
		return usageError{err}
	}
	if f.Holidays != "" {
		days, err := holiday.Load(f.Holidays)
		if err != nil {
			return usagef("holidays: %w", err)
		}
		s.Tracker.Forecast.Holidays = days
	}
	return nil
}

// evenTable is a fitted recording as even rows.
type evenTable struct {
	data     *dataset.Dataset
	tracks   []*hindsight.Track
	channels []estimator.Channel
	settings *sensor.Settings
}

// write gives one file or device after another. A channel that it has never read is left empty.
func (e evenTable) write(ctx context.Context, w io.Writer, result *estimator.Result) error {
	header, keys := []string{"time"}, []string(nil)
	for _, name := range e.data.Names {
		key := wire.NextKey(wire.JSON, keys, name)
		keys, header = append(keys, key), append(header, key, key+"_sd", key+"_seen")
	}
	origin := originColumns(e.data)
	return writeCSV(w, append(header, origin.names()...), func(table *csvWriter) (err error) {
		for _, track := range e.tracks {
			stamp := stampLike(track.Stamp, track.First, track.Times(), zoneOf(e.settings))
			track.Rows(ctx, e.channels, result, e.settings, func(row *grid.Row) {
				table.text(stamp(row.Time))
				for c, value := range row.Value {
					if !track.Has(c) {
						table.blanks(3)
						continue
					}
					table.numbers(value, row.SD[c])
					table.text(strconv.FormatBool(row.Seen[c]))
				}
				origin.write(table, track.Source)
				err = cmp.Or(err, table.endRow())
			})
		}
		return err
	})
}
