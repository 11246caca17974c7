package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/rknnd/rknnd/internal/app/outfile"
)

// standardStream is the file name that stands for standard input or output.
const standardStream = "-"

// destination is a file that a flag asks for. An empty path asks for none.
type destination struct{ flag, path string }

// checkDestinations finds, before any long work, the files that cannot be
// written or that would overwrite an input or each other.
func checkDestinations(inputs []string, outputs ...destination) error {
	for i, out := range outputs {
		if out.path == "" {
			continue
		}
		for _, other := range outputs[:i] {
			if other.path != "" && outfile.Same(out.path, other.path) {
				return usagef("%s and %s both name %s; give each its own file", other.flag, out.flag, out.path)
			}
		}
		if out.path == standardStream {
			continue
		}
		for _, input := range inputs {
			if input != "" && outfile.Same(out.path, input) {
				return usagef("%s %s would overwrite an input; choose another name", out.flag, out.path)
			}
		}
		if err := outfile.Probe(out.path); err != nil {
			return out.failure(err)
		}
	}
	return nil
}

// write fills the destination.
func (d destination) write(con *console, fill func(io.Writer) error) error {
	switch d.path {
	case "":
		return nil
	case standardStream:
		return outfile.Buffered(con.out, fill)
	}
	return d.failure(outfile.Replace(d.path, fill))
}

func (d destination) failure(err error) error {
	if err == nil {
		return nil
	}
	// The path in the cause may be that of the temporary file.
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%s: cannot write %s: %w", d.flag, d.path, err)
}
