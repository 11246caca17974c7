package wire

import "github.com/rknnd/rknnd/internal/stage/grid"

// Grid returns the message for an even row.
func (e *Encoder) Grid(l Layout, row *grid.Row) []byte {
	e.out.reset(Grid, l.Sensor)
	e.out.beginRow()
	e.out.stamp(row.Time)
	for c, value := range row.Value {
		e.float(l.Keys[c], "", value)
		e.float(l.Keys[c], suffixSD, row.SD[c])
		e.boolean(l.Keys[c], suffixSeen, row.Seen[c])
	}
	e.out.endRow()
	return e.out.message()
}
