package checkpoint

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A ledger is the little of a sensor that cannot wait for its next checkpoint. It is written in
// place, with one call and no sync, so it outlives the process though not always a power cut:
//
//	length uint32, little-endian | that many bytes from Encode | the rest of a longer one before it
const ledgerFolder = "events"

func (s *Store) ledgerPath(sensor string) string {
	return filepath.Join(filepath.Dir(s.dir), ledgerFolder, Key(sensor))
}

// SaveLedger replaces a sensor's ledger. If it cannot, the sensor is left with none.
func (s *Store) SaveLedger(sensor string, blob []byte) {
	const flags, mode = os.O_WRONLY | os.O_CREATE, 0o600
	path, framed := s.ledgerPath(sensor), Encode(sensor, blob)
	file, err := os.OpenFile(path, flags, mode)
	if errors.Is(err, fs.ErrNotExist) && os.Mkdir(filepath.Dir(path), folderMode) == nil {
		file, err = os.OpenFile(path, flags, mode)
	}
	if err == nil {
		_, err = file.Write(append(binary.LittleEndian.AppendUint32(nil, uint32(len(framed))), framed...))
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		_ = os.Remove(path) // checkpoints fail for the same causes, and warn of them
	}
}

// Ledger returns a sensor's ledger, or nil if it has none that is whole.
func (s *Store) Ledger(sensor string) []byte {
	data, err := os.ReadFile(s.ledgerPath(sensor))
	if err != nil || len(data) < wordSize {
		return nil
	}
	length, rest := binary.LittleEndian.Uint32(data), data[wordSize:]
	blob, _ := Decode(sensor, rest[:min(uint64(length), uint64(len(rest)))])
	return blob
}
