package mixture

import (
	"math"
	"slices"
)

const (
	// A bucket remembers memorySamples samples or memoryLeads times its lead, whichever is longer.
	memorySamples, memoryLeads = 4000, 96
	// mostInfluence bounds the squared error of one check, in mean ones.
	mostInfluence = 20
	// A member with the error e leads a rival with the error r by (r² − e²)/(r² + e²). That is within ±1, so no single
	// check decides. The member has changed once its lead, less changeLead, has summed to changeEvidence (Page's CUSUM).
	changeLead, changeEvidence = 0.3, 4
)

// An Outcome is what became of a Forecast.
type Outcome struct {
	// Move is what the members should have said. Reading is the move to the reading, if there was one.
	Move, Reading float32
	Read          bool
	// Lead is in samples. Samples is how many have passed for each check of its bucket.
	Lead, Samples float32
}

// independence is what a check counts for, given how it overlaps the others.
func (o *Outcome) independence() float32 { return min(o.Samples/o.Lead, 1) }

// sums are what a number of checks have added up to.
type sums struct {
	products           triangle
	count, independent float32
	// tried counts the checks in which each member had a move.
	tried [Size]float32
}

func (s *sums) fade(kept float32) {
	s.products.scale(kept)
	for m := range s.tried {
		s.tried[m] *= kept
	}
	s.count, s.independent = kept*s.count, kept*s.independent
}

// A Bucket is the record of one octave of leads.
type Bucket struct {
	// sums has the faded record, and fresh the checks since the last review, which took fading of its memory.
	sums
	fresh  sums
	fading float32
	// cusum holds the evidence that each member has become far better than the mixture.
	cusum [Size]float32
	// best has the least error on the record.
	best weights

	specialist specialist
	band       band
	score      score
	rule       rule
}

// score sums the squared errors of the forecast and of the Default, and counts checks, readings, and
// the readings within the band. Each counts for the samples that it stands for.
type score struct{ squared, defaultSquared, checks, readings, covered float32 }

// check adds a forecast's outcome to the record. It reports whether the band missed the reading.
func (b *Bucket) check(members *Members, f *Forecast, o *Outcome) (missed bool) {
	var errors [Size]float32
	mixed, plain := f.Mixed-o.Move, (f.Moves[Default]-o.Move)*(f.Moves[Default]-o.Move)
	rival := min(mixed*mixed, plain) // at a quiet time, any member beats the mixture
	// A member without a move gets the error of the weights, so that the check says nothing for it or against it.
	imputed, present := f.Moves[Default]-o.Move, float32(0)
	for m, weight := range &b.rule.weights {
		if f.Tried().Has(m) {
			imputed, present = imputed+weight*(f.Moves[m]-f.Moves[Default]), present+weight
		}
	}
	if present < 0.5 { // a forecast from before a model says nothing of those with it
		return false
	}
	for m := range members.list {
		if errors[m] = imputed; !f.Tried().Has(m) {
			continue
		}
		e := f.Moves[m] - o.Move
		if errors[m], b.fresh.tried[m] = e, b.fresh.tried[m]+1; rival+e*e > 0 {
			b.cusum[m] = max(b.cusum[m]+o.independence()*((rival-e*e)/(rival+e*e)-changeLead), 0)
		}
	}
	final, weight := (f.Value-o.Move)*(f.Value-o.Move), float32(1)
	s, n := &b.score, o.Samples
	if limit := mostInfluence * s.squared / s.checks; final > limit && limit > 0 {
		weight = limit / final
	}
	b.fresh.products.add(&errors, weight)
	b.fresh.count++
	b.fresh.independent += o.independence()
	b.fading += o.Samples / max(memorySamples, memoryLeads*o.Lead)
	if f.Tried().Has(Specialist) {
		b.specialist.check(f, o)
	}
	s.squared, s.defaultSquared, s.checks = s.squared+n*weight*final, s.defaultSquared+n*weight*plain, s.checks+n
	if !o.Read {
		return false
	}
	// A reading that rests on the band's end is within it, however the two were rounded.
	slack := 1e-6 * max(o.Reading, -o.Reading)
	missed = o.Reading+slack < f.Low || o.Reading-slack > f.High
	if s.readings += n; !missed {
		s.covered += n
	}
	b.band.check(f, o, missed)
	return missed
}

// absorb lets the record age, and adds the checks since the last review. If a member has become far
// better, as after a good refit, the older record would only mislead: it lets that go, and returns the member.
func (b *Bucket) absorb(members *Members) (changed Set) {
	kept := 1 / (1 + b.fading)
	s := &b.score
	*s = score{kept * s.squared, kept * s.defaultSquared, kept * s.checks, kept * s.readings, kept * s.covered}
	b.band.fadeRange(kept)

	if slices.Max(b.cusum[:]) > changeEvidence {
		kept, changed = b.renew(members, kept)
	}
	b.fade(kept)
	b.quieten()
	for k, product := range &b.fresh.products {
		b.products[k] += product
	}
	for m, tried := range &b.fresh.tried {
		b.tried[m] += tried
	}
	b.count, b.independent = b.count+b.fresh.count, b.independent+b.fresh.independent
	b.fresh, b.fading = sums{}, 0
	return changed
}

// quieten lets the older errors shrink while they are far larger than the fresh ones. Else one loud spell
// would set the weights for many memories. That takes hundreds of samples, so a night or a pause changes little.
func (b *Bucket) quieten() {
	const louder, faster = 4, 16 // in squared error, and than the record fades
	older, limit := b.products.square(Default)/b.count, louder*b.fresh.products.square(Default)/b.fresh.count
	if older > limit && limit > 0 {
		b.products.scale(max(limit/older, 1/(1+faster*b.fading)))
	}
}

// renew lowers the share that is kept of the older record, so that it has no more error than the fresh checks of the members that have changed.
func (b *Bucket) renew(members *Members, kept float32) (_ float32, changed Set) {
	const exact = solved / 10 // of the Default's squared error
	var older gram
	b.products.expand(&older)
	plain, mixed := b.fresh.products.square(Default), older.squared(&b.rule.weights)
	for m := range members.list {
		own := b.fresh.products.square(m)
		ratio := own / max(mixed, own, math.SmallestNonzeroFloat32)
		switch {
		case b.cusum[m] <= changeEvidence:
		case ratio*older[Default][Default] > plain:
			// Beside the Default it does no better than the mixture has done. The signal is only in a quiet spell.
		case members.models.Has(m) && own > exact*plain:
			kept = min(kept, max(ratio, 0.25)) // it may be only one of a chaotic signal's good spells
		default:
			kept, changed = min(kept, ratio), changed.With(m)
		}
	}
	b.cusum, b.specialist = [Size]float32{}, specialist{}
	b.band.fade(kept)
	return kept, changed
}

// forget makes the record say nothing for or against some members, as if they had been tried that often.
func (b *Bucket) forget(members Set, tried float32) {
	for m := range b.tried {
		if members.Has(m) {
			b.tried[m] = tried
		}
	}
	for _, products := range [...]*triangle{&b.products, &b.fresh.products} {
		var g gram
		products.expand(&g)
		g.impute(&b.rule.weights, ^members)
		g.fold(products)
	}
	b.specialist = specialist{}
}
