package tracker

const (
	defaultRefitEvery = 250
	// firstFit is the number of samples before the first fit, and leastRows what the window must hold for any.
	firstFit, leastRows = 250, 30
	// relearnAfter is how many samples after a model began to fail a new one can be learned from.
	relearnAfter = 150
	// inquiries is how many refits look into one alarm. A small change needs more samples to show.
	inquiries = 3
	// mostBackoff is the most windows that pass between searches, once the window is full.
	mostBackoff = 16
	// A sensor without a model, and more so one whose model fails, is refitted before others.
	usualNeed, firstNeed, failingNeed = 1, 3, 8
)

// A schedule says when to refit, on which rows, and when to search afresh. Its counts are samples.
// Its fields are stored in checkpoints under their names.
type schedule struct {
	Samples int
	// Fitted is Samples when the last refit began, and Modelled when the last good one did.
	Fitted, Modelled int
	// Cut is the first sample that still counts, and Changed the first after the last change of the dynamics.
	Cut, Changed int
	// Standstill says that the last refit found the system at a standstill, and kept its field.
	Standstill bool `msgpack:"Resting"`
	// Searched is Samples at the last search, SearchedRows the rows that it had, and Backoff
	// the number of windows until the next.
	Searched, SearchedRows, Backoff int
	// Joined is Samples when a channel last appeared or began to move, if that was after the first fit.
	Joined int
	// Failing is the sample from which the model has been failing, while Inquiries is above 0.
	Failing, Inquiries int
	// Unsmoothed counts the newest rows that no refit has published, and SmoothedUntil is the
	// time of the last that one has.
	Unsmoothed    int
	SmoothedUntil int64
	AnySmoothed   bool

	Budget   budget
	Activity activity
}

func (s *schedule) count() {
	s.Samples, s.Unsmoothed = s.Samples+1, s.Unsmoothed+1
	s.Budget.earn()
}

// suspect notes that the model began to fail that many samples ago, and reports whether that is news.
// It is none if the model was not worth its cost.
func (s *schedule) suspect(ago int) bool {
	if s.Inquiries > 0 || !s.Budget.affords(relearnAfter) {
		return false
	}
	if s.Standstill { // it moves again as it used to, which needs no inquiry
		s.Cut, s.Fitted, s.Standstill = max(s.Samples-ago/2, s.Cut), s.Samples, false
		return false
	}
	s.Failing, s.Inquiries = max(s.Samples-ago, s.Cut), inquiries
	return true
}

func (s *schedule) due(every int) (bool, float64) {
	switch {
	case s.Fitted == 0:
		return s.Samples >= firstFit, firstNeed
	case s.Inquiries == inquiries:
		return s.Samples-s.Failing >= relearnAfter || s.Samples-s.Fitted >= every, failingNeed
	case s.Inquiries > 0:
		return s.Samples-s.Fitted >= every, failingNeed
	default:
		return s.Samples-s.Fitted >= every, usualNeed
	}
}

// A decision is how one refit goes.
type decision struct {
	rows, suspect int
	// hold only smooths the newest rows, under the model as it is. A free search is not paid for.
	search, hold, free bool
}

// A standing is what a schedule needs to know of its sensor.
type standing struct {
	// leads says that the model beats the kinematic filters, field that it does so by a field or that a plan
	// would need one, and forced that the settings ask for a refit at every turn.
	leads, field, forced bool
	// coloured says that every channel has what may be coloured noise, which takes more rows to settle.
	coloured bool
}

// begin decides on a refit of a window with that many rows.
func (s *schedule) begin(held int, sensor standing) decision {
	d := decision{rows: min(held, max(s.Samples-s.Cut, leastRows))}
	full, since := s.Samples-s.Cut > held, s.Samples-s.Searched
	// Few dynamics show in the first fit's rows, so the search after it is free. So are all until the
	// window is full, if a field is in use: more rows often show a far better one.
	free := s.SearchedRows < 2*firstFit && !full || sensor.field && d.rows > s.SearchedRows || since >= mostBackoff*d.rows
	// One more is free after any sign of dynamics.
	free = free || (sensor.leads || sensor.coloured) && s.SearchedRows < 4*firstFit && !full
	solvent, due := sensor.forced || s.Budget.affords(0), s.searchDue(d.rows, full)
	d.search, d.free = due && (sensor.forced || free || s.Budget.affords(d.rows)), due && free
	if !solvent && s.Inquiries < inquiries {
		s.Inquiries = 0
	}
	if failed := s.Samples - s.Failing; s.Inquiries > 0 && failed >= relearnAfter {
		// If the dynamics are the same, the model may lack what a newly visited region needs.
		d.search = d.search || s.Inquiries < inquiries && 2*since >= d.rows || failed >= d.rows
		if s.Inquiries--; failed < d.rows {
			d.suspect = failed
		}
	}
	// A sensor saves up for a search that is due.
	if d.hold = !d.search && d.suspect == 0 && !sensor.forced && (!solvent || !sensor.leads || due); d.hold {
		d.rows = min(d.rows, s.Unsmoothed+overlap)
	}
	if s.Fitted = s.Samples; d.search {
		s.Searched, s.SearchedRows = s.Samples, d.rows
		if s.Backoff = min(2*max(s.Backoff, 1), mostBackoff); !full {
			s.Backoff = 1
		}
	}
	return d
}

// searchDue reports whether it is time to search among that many rows. A warm refit cannot bring back
// a term or change the order, so a search follows whenever the rows, or those of a new channel, have
// doubled, when the window has filled, and then ever more rarely.
func (s *schedule) searchDue(rows int, full bool) bool {
	return rows >= 2*s.SearchedRows ||
		full && (4*rows > 5*s.SearchedRows || s.Samples-s.Searched >= max(s.Backoff, 1)*rows) ||
		s.Joined > 0 && s.Samples-s.Joined >= 2*(s.Searched-s.Joined) && s.Searched-s.Joined < rows
}

// restart makes the sensor learn as a new one does, from that sample on. A search has had that many of its rows.
func (s *schedule) restart(from, searchedRows int) {
	s.Cut, s.Searched, s.SearchedRows, s.Backoff, s.Inquiries = from, from+searchedRows, searchedRows, 1, 0
	s.Budget.Debt = 0
}

// changed notes that the last refit found new dynamics in its suspect rows.
func (s *schedule) changed(d decision) {
	s.restart(s.Fitted-d.suspect, d.suspect)
	s.Changed = s.Cut
}

// noteStandstill notes whether the last refit found one. Its rows would spoil the next.
func (s *schedule) noteStandstill(found bool) {
	if s.Standstill = found; found {
		s.Cut, s.Inquiries = max(s.Fitted-hindsight, s.Cut), 0
	}
}
