package checkpoint

import (
	"bytes"
	"os"
	"testing"
)

func FuzzLedger(f *testing.F) {
	store, err := Open(f.TempDir(), nil)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { store.Close() })
	store.SaveLedger("a", nil)
	f.Add([]byte("\xff\xff\xff\xff what a power cut or a longer ledger has left"), []byte("short"))
	f.Fuzz(func(t *testing.T, rubbish, ledger []byte) {
		if err := os.WriteFile(store.ledgerPath("a"), rubbish, 0o600); err != nil {
			t.Fatal(err)
		}
		if got := store.Ledger("a"); got != nil && !bytes.Contains(rubbish, Encode("a", got)) {
			t.Errorf("rubbish reads as %q", got)
		}
		if store.SaveLedger("a", ledger); !bytes.Equal(store.Ledger("a"), ledger) {
			t.Errorf("got %q, want %q", store.Ledger("a"), ledger)
		}
		if store.Delete("a") != nil || store.Ledger("a") != nil {
			t.Error("the ledger outlives its sensor")
		}
	})
}
