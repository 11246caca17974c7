package mixture

import (
	"math"
	"slices"
)

const (
	// MostBuckets reaches 16 million samples.
	MostBuckets = 24
	// Misses at any lead widen all bands, up to mostAlert times and for about alertReadings. That
	// answers a burst sooner than the buckets can, of which each sees few readings.
	mostAlert, alertReadings = 4.0, 200
)

// A Table is the record of one channel. Bucket k has the leads from 2^k samples up to twice that.
// The zero value is empty.
type Table struct {
	buckets []Bucket
	// alert is how much wider than their buckets say the bands are to be: 0 for as wide.
	alert float32
	// offered holds the members that the rules were made for.
	offered Set
}

// Place returns where a lead, in samples, lies in a Table. The middle of bucket k is at k.
func Place(lead float64) float32 {
	x := (lead + 0.5) / 1.5
	if x <= 1 {
		return 0
	}
	// A float's bits rise evenly from one power of two to the next.
	return float32(float64(int64(math.Float64bits(x)-math.Float64bits(1))) / (1 << 52))
}

// Middle returns the lead at the middle of a bucket.
func Middle(bucket int) float64 { return math.Ldexp(1.5, bucket) - 0.5 }

// Offered returns the members that were on offer at the last review.
func (t *Table) Offered() Set { return t.offered }

// Upset reports whether the bands have lately missed so often that they have doubled.
func (t *Table) Upset() bool { return t.alert > 1 }

// Check adds the outcome of a forecast.
func (t *Table) Check(members *Members, f *Forecast, o *Outcome) {
	k := math.Ilogb(float64(o.Lead))
	if k >= len(t.buckets) {
		return
	}
	if missed := t.buckets[k].check(members, f, o); o.Read {
		t.alert = (adapt(adapt(1+t.alert, missed, 1, mostAlert), missed, 1, mostAlert) - 1) * (1 - 1.0/alertReadings)
	}
}

// ground returns the rule below the first bucket: the Default, with errors like those of a reading of that standard deviation.
func ground(sd float64) rule {
	size := float32(sd / math.Sqrt(math.Pi))
	return rule{
		weights: weights{Default: 1}, relative: 1, specialist: trust{prior: 1},
		width: width{down: size, up: size, below: 1, above: 1, size: size, factor: gaussianFactor},
	}
}

// Review grows the Table to that many buckets, and renews the rules of those that have had enough
// checks. The others take turns, to keep up with the buckets below. The members in
// paid have no price. sd is that of the next reading.
func (t *Table) Review(members *Members, buckets int, turn uint32, offered, paid Set, sd float64) {
	known := len(t.buckets)
	if buckets > known {
		t.buckets = append(make([]Bucket, 0, buckets), t.buckets...)[:buckets]
	}
	first := ground(sd)
	for m, member := range members.list {
		// A costly member that the usual forecast needs anyway is free at all its leads.
		const needed, usualPlace = 0.25, 4
		if member.Price > 0 && t.Reach(m, needed, usualPlace) > 0 {
			paid = paid.With(m)
		}
	}
	below, changed := &first, Set(0)
	for k := range t.buckets {
		b := &t.buckets[k]
		// A member that has changed at short leads has changed at long ones, which would be slow to show it.
		if changed != 0 {
			b.forget(changed, b.count)
		}
		due := b.fresh.count > 0 && (b.fresh.count >= min(fewChecks, b.count/4) || b.fresh.count >= fewChecks/2 && slices.Max(b.cusum[:]) > changeEvidence)
		if due {
			changed |= b.absorb(members)
		}
		if due || changed != 0 || k >= known || offered != t.offered || k == int(turn%uint32(len(t.buckets))) {
			b.review(members, below, offered, paid)
		}
		below = &b.rule
	}
	t.offered = offered
}

// Reach returns the Place up to which a member has over that weight, among the buckets that have a say
// up to a last Place. It is 0 if there are none, and infinite if they include the last of the record.
func (t *Table) Reach(member int, weight, last float32) float32 {
	for k := min(len(t.buckets)-1, int(last)+1); k >= 0; k-- {
		switch {
		case t.buckets[k].rule.weights[member] <= weight:
		case k == len(t.buckets)-1:
			return math.MaxFloat32
		default:
			return float32(k + 1)
		}
	}
	return 0
}

// Promising reports whether a member has lately done far better than the mixture in two neighbouring buckets.
// In one alone, that may be a single event.
func (t *Table) Promising(member int) bool {
	for k := 1; k < len(t.buckets); k++ {
		if min(t.buckets[k-1].cusum[member], t.buckets[k].cusum[member]) > changeEvidence/16.0 {
			return true
		}
	}
	return false
}

// Weight returns a member's weight in a bucket, or that which the Specialist's checks have given it. It is 0 beyond the record.
func (t *Table) Weight(member, bucket int) float64 {
	if bucket >= len(t.buckets) {
		return 0
	}
	if s := &t.buckets[bucket].specialist; member == Specialist {
		return float64(clamp(s.products/s.squares, 0, 1))
	}
	return float64(t.buckets[bucket].rule.weights[member])
}

// Distrusts reports whether the specialist has been checked in several buckets beyond the shortest, and has earned little weight in any.
func (t *Table) Distrusts() bool {
	checked := 0
	for k := 2; k < len(t.buckets); k++ {
		if t.buckets[k].specialist.checks >= 2 {
			if checked++; t.Weight(Specialist, k) > 0.25 {
				return false
			}
		}
	}
	return checked > 2
}

// Error returns the standard deviation of the errors at a lead, if that has been checked often enough to tell.
func (t *Table) Error(lead float64) (sd float64, known bool) {
	k := math.Ilogb(max(lead, 1))
	if k >= len(t.buckets) || t.buckets[k].band.independent < fewChecks/2 {
		return 0, false
	}
	return math.Sqrt(math.Pi/2) * float64(t.buckets[k].rule.size), true
}

// Shift moves the record up by a number of buckets, or down if that is negative, for an interval
// that has been halved that many times.
func (t *Table) Shift(by int) {
	if by < 0 {
		t.buckets = slices.Delete(t.buckets, 0, min(-by, len(t.buckets)))
	} else if len(t.buckets) > 0 {
		// The new buckets have no record, and start with the rule of the old first one.
		t.buckets = append(slices.Repeat([]Bucket{{rule: t.buckets[0].rule}}, min(by, MostBuckets)), t.buckets...)
		t.buckets = t.buckets[:min(len(t.buckets), MostBuckets)]
	}
}

// Score returns, over the leads up to a horizon in samples, the mean squared errors of the forecasts
// and of the Default, and the share of readings within the band. Each is 0 until there has been a check.
func (t *Table) Score(horizon float64) (squared, defaultSquared, coverage float64) {
	var leads, readLeads float64
	for k := range t.buckets {
		first, s := math.Ldexp(1, k), &t.buckets[k].score
		weight := min(first, max(horizon, 1)+1-first)
		if weight > 0 && s.checks > 0 {
			squared, defaultSquared, leads = squared+weight*float64(s.squared/s.checks), defaultSquared+weight*float64(s.defaultSquared/s.checks), leads+weight
		}
		if weight > 0 && s.readings > 0 {
			coverage, readLeads = coverage+weight*float64(s.covered/s.readings), readLeads+weight
		}
	}
	return squared / max(leads, 1), defaultSquared / max(leads, 1), coverage / max(readLeads, 1)
}
