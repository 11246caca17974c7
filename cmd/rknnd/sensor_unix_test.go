//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/rknnd/rknnd/internal/transport/server/servertest"
)

// tank plays the device sensors.tank, and reads its outputs.
type tank struct {
	*testing.T
	url            string
	conn           *nats.Conn
	states, events *nats.Subscription
	sent           int
}

func (k *tank) join(url string) {
	k.Helper()
	conn, err := nats.Connect(url)
	if err != nil {
		k.Fatal(err)
	}
	k.Cleanup(conn.Close)
	k.url, k.conn = url, conn
	k.states, _ = conn.SubscribeSync("rknnd.state.sensors.tank")
	k.events, _ = conn.SubscribeSync("rknnd.event.sensors.tank")
}

func (k *tank) send(count int) {
	k.Helper()
	for range count {
		k.sent++
		_ = k.conn.Publish("sensors.tank", fmt.Appendf(nil, `{"time": %d, "x": 50.%d}`, 1_766_300_000+k.sent, k.sent*k.sent%7))
		if _, err := k.states.NextMsg(servertest.Patience); err != nil {
			k.Fatal(err)
		}
	}
}

func (k *tank) wantEvent(active bool) {
	k.Helper()
	if m, err := k.events.NextMsg(servertest.Patience); err != nil || !strings.Contains(string(m.Data), fmt.Sprint(`"active":`, active)) {
		k.Fatalf("got %v, %v; want an event that is active: %v", m, err, active)
	}
}

func (k *tank) tell(args ...string) string {
	k.Helper()
	return mustRun(k.T, append([]string{"sensor", args[0], "sensors.tank", "--server", k.url}, args[1:]...)...).out
}

type tankStatus struct {
	Samples      int
	Muted, Mutes []struct{ Kind string }
}

func (k *tank) status() (status tankStatus) {
	k.Helper()
	if reply, err := k.conn.Request("rknnd-get.status.sensors.tank", nil, servertest.Patience); err != nil || json.Unmarshal(reply.Data, &status) != nil {
		k.Fatal(reply, err)
	}
	return status
}

func TestADaemonTakesReloadsAndCommands(t *testing.T) {
	for mode, flags := range map[string][]string{"plain": nil, "durable": {"--durable", "--partitions=2", "--storage=64MiB"}} {
		t.Run(mode, func(t *testing.T) {
			file := tempFile(t, "rknnd.yaml", "events: [beyond]\n")
			reload := func(text string) {
				if os.WriteFile(file, []byte("events: [beyond]\n"+text), 0o600) != nil || syscall.Kill(os.Getpid(), syscall.SIGHUP) != nil {
					t.Fatal("cannot reload")
				}
			}
			args := append([]string{"--listen=127.0.0.1:0", "--data", t.TempDir(), "--config", file}, flags...)
			url, stop := startRun(t, args...)
			k := &tank{T: t}
			k.join(url)
			k.send(30)
			reload("max-sensors: 50\nsensors:\n- {match: sensors.tank, alert: ['x=:40']}\n")
			for deadline := time.Now().Add(servertest.Patience); time.Now().Before(deadline); k.send(1) {
				if waiting, _, _ := k.events.Pending(); waiting > 0 {
					break
				}
			}
			k.wantEvent(true)
			if out := k.tell("mute", "--kind=beyond", "--for=7d"); !strings.Contains(out, "beyond events are muted until") {
				t.Errorf("it says %q", out)
			}
			k.wantEvent(false)
			wantFailure(t, exitFailure, `no channel "y"`, "sensor", "replaced", "sensors.tank", "--channel=y", "--server", url)
			wantFailure(t, exitFailure, "no sample has arrived", "sensor", "forget", "sensors.typo", "--server", url)
			wantFailure(t, exitFailure, "--prefix", "sensor", "forget", "sensors.tank", "--prefix=other", "--server", url)
			wantFailure(t, exitUsage, "soon", "sensor", "mute", "sensors.tank", "--for=soon", "--server", url)
			if status, log := stop(); status != 0 || !strings.Contains(log, `"settings":"max-sensors"`) {
				t.Errorf("status %d after %s", status, log)
			}

			url, _ = startRun(t, args...)
			k.join(url)
			k.send(5)
			if status := k.status(); status.Samples != k.sent || len(status.Muted) != 1 || len(status.Mutes) != 1 {
				t.Errorf("after %d samples and a restart: %+v", k.sent, status)
			}
			if reply, err := k.conn.Request("rknnd-get.score.sensors.tank", nil, servertest.Patience); err != nil || reply.Header.Get(micro.ErrorHeader) != "" || reply.Data[0] != '[' {
				t.Errorf("the score is %v, %v", reply, err)
			}
			k.tell("replaced")
			k.tell("mute", "--for=0")
			k.wantEvent(true)
			k.tell("forget")
			k.wantEvent(false)
			if k.send(1); k.status().Samples != 1 {
				t.Errorf("once forgotten: %+v", k.status())
			}
		})
	}
}
