package faulttest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/micro"
)

// witnesses is the number of sensors that are never forgotten, so that their mutes must last.
const witnesses = 6

func (in *instance) configFile() string { return filepath.Join(in.disk, "rknnd.yaml") }

func (in *instance) configure(limit float64) {
	must(0, os.WriteFile(in.configFile(), fmt.Appendf(nil, "alert: [\"x=-2:%.2f\"]\n", limit), 0o600))
}

// reload moves the limit that the events are about. SIGHUP would end the release, and a program that has hardly started.
func (in *instance) reload(limit float64) {
	client := http.Client{Timeout: time.Second}
	answers := func() bool {
		response, err := client.Get("http://" + in.address + ":8480/healthz")
		return err == nil && response.Body.Close() == nil
	}
	if in.upgraded.Load() && within(shortFault, answers) {
		in.configure(limit)
		in.signal(syscall.SIGHUP)
	}
}

// operatorFaults are what people do to a running fleet, while the other faults go on.
func (r *trial) operatorFaults(in *instance, random *rand.Rand) []fault {
	limit, anyone, witness := random.Float64(), random.IntN(sensorCount), random.IntN(witnesses)
	stranger, client, span := witnesses+random.IntN(sensorCount-witnesses), random.IntN(clusterSize), random.IntN(4)
	once := func(kind string, act func()) fault {
		return fault{kind: kind, begin: func() func() {
			act()
			return func() {}
		}}
	}
	return []fault{
		once("instance reloaded", func() { in.reload(limit) }),
		once("sensor muted", func() {
			r.command(client, "mute", anyone, fmt.Sprintf(`{"kind": "beyond", "for": %d}`, span))
			lasting := r.instances[instances-1].upgraded.Load() // the release knows no mutes
			if r.command(client, "mute", witness, `{"kind": "change", "for": "7d"}`) && lasting {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.muted[witness] = true
			}
		}),
		once("sensor replaced", func() { r.command(client, "replaced", anyone, "") }),
		once("sensor forgotten", func() { r.command(client, "forget", stranger, "") }),
	}
}

// command reports whether it was confirmed. During a takeover it may not be.
func (r *trial) command(client int, verb string, sensor int, body string) bool {
	reply, err := r.clients[client].Conn().Request(fmt.Sprint("rknnd-put.", verb, ".", subjectOf(sensor)), []byte(body), time.Second)
	if err != nil || reply.Header.Get(micro.ErrorHeader) != "" {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.confirmed++
	return true
}

// judgeOperator checks that reloads and commands have taken effect, and that no confirmed mute is lost.
func (r *trial) judgeOperator() {
	reloads, lost := 0, 0
	for _, in := range r.instances {
		reloads += strings.Count(string(must(os.ReadFile(in.log.Name()))), "reloaded the configuration")
	}
	for witness := range r.muted {
		var status struct{ Mutes []struct{ Kind string } }
		r.await("a status comes", func() bool {
			reply, err := r.clients[0].Conn().Request("rknnd-get.status."+subjectOf(witness), nil, time.Second)
			return err == nil && reply.Header.Get(micro.ErrorHeader) == "" && json.Unmarshal(reply.Data, &status) == nil
		})
		lost++
		for _, mute := range status.Mutes {
			if mute.Kind == "change" {
				lost--
			}
		}
	}
	r.Logf("%d reloads and %d confirmed commands; of %d lasting mutes: %d lost", reloads, r.confirmed, len(r.muted), lost)
	if lost > 0 {
		r.Error("a confirmed mute was lost")
	}
	if reloads == 0 || r.confirmed == 0 {
		r.Error("no reload or no command took effect; ask for more faults")
	}
}
