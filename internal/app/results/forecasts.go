package results

import (
	"io"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/app/backtest"
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/stage/engine"
)

// A Forecast is that of one of a recording's sensors, whose clock is in Zone.
type Forecast struct {
	*engine.Outlook
	Device *backtest.Device
	Zone   *time.Location
	// MeanStep, unless it is 0, is a step that the form of the times must be fine enough for too.
	MeanStep time.Duration
}

// Forecasts writes one device after another. A channel that a device lacks is left empty.
func Forecasts(w io.Writer, forecasts []Forecast, devices bool) error {
	var names []string
	columns := make([]map[string]int, len(forecasts))
	for i, f := range forecasts {
		columns[i] = map[string]int{}
		for c, channel := range f.Channels {
			if columns[i][channel.Name] = c; !slices.Contains(names, channel.Name) {
				names = append(names, channel.Name)
			}
		}
	}
	heading := header(names, "", "_lo", "_hi")
	if devices {
		heading = append(heading, "device")
	}
	return sheet.Write(w, heading, func(table *sheet.Writer) error {
		for i, f := range forecasts {
			stamp := stampLike(f.Device.Stamp, f.Device.Time, append(slices.Clip(f.Times), f.Times[0]+int64(f.MeanStep)), f.Zone)
			for row, when := range f.Times {
				table.Text(stamp(when))
				for _, name := range names {
					if c, ok := columns[i][name]; ok {
						at := row*len(f.Channels) + c
						table.Numbers(f.Value[at], f.Low[at], f.High[at])
					} else {
						table.Blanks(3)
					}
				}
				if devices {
					table.Text(f.Device.Name)
				}
				if err := table.EndRow(); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
