package live

import (
	"github.com/rknnd/rknnd/internal/model/screen"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A Range is the least and the greatest of an angle's readings. The zero value is ready.
type Range struct {
	Low  float64 `msgpack:"Low"`
	High float64 `msgpack:"High"`
}

// Add takes a reading, or NaN. Zero counts as one, since every convention includes it.
func (r *Range) Add(reading float64) {
	if reading < r.Low {
		r.Low = reading
	}
	if reading > r.High {
		r.High = reading
	}
}

// Show returns an unwrapped angle in the range that the readings use: about zero, from zero
// up, or, if they count whole turns, as it is.
func (r Range) Show(angle, turn float64) float64 {
	const slack = 1.001 // for a half turn that was rounded
	half := turn / 2
	switch {
	case r.Low < -half*slack || r.High > turn*slack:
		return angle
	case r.Low < 0 && r.High <= half*slack:
		return linalg.Wrap(angle, turn)
	case r.Low < 0:
		return angle
	}
	wrapped := half + linalg.Wrap(angle-half, turn)
	if r.High <= half && wrapped > 1.5*half {
		return 0 // the readings fit either convention so far, and only this fits both
	}
	return wrapped
}

// findAngles makes an angle of a channel that has shown itself to be one, and undoes that if it proves wrong.
func (f *Filter) findAngles() {
	changed := false
	for i, c := range f.channels {
		if turn := c.Compass.Turn; turn != c.Turn && (c.Turn == 0 || c.found) {
			// What was learned across the seam is wrong.
			c.Value, c.Rate = c.Compass.Last, 0
			c.Kinematic, c.Screen, c.Calibration = kinematicFrom(c.Value), screen.Screen{}, calibration{}
			c.Turn, c.found, f.ids[i].Turn, changed = turn, turn > 0, turn, true
		}
	}
	if changed {
		f.history.times, f.history.states = f.history.times[:0], f.history.states[:0]
		f.adopt(f.model, recent{})
	}
}

// Turn returns the full turn of channel i if it is an angle, given or found, and else 0.
func (f *Filter) Turn(i int) float64 { return f.channels[i].Turn }
