package engine

import (
	"cmp"
	"errors"
	"slices"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/readings"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// importedReadings bounds the history of each source that an import brings along.
const importedReadings = 1 << 20

// Sources returns the sensors from which the imported one takes inputs.
func (im *Import) Sources() (names []string) {
	for _, source := range im.engine.SettingsFor(im.name).Linked() {
		names = append(names, source.Sensor)
	}
	if slices.Contains(names, im.name) {
		return nil
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// AddSource takes the next samples of one of those, which come before all of the sensor's own. They serve this
// import alone, in place of what the engine has heard, so they need not fit its store or belong to its partitions.
func (im *Import) AddSource(name string, records []payload.Record) error {
	if im.heir != nil {
		return errors.New("the samples of a source must come before those of the sensor")
	}
	if im.own == nil {
		own := *im.settings()
		own.Store, own.Peers = readings.NewStore(readings.Config{InputReadings: importedReadings}), nil
		for _, source := range own.Linked() {
			own.Store.Input(source)
		}
		im.own = &own
	}
	for i := range records {
		im.own.Store.Add(name, records[i:i+1], 0)
	}
	return nil
}

func (im *Import) settings() *sensor.Settings { return cmp.Or(im.own, im.engine.SettingsFor(im.name)) }
