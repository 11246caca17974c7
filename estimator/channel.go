package estimator

import (
	"math"

	"github.com/rknnd/rknnd/internal/model"
)

// Role says how a channel is treated.
type Role int

const (
	// Measured is a noisy reading of the system's state.
	Measured Role = iota
	// Input is a known drive. It enters the dynamics, and passes through unchanged.
	Input
	// Radians is a measured angle that may wrap after 2π.
	Radians
	// Degrees is a measured angle that may wrap after 360.
	Degrees
)

// Turn returns a full turn in an angle's unit, and 0 for any other role.
func (r Role) Turn() float64 {
	switch r {
	case Radians:
		return 2 * math.Pi
	case Degrees:
		return 360
	default:
		return 0
	}
}

// A Channel is one named quantity of a sensor.
type Channel struct {
	Name string
	Role Role
}

func (c Channel) identity() model.Identity {
	return model.Identity{Name: c.Name, Input: c.Role == Input, Turn: c.Role.Turn()}
}

func channelOf(id model.Identity) Channel {
	for _, role := range []Role{Input, Radians, Degrees} {
		if c := (Channel{id.Name, role}); c.identity() == id {
			return c
		}
	}
	return Channel{Name: id.Name}
}
