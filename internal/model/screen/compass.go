package screen

import "math"

// conventions are the ranges in which angles are written.
var conventions = [...]struct{ low, turn float64 }{
	{0, 360}, {-180, 360}, {0, 2 * math.Pi}, {-math.Pi, 2 * math.Pi},
}

// A Compass finds out that a channel is an angle that wraps: it keeps within the range of one
// convention, and its leaps across that range are ordinary moves around the circle.
// The zero value is ready.
type Compass struct {
	Last float64 `msgpack:"Last"`
	// Move is the mean of the Moves that were no leap.
	Move  float64 `msgpack:"Move"`
	Moves float64 `msgpack:"Moves"`
	// Evidence is, per convention, the crossings of its seam less what speaks against it.
	Evidence [len(conventions)]float64 `msgpack:"Evidence"`
	// Turn is the full turn that has been found, or 0.
	Turn float64 `msgpack:"Turn"`
}

// Add takes a reading of class Noisy or Exact.
func (c *Compass) Add(y float64) {
	const (
		slack         = 1e-3 // of a turn, for an end that was rounded
		ordinaryMoves = 5
		briskest      = 0.1 // of a turn; a signal that moves more than that leaps anyway
		// Each reading out of range undoes a few crossings, and a leap that is no crossing half of one.
		outside, leap = 4, 0.5
		enough, most  = 3, 12
	)
	move, leapt, found := math.Abs(y-c.Last), false, 0.0
	for k, convention := range conventions {
		evidence, turn := &c.Evidence[k], convention.turn
		switch around := turn - move; {
		case y < convention.low-slack*turn || y > convention.low+(1+slack)*turn:
			*evidence = max(*evidence-outside, -most)
		case c.Moves == 0 || move < turn/2 || around < -slack*turn:
		case c.Moves <= early:
			leapt = leapt || around < turn/4
		case around < min(ordinaryMoves*c.Move, turn/4) && c.Move < briskest*turn:
			*evidence, leapt = min(*evidence+1, most), true
		default:
			*evidence, leapt = max(*evidence-leap, -enough), leapt || around < turn/4
		}
		if *evidence >= enough || *evidence > 0 && turn == c.Turn {
			found = turn
		}
	}
	if !leapt && (move > 0 || c.Moves == 0) {
		c.Moves = min(c.Moves+1, memory)
		if c.Moves > early {
			move = min(move, ordinaryMoves*c.Move)
		}
		if c.Moves > 1 {
			c.Move += (move - c.Move) / (c.Moves - 1)
		}
	}
	c.Last, c.Turn = y, found
}
