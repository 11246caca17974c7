package table

import (
	"math"
	"slices"
	"strconv"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// A ratingColumn may mark the readings of some channels as bad.
type ratingColumn struct {
	*column
	rater   *payload.Rater
	covered []*column
}

// findRaters finds the columns that rate others, and takes those that do no more out of the channels.
func (f *columnFormat) findRaters(columns []*column, rows [][][]byte) error {
	given := map[*column]string{}
	for _, wanted := range f.rules.QualityFields() {
		c, err := find(columns, wanted, "--quality")
		if err != nil {
			return err
		}
		given[c] = wanted
	}
	candidates := slices.DeleteFunc(slices.Clone(columns), func(c *column) bool {
		chosen := len(f.rules.Channels) > 0 && slices.Contains(f.channels, c)
		return given[c] == "" && (!f.rules.MayRate(&c.Name) || chosen || f.timing.uses(c) || slices.Contains(f.devices, c))
	})
	readings := slices.DeleteFunc(slices.Clone(f.channels), func(c *column) bool {
		return given[c] != "" || c.Rated == "" && slices.Contains(candidates, c)
	})
	f.source.Surveying = true
	defer func() { f.source.Surveying = false }()
	for _, c := range candidates[:min(len(candidates), payload.MaxChannels)] {
		covered := coveredBy(c, candidates, readings)
		if len(covered) == 0 && given[c] != "" {
			covered = readings
		}
		if len(covered) == 0 {
			continue
		}
		lone := len(covered) == 1
		r := ratingColumn{c, f.rules.NewRater(c.name, given[c], c.Rating, lone, lone && covered[0].PairValue), covered}
		for _, cells := range rows {
			if c.index < len(cells) {
				r.rater.Learn(cells[c.index])
			}
		}
		if f.raters = append(f.raters, r); f.source.Marks(r.rater, c.first) || f.source.Marks(r.rater, c.latest) {
			f.leaveOut(c)
		}
	}
	return nil
}

// coveredBy returns the readings that a column rates. Where its heading repeats, as in
// value,quality,value,quality, those are the ones since the last time.
func coveredBy(c *column, raters, readings []*column) []*column {
	if at := slices.IndexFunc(readings, func(r *column) bool { return r.Words == c.Rated && c.Rated != "" }); at >= 0 {
		return readings[at : at+1]
	}
	from, to := 0, math.MaxInt
	for _, twin := range raters {
		if twin != c && twin.Words == c.Words {
			if to = c.index; twin.index < c.index {
				from = twin.index
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(readings), func(r *column) bool {
		return r.index < from || r.index > to || !payload.Covers(c.Rated, &r.Name) || r.Rated == c.Rated && slices.Contains(raters, r)
	})
}

func (f *columnFormat) leaveOut(c *column) {
	c.marks = true
	f.channels = slices.DeleteFunc(f.channels, func(channel *column) bool { return channel == c })
	f.leftOut = slices.DeleteFunc(f.leftOut, func(o payload.Omission) bool { return o.Name == c.name })
	if len(f.leftOut) < maxListed {
		f.leftOut = append(f.leftOut, payload.Omission{Name: c.name, Why: payload.WhyQuality})
	}
}

// readMarks notes the columns that the row at a line marks as bad.
func (f *columnFormat) readMarks(line int) {
	for _, r := range f.raters {
		if f.source.Judge(r.rater, f.cell(r.column)) != payload.MarkedBad {
			continue
		}
		f.marked.note(func() string {
			return payload.Quote(f.cell(r.column)) + " in the column " + payload.Quote(r.name) + " at line " + strconv.Itoa(line)
		})
		for _, c := range r.covered {
			c.bad = true
		}
	}
}
