package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/app/sheet"
)

func TestAFailedWriteKeepsTheOldFile(t *testing.T) {
	path := tempFile(t, "model.json", "old")
	err := destination{"--model", path}.write(nil, func(w io.Writer) error {
		_, _ = io.WriteString(w, "half")
		return errors.New("disk full")
	})
	entries, _ := os.ReadDir(filepath.Dir(path))
	if err == nil || !strings.Contains(err.Error(), "model.json: disk full") || readFile(t, path) != "old" || len(entries) != 1 {
		t.Errorf("error %v, content %q, %d files", err, readFile(t, path), len(entries))
	}
}

func TestWritingFollowsALinkAndKeepsPermissions(t *testing.T) {
	target := tempFile(t, "private.csv", "old")
	before, _ := os.Stat(target)
	link := filepath.Join(t.TempDir(), "link.csv")
	if err := os.Symlink(target, link); err != nil {
		t.Skip("no symbolic links here:", err)
	}
	mustRun(t, "simulate", "cubic", "--samples", "2", "--out", link)
	if after, _ := os.Stat(target); !strings.HasPrefix(readFile(t, target), "time,x,y\n") || after.Mode() != before.Mode() {
		t.Errorf("the target holds %q with mode %v", readFile(t, target), after.Mode())
	}
}

func TestTextInCSVStaysText(t *testing.T) {
	for given, want := range map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "+cmd": "'+cmd", " -x": "' -x", "\t=1": "'\t=1",
		"-1.5e3": "-1.5e3", "-0,25": "-0,25", "a,\"b\"\nc": "a,\"b\"\nc", "2025-03-04 10:00": "2025-03-04 10:00",
	} {
		var text strings.Builder
		if err := sheet.Write(&text, []string{given}, func(*sheet.Writer) error { return nil }); err != nil {
			t.Fatal(err)
		}
		if got := parseSheet(t, text.String())[0][0]; got != want {
			t.Errorf("%q is written as %q, want %q", given, got, want)
		}
	}
}
