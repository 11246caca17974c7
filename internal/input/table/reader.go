// Package table reads recordings as people save them: tables such as CSV, and
// files of JSON, MessagePack, line protocol or serial lines, in any usual encoding.
//
// A file is cut into pieces, such as lines. The first pieces settle its format,
// layout and direction. The rest then stream through, unless the dates' order
// is still open or the file runs newest first, when they go by way of a spool.
package table

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/rknnd/rknnd/internal/input/payload"
)

// maxListed bounds the omissions in a Summary.
const maxListed = 256

// A Row is one sample of a file, or one that had to be rejected.
type Row struct {
	payload.Record
	// Line counts from 1. In MessagePack it counts top-level values.
	Line int
	// Stamp is the time as written, or seconds if the file gives none.
	Stamp string
	// Raw is the text that the row was read from.
	Raw []byte
}

// Summary tells what became of a file's rows so far.
type Summary struct {
	// Skipped rows have no reading at all.
	Samples, Rejected, Skipped int
	// Reversed is set if the file runs newest first.
	Reversed bool
	LeftOut  []payload.Omission
	Warnings []string
}

// A format turns pieces into rows.
type format interface {
	// rows appends the rows of p, which are valid until the next call.
	rows(dst []Row, p piece) []Row
	// watch starts the search for fields that tell series apart.
	watch()
	// rewind prepares to read from the start, keeping what the pieces have taught.
	rewind()
	// undecided reports whether the dates so far leave their order open.
	undecided() bool
	// warnings returns what is worth telling about the rows since rewind.
	warnings() []string
}

// A Reader streams the rows of one file.
type Reader struct {
	name    string
	file    io.Closer
	input   *watchedReader
	size    int64 // of a regular file, else 0
	scanner *scanner
	spool   spool
	format  format

	handedOut int64 // bytes of pieces

	keepsBlank bool

	pending  []Row
	next     int
	summary  Summary
	warnings []string        // about the file as a whole
	listed   map[string]bool // in summary.LeftOut
	// firstError explains a file that turns out to have no sample.
	firstError *payload.Error
}

// Open starts reading the file at path, or stdin if path is "-". It reads ahead
// to settle the format. Its errors, and those of Next, name the file.
func Open(path string, stdin io.Reader, rules *payload.Rules) (*Reader, error) {
	r := &Reader{name: path, listed: map[string]bool{}}
	input := stdin
	if path == "-" {
		r.name = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return nil, r.named(err)
		}
		r.file, input = file, file
	}
	if file, ok := input.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			r.size = info.Size()
		}
	}
	if err := r.start(input, rules); err != nil {
		return nil, errors.Join(r.named(err), r.Close())
	}
	return r, nil
}

// lineError is an error at one line of the file.
type lineError struct {
	line int
	err  error
}

func (e lineError) Error() string { return fmt.Sprintf("%d: %v", e.line, e.err) }
func (e lineError) Unwrap() error { return e.err }

func (r *Reader) named(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok && pathError.Path == r.name {
		err = pathError.Err
	}
	if _, ok := errors.AsType[lineError](err); ok {
		return fmt.Errorf("%s:%w", r.name, err)
	}
	return fmt.Errorf("%s: %w", r.name, err)
}

// KeepBlank makes Next hand out the blank rows that have a time, too. They still count as skipped.
func (r *Reader) KeepBlank() {
	r.keepsBlank = true
	if f, ok := r.format.(*columnFormat); ok {
		f.timesBlank = true
	}
}

// Next returns the next row, oldest first, which is valid until the next call.
// At the end it returns io.EOF, or an error if the file held no sample.
func (r *Reader) Next() (*Row, error) {
	for {
		for r.next < len(r.pending) {
			row := &r.pending[r.next]
			if r.next++; r.count(row) {
				return row, nil
			}
		}
		p, err := r.spool.next()
		if errors.Is(err, io.EOF) {
			p, err = r.scanner.next()
		}
		switch {
		case errors.Is(err, io.EOF) && r.summary.Samples > 0:
			return nil, io.EOF
		case errors.Is(err, io.EOF):
			return nil, r.named(r.noSample())
		case err != nil:
			return nil, r.named(err)
		}
		r.handedOut += int64(len(p.text))
		r.pending, r.next = r.format.rows(r.pending[:0], p), 0
	}
}

// count enters a row in the summary, and reports whether to hand it out.
func (r *Reader) count(row *Row) bool {
	for _, omission := range row.LeftOut {
		if len(r.listed) < maxListed && !r.listed[omission.Name] {
			r.listed[omission.Name] = true
			r.summary.LeftOut = append(r.summary.LeftOut, omission)
		}
	}
	if row.Err != nil && r.firstError == nil {
		r.firstError = payload.Errorf(row.Err.Reason, "line %d: %s", row.Line, row.Err.Detail)
	}
	switch {
	case row.isEmpty():
		r.summary.Skipped++
		return r.keepsBlank && row.Stamped && row.IsBlank()
	case row.Err != nil:
		r.summary.Rejected++
		row.Err = payload.Errorf(row.Err.Reason, "%s:%d: %s", r.name, row.Line, row.Err.Detail)
	default:
		r.summary.Samples++
	}
	return true
}

func (r *Reader) noSample() error {
	if r.firstError != nil {
		return fmt.Errorf("no row is a sample; %w", r.firstError)
	}
	return errors.New("no row has a reading")
}

// Progress returns the share of the file that lies behind the rows so far, or -1 if its size is unknown.
func (r *Reader) Progress() float64 {
	if r.size == 0 {
		return -1
	}
	// What has been read may be compressed, and part of it still waits in the spool or the scanner.
	waiting := r.spool.waiting + int64(len(r.scanner.data))
	return min(1, float64(r.input.count)/float64(r.size)) * float64(r.handedOut) / float64(max(1, r.handedOut+waiting))
}

// Summary tells what became of the rows so far.
func (r *Reader) Summary() Summary {
	s := r.summary
	s.LeftOut, s.Warnings = slices.Clone(s.LeftOut), append(r.format.warnings(), r.warnings...)
	if line := r.scanner.legacyLine; line > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("line %d is not UTF-8 and was read as Windows-1252; if names look wrong, save the file as UTF-8", line))
	}
	return s
}

// Close releases the file and the spool.
func (r *Reader) Close() error {
	err := r.spool.close()
	if r.file != nil {
		err = errors.Join(err, r.file.Close())
		r.file = nil
	}
	return err
}

// isEmpty reports whether the row has no reading at all.
func (row *Row) isEmpty() bool {
	if row.Err != nil {
		return row.Err.Reason == payload.NoReadings
	}
	return row.IsBlank()
}

// IsBlank reports whether the row would be a sample, but that every reading is missing.
func (row *Row) IsBlank() bool {
	return row.Err == nil && !slices.ContainsFunc(row.Readings, func(r payload.Reading) bool { return !math.IsNaN(r.Value) })
}
