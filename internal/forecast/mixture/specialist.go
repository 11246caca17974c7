package mixture

// specialist is the record of a forecast that speaks seldom, and is news when it does: no check at a
// long lead can vouch for it in time. So it is followed until its record speaks against it.
//
// With d its move less the mixture's, and e the outcome less the mixture's, the record sums d², d·e,
// and a scale against which its loss to the mixture, d² − 2·d·e, is judged.
type specialist struct{ squares, products, scale, checks float32 }

// trust says how far to follow the specialist at one bucket's leads.
type trust struct {
	squares, products float32
	// prior is the weight of a move that the record says nothing of.
	prior float32
}

func (s *specialist) check(f *Forecast, o *Outcome) {
	const memory = 32 // independent checks, however long ago
	share := o.independence()
	d, e, kept := f.Specialist-f.Mixed, o.Move-f.Mixed, 1-share/memory
	*s = specialist{kept*s.squares + share*d*d, kept*s.products + share*d*e, kept*s.scale + share*(f.Specialist*f.Specialist+4*e*e), kept*s.checks + share}
}

// advise lowers the inherited prior where the specialist has lost to the mixture.
func (s *specialist) advise(r *rule) {
	t := &r.specialist
	*t = trust{s.squares, s.products, t.prior}
	if loss := 2 * (s.squares - 2*s.products) / s.scale * s.checks / (s.checks + 2); loss > 0 {
		t.prior *= max(1-loss*loss, 0)
	}
}

// weight returns that of a move that lies d from the mixture's, and the share of it that rests on
// no check. A record of smaller moves counts for little.
func (t *trust) weight(d float32) (weight, unproven float32) {
	const priorChecks = 0.25
	own := priorChecks * d * d
	total := own + t.squares
	if !(total > 0) {
		return 0, 0
	}
	return min(max((own*t.prior+t.products)/total, 0), 1), own / total
}
