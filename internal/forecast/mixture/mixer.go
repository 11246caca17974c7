package mixture

import (
	"math"
	"math/bits"
)

// A Forecast is what is said of one lead. All its values are moves from the state that it starts from.
type Forecast struct {
	// Moves holds each member's, and Specialist that of the forecast that speaks seldom.
	Moves      [Size]float32
	Specialist float32
	// tried holds the Set of those that have been worked out.
	tried float32
	// Spread is the size of errors at that hour, relative to their mean. Least and Most are the range of the readings so far.
	Spread, Least, Most float32
	// Quiet is how surely, from 0 to 1, the channel has its usual value at that hour.
	Quiet float32

	// Mixed is the members' weighted mean, and Value the forecast.
	Mixed, Value float32
	// Down and Up are the widths of the band, before the range has cut them; Low and High are its ends.
	Down, Up, Low, High float32
}

// Tried returns the members that have a move. With none, the Forecast is void.
func (f *Forecast) Tried() Set { return Set(f.tried) }

// Set gives a member, or the Specialist, its move.
func (f *Forecast) Set(member int, move float32) {
	if f.tried = float32(f.Tried().With(member)); member == Specialist {
		f.Specialist = move
	} else {
		f.Moves[member] = move
	}
}

// Limits are what a band is fitted into, as moves.
type Limits struct {
	// Floor and Ceiling are the channel's bounds.
	Floor, Ceiling float32
	// Noise is the half width of the band of a reading about the truth, and Doubt that of a state that has had no reading.
	Noise, Doubt float32
	// Held is the number of samples that the specialist's forecast rests on.
	Held float32
}

// A Mixer applies a Table at rising leads. Between the middles of two buckets it interpolates their rules.
type Mixer struct {
	Limits
	table   *Table
	members *Members
	// The lead in hand lies that share of the way from bucket's rule, near, to the next one's.
	bucket    int
	share     float32
	near, far rule
	// weighted holds the members that have weight in either.
	weighted Set
	// mostPrior bounds the specialist's from here on.
	mostPrior float32
}

// Start begins at the shortest lead. sd is that of the next reading.
func (x *Mixer) Start(t *Table, members *Members, sd float64, limits Limits) {
	x.Limits, x.table, x.members, x.bucket, x.far, x.mostPrior = limits, t, members, -2, ground(sd), 1
}

// Seek goes on to a Place.
func (x *Mixer) Seek(place float32) {
	for place >= float32(x.bucket+1) {
		x.near, x.bucket = x.far, x.bucket+1
		if k := x.bucket + 1; k < len(x.table.buckets) {
			x.far = x.table.buckets[k].rule
		} else {
			var unchecked Bucket
			unchecked.review(x.members, &x.near, x.table.offered, 0)
			x.far = unchecked.rule
		}
		x.doubtSpecialist()
		x.weighted = 0
		for m, weight := range &x.far.weights {
			if weight+x.near.weights[m] > 0 {
				x.weighted = x.weighted.With(m)
			}
		}
	}
	x.share = place - float32(x.bucket)
}

// doubtSpecialist lowers the far rule's prior where the mixture knows a waveform, of which a straight stretch is only
// a part. That also holds for all longer leads, unless it is known only at leads far shorter than the stretch.
func (x *Mixer) doubtSpecialist() {
	if x.Held == 0 {
		return
	}
	unknown := 1 - (1-x.far.relative)*x.far.weights.waveform(x.members)
	most := min(unknown*unknown, x.mostPrior)
	if x.far.specialist.prior = min(x.far.specialist.prior, most); 2*float32(Middle(x.bucket+1)) >= x.Held {
		x.mostPrior = most
	}
}

func (x *Mixer) between(near, far float32) float32 { return near + x.share*(far-near) }

// Weight returns a member's weight at the lead in hand.
func (x *Mixer) Weight(member int) float32 {
	return x.between(x.near.weights[member], x.far.weights[member])
}

// Mix sets f.Mixed. The weight of a member that has no move goes to the others, and a little to the Default.
func (x *Mixer) Mix(f *Forecast) {
	tried := f.Tried()
	var sum, total float32
	for rest := x.weighted; rest != 0; rest &= rest - 1 {
		m := bits.TrailingZeros16(uint16(rest))
		weight := x.Weight(m)
		if !tried.Has(m) {
			total += weight / 32
			continue
		}
		sum, total = sum+weight*(f.Moves[m]-f.Moves[Default]), total+weight
	}
	if f.Mixed = f.Moves[Default]; total > 0 {
		f.Mixed += sum / total
	}
}

// Restrain keeps f.Mixed within the range of the readings, or else within the size of the channel's usual moves at
// that lead. The weights were earned on those, and a sudden plunge, followed on, ends far from anything seen.
// A waveform knows when its large moves come, so its share is left alone. So is all where the specialist sees a line.
func (x *Mixer) Restrain(f *Forecast) {
	const usual = 1.5 // times their root mean square, which a steady ramp stays within
	reach := usual * x.between(x.near.reach, x.far.reach)
	if kept := clamp(f.Mixed, min(-reach, f.Least), max(reach, f.Most)); kept != f.Mixed && x.near.reach > 0 && !f.Tried().Has(Specialist) {
		f.Mixed = kept + x.between(x.near.weights.waveform(x.members), x.far.weights.waveform(x.members))*(f.Mixed-kept)
	}
}

// Finish sets f.Value, from f.Mixed and the specialist, and the band.
func (x *Mixer) Finish(f *Forecast) {
	near, far, value, doubt := &x.near, &x.far, f.Mixed, x.Doubt
	if f.Tried().Has(Specialist) {
		d := f.Specialist - f.Mixed
		nearWeight, nearUnproven := near.specialist.weight(d)
		farWeight, farUnproven := far.specialist.weight(d)
		d *= x.between(nearWeight, farWeight)
		// What no check vouches for may be out by half.
		value, doubt = value+d, doubt+x.between(nearUnproven, farUnproven)*max(d, -d)/2
	}
	value = clamp(value, x.Floor, x.Ceiling)
	scale := f.Spread * (1 + x.table.alert)
	f.Down, f.Up = scale*x.between(near.down, far.down), scale*x.between(near.up, far.up)
	down := x.cut(f.Down, value-f.Least, x.between(near.below, far.below), doubt)
	up := x.cut(f.Up, f.Most-value, x.between(near.above, far.above), doubt)
	f.Value, f.Low, f.High = value, clamp(value-down, x.Floor, value), clamp(value+up, value, x.Ceiling)
}

// cut returns one side's width. Beyond the room that the range of the readings leaves, and the noise,
// a band keeps the share that has been needed there.
func (x *Mixer) cut(width, room, kept, doubt float32) float32 {
	if room = max(room, x.Noise); width > room {
		width = room + kept*(width-room)
	}
	if doubt > 0 {
		return float32(math.Hypot(float64(width), float64(doubt)))
	}
	return width
}

func clamp(v, low, high float32) float32 {
	if v > high {
		return high
	}
	if v >= low {
		return v
	}
	return low
}
