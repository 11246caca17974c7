package table

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/stamp"
)

// fewTexts is how many different words a column may hold and still be a sensor's complaints.
const fewTexts = 3

// A column is what the header and the head of a table tell of one column.
type column struct {
	index int
	name  string
	named bool // by the file
	datum.Name
	mark datum.Mark
	// switches is set if on and off count as numbers.
	switches bool
	// marks is set if it does no more than rate readings, and bad while the row at hand marks it as bad.
	marks, bad bool

	// How many of its cells in the head are of each sort.
	present, numbers, wholes, epochs, truths int
	dates, datesAlone, timesOfDay, meridiems int
	zones, compacts, points, commas          int
	texts                                    map[string]bool // the first few
	// doubtful is a number whose value depends on the decimal mark, with its line.
	doubtful     []byte
	doubtfulLine int

	first, last         []byte  // the first cell, and the last number
	latest              []byte  // cell
	changes             int     // from one cell to the next
	value, low, high    float64 // of the last number, and of all
	varies              bool
	rises, falls, steps int // steps are rises by exactly 1
}

func newColumn(index int, name, remark string) *column {
	c := &column{index: index, name: name, named: name != "", Name: datum.Analyze(name), texts: map[string]bool{}}
	if !c.named {
		c.name = "column_" + strconv.Itoa(index+1)
	}
	if remark != "" {
		c.Format = c.Format.Or(datum.FormatIn(remark))
		if index == 0 && c.Kind == datum.LetterT && c.Format.Unit != stamp.Auto {
			c.Kind, c.Sure = datum.Time, true
			c.Rank = math.MaxInt
		}
	}
	return c
}

// see takes in one cell of the head.
func (c *column) see(cell []byte, line int, rules *payload.Rules) {
	if rules.IsMissing(cell) {
		return
	}
	if c.present++; c.first == nil {
		c.first = cell
	}
	if !bytes.Equal(cell, c.latest) {
		c.latest, c.changes = cell, c.changes+1
	}
	c.varies = c.varies || !bytes.Equal(cell, c.first)
	if mark, isNumber := datum.MarkOf(cell); isNumber {
		c.seeNumber(cell, mark, line)
		return
	}
	if _, isTruth := datum.Truth(cell); isTruth && c.switches {
		c.numbers++
		return
	}
	switch shape := stamp.ShapeOf(cell); {
	case shape == stamp.TimeOfDay:
		c.timesOfDay++
	case shape == stamp.Date:
		c.dates, c.datesAlone = c.dates+1, c.datesAlone+1
	case shape != 0:
		c.dates++
	case isMeridiem(cell):
		c.meridiems++
	case len(c.texts) <= fewTexts:
		c.texts[string(cell)] = true
	}
	if stamp.IsZone(cell) {
		c.zones++
	}
	if _, ok := datum.Truth(cell); ok {
		c.truths++
	}
}

func (c *column) seeNumber(cell []byte, mark datum.Mark, line int) {
	c.numbers++
	switch {
	case mark == datum.Point:
		c.points++
	case mark == datum.Comma:
		c.commas++
	case datum.IsWhole(cell):
		c.wholes++
	case c.doubtful == nil && bytes.ContainsAny(cell, ".,"):
		c.doubtful, c.doubtfulLine = cell, line
	}
	if stamp.IsEpoch(cell) {
		c.epochs++
	}
	if n := len(cell); c.Format.Calendar && (n == len("20060102") || n == len("2006010215")) {
		if _, err := time.Parse("2006010215"[:n], string(cell)); err == nil && string(cell) > "19" {
			c.compacts++
		}
	}
	// Close enough for a trend, before the mark is settled.
	v, _ := datum.Number(cell, cmp.Or(mark, datum.Point))
	switch step := v - c.value; {
	case c.last == nil:
		c.low, c.high = v, v
	case step == 1:
		c.rises, c.steps = c.rises+1, c.steps+1
	case step > 0:
		c.rises++
	case step < 0:
		c.falls++
	}
	c.value, c.low, c.high = v, min(c.low, v), max(c.high, v)
	c.last = cell
}

// number reads a cell. One that is a number only with the other decimal mark is read with that.
func (c *column) number(cell []byte) (v float64, ok bool) {
	mark := c.mark
	if mark == 0 && bytes.LastIndexByte(cell, ',') > bytes.LastIndexByte(cell, '.') {
		mark = datum.Comma
	}
	if v, ok = datum.Number(cell, cmp.Or(mark, datum.Point)); ok {
		return v, true
	}
	if mark, ok = datum.MarkOf(cell); ok {
		return datum.Number(cell, mark)
	}
	if c.switches || c.mostly(c.truths) {
		return datum.Truth(cell)
	}
	return 0, false
}

// ungrouped returns a numeric time without the marks between its thousands.
func (c *column) ungrouped(text []byte) []byte {
	mark := cmp.Or(c.mark, datum.Point)
	isOther := func(r rune) bool { return !unicode.IsDigit(r) && r != '-' && r != rune(mark) }
	if !bytes.ContainsFunc(text, isOther) || bytes.ContainsFunc(text, unicode.IsLetter) {
		return text
	}
	if _, isNumber := datum.Number(text, mark); !isNumber {
		return text
	}
	return bytes.Join(bytes.FieldsFunc(bytes.Replace(text, []byte("−"), []byte("-"), 1), isOther), nil)
}

// isCompact reports whether the column is called a date, and all of it spells dates as 20250312 or 2025031221.
func (c *column) isCompact() bool {
	return c.present > 0 && c.compacts == c.present && c.Format.Calendar
}

// mostly reports whether count is most of the cells that are present.
func (c *column) mostly(count int) bool { return 2*count > c.present }

func (c *column) holdsTimes() bool { return c.mostly(c.dates + c.epochs) }

// holdsSpreadsheetDays reports whether the numbers would be dates from 2000 to 2050 in a spreadsheet.
func (c *column) holdsSpreadsheetDays() bool {
	const from, to = 36_526, 54_789
	return c.mostly(c.numbers) && from <= c.low && c.high < to
}

func (c *column) rising() bool {
	return c.mostly(c.numbers) && (&trend{rises: c.rises, falls: c.falls}).rising()
}

// countsRows reports whether the column rises by 1 from row to row.
func (c *column) countsRows() bool {
	const mostOf = 0.9
	return c.wholes == c.present && c.steps > 0 && float64(c.steps) >= mostOf*float64(c.present-1)
}

// goesBy reports whether the column is the one that a user has named, perhaps without its unit.
func (c *column) goesBy(wanted string) bool {
	return strings.EqualFold(c.name, wanted) || strings.EqualFold(datum.Bare(c.name), wanted)
}

// whyNotChannel returns why the column is not a channel by default, or "" if it is one.
func (c *column) whyNotChannel(beforeTime bool) string {
	switch {
	case c.mostly(c.dates+c.timesOfDay) || c.Kind == datum.Time && c.Sure,
		c.mostly(c.epochs) && (c.Kind == datum.Time || c.Kind == datum.TimeLike || c.Kind == datum.OtherTime):
		return payload.WhyTime
	case c.mostly(c.truths):
		return payload.WhyTruth
	case c.present > 0 && !c.mostly(c.numbers) && (len(c.texts) > fewTexts || 10*c.numbers < c.present):
		return payload.WhyText
	case c.Kind == datum.Metadata:
		return payload.WhyMetadata
	case c.Kind == datum.Identifier && c.wholes == c.numbers,
		c.countsRows() && (c.Kind == datum.Counter || c.index == 0 && (beforeTime || !c.named)):
		return payload.WhyIdentifier
	}
	return ""
}

// settleMarks gives each column its decimal mark: by its own numbers, else by
// the other columns', else by the separator. It fails where that is a guess.
func settleMarks(columns []*column, s separator, given datum.Mark) error {
	points, commas := 0, 0
	for _, c := range columns {
		points, commas = points+c.points, commas+c.commas
	}
	for _, c := range columns {
		hasComma := bytes.ContainsRune(c.doubtful, ',')
		switch {
		case given != 0:
			c.mark = given
		case c.points+c.commas > 0:
			c.mark = likelierMark(c.points, c.commas)
		case points+commas > 0:
			c.mark = likelierMark(points, commas)
		case c.doubtful == nil: // whole numbers so far: each later cell shows its own
		case !hasComma:
			c.mark = datum.Point
		case s == ';':
			c.mark = datum.Comma
		default:
			return lineError{c.doubtfulLine, fmt.Errorf("in %s of the column %s, the comma could mark decimals or thousands; set --decimal",
				payload.Quote(c.doubtful), payload.Quote(c.name))}
		}
	}
	return nil
}

func likelierMark(points, commas int) datum.Mark {
	if commas > points {
		return datum.Comma
	}
	return datum.Point
}

// find returns the column that a user has named with a flag.
func find(columns []*column, wanted, flag string) (*column, error) {
	var loose *column
	var names []string
	for _, c := range columns {
		if c.name == wanted {
			return c, nil
		}
		if c.goesBy(wanted) {
			loose = cmp.Or(loose, c)
		}
		if len(names) < 20 {
			names = append(names, payload.Quote(c.name))
		}
	}
	if loose == nil {
		return nil, fmt.Errorf("it has no column %s, which %s names; it has %s", payload.Quote(wanted), flag, strings.Join(names, ", "))
	}
	return loose, nil
}
