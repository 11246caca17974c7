package baseline

import "math"

// parts is the number of steps in which a window slides by its own length, and the ratio from one scale to the next.
const parts = 4

// A moment is what a scale needs to know of the plan and the terms at one value.
type moment struct {
	count, epoch  int64
	scale         uint8
	floor, factor float64
	// single is the limit at the first scale.
	single                          float64
	steady, residual, judge, faulty bool
}

func (at *moment) window() int64 { return 1 << (2 * at.scale) }

// stride returns the number of values in a part of a window.
func (at *moment) stride() int64 { return (at.window() + parts - 1) / parts }

// due reports whether the value completes a part.
func (at *moment) due() bool { return at.count&(at.stride()-1) == 0 }

// block returns the number of values of which only the largest departure counts, as those
// that are close together have one cause. Blocks start short, so that a young series has several.
func (at *moment) block() int64 {
	const shortest, longest = 16, 64
	if at.steady {
		return max(longest, 2*at.window())
	}
	return max(min(at.count/longest, longest), shortest, at.window())
}

// A scale watches the means over one length of window. It is stored as it is, so it holds numbers of fixed size only.
type scale struct {
	// Parts holds the means of the parts of the last two windows, newest first. Sum is that of the part under way, at the first scale.
	Parts [2 * parts]float64
	Sum   float64
	Fit   regression
	Tail  tail
	// Tainted counts the steps until the previous window holds nothing of a fault.
	// Clean is the expectation from the last one that did not.
	Tainted int64
	Clean   float64
	// Strain is the last departure over its limit, and Near the count at which that was last below a half.
	Strain float64
	Near   int64
	Fault  fault
}

// A fault is what a scale keeps from finding one until it ends.
type fault struct {
	// Side is 1 for above, −1 for below, and 0 while there is no fault.
	Side float64
	// Anchor is what was expected when it was found, at count Found. It set in at about Onset.
	Anchor       float64
	Found, Onset int64
	// Score, Mean and Expected are those of the last step.
	Score, Mean, Expected float64
}

// slide takes the mean of a part, and returns that of the window which it ends.
func (s *scale) slide(part float64, at *moment) float64 {
	p := &s.Parts
	mean, previous := part, p[0]
	if at.scale == 0 {
		p[0] = part
	} else if p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7] = part, p[0], p[1], p[2], p[3], p[4], p[5], p[6]; at.steady {
		mean, previous = s.lasting(0), s.lasting(1)
	} else {
		mean, previous = s.mean(0), s.mean(1)
	}
	if at.count >= 2*at.window() {
		s.step(at, mean, previous)
	}
	return mean
}

// mean returns that of the window that ended ago windows before the newest.
func (s *scale) mean(ago int) float64 {
	p := s.Parts[ago*parts:][:parts]
	return (p[0] + p[1] + p[2] + p[3]) / parts
}

// lasting stands in for the mean in a steady series. It is as far from the long-run level as all of the window's
// parts are. A drift is in every part, and a passing upset, however large, is not.
func (s *scale) lasting(ago int) float64 {
	p := s.Parts[ago*parts:][:parts]
	return nearest(s.Fit.Mean, min(p[0], p[1], p[2], p[3]), max(p[0], p[1], p[2], p[3]))
}

// lesson is the most that one fault adds to the record, in limits. A gross one must come several
// times before it is a habit, and an absurd reading does not deafen the channel.
const lesson = 10

// step judges the newest window and learns from it.
func (s *scale) step(at *moment, mean, previous float64) {
	if at.faulty {
		s.taint(at)
	} else if s.Tainted > 0 {
		s.Tainted--
	}
	expected := s.expect(at, mean, previous)
	side := index(mean - expected)
	departure, limit := math.Abs(mean-expected), s.limit(at, side)
	if at.window() > parts && !at.steady {
		limit = min(limit, s.edge(at, expected, side))
	}
	if s.Strain = departure / limit; 2*s.Strain < 1 {
		s.Near = at.count
	}
	if s.Strain > Hold || s.Fault.Side != 0 {
		s.suspect(at, mean, expected, limit)
		departure = min(departure, lesson*limit)
	}
	// A block has one peak on each side. The first few expectations are guesses.
	if peak := &s.Tail.Block.Peaks[side][0]; departure > *peak && s.Fit.Count > 2*parts {
		*peak = departure
	}
	if s.Tainted == 0 {
		s.learn(at, mean, previous)
	}
}

func (s *scale) taint(at *moment) { s.Tainted = 2 * at.window() / at.stride() }

// suspect begins a fault if the window shows one, and follows it.
func (s *scale) suspect(at *moment, mean, expected, limit float64) {
	side := math.Copysign(1, mean-expected)
	// A window's newest part must bear it out, or a spike would count for as long as it is in the window.
	likely := at.judge && s.Strain > Hold && 2*side*(s.Parts[0]-expected) > limit && (!at.residual || side*mean > Hold*limit)
	unusual := likely && s.Strain > 1 && s.Tail.outside(mean)
	// A fault that a short window has glimpsed may be held by a longer one, on less evidence.
	joins := likely && at.faulty && s.Fault.Side == 0 && at.window() > parts
	if joins || unusual && s.Fault.Side != side {
		s.Fault, at.faulty = fault{Side: side, Anchor: expected, Found: at.count, Onset: s.Near + 1 - (at.window()+1)/2}, true
		s.taint(at)
	}
	if s.Fault.Side == 0 {
		return
	}
	if s.follow(at, mean); unusual && s.Fault.Score < 1 {
		s.Fault.Score, s.Fault.Expected = 1, expected
	}
}

// expect predicts a window's mean. A previous window that holds a fault would make the return to
// normal look like another, so then the nearest value between its prediction and the last clean one counts.
func (s *scale) expect(at *moment, mean, previous float64) float64 {
	if at.steady {
		return s.Fit.Mean
	}
	expected := s.Fit.predict(previous)
	if s.Tainted == 0 {
		s.Clean = expected
		return expected
	}
	return nearest(mean, expected, s.Clean)
}

// nearest returns the value between a and b that is nearest to x.
func nearest(x, a, b float64) float64 {
	if a > b {
		a, b = b, a
	}
	if x < a {
		return a
	}
	if x > b {
		return b
	}
	return x
}

func (s *scale) limit(at *moment, side int) float64 {
	limit := s.Tail.Limits[side&1] * at.factor
	if limit == 0 {
		return math.Inf(1)
	}
	if floor := at.floor / float64(int64(1)<<at.scale); limit < floor {
		return floor
	}
	return limit
}

// A mean over 64 values or more may pass its range by a share of overshoot, once settledWindows
// have been seen. One over 16 has twice as much of both.
const overshoot, settledWindows = 0.1, 16

// edge returns the departure that leaves the range by more than the overshoot, and is the largest yet. It is
// the tighter limit on a side where the series has a ceiling, as a road's speed has. It keeps above what noise gives.
func (s *scale) edge(at *moment, expected float64, side int) float64 {
	short := max(8/math.Sqrt(float64(at.window())), 1)
	if float64(s.Fit.Count) < short*settledWindows*parts {
		return math.Inf(1)
	}
	known := s.Tail.known()
	room := [2]float64{known.High - expected, expected - known.Low}[side&1]
	return max(
		max(room, 0)+at.factor*short*overshoot*(known.High-known.Low),
		at.factor*known.Peaks[side&1][0],
		at.single/math.Sqrt(float64(at.window())),
	)
}

// follow scores a fault against its anchor. h windows on, the series would have strayed from that
// by √(1 + φ² + … + φ^(2h)) times as much as in one, and its trend might have gone on.
func (s *scale) follow(at *moment, mean float64) {
	f := &s.Fault
	windows := float64(at.count-f.Found) / float64(at.window())
	spread, trend := windows+1, windows*(s.Fit.Mean-s.Fit.Previous)
	switch kept := s.Fit.Slope * s.Fit.Slope; {
	case at.steady:
		spread, trend = 1, 0
	case kept < 1:
		spread = (1 - math.Pow(kept, windows+1)) / (1 - kept)
	}
	f.Mean, f.Expected = mean, f.Anchor+f.Side*max(f.Side*trend, 0)
	if at.residual {
		f.Expected = f.Side * max(f.Side*f.Expected, 0)
	}
	departure := f.Side * (mean - f.Expected)
	if windows > 0 { // the newest part is the first to show that the fault is over
		departure = min(departure, f.Side*(s.Parts[0]-f.Expected))
	}
	f.Score = departure / (math.Sqrt(spread) * s.limit(at, index(f.Side)))
}

func (s *scale) learn(at *moment, mean, previous float64) {
	s.Fit.add(previous, mean, float64(at.stride())/fitMemory)
	s.Tail.Block.addMean(mean)
	if s.Tail.Block.Steps*at.stride() >= at.block() || !at.steady && s.Fit.Count <= 2*parts {
		s.closeBlock(at)
	}
}

// closeBlock lets the means since the last block count towards the limits.
func (s *scale) closeBlock(at *moment) {
	known := s.Tail.closeBlock(at)
	s.Fit.solve()
	if !at.steady {
		// A variance that no values within the range could have comes from some that are otherwise forgotten.
		if width := known.High - known.Low; known.Steps > firstEpoch && s.Fit.Variance > width*width {
			s.Fit, s.Tail = regression{}, tail{Began: at.count}
			return
		}
	}
	s.Tail.setLimits(at, &known, &s.Fit)
}

func (s *scale) recentre(level float64) {
	s.Fit.Previous += level - s.Fit.Mean
	s.Fit.Mean, s.Clean, s.Tainted = level, level, 0
}

// fitMemory is the number of values over which a regression forgets.
const fitMemory = 2000

// A regression predicts a window's mean from the previous one's, with exponential forgetting.
type regression struct {
	Count int64
	// Mean and Previous are the averages of the two, Variance is that of the previous, and Slope is φ.
	Mean, Previous, Variance, Covariance, Slope float64
}

func (r *regression) predict(previous float64) float64 { return r.Mean + r.Slope*(previous-r.Previous) }

func (r *regression) add(previous, mean, leastWeight float64) {
	r.Count++
	weight := leastWeight
	if n := float64(r.Count); n*leastWeight < 1 {
		weight = 1 / n
	}
	dx, dy := previous-r.Previous, mean-r.Mean
	r.Previous += weight * dx
	r.Mean += weight * dy
	r.Variance = (1 - weight) * (r.Variance + weight*dx*dx)
	r.Covariance = (1 - weight) * (r.Covariance + weight*dx*dy)
}

func (r *regression) solve() {
	if r.Slope = 0; r.Variance > 0 {
		r.Slope = min(max(r.Covariance/r.Variance, 0), 1)
	}
}
