package peers

const (
	// chance is the mean squared correlation of unrelated channels, times the rows compared: a short change
	// lasts for about this many rows.
	chance = 8
	// A squared correlation is likely to be real at the first of these multiples of chance, and sure at the second.
	likely, sure = 2, 8
	// margin is the share of the channel's squared changes that luck does not gain or lose over a record.
	margin = 0.2
)

// A record is how the peers have done on rows that they were not fitted to.
type record struct {
	// Loss and Plain sum the squared changes of the channel less the peers' prediction, and as they are.
	// Unexplained is their ratio at the end of the last round, and at most 1.
	Loss, Plain, Unexplained float64
	// Proof compares short changes, of which many more are independent. It shows up peers that are weak but real.
	Proof likeness
	// Earning says that the peers' help is beyond doubt.
	Earning bool
}

func (r *record) judge(fade float64) {
	bar := 1 - margin
	switch {
	case r.proven() > 1:
		bar = 1 + margin
	case r.Earning:
		bar = 1
	}
	r.Earning, r.Unexplained = r.Loss < bar*r.Plain, min(1, (r.Loss+tiny)/(r.Plain+tiny))
	r.Proof.fade(fade)
	fade = square(square(fade)) // trust is lost sooner than weights are
	r.Loss, r.Plain = fade*r.Loss, fade*r.Plain
}

// proven exceeds 1 once short changes surely go the way that the peers predict.
func (r *record) proven() float64 {
	if r.Proof.Sums[1] <= 0 {
		return 0
	}
	return r.Proof.beyond(0) * r.Proof.Rows / (sure * chance)
}

// say is the most weight that the peers get in a gap. Short of earning their place, it grows with the evidence.
func (r *record) say() float64 {
	if r.Earning {
		return 1
	}
	return min(1, max((1-r.Unexplained)/margin, r.proven()))
}

// A likeness measures how the channel's short changes go with those of something else.
type likeness struct {
	Sums [3]float64
	Rows float64
}

func (l *likeness) add(own, other float64) {
	l.Sums[0] += own * own
	l.Sums[1] += own * other
	l.Sums[2] += other * other
	l.Rows++
}

func (l *likeness) fade(factor float64) {
	moments(l.Sums[:]).scale(factor)
	l.Rows *= factor
}

// beyond returns the squared correlation, less so many times what chance would give.
func (l *likeness) beyond(times float64) float64 {
	if l.Sums[0] < tiny || l.Sums[2] < tiny {
		return -1
	}
	return l.Sums[1]/l.Sums[0]*(l.Sums[1]/l.Sums[2]) - times*chance/l.Rows
}

// compare adds a row to the likeness of each peer, and to that of their prediction.
func (p *panel) compare(values *vector, present set) {
	var changes vector
	for j := range p.Seated.each {
		m := &p.Members[j]
		if m.Absent++; !present.has(j) {
			continue
		}
		if m.Absent = 0; m.Rows == 0 || p.Drifting {
			continue
		}
		if changes[j] = values[j] - m.Means[short]; p.scale[j] > 0 {
			changes[j] = clip(changes[j], outlier*p.scale[j])
		}
		m.Likeness.add(changes[0], changes[j])
	}
	if p.given != 0 && !p.Drifting {
		p.Record.Proof.add(changes[0], changes[0]-p.remainder(&changes))
	}
}
