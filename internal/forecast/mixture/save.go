package mixture

import (
	"errors"
	"slices"

	"github.com/rknnd/rknnd/internal/forecast/packed"
)

func layOutBucket(members []Member) *packed.Layout[Bucket] {
	l := new(packed.Layout[Bucket])
	for a, first := range members {
		for b, second := range members[a:] {
			k, pair := a*Size-a*(a-1)/2+b, min(first.Name, second.Name)+"*"+max(first.Name, second.Name)
			l.Add(pair, func(r *Bucket) *float32 { return &r.products[k] })
			l.Add("fresh."+pair, func(r *Bucket) *float32 { return &r.fresh.products[k] })
		}
		l.Add("tried."+first.Name, func(r *Bucket) *float32 { return &r.tried[a] })
		l.Add("fresh.tried."+first.Name, func(r *Bucket) *float32 { return &r.fresh.tried[a] })
		l.Add("cusum."+first.Name, func(r *Bucket) *float32 { return &r.cusum[a] })
		l.Add("best."+first.Name, func(r *Bucket) *float32 { return &r.best[a] })
		l.Add("mix."+first.Name, func(r *Bucket) *float32 { return &r.rule.weights[a] })
	}
	layOutSums(l, "", func(r *Bucket) *sums { return &r.sums })
	layOutSums(l, "fresh.", func(r *Bucket) *sums { return &r.fresh })
	layOutSide(l, "down.", func(r *Bucket) *side { return &r.band.down })
	layOutSide(l, "up.", func(r *Bucket) *side { return &r.band.up })
	l.Add("fresh.fading", func(r *Bucket) *float32 { return &r.fading })
	l.Add("line.squares", func(r *Bucket) *float32 { return &r.specialist.squares })
	l.Add("line.products", func(r *Bucket) *float32 { return &r.specialist.products })
	l.Add("line.scale", func(r *Bucket) *float32 { return &r.specialist.scale })
	l.Add("line.checks", func(r *Bucket) *float32 { return &r.specialist.checks })
	l.Add("band.independent", func(r *Bucket) *float32 { return &r.band.independent })
	l.Add("band.lately", func(r *Bucket) *float32 { return &r.band.lately })
	l.Add("band.stretch", func(r *Bucket) *float32 { return &r.band.factor })
	l.Add("score.squared", func(r *Bucket) *float32 { return &r.score.squared })
	l.Add("score.hold_squared", func(r *Bucket) *float32 { return &r.score.defaultSquared })
	l.Add("score.checks", func(r *Bucket) *float32 { return &r.score.checks })
	l.Add("score.readings", func(r *Bucket) *float32 { return &r.score.readings })
	l.Add("score.covered", func(r *Bucket) *float32 { return &r.score.covered })
	l.Add("down", func(r *Bucket) *float32 { return &r.rule.down })
	l.Add("up", func(r *Bucket) *float32 { return &r.rule.up })
	l.Add("below", func(r *Bucket) *float32 { return &r.rule.below })
	l.Add("above", func(r *Bucket) *float32 { return &r.rule.above })
	l.Add("size", func(r *Bucket) *float32 { return &r.rule.size })
	l.Add("growth", func(r *Bucket) *float32 { return &r.rule.growth })
	l.Add("stretch", func(r *Bucket) *float32 { return &r.rule.factor })
	l.Add("held", func(r *Bucket) *float32 { return &r.rule.plain })
	l.Add("reach", func(r *Bucket) *float32 { return &r.rule.reach })
	l.Add("relative", func(r *Bucket) *float32 { return &r.rule.relative })
	l.Add("explained", func(r *Bucket) *float32 { return &r.rule.explained })
	l.Add("line_trust", func(r *Bucket) *float32 { return &r.rule.specialist.prior })
	l.Add("line_squares", func(r *Bucket) *float32 { return &r.rule.specialist.squares })
	l.Add("line_products", func(r *Bucket) *float32 { return &r.rule.specialist.products })
	return l
}

func layOutSums(l *packed.Layout[Bucket], prefix string, of func(*Bucket) *sums) {
	l.Add(prefix+"count", func(r *Bucket) *float32 { return &of(r).count })
	l.Add(prefix+"independent", func(r *Bucket) *float32 { return &of(r).independent })
}

func layOutSide(l *packed.Layout[Bucket], prefix string, of func(*Bucket) *side) {
	l.Add(prefix+"sum", func(r *Bucket) *float32 { return &of(r).sum })
	l.Add(prefix+"count", func(r *Bucket) *float32 { return &of(r).count })
	l.Add(prefix+"excess", func(r *Bucket) *float32 { return &of(r).excess })
	l.Add(prefix+"overshoot", func(r *Bucket) *float32 { return &of(r).overshoot })
}

// LayOutForecast names the numbers of a Forecast that lies within a stored struct.
func LayOutForecast[T any](l *packed.Layout[T], members *Members, of func(*T) *Forecast) {
	for m, member := range members.list {
		l.Add("move."+member.Name, func(t *T) *float32 { return &of(t).Moves[m] })
	}
	l.Add("line", func(t *T) *float32 { return &of(t).Specialist })
	l.Add("tried", func(t *T) *float32 { return &of(t).tried })
	l.Add("spread", func(t *T) *float32 { return &of(t).Spread })
	l.Add("quiet", func(t *T) *float32 { return &of(t).Quiet })
	l.Add("least", func(t *T) *float32 { return &of(t).Least })
	l.Add("most", func(t *T) *float32 { return &of(t).Most })
	l.Add("blend", func(t *T) *float32 { return &of(t).Mixed })
	l.Add("value", func(t *T) *float32 { return &of(t).Value })
	l.Add("down", func(t *T) *float32 { return &of(t).Down })
	l.Add("up", func(t *T) *float32 { return &of(t).Up })
	l.Add("low", func(t *T) *float32 { return &of(t).Low })
	l.Add("high", func(t *T) *float32 { return &of(t).High })
}

// Columns names the numbers of a stored bucket.
func (m *Members) Columns() []string { return m.buckets.Names() }

// Saved is a Table as it is stored. Its sets count members by their place, so new ones come last.
type Saved struct {
	Buckets packed.Floats `msgpack:"rungs"`
	Alert   float32       `msgpack:"alert"`
	Offered Set           `msgpack:"offered"`
}

// Save returns the Table in the members' Columns.
func (t *Table) Save(members *Members) Saved {
	return Saved{members.buckets.Pack(t.buckets), t.alert, t.offered}
}

// Restore undoes Save, from the columns of that time. Members that those lack start as untried.
func (s *Saved) Restore(members *Members, columns []string) (Table, error) {
	buckets, err := members.buckets.Unpack(columns, s.Buckets)
	if err != nil {
		return Table{}, err
	}
	if len(buckets) > MostBuckets || !(s.Alert >= 0 && s.Alert <= mostAlert) {
		return Table{}, errors.New("a channel's record is out of range")
	}
	var unknown Set
	for m, member := range members.list {
		if !slices.Contains(columns, "mix."+member.Name) {
			unknown = unknown.With(m)
		}
	}
	for k := 0; unknown != 0 && k < len(buckets); k++ {
		specialist := buckets[k].specialist
		buckets[k].forget(unknown, 0)
		buckets[k].specialist = specialist
	}
	return Table{buckets, s.Alert, s.Offered}, nil
}

// A Summary is what another kind of record knows of one bucket's leads.
type Summary struct {
	// Products holds the mean products of the errors of the Known members, and Weights theirs.
	Products [Size][Size]float32
	Known    Set
	Weights  [Size]float32
	// Size is the mean error against the readings, and Factor the band's ratio to it.
	Size, Factor float32
	// Skill and Coverage are of the published forecasts.
	Skill, Coverage float32
	// Samples is the length of the record.
	Samples float32
}

// Append adds a bucket that carries on from a Summary.
func (t *Table) Append(s *Summary) {
	b := Bucket{best: s.Weights, rule: ground(0)}
	b.count = s.Samples / fewChecks
	b.independent = min(b.count, s.Samples/float32(Middle(len(t.buckets))))
	g, r := gram(s.Products), &b.rule
	plain, readings := g[Default][Default], min(b.count, bandChecks)
	g.impute(&b.best, s.Known)
	for m := range b.tried {
		if s.Known.Has(m) {
			b.tried[m] = b.count
		}
	}
	g.fold(&b.products)
	b.products.scale(b.count)
	b.score = score{s.Samples * plain * (1 - s.Skill), s.Samples * plain, s.Samples, s.Samples, s.Samples * s.Coverage}
	each := side{sum: s.Size * readings / 2, count: readings / 2}
	b.band = band{down: each, up: each, independent: readings, lately: s.Size, factor: s.Factor}
	r.weights, r.down, r.up, r.size, r.factor = s.Weights, s.Factor*s.Size, s.Factor*s.Size, s.Size, s.Factor
	if plain > 0 {
		r.relative = min(g.squared(&r.weights)/plain, 1)
	}
	t.buckets, t.offered = append(t.buckets, b), s.Known
}
