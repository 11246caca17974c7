package compat

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// names is a set of things that users rely on, such as "flag run --window".
type names map[string]bool

func (n names) add(words ...string) { n[strings.Join(words, " ")] = true }

func TestNoNameIsGone(t *testing.T) {
	t.Parallel()
	rknnd, found := build(t), names{}
	found.addHelp(t, rknnd)
	found.addOutputs(t, rknnd)
	found.addDaemon(t, rknnd)
	found.addFormats(t)
	for _, r := range chosenReleases() {
		t.Run(r.commit, func(t *testing.T) {
			file := r.file("names.txt")
			if recording() {
				var lines []string
				for name := range found {
					lines = append(lines, name+"\n")
				}
				slices.Sort(lines)
				write(t, file, []byte(strings.Join(lines, "")))
			}
			settings := acceptedSettings(t, rknnd, r.file())
			for line := range strings.Lines(string(read(t, file))) {
				name := strings.TrimSpace(line)
				if !found[name] {
					t.Errorf("gone: %s", name)
				}
				key, isSetting := strings.CutPrefix(name, "flag run --")
				if isSetting && !slices.Contains([]string{"help", "version", "config"}, key) && !regexp.MustCompile(`(?m)^`+key+":").Match(settings) {
					t.Errorf("no configuration file of the release has the key %s", key)
				}
			}
		})
	}
}

// A command is the path of a binary.
type command string

func build(t *testing.T) command {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "rknnd.exe")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, "github.com/rknnd/rknnd/cmd/rknnd").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return command(binary)
}

// with prepares a run that the user's variables do not steer.
func (c command) with(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), string(c), args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RKNND_") || strings.HasPrefix(v, "NATS_") })
	return cmd
}

func (c command) output(t *testing.T, args ...string) []byte {
	t.Helper()
	var log bytes.Buffer
	cmd := c.with(t, args...)
	cmd.Stderr = &log
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("rknnd %s: %v: %s", strings.Join(args, " "), err, &log)
	}
	return out
}

var (
	commandLine = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*(?: [a-z]+)?)  `)
	flagLine    = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--[a-z-]+)`)
	variable    = regexp.MustCompile(`\$[A-Z_]+`)
)

// addHelp adds the commands, and their flags and variables.
func (n names) addHelp(t *testing.T, rknnd command) {
	t.Helper()
	_, list, _ := strings.Cut(string(rknnd.output(t, "--help")), "Commands:")
	for _, match := range commandLine.FindAllStringSubmatch(list, -1) {
		name := match[1]
		n.add("command", name)
		help := string(rknnd.output(t, append(strings.Fields(name), "--help")...))
		flags := flagLine.FindAllStringSubmatchIndex(help, -1)
		for i, at := range flags {
			flag, text := help[at[4]:at[5]], help[at[1]:]
			if i+1 < len(flags) {
				text = help[at[1]:flags[i+1][0]]
			}
			n.add("flag", name, flag)
			if at[2] >= 0 {
				n.add("short", name, flag, help[at[2]:at[3]])
			}
			for _, v := range variable.FindAllString(text, -1) {
				n.add("variable", name, flag, v)
			}
		}
	}
}

func (n names) addColumns(where string, table []byte) {
	header, _, _ := strings.Cut(string(table), "\n")
	for column := range strings.SplitSeq(header, ",") {
		n.add("column", where, column)
	}
}

// addOutputs adds the keys and the columns of what the commands print for programs.
func (n names) addOutputs(t *testing.T, rknnd command) {
	t.Helper()
	columns := func(args ...string) (table []byte) {
		table = rknnd.output(t, args...)
		n.addColumns(args[0], table)
		return table
	}
	dir := t.TempDir()
	readings, states, model := filepath.Join(dir, "readings.csv"), filepath.Join(dir, "states.csv"), filepath.Join(dir, "model.json")
	write(t, readings, columns("simulate", "cubic", "--samples=300", "--step=0.05s"))
	write(t, states, columns("fit", readings, "--order=1", "--model", model, "--out", "-"))
	columns("forecast", readings)
	columns("model", "field", model, states)
	columns("model", "orbit", model, "--from=x=1,y=0", "--step=0.1s", "--steps=2")
	n.addKeys(t, "model show", rknnd.output(t, "model", "show", "--json", model))
	for line := range bytes.Lines(rknnd.output(t, "replay", readings)) {
		n.addKeys(t, "replay", line)
	}
}

// acceptedSettings checks each of the release's configuration files, and returns them joined.
func acceptedSettings(t *testing.T, rknnd command, folder string) (all []byte) {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(folder)))
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	certificate := must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private))
	write(t, filepath.Join(dir, "server.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	write(t, filepath.Join(dir, "server.key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))}))
	for _, file := range must(filepath.Glob(filepath.Join(dir, "*.yaml"))) {
		rknnd.output(t, "check-config", file)
		all = append(all, read(t, file)...)
	}
	return all
}
