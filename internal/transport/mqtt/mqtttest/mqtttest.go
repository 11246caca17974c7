// Package mqtttest runs a real Mosquitto on loopback, and clients of it, for tests.
package mqtttest

import (
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"sync"
	"testing"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/rknnd/rknnd/internal/test/testtool"
)

// A Broker is a Mosquitto that keeps its port and its retained messages over restarts.
type Broker struct {
	// Address is the host and port of its listener.
	Address string

	t               testing.TB
	program, config string
	process         *exec.Cmd
}

// Start runs a broker until the test ends. The settings, as lines of mosquitto.conf, follow its listener.
func Start(t testing.TB, settings string) *Broker {
	t.Helper()
	b := &Broker{t: t, program: testtool.Need(t, "mosquitto", "/usr/sbin/mosquitto")}
	b.Address = testtool.FreeAddress(t)
	_, port, _ := net.SplitHostPort(b.Address)
	// Started as root, it would change to a user who cannot read the test's files.
	self, err := user.Current()
	b.must(err)
	b.config = File(t, fmt.Sprintf("user %s\nset_tcp_nodelay true\npersistence true\npersistence_location %s/\nlistener %s 127.0.0.1\n%s\n", self.Username, t.TempDir(), port, settings))
	t.Cleanup(b.Stop)
	b.Restart()
	return b
}

// File writes a private file for the test, and returns its path.
func File(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func (b *Broker) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// Restart stops the broker if it runs, and returns once it listens again.
func (b *Broker) Restart() {
	b.t.Helper()
	b.Stop()
	b.process = exec.Command(b.program, "-c", b.config)
	b.must(b.process.Start())
	testtool.Await(b.t, "Mosquitto to listen", func() bool {
		conn, err := net.Dial("tcp", b.Address)
		return err == nil && conn.Close() == nil
	})
}

// Signal sends the broker's process a signal.
func (b *Broker) Signal(signal os.Signal) {
	b.t.Helper()
	b.must(b.process.Process.Signal(signal))
}

// Stop ends the broker, which saves its retained messages.
func (b *Broker) Stop() {
	if b.process == nil || b.process.Process == nil {
		return
	}
	if b.process.Process.Signal(os.Interrupt) != nil {
		_ = b.process.Process.Kill()
	}
	_ = b.process.Wait()
	b.process = nil
}

// A Client publishes as a device does, and keeps all that appears under rknnd/.
type Client struct {
	t    testing.TB
	paho paho.Client

	mu       sync.Mutex
	received map[string][]string
}

// Client connects with a new session. A test that needs TLS or a login adjusts the options.
func (b *Broker) Client(adjust ...func(*paho.ClientOptions)) *Client {
	b.t.Helper()
	options := paho.NewClientOptions().AddBroker("tcp://" + b.Address).SetAutoReconnect(false)
	for _, f := range adjust {
		f(options)
	}
	c := &Client{t: b.t, paho: paho.NewClient(options), received: map[string][]string{}}
	c.await(c.paho.Connect())
	b.t.Cleanup(func() { c.paho.Disconnect(100) })
	c.Subscribe("rknnd/#")
	return c
}

// Subscribe keeps what appears under another filter too.
func (c *Client) Subscribe(filter string) {
	c.t.Helper()
	c.await(c.paho.Subscribe(filter, 1, func(_ paho.Client, m paho.Message) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.received[m.Topic()] = append(c.received[m.Topic()], string(m.Payload()))
	}))
}

func (c *Client) await(token paho.Token) {
	c.t.Helper()
	if !token.WaitTimeout(testtool.Patience) || token.Error() != nil {
		c.t.Fatalf("the test's client got no answer: %v", token.Error())
	}
}

// Publish returns once the broker has the message.
func (c *Client) Publish(topic, payload string) {
	c.t.Helper()
	c.await(c.paho.Publish(topic, 1, false, payload))
}

// Retain publishes a retained message.
func (c *Client) Retain(topic, payload string) {
	c.t.Helper()
	c.await(c.paho.Publish(topic, 1, true, payload))
}

// Received returns the payloads so far, by topic.
func (c *Client) Received() map[string][]string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.received)
}

// Expect waits for at least count payloads on a topic, and returns them.
func (c *Client) Expect(topic string, count int) []string {
	c.t.Helper()
	testtool.Await(c.t, fmt.Sprintf("%d messages on %s", count, topic), func() bool { return len(c.Received()[topic]) >= count })
	return c.Received()[topic]
}
