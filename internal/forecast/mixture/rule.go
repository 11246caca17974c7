package mixture

import "math"

const (
	// Fitted weights gain chance mean squared errors of one independent check by luck alone. They must
	// show chanceOverDefault to displace the Default.
	chance, chanceOverDefault = 0.5, 3.0
	// negligible is the weight that is not worth working a member out for.
	negligible = 1e-4
)

// A rule says how to forecast at one bucket's leads.
type rule struct {
	weights weights
	width
	// plain is the root mean squared error of the Default, and relative the mixture's squared error over its square.
	plain, relative float32
	// farthest is the largest move of a Level member that the weights have been checked on, or 0.
	farthest   float32
	specialist trust
}

// review sets the rule, from that of the bucket below and the members that are on offer.
func (b *Bucket) review(members *Members, below *rule, offered Set) {
	unchecked := 1 / (1 + b.independent/2)
	r := below.inherit(members, unchecked)
	for m := range members.list {
		if !offered.Has(m) {
			r.weights.shift(m, Default, 1)
			b.best.shift(m, Default, 1)
		}
	}
	if b.products[0] > 0 && b.count > 0 {
		b.fit(&r, members, offered)
	}
	r.farthest = max(b.farthest, unchecked*r.farthest)
	b.specialist.advise(&r, members)
	b.band.advise(&r, below, members)
	b.rule = r
}

// inherit returns the rule for leads twice as long. As far as those are unchecked, a member's error is taken to
// grow, and its weight passes to its fallback: not while it is exact, nor if it has hardly beaten the Default.
func (r *rule) inherit(members *Members, unchecked float32) rule {
	// Far ahead, the mean of a stationary signal has half the squared error of holding.
	const settled = 0.5
	next := *r
	for m, member := range members.list {
		if member.Fallback != Default {
			next.weights.shift(m, member.Fallback, unchecked*2*r.relative*(1-r.relative))
		}
	}
	next.relative = max(min(3*r.relative, settled), r.relative)
	return next
}

// fit moves the inherited weights towards the best ones, by the share of their gain that is not chance
// (as in James and Stein's estimator), and back towards the Default if that has done better.
func (b *Bucket) fit(r *rule, members *Members, offered Set) {
	var g gram
	b.products.expand(&g)
	if b.best == (weights{}) {
		b.best = r.weights
	}
	charged, plain, checks, before := g, g[Default][Default], b.independent, g.squared(&b.best)
	for m, member := range members.list {
		charged.charge(m, member.Price*before*b.tried[m]/b.count)
	}
	inherited, least := charged.squared(&r.weights), charged.minimise(&b.best, offered)
	likeDefault := min(inherited/plain, 1)
	luck := (chance + (chanceOverDefault-chance)*likeDefault*likeDefault) * least
	if gain := (checks - 1) * (inherited - least); inherited > least && gain > luck {
		r.weights.toward(&b.best, 1-luck/gain)
	}
	var slope [Size]float32
	squared := g.slope(&slope, &r.weights)
	if back := (squared - slope[Default]) / (squared + plain - 2*slope[Default]); squared > plain && back > 0 {
		r.weights.toward(&weights{Default: 1}, checks/(checks+2)*min(back, 1))
	}
	r.weights.prune(members)

	squared = g.squared(&r.weights)
	if was := g.squared(&b.rule.weights); was > 0 && squared > 0 {
		b.band.rescale(float32(math.Sqrt(float64(squared) / float64(was))))
	}
	r.plain = float32(math.Sqrt(float64(plain / b.count)))
	r.relative += min(checks/3, 1) * (min(squared/plain, 1) - r.relative)
}

// prune drops the members whose weight is not worth their cost.
func (w *weights) prune(members *Members) {
	var total float32
	for m, member := range members.list {
		if w[m] < max(negligible, member.Price) {
			w[m] = 0
		}
		total += w[m]
	}
	if total == 0 {
		w[Default], total = 1, 1
	}
	for m := range w {
		w[m] /= total
	}
}
