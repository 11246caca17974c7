package payload

import (
	"bytes"
	"cmp"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// maxNames is how many names a Decoder keeps between payloads. One payload may
// add as many again. At about 150 bytes each that is a few megabytes at most.
const maxNames = 1 << 14

// A name is a field's name and what it suggests, worked out once.
type name struct {
	text string
	datum.Name
	// seen is the number of the last record that had a reading of this name.
	seen uint64
}

// names interns the names of fields and devices, so that known ones cost no allocation.
type names struct {
	fields  map[string]*name
	devices map[string]string
	// kept is how many of the fields are from earlier payloads.
	kept int
}

func (n *names) trim() {
	if n.fields == nil || len(n.fields) > maxNames {
		n.fields = map[string]*name{}
	}
	if n.devices == nil || len(n.devices) > maxNames {
		n.devices = map[string]string{}
	}
	n.kept = len(n.fields)
}

func (n *names) full() bool { return len(n.fields) > 2*maxNames }

// field returns the name for a key or a path of keys. A long one is cut just past MaxName.
func (n *names) field(key []byte) *name {
	key = key[:min(len(key), MaxName+1)]
	if known := n.fields[string(key)]; known != nil {
		return known
	}
	if n.full() { // the payload is about to be refused
		return &name{}
	}
	// Keys that are spelled alike once tidied share a name, so that a record never has it twice.
	tidy := cmp.Or(string(bytes.TrimSpace(datum.UTF8(key))), "value")
	known := n.fields[tidy]
	if known == nil {
		known = &name{text: tidy, Name: datum.Analyze(tidy)}
		n.fields[tidy] = known
	}
	if tidy != string(key) {
		n.fields[string(key)] = known
	}
	return known
}

// device returns the name for subject tokens. A long one is cut just past MaxDevice.
func (n *names) device(tokens []byte) string {
	tokens = tokens[:min(len(tokens), MaxDevice+1)]
	known, ok := n.devices[string(tokens)]
	if !ok {
		known = string(tokens)
		n.devices[known] = known
	}
	return known
}
