package table

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/rknnd/rknnd/internal/payload"
)

const (
	// The head, which settles a file's layout, is this many pieces or bytes.
	headPieces, headBytes = 20_000, 8 << 20
	// A source that takes longer than patience over its head is live, and
	// livePieces must do: enough for a header and a few rows.
	patience, livePieces = 2 * time.Second, 8
	// A file runs newest first if its times fall this much more often than they rise.
	reversedOdds = 3
)

// start settles the format and the direction, and spools the pieces that took.
func (r *Reader) start(input io.Reader, rules *payload.Rules) error {
	watched := &watchedReader{Reader: input}
	kind, err := r.startScanner(watched, rules)
	if err != nil {
		return err
	}
	head, err := r.readHead(watched)
	if err != nil {
		return err
	}
	if kind == delimited {
		r.format, head, err = newColumns(head, rules)
	} else {
		r.format = newPayloads(head, rules)
	}
	if err != nil {
		return err
	}
	for _, p := range head {
		r.pending = r.format.rows(r.pending[:0], p)
		if err := r.spool.add(p); err != nil {
			return err
		}
	}
	if err := r.spoolWhile(func(p piece) { r.pending = r.format.rows(r.pending[:0], p) }, func() bool {
		return r.format.undecided() && !watched.isLive()
	}); err != nil {
		return err
	}
	r.format.rewind()
	if r.summary.Reversed, err = r.runsBackwards(head); err != nil {
		return err
	}
	if err := r.spoolWhile(func(piece) {}, func() bool { return r.summary.Reversed }); err != nil {
		return err
	}
	r.format.rewind()
	r.pending = r.pending[:0]
	r.spool.seal(r.summary.Reversed)
	return nil
}

func (r *Reader) readHead(watched *watchedReader) (head []piece, err error) {
	for size := 0; len(head) < headPieces && size < headBytes && (len(head) < livePieces || !watched.isLive()); {
		p, err := r.scanner.next()
		if err != nil && len(head) > 0 {
			break // the scanner repeats its error once the head has been handed out
		} else if errors.Is(err, io.EOF) {
			return nil, errors.New("it is empty")
		} else if err != nil {
			return nil, err
		}
		p.text = bytes.Clone(p.text)
		head, size = append(head, p), size+len(p.text)
	}
	return head, nil
}

// spoolWhile shows further pieces to see and spools them, for as long as more holds.
func (r *Reader) spoolWhile(see func(piece), more func() bool) error {
	for more() {
		p, err := r.scanner.next()
		if err != nil {
			return nil //nolint:nilerr // the scanner repeats it after the spooled pieces
		}
		see(p)
		if err := r.spool.add(p); err != nil {
			return err
		}
	}
	return nil
}

// runsBackwards reports whether the head's times fall. It fails if its dates are ambiguous.
func (r *Reader) runsBackwards(head []piece) (bool, error) {
	var trend trend
	for _, p := range head {
		r.pending = r.format.rows(r.pending[:0], p)
		if i := slices.IndexFunc(r.pending, func(row Row) bool { return row.Err != nil && row.Err.Reason == payload.AmbiguousDate }); i >= 0 {
			return false, lineError{p.line, r.pending[i].Err}
		}
		trend.add(r.pending)
	}
	return trend.falls > reversedOdds*trend.rises, nil
}

// trend counts how often each device's time rises and falls from one piece to the next.
type trend struct {
	last         map[string]int64
	rises, falls int
}

func (t *trend) add(rows []Row) {
	if t.last == nil {
		t.last = map[string]int64{}
	}
	counted := false
	for i := range rows {
		row := &rows[i]
		if row.Err != nil || !row.Stamped {
			continue
		}
		if last, ok := t.last[row.Device]; ok && !counted && row.Time != last {
			if counted = true; row.Time > last {
				t.rises++
			} else {
				t.falls++
			}
		}
		t.last[row.Device] = row.Time
	}
}

// rising reports whether times rose, but for a rare reboot.
func (t *trend) rising() bool {
	const rare = 50
	return t.rises > 0 && t.falls*rare <= t.rises
}

// watchedReader tells a pipe that a program keeps writing to from a file.
type watchedReader struct {
	io.Reader
	started bool
	waited  time.Duration // since the first bytes came
}

func (w *watchedReader) Read(p []byte) (int, error) {
	from := time.Now()
	n, err := w.Reader.Read(p)
	// A short read after a wait means that the writer is the slow side.
	if w.started && n < len(p) {
		w.waited += time.Since(from)
	}
	w.started = w.started || n > 0
	return n, err
}

func (w *watchedReader) isLive() bool { return w.waited > patience }
