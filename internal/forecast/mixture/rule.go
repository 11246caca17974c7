package mixture

import (
	"cmp"
	"math"
	"slices"
)

const (
	// Fitted weights gain chance mean squared errors of one independent check by luck alone. They must
	// show chanceOverDefault to displace the Default.
	chance, chanceOverDefault = 0.5, 3.0
	// A member is recorded with the mixture's errors where it was not tried. It is taken to be
	// worse by doubt for each such check to one in which it was.
	doubt = 0.01
	// A mixture has solved a signal if it has under that share of the Default's squared error; over hopeless, it has gained little.
	solved, hopeless, mostGrowth = 0.005, 0.7, 2.5
	// A member is not worked out for a small weight that moves the mixture by a negligible share of its squared error.
	small, negligible = 0.05, 0.005
)

// A rule says how to forecast at one bucket's leads.
type rule struct {
	weights weights
	width
	// plain is the root mean squared error of the Default, and relative the mixture's squared error over its square.
	plain, relative float32
	// reach is plain as far as that has been checked, and else grows with the lead. It is 0 while unknown.
	reach float32
	// explained is the most of that squared error that models have removed, at these leads or shorter ones.
	explained  float32
	specialist trust
}

// review sets the rule, from that of the bucket below and the members that are on offer. Those in paid have no price.
func (b *Bucket) review(members *Members, below *rule, offered, paid Set) {
	// Where a signal is all but solved, errors do not grow that fast with the lead. The record is from before.
	if below.relative < solved && b.rule.relative > solved && below.weights.waveform(members) > 0.5 && b.rule.size > mostGrowth*below.size {
		b.fade(0)
		b.band.fade(0)
	}
	unchecked := 1 / (1 + b.independent/2)
	r := below.inherit(members, unchecked)
	for m := range members.list {
		if !offered.Has(m) {
			r.weights.shift(m, Default, 1)
			b.best.shift(m, Default, 1)
		}
	}
	if b.products[0] > 0 && b.count > 0 {
		b.fit(&r, members, offered, paid)
	}
	b.specialist.advise(&r)
	b.band.advise(&r, below, members)
	b.rule = r
}

// inherit returns the rule for leads twice as long. As far as those are unchecked, the error is taken to grow.
// A signal that a model has explained at shorter leads is bounded, so it then goes to the models' fallback.
func (r *rule) inherit(members *Members, unchecked float32) rule {
	// Far ahead, the mean of a stationary signal has half the squared error of holding.
	const settled = 0.5
	next, modelled, mean := *r, float32(0), Default
	for m, member := range members.list {
		if members.models.Has(m) {
			modelled, mean = modelled+r.weights[m], cmp.Or(mean, member.Fallback)
		}
	}
	next.reach *= 2
	next.explained = max(r.explained, modelled*(1-r.relative))
	for m, member := range members.list {
		if member.Fleeting {
			next.weights.shift(m, Default, 0.5)
		}
		if !member.Settled {
			next.weights.shift(m, cmp.Or(member.Fallback, mean), unchecked*next.explained*next.explained*r.relative)
		}
	}
	next.relative = max(min(3*r.relative, settled), r.relative)
	return next
}

// fit moves the inherited weights towards the best ones, by the share of their gain that is not chance
// (as in James and Stein's estimator), and back towards the Default if that has done better.
func (b *Bucket) fit(r *rule, members *Members, offered, paid Set) {
	var g gram
	b.products.expand(&g)
	if b.best == (weights{}) {
		b.best = r.weights
	}
	doubted, plain, checks, before := g, g[Default][Default], b.independent, g.squared(&b.best)
	for m := range members.list {
		doubted[m][m] += doubt * before * max((b.count+doubt)/(b.tried[m]+doubt)-1, 0)
	}
	inherited, least := doubted.squared(&r.weights), doubted.minimise(&b.best, offered)
	likeDefault := min(inherited/plain, 1)
	luck := (chance + (chanceOverDefault-chance)*likeDefault*likeDefault) * least
	if gain := (checks - 1) * (inherited - least); inherited > least && gain > luck {
		r.weights.toward(&b.best, 1-luck/gain)
	}
	var slope [Size]float32
	sure := checks * checks / (checks*checks + 9) // one or two checks say little
	squared := g.slope(&slope, &r.weights)
	if back := (squared - slope[Default]) / (squared + plain - 2*slope[Default]); squared > plain && back > 0 {
		r.weights.toward(&weights{Default: 1}, sure*min(back, 1))
	}
	b.economise(&g, &r.weights, members, offered, paid)

	squared = g.squared(&r.weights)
	if was := g.squared(&b.rule.weights); was > 0 && squared > 0 {
		b.band.rescale(float32(math.Sqrt(float64(squared) / float64(was))))
	}
	r.plain = float32(math.Sqrt(float64(plain / b.count)))
	r.reach = r.plain + (1-sure)*r.reach
	r.relative += sure * (min(squared/plain, 1) - r.relative)
}

// economise drops the members whose weight is not worth their cost.
func (b *Bucket) economise(g *gram, w *weights, members *Members, offered, paid Set) {
	squared := g.squared(w)
	for m, member := range members.list {
		if most := slices.Index(w[:], slices.Max(w[:])); w[m]*w[m]*(g[m][m]+g[most][most]-2*g[m][most]) < negligible*squared && w[m] < small {
			w.shift(m, most, 1)
		}
		// Between a signal that is solved and one that is hopeless it matters, and once dropped would be slow to show that again.
		if relative := squared / g[Default][Default]; member.Price == 0 || paid.Has(m) || w[m] == 0 || relative > solved && relative < hopeless {
			continue
		}
		// One that is seldom tried has this one's merit in its record, so it cannot stand in.
		without, others := *w, offered&^Set(0).With(m)
		for other := range members.list {
			if 2*b.tried[other] < b.count {
				others &^= Set(0).With(other)
			}
		}
		if without.shift(m, Default, 1); g.minimise(&without, others) <= squared+member.Price*b.tried[m]/b.count*(squared+solved*g[Default][Default]) {
			freed := w[m]
			for other := range w {
				w[other] += freed * without[other]
			}
			w[m] = 0
		}
	}
}
