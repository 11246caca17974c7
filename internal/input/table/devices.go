package table

import (
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/payload"
)

const (
	// devicePieces are enough to see devices take turns, and deviceFields bounds the fields tried.
	devicePieces, deviceFields = 1000, 6
	// Devices are suspected once one row in sharedOdds repeats an earlier one's time.
	sharedOdds = 4
)

// A census counts a file's samples, their devices and the times that one device has twice.
type census struct {
	samples, devices, repeats int
	// labels are the fields that could name a device.
	labels []string
}

func takeCensus(f format, data []piece) (c census) {
	type key struct {
		device string
		time   int64
	}
	seen, devices := map[key]bool{}, map[string]bool{}
	var rows []Row
	for _, p := range data[:min(len(data), devicePieces)] {
		rows = f.rows(rows[:0], p)
		for i := range rows {
			if row := &rows[i]; row.Err == nil && row.Stamped {
				if c.samples++; seen[key{row.Device, row.Time}] {
					c.repeats++
				}
				seen[key{row.Device, row.Time}], devices[row.Device] = true, true
				c.addLabels(row.LeftOut)
			}
		}
	}
	f.rewind()
	c.devices = len(devices)
	return c
}

func (c *census) addLabels(leftOut []payload.Omission) {
	for _, o := range leftOut {
		// Not counters: one that restarts each second would pass for devices.
		isLabel := o.Why == payload.WhyText || o.Why == payload.WhyIdentifier && strings.HasSuffix(strings.ToLower(o.Name), "id")
		if isLabel && len(c.labels) < deviceFields && !slices.Contains(c.labels, o.Name) {
			c.labels = append(c.labels, o.Name)
		}
	}
}

// findDeviceField returns rules that tell devices apart by a field, if rows
// share their times and a few values of that field account for all of it.
func (k fileKind) findDeviceField(f format, head, data []piece, rules *payload.Rules) *payload.Rules {
	if rules.OneSensor || len(rules.SensorBy) > 0 {
		return nil
	}
	together := takeCensus(f, data)
	if together.devices > 1 || together.repeats*sharedOdds < together.samples {
		return nil
	}
	for _, label := range together.labels {
		by := *rules
		by.SensorBy = []string{label}
		if f, data, err := k.newFormat(head[:min(len(head), devicePieces)], &by); err == nil {
			if apart := takeCensus(f, data); apart.repeats == 0 && 2*apart.devices <= apart.samples {
				return &by
			}
		}
	}
	return nil
}

// findWatched lists the columns of text or of whole numbers that are not in use otherwise.
func (f *columnFormat) findWatched(columns []*column) {
	const most = 64
	for _, c := range columns {
		isLabel := c.wholes == c.numbers && !c.mostly(c.dates+c.timesOfDay) && !c.PairValue && !c.marks
		chosen := len(f.rules.Channels) > 0 && slices.Contains(f.channels, c)
		if isLabel && !chosen && !f.timing.uses(c) && !slices.Contains(f.devices, c) && len(f.watched) < most {
			f.watched = append(f.watched, c)
		}
	}
}

func (f *columnFormat) watch() { f.watching = true }

// findsSeries shows a row to the source, and reports whether one more column now names devices.
func (f *columnFormat) findsSeries(row *Row) bool {
	if !f.watching || len(f.watched) == 0 {
		return false
	}
	long := slices.ContainsFunc(f.channels, func(c *column) bool { return payload.IsValueName(c.name, &c.Name, len(f.channels)) })
	f.labels = f.labels[:0]
	for _, c := range f.watched {
		if label, ok := payload.NewLabel(c.name, &c.Name, f.cell(c), long); ok && !f.rules.IsMissing(f.cell(c)) {
			f.labels = append(f.labels, label)
		}
	}
	name := f.source.Watch(&row.Record, f.labels)
	at := slices.IndexFunc(f.watched, func(c *column) bool { return c.name == name })
	if at < 0 {
		return false
	}
	found := f.watched[at]
	f.devices, f.watched = append(f.devices, found), slices.Delete(f.watched, at, at+1)
	f.channels = slices.DeleteFunc(f.channels, func(c *column) bool { return c == found })
	f.leftOut = slices.DeleteFunc(slices.Clone(f.leftOut), func(o payload.Omission) bool { return o.Name == name })
	return true
}
