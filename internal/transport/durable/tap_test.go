package durable

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// holds reports whether some node's sensor has those values on its last channels.
func holds(nodes []*node, name string, want ...float64) (found bool) {
	for _, n := range nodes {
		for _, s := range n.engine.Sensors() {
			found = found || s.Name == name && len(s.Values) > len(want) && slices.Equal(s.Values[1:], want)
		}
	}
	return found
}

func TestEveryInstanceHearsTheSources(t *testing.T) {
	s := newSite(t)
	s.settings = sensor.Settings{Inputs: []string{"boiler", "outdoor"}, Sources: map[string]sensor.Source{"boiler": {Sensor: "sensors.boiler"}, "outdoor": {Sensor: "weather.site"}}}
	nodes := []*node{s.start()}
	s.store("sensors.boiler", fmt.Sprintf(`{"time":%d,"state":"ON"}`, firstSecond))
	nodes = append(nodes, s.start()) // it finds the boiler in the stream
	must(0, s.conn.Publish("weather.site", fmt.Appendf(nil, `{"time":%d,"temp":7.5}`, firstSecond)))
	eventually(t, "both instances join both sources to every sensor", func() bool {
		s.send(1, spread()...)
		return len(nodes[0].engine.Sensors()) > 1 && len(nodes[1].engine.Sensors()) > 1 &&
			!slices.ContainsFunc(spread(), func(name string) bool { return !holds(nodes, name, 1, 7.5) })
	})
}

func TestATakeoverRepeatsNoEvenRow(t *testing.T) {
	s := newSite(t)
	s.settings = sensor.Settings{Every: time.Second}
	var (
		mu    sync.Mutex
		times []int
	)
	must(s.conn.Subscribe("rknnd.grid.>", func(m *nats.Msg) {
		var row answer
		must(0, json.Unmarshal(m.Data, &row))
		mu.Lock()
		defer mu.Unlock()
		times = append(times, row.number())
	}))
	awaitRow := func(number int) {
		eventually(t, fmt.Sprint("row ", number, " or a later one is out"), func() bool {
			mu.Lock()
			defer mu.Unlock()
			return len(times) > 0 && times[len(times)-1] >= number
		})
	}
	first := s.start()
	s.send(30, "sensors.a")
	awaitRow(31) // of the silence
	first.crash()
	s.start()
	s.send(60, "sensors.a")
	awaitRow(88)
	mu.Lock()
	defer mu.Unlock()
	if !slices.IsSorted(times) || len(slices.Compact(slices.Clone(times))) != len(times) {
		t.Errorf("the rows are %v", times)
	}
}

func TestPeersAreFoundOnOtherInstances(t *testing.T) {
	s := newSite(t)
	s.settings = sensor.Settings{Peers: []string{"sensors.>"}}
	nodes, level, n := []*node{s.start(), s.start()}, 0.0, 0
	eventually(t, "a sensor draws on one that the other instance holds", func() bool {
		for range 20 {
			level, n = level+s.noise.NormFloat64(), n+1
			for _, name := range spread() {
				s.store(name, fmt.Sprintf(`{"time":%d,"x":%.3f}`, firstSecond+n, level+s.noise.NormFloat64()/3))
			}
		}
		for _, own := range nodes[0].engine.Sensors() {
			status, err := nodes[0].engine.Status(own.Name)
			for _, other := range nodes[1].engine.Sensors() {
				if err == nil && slices.Contains(status.Channels[0].Peers, other.Name+"/x") {
					return true
				}
			}
		}
		return false
	})
}
