package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Given holds the names of the flags that beat the file.
type Given map[string]bool

// GivenFlags returns the flags that were set on the command line or by a variable.
func GivenFlags(parsed *kong.Context) Given {
	given := Given{}
	for _, step := range parsed.Path {
		if step.Flag != nil {
			given[step.Flag.Name] = true
		}
	}
	for _, flag := range parsed.Flags() {
		if slices.ContainsFunc(flag.Envs, func(name string) bool { return os.Getenv(name) != "" }) {
			given[flag.Name] = true
		}
	}
	return given
}

// Fill sets the fields of flags, a pointer to a struct of kong flags, from
// entries. It checks the entries of given flags, but leaves their fields alone.
// It never writes through a field, so flags may be a shallow copy.
func (f *File) Fill(flags any, entries []Entry, given Given) error {
	parser, err := kong.New(flags, kong.NoDefaultHelp())
	if err != nil {
		return err
	}
	known := parser.Model.Flags
	for _, entry := range entries {
		at := slices.IndexFunc(known, func(flag *kong.Flag) bool { return flag.Name == entry.Key })
		if at < 0 {
			return f.Errorf(entry.Line, "unknown key %q; %s", entry.Key, advice(entry.Key, known))
		}
		value, err := f.parse(known[at], entry)
		if err != nil {
			return err
		}
		if !given[entry.Key] {
			known[at].Target.Set(value)
		}
	}
	return nil
}

func (f *File) parse(flag *kong.Flag, entry Entry) (reflect.Value, error) {
	value := reflect.New(flag.Target.Type()).Elem()
	var texts []string
	switch {
	case entry.List && !flag.IsSlice():
		return value, f.Errorf(entry.Line, "%s takes one value, not a list", entry.Key)
	case entry.List && len(entry.Values) == 0:
		return value, nil
	case len(entry.Values) == 0:
		return value, f.Errorf(entry.Line, "%s needs a plain value after its colon; remove the key to keep the default", entry.Key)
	case entry.List && flag.Tag.Sep == ',':
		texts = []string{kong.JoinEscaped(entry.Values, ',')}
	default:
		texts = entry.Values
	}
	for _, text := range texts {
		token := kong.Token{Type: kong.FlagValueToken, Value: f.anchored(flag.PlaceHolder, text)}
		if err := flag.Parse(kong.ScanFromTokens(token), value); err != nil {
			return value, f.Errorf(entry.Line, "%s", strings.TrimPrefix(err.Error(), "--"))
		}
	}
	return value, nil
}

// anchored makes a value that is a path mean the same wherever the daemon is started.
func (f *File) anchored(placeholder, text string) string {
	path := filepath.Join(filepath.Dir(f.Path), text)
	if filepath.IsAbs(text) || strings.HasPrefix(text, "~/") {
		path = kong.ExpandPath(text)
	}
	switch {
	case text == "" || text == "off":
	case placeholder == "FILE" || placeholder == "DIR":
		return path
	case strings.HasSuffix(placeholder, "|FILE"): // or a name
		if _, err := os.Stat(path); err == nil || strings.ContainsAny(text, "./") {
			return path
		}
	}
	return text
}

// Differences returns the keys whose values differ between two pointers to the same struct of kong flags.
func Differences[Flags any](a, b *Flags) (keys []string) {
	before, after := kong.Must(a, kong.NoDefaultHelp()).Model.Flags, kong.Must(b, kong.NoDefaultHelp()).Model.Flags
	for i, flag := range before {
		if !reflect.DeepEqual(flag.Target.Interface(), after[i].Target.Interface()) {
			keys = append(keys, flag.Name)
		}
	}
	return keys
}

// Blame returns check's error for entries, with the line of the first entry
// that brings it about. An error that occurs without any entry is not the
// file's fault, and comes back as it is.
func (f *File) Blame(entries []Entry, check func([]Entry) error) error {
	err := check(entries)
	if err == nil || strings.HasPrefix(err.Error(), f.Path+":") {
		return err
	}
	occursWith := func(n int) bool {
		partial := check(entries[:n])
		return partial != nil && partial.Error() == err.Error()
	}
	n := 0
	for n < len(entries) && !occursWith(n) {
		n++
	}
	if n == 0 {
		return err
	}
	// The cause is passed on as text: what is wrong usage in a flag is a failure in a file.
	return f.Errorf(entries[n-1].Line, "%s", err.Error())
}

// advice says what an unknown key may have been meant to be.
func advice(key string, known []*kong.Flag) string {
	const mostTypos = 2
	best, fewest := "", mostTypos+1
	for _, flag := range known {
		if typos := distance(strings.ToLower(strings.TrimLeft(key, "-")), flag.Name); typos < fewest {
			best, fewest = flag.Name, typos
		}
	}
	if best != "" {
		return "did you mean " + best + "?"
	}
	return "the keys are the flags of rknnd run, and under sensors only those for the model, the reading and the stage"
}

// distance is the Levenshtein distance between a and b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
