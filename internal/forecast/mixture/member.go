// Package mixture weighs several forecasts of a channel into one, and gives it a band.
//
// It is stacking (Breiman, 1996): the weights are not negative, sum to 1, and minimise the squared
// error of past forecasts. A Table has a Bucket of such errors for each octave of leads. A bucket
// starts from the weights of the one below, and departs from them only as far as its own checks
// warrant. So a lead that has seldom or never been checked still gets sound weights, and a random
// walk is held at every lead.
package mixture

import "github.com/rknnd/rknnd/internal/forecast/packed"

// Size is the most members that a mixture can have.
const Size = 13

// Default is the member that a user would have without the mixture. It is always on offer.
const Default = 0

// A Member describes one of the forecasts that are mixed.
type Member struct {
	// Name is what checkpoints store it under. It never changes.
	Name string
	// Fallback is the member that takes over its weight at leads that are longer than any checked, or Default for none.
	Fallback int
	// Price is the share of the squared error that a costly member must remove to be used.
	Price float32
	// Waveform says that it continues a shape, of which a straight stretch is only a part.
	Waveform bool
	// Fleeting says that it follows the last few samples, so that its weight halves with each octave.
	Fleeting bool
	// Settled says that it owes nothing to the present state, so that its error does not grow with the lead.
	Settled bool
}

// Members are those of one kind of mixture.
type Members struct {
	list []Member
	// models holds those that have a fallback.
	models  Set
	buckets *packed.Layout[Bucket]
}

// NewMembers returns the Members of a list of at most Size.
func NewMembers(list []Member) *Members {
	m := &Members{list: list, buckets: layOutBucket(list)}
	for k, member := range list {
		if member.Fallback != Default {
			m.models = m.models.With(k)
		}
	}
	return m
}

// A Set is a set of members.
type Set uint16

// Specialist stands in a Set for the forecast of that name; see Forecast.
const Specialist = Size

// Has reports whether a member is in the set.
func (s Set) Has(member int) bool { return s&(1<<member) != 0 }

// With returns the set with a member added.
func (s Set) With(member int) Set { return s | 1<<member }

// weights has one for each member. They are not negative, and sum to 1.
type weights [Size]float32

// waveform returns the weight of the members that continue a shape.
func (w *weights) waveform(members *Members) (sum float32) {
	for m, member := range members.list {
		if member.Waveform {
			sum += w[m]
		}
	}
	return sum
}

// toward moves the weights a share of the way to others.
func (w *weights) toward(other *weights, share float32) {
	for m := range w {
		w[m] += share * (other[m] - w[m])
	}
}

// shift moves a share of one member's weight to another.
func (w *weights) shift(from, to int, share float32) {
	moved := share * w[from]
	w[from] -= moved
	w[to] += moved
}
