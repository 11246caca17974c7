package results

import (
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
)

// stampLike returns what writes times as a recording wrote one of its own, so that they carry on its column.
// Where its form is unusual, or too coarse for them, they are in RFC 3339.
func stampLike(example string, at int64, times []int64, zone *time.Location) func(int64) string {
	example = strings.TrimSpace(example)
	if write := countingLike(example, at); write != nil {
		return write
	}
	return datingLike(example, at, times, zone)
}

// countingLike returns nil unless example counts a usual unit since 1970, or days as a spreadsheet does.
func countingLike(example string, at int64) func(int64) string {
	const day, spreadsheetEpoch = 24 * time.Hour, -25569
	count, err := strconv.ParseFloat(strings.Replace(example, ",", ".", 1), 64)
	if err != nil {
		return nil
	}
	for _, scale := range []struct {
		unit   time.Duration
		origin int64
	}{{time.Second, 0}, {time.Millisecond, 0}, {time.Microsecond, 0}, {1, 0}, {time.Minute, 0}, {time.Hour, 0}, {day, 0}, {day, spreadsheetEpoch}} {
		const rounding = 1e-9
		if counted := float64(at)/float64(scale.unit) - float64(scale.origin); !(math.Abs(counted-count) <= rounding*math.Abs(count)) {
			continue
		}
		return func(t int64) string {
			exact := big.NewRat(t, int64(scale.unit))
			return strings.TrimSuffix(strings.TrimRight(exact.Sub(exact, big.NewRat(scale.origin, 1)).FloatString(9), "0"), ".")
		}
	}
	return nil
}

// isoLayouts are the forms that are copied. Others, such as 03/04/25, would be as ambiguous as the recording's.
var isoLayouts = []string{
	"2006-01", time.DateOnly, "2006-01-02 15:04", "2006-01-02T15:04", "2006-01-02 15:04:05.999999999", "2006-01-02T15:04:05.999999999",
	"2006-01-02 15:04:05.999999999-07:00", "2006-01-02 15:04:05.999999999Z07:00", time.RFC3339Nano,
}

func datingLike(example string, at int64, times []int64, zone *time.Location) func(int64) string {
	layout := time.RFC3339Nano
	for _, candidate := range isoLayouts {
		parsed, err := time.ParseInLocation(candidate, example, zone)
		if err != nil || parsed.UnixNano() != at {
			continue
		}
		// The example's own offset serves if it is not the zone's.
		if zone = parsed.Location(); holds(candidate, times, zone) {
			layout = candidate
		}
		break
	}
	return func(t int64) string { return time.Unix(0, t).In(zone).Format(layout) }
}

// holds reports whether every time reads back as it was. An hour that a change of clocks repeats does not.
func holds(layout string, times []int64, zone *time.Location) bool {
	for _, t := range times {
		back, err := time.ParseInLocation(layout, time.Unix(0, t).In(zone).Format(layout), zone)
		if err != nil || back.UnixNano() != t {
			return false
		}
	}
	return true
}
