package results

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/num/systems"
)

// Simulation writes the readings of a simulated system.
func Simulation(ctx context.Context, w io.Writer, system systems.System, sampling systems.Sampling) error {
	generator, err := system.GenerateContext(ctx, sampling)
	if err != nil {
		return err
	}
	return sheet.Write(w, append([]string{"time"}, system.Channels...), func(table *sheet.Writer) error {
		for range sampling.Samples {
			sample, err := generator.Next()
			if err != nil {
				return err
			}
			table.Seconds(time.Duration(sample.Time))
			table.Numbers(sample.Reading...)
			if err := cmp.Or(table.EndRow(), ctx.Err()); err != nil {
				return err
			}
		}
		return nil
	})
}
