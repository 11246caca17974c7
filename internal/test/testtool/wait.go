package testtool

import (
	"net"
	"testing"
	"time"
)

// Patience bounds a wait. Only a failing test takes that long.
const Patience = time.Minute

// Await fails the test unless done holds within Patience.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

// FreeAddress returns a host and port on loopback, for a program that cannot choose its own.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return listener.Addr().String()
}
