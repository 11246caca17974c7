package checkpoint

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Names returns the sensors that have a checkpoint. It leaves out files that do
// not say whose they are.
func (s *Store) Names() ([]string, error) {
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return nil, err
	}
	var names []string
	start := make([]byte, headerSize+longestName)
	for _, entry := range entries {
		key, isCheckpoint := strings.CutSuffix(entry.Name(), extension)
		if !isCheckpoint {
			continue
		}
		if name, ok := Owner(readStart(filepath.Join(s.dir, entry.Name()), start)); ok && Key(name) == key {
			names = append(names, name)
		}
	}
	return names, nil
}

// readStart returns as much of a file as can be read into buffer.
func readStart(path string, buffer []byte) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	n, _ := io.ReadFull(file, buffer)
	return buffer[:n]
}

// Delete removes a sensor's checkpoint, if it has one.
func (s *Store) Delete(sensor string) error {
	path := s.path(sensor)
	s.batch.settle(path)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.newer.Delete(sensor)
	_ = os.Remove(s.ledgerPath(sensor)) // one that stays costs a needless clearing event at worst
	return nil
}
