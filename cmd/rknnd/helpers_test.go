package main

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// result is what a command line left behind.
type result struct {
	out, err string
	status   int
}

// run executes a command line in this process.
func run(t *testing.T, args ...string) result {
	t.Helper()
	return runWith(t.Context(), "", args...)
}

func runWith(ctx context.Context, stdin string, args ...string) result {
	var out, err strings.Builder
	status := execute(ctx, args, &console{in: strings.NewReader(stdin), out: &out, err: &err})
	return result{out.String(), err.String(), status}
}

// mustRun is run for a command that has to succeed.
func mustRun(t *testing.T, args ...string) result {
	t.Helper()
	r := run(t, args...)
	if r.status != 0 {
		t.Fatalf("rknnd %s: status %d: %s", strings.Join(args, " "), r.status, r.err)
	}
	return r
}

// wantFailure checks that a command ends with a status and a message that holds some text.
func wantFailure(t *testing.T, status int, text string, args ...string) {
	t.Helper()
	if r := run(t, args...); r.status != status || !strings.Contains(r.err, text) {
		t.Errorf("rknnd %s: status %d and %q; want %d and %q", strings.Join(args, " "), r.status, r.err, status, text)
	}
}

// tempFile writes a file that is removed after the test, and returns its path.
func tempFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
