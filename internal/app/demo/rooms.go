package demo

import (
	"time"

	"github.com/rknnd/rknnd/internal/num/systems"
)

const roomsPattern = "sensors.rooms.*"

// The faults of the rooms. Periods and lengths count samples.
var (
	roomOutage = outage{period: 700, length: 120}
	roomDrift  = drift{start: 3000, length: 1500, size: 2}
)

// roomClock sends a minute's reading fifty times a second.
var roomClock = clock{step: time.Minute, pace: 2 * interval, origin: fastForward.origin}

// An outage is the last samples of each period, which have no reading. The zero value is none.
type outage struct{ period, length int64 }

func (o outage) covers(index int64) bool { return o.period > 0 && index%o.period >= o.period-o.length }

// A drift grows to its size over so many samples from its start, and then stays. The zero value is none.
type drift struct {
	start, length int64
	size          float64
}

func (d drift) at(index int64) float64 {
	return d.size * float64(min(max(index-d.start, 0), d.length)) / float64(max(d.length, 1))
}

func rooms() []role {
	const story = "One of four rooms that share a building's heating, and are each other's peers. "
	return []role{
		{subject: "sensors.rooms.attic", system: room(22, 1.3), clock: roomClock, peers: roomsPattern, drift: roomDrift,
			story: story + "After a minute its probe starts to drift, which only its peers can tell; the score leaves that out."},
		{subject: "sensors.rooms.hall", system: room(19, 0.8), clock: roomClock, peers: roomsPattern, story: story + "It is healthy."},
		{subject: "sensors.rooms.kitchen", system: room(21, 1.1), clock: roomClock, peers: roomsPattern, story: story + "It is healthy."},
		{subject: "sensors.rooms.office", system: room(21, 1), clock: roomClock, peers: roomsPattern, outage: roomOutage,
			story: story + "It drops out for two hours at a time, and its peers fill the gap."},
	}
}

// room follows the building's heating about its mean, with a gain of its own.
func room(mean, gain float64) systems.System {
	const swingSeconds, lagSeconds = 3600, 1500
	return systems.System{
		Name: "room", Channels: []string{"temperature"}, Start: []float64{mean},
		Rate: func(dst, s []float64, t float64) { dst[0] = (mean + gain*wander(t/swingSeconds) - s[0]) / lagSeconds },
	}
}
