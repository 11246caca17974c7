package results

import (
	"io"
	"slices"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/input/dataset"
)

var stateSuffixes = []string{"", "_sd", "_rate", "_noise"}

// States writes a row for each sample. Free hidden states follow the channels, and then the
// file and the device, if they differ between rows.
// A channel that a source lacks is left empty.
func States(w io.Writer, data *dataset.Dataset, result *estimator.Result) error {
	columns, origin := header(data.Names, stateSuffixes...), originColumns(data)
	unread := describe.Unread(result.Model)
	for _, v := range unread {
		columns = append(columns, v.Name)
	}
	return sheet.Write(w, append(columns, origin.names()...), func(table *sheet.Writer) error {
		for _, sample := range data.Samples {
			table.Text(sample.Stamp)
			for c := range data.Names {
				if i := sample.Row*len(data.Names) + c; sample.Source.Has(c) {
					table.Numbers(result.State[i], result.SD[i], result.Rate[i], result.Residual[i])
				} else {
					table.Blanks(len(stateSuffixes))
				}
			}
			table.Numbers(result.Hidden[sample.Row*len(unread):][:len(unread)]...)
			origin.write(table, sample.Source)
			if err := table.EndRow(); err != nil {
				return err
			}
		}
		return nil
	})
}

// LiveStates writes a row for each sample, as States does. A channel that its device has not had yet is left empty.
func LiveStates(w io.Writer, log *backtest.StateLog) error {
	columns, devices := append(header(log.Names, stateSuffixes...), "model", "anomaly"), log.Devices() > 1
	if devices {
		columns = append(columns, "device")
	}
	return sheet.Write(w, columns, func(table *sheet.Writer) error {
		return log.Each(func(row *backtest.StateRow) error {
			table.Text(row.Stamp)
			for column := range log.Names {
				if c, s := slices.Index(row.Columns, column), &row.State; c >= 0 {
					table.Numbers(s.Value[c], s.SD[c], s.Rate[c], s.Residual[c])
				} else {
					table.Blanks(len(stateSuffixes))
				}
			}
			table.Text(row.State.Source.String())
			if table.Numbers(row.State.Anomaly); devices {
				table.Text(row.Device)
			}
			return table.EndRow()
		})
	})
}
