package compat

import (
	"encoding"
	"slices"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/stream"
)

// A program may store a filter and a forecaster itself, without a stage around them.
func TestStoredForecastersKeepTheirSeasons(t *testing.T) {
	t.Parallel()
	for _, r := range chosenReleases() {
		t.Run(r.commit, func(t *testing.T) {
			first := slices.IndexFunc(r.sensors, sensor.seasonal)
			if first < 0 {
				return
			}
			const since = 20
			s := r.sensors[first]
			data := s.readings()
			feed := func(from, to int, load func(name string, part encoding.BinaryUnmarshaler)) (*estimator.Filter, *forecaster.Forecaster) {
				filter := estimator.NewFilter(s.channels...)
				load("filter", filter)
				f := forecaster.New(filter, forecaster.Config{Zone: berlin})
				load("forecaster", f)
				for n := from; n < to; n++ {
					f.Check(filter.Update(data.Times[n], data.Row(n)))
				}
				return filter, f
			}
			if recording() {
				filter, f := feed(0, s.stored(), func(string, encoding.BinaryUnmarshaler) {})
				write(t, r.file("binary", "filter"), must(filter.MarshalBinary()))
				write(t, r.file("binary", "forecaster"), must(f.MarshalBinary()))
			}
			_, f := feed(s.stored(), s.stored()+since, func(name string, part encoding.BinaryUnmarshaler) {
				check(t, part.UnmarshalBinary(read(t, r.file("binary", name))))
			})
			far, err := f.Ahead(s.step(), time.Duration(s.outlook)*s.step(), s.outlook, forecaster.Plan{})
			check(t, err)
			got := sumUp(s, s.stored()+since, false, func(row, channel int) stream.Band {
				at := row*len(s.channels) + channel
				return stream.Band{Value: far.Value[at], Low: far.Low[at], High: far.High[at]}
			})
			wantOutlooks(t, s, got, recorded(t, r.file("binary", "outlooks.json"), got))
		})
	}
}
