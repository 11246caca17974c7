package sheet

import (
	"encoding/csv"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
)

// A Writer writes a table cell by cell.
type Writer struct {
	out *csv.Writer
	row []string
}

// Write writes a header, with its names made distinct, then the rows that fill gives.
func Write(w io.Writer, header []string, fill func(*Writer) error) error {
	table := &Writer{out: csv.NewWriter(w)}
	for _, name := range Distinct(header) {
		table.Text(name)
	}
	err := table.EndRow()
	if err == nil {
		err = fill(table)
	}
	if table.out.Flush(); err != nil {
		return err
	}
	return table.out.Error()
}

// Text adds text that came from a user.
func (w *Writer) Text(s string) { w.row = append(w.row, Inert(s)) }

// Numbers adds a cell for each value, which reads back exactly. One that is not finite is left empty.
func (w *Writer) Numbers(values ...float64) {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			w.Blanks(1)
			continue
		}
		format := byte('f')
		if size := math.Abs(v); size != 0 && (size < 1e-6 || size >= 1e21) { // where JSON turns to exponents
			format = 'e'
		}
		w.row = append(w.row, strconv.FormatFloat(v, format, -1, 64))
	}
}

// Blanks adds empty cells.
func (w *Writer) Blanks(cells int) { w.row = append(w.row, make([]string, cells)...) }

// Seconds adds a time that is not negative as an exact decimal.
func (w *Writer) Seconds(t time.Duration) {
	fraction := strconv.FormatInt(int64(time.Second+t%time.Second), 10)[1:]
	cell := strconv.FormatInt(int64(t/time.Second), 10) + "." + strings.TrimRight(fraction, "0")
	w.row = append(w.row, strings.TrimSuffix(cell, "."))
}

// EndRow writes the cells so far.
func (w *Writer) EndRow() error {
	err := w.out.Write(w.row)
	w.row = w.row[:0]
	return err
}
