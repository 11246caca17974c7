package window

// Series is a table of samples, in one or more segments. Within a segment times
// never decrease. Nothing is assumed about what happens between two segments.
type Series struct {
	// Width is the number of channels.
	Width int
	// Times holds each row's time in nanoseconds since the Unix epoch.
	Times []int64
	// Values holds Width readings for each row. NaN is a missing reading.
	Values []float64
	// Breaks lists, in rising order, the rows after row 0 that start a segment.
	Breaks []int
}

// Len returns the number of rows.
func (s Series) Len() int { return len(s.Times) }

// Row returns the readings of row i. They share memory with s.
func (s Series) Row(i int) []float64 { return s.Values[i*s.Width : (i+1)*s.Width] }

// Slice returns rows from to to-1. Times and readings share memory with s.
func (s Series) Slice(from, to int) Series {
	part := Series{Width: s.Width, Times: s.Times[from:to], Values: s.Values[from*s.Width : to*s.Width]}
	for _, row := range s.Breaks {
		if from < row && row < to {
			part.Breaks = append(part.Breaks, row-from)
		}
	}
	return part
}
