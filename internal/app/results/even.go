package results

import (
	"cmp"
	"context"
	"io"
	"strconv"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/hindsight"
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/input/dataset"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// Even is a recording that is to be written as even rows.
type Even struct {
	Data     *dataset.Dataset
	Tracks   []*hindsight.Track
	Channels []estimator.Channel
	Settings *sensor.Settings
}

// Write gives one file or device after another. A channel that it has never read is left empty.
func (e Even) Write(ctx context.Context, w io.Writer, result *estimator.Result) error {
	origin := originColumns(e.Data)
	return sheet.Write(w, append(header(e.Data.Names, "", "_sd", "_seen"), origin.names()...), func(table *sheet.Writer) (err error) {
		for _, track := range e.Tracks {
			stamp := stampLike(track.Stamp, track.First, track.Times(), cmp.Or(e.Settings.Tracker.Forecast.Zone, time.UTC))
			track.Rows(ctx, e.Channels, result, e.Settings, func(row *grid.Row) {
				table.Text(stamp(row.Time))
				for c, value := range row.Value {
					if !track.Has(c) {
						table.Blanks(3)
						continue
					}
					table.Numbers(value, row.SD[c])
					table.Text(strconv.FormatBool(row.Seen[c]))
				}
				origin.write(table, track.Source)
				err = cmp.Or(err, table.EndRow())
			})
		}
		return err
	})
}
