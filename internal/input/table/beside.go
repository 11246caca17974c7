package table

import (
	"bytes"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// A strand is one of several series that stand side by side, each with a column of times of its own.
type strand struct {
	timing timing
	clock  stamp.Clock
	// channels are places among the table's. The first one names the device.
	channels []int
	device   string
	readings []payload.Reading
}

// findStrands looks for a table such as time_a,a,time_b,b whose times differ within a row.
func (f *columnFormat) findStrands(columns []*column, rows [][][]byte) {
	if len(f.timing.columns) > 1 || f.timing.extra != nil || f.timing.suffix != nil || f.rules.TimeField != "" || f.rules.Arrival || f.rules.OneSensor || len(f.devices) > 0 {
		return
	}
	clocks := slices.DeleteFunc(slices.Clone(columns), func(c *column) bool {
		isClock := c.mostly(c.dates) && c.varies || c.Kind == datum.Time && c.rising() || c.Kind == datum.TimeLike && c.mostly(c.epochs)
		return !isClock || c.Kind == datum.OtherTime || slices.Contains(f.channels, c)
	})
	if len(clocks) < 2 || len(clocks) > len(f.channels) {
		return
	}
	strands := make([]*strand, len(clocks))
	for i, channel := range f.channels {
		at := clockOf(channel, clocks, len(columns))
		if at < 0 {
			return
		}
		if strands[at] == nil {
			format := f.rules.Format.Or(clocks[at].Format).Or(stamp.Format{Zone: f.timing.format.Zone})
			strands[at] = &strand{timing: timing{columns: clocks[at : at+1], format: format}, device: string(datum.AppendToken(nil, []byte(channel.name)))}
		}
		strands[at].channels = append(strands[at].channels, i)
	}
	differ := func(cells [][]byte) bool {
		return slices.ContainsFunc(clocks, func(c *column) bool {
			return c.index < len(cells) && len(cells[c.index]) > 0 && !bytes.Equal(cells[c.index], cells[clocks[0].index])
		})
	}
	if !slices.Contains(strands, nil) && slices.ContainsFunc(rows, differ) {
		f.strands, f.timing.warning = strands, "each column of times has a series, which is a sensor of its own; --time names one column for all"
		f.leftOut = slices.DeleteFunc(f.leftOut, func(o payload.Omission) bool { return o.Why == payload.WhyTime })
	}
}

// clockOf returns the place of the clock that is named after a channel, as "a Time" is. Failing that, where
// the headings of the clocks are alike and the columns fall into equal groups, it is that of its group. Else it is -1.
func clockOf(channel *column, clocks []*column, width int) int {
	if at := slices.IndexFunc(clocks, func(c *column) bool { return c.Rated != "" && payload.Covers(c.Rated, &channel.Name) }); at >= 0 {
		return at
	}
	group := clocks[1].index - clocks[0].index
	for i, c := range clocks {
		alike := !c.named || stemOf(c) == stemOf(clocks[0])
		if !alike || c.index != clocks[0].index+i*group || width/group != len(clocks) {
			return -1
		}
	}
	return min(channel.index/group, len(clocks)-1)
}

// stemOf returns the first word of a heading without its number: time, for Time2 or time_b.
func stemOf(c *column) string {
	word, _, _ := strings.Cut(c.Words, " ")
	return strings.TrimRight(word, "0123456789")
}

// strandRows appends a row for each strand that has a reading in the line of the whole row.
func (f *columnFormat) strandRows(dst []Row, whole Row) []Row {
	for _, s := range f.strands {
		s.readings = s.readings[:0]
		for _, i := range s.channels {
			s.readings = append(s.readings, whole.Readings[i])
		}
		row := whole
		if row.Device, row.Readings = s.device, s.readings; !row.isEmpty() {
			row.Err = f.readTime(&row, &s.timing, &s.clock)
			dst = append(dst, row)
		}
	}
	return dst
}
